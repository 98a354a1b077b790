import pytest

from pidlab.campaign._interlocks import Interlock
from pidlab.campaign._surroundings import Surroundings
from pidlab.config._interlocks import Levels
from pidlab.store import read_status
from tests.support import HEADER, HOUR, REFERENCE, Trial, bias_stage, campaign_of, sql


def assert_completed(trial, outcome, names="AB"):
    assert outcome.state == "finished"
    for name in names:
        assert trial.module(name).bias_hours == pytest.approx(3, abs=0.002)
    trial.assert_bias_time_is_true()


def test_an_interlock_clears_only_after_settling_within_its_resume_level():
    interlock = Interlock(Levels(trip=2.0, resume=1.0, settle="60 s"))
    history = [
        (0, 1.9),
        (10, 2.1),
        (20, 1.5),
        (90, 0.5),
        (120, 1.1),
        (130, 0.5),
        (189, 0.5),
        (190, 0.5),
    ]
    states = []
    for time_s, level in history:
        interlock.update(level, time_s)
        states.append(interlock.is_tripped)
    assert states == [False, *[True] * 6, False]


@pytest.mark.parametrize(
    ("kind", "size", "interlock"),
    [
        ("temperature_error", -6, "humidity_pct"),  # cooling air first gets damper
        ("temperature_error", 2.6, "temperature_k"),
        ("humidity_error", -10, "humidity_pct"),
        ("humidity_error", 14, "humidity_pct"),
    ],
)
def test_a_passing_excursion_holds_the_bias_clock_and_goes_on(trial, kind, size, interlock):
    trial.during_bias(kind, duration_s=HOUR, size=size)
    assert_completed(trial, trial.run())
    assert any(interlock in event.message for event in trial.events("excursion"))
    (began_s,), (ended_s,) = trial.true_times("fault"), trial.true_times("fault_over")
    assert trial.true_times("hv_off")[1] - began_s < 600
    assert trial.true_times("hv_on")[2] - ended_s > 600


def test_the_bias_goes_off_before_water_condenses(tmp_path):
    wide_bands = "[interlocks]\nhumidity_pct = { trip = 20, resume = 20 }\n"
    trial = Trial(tmp_path, campaign_of(REFERENCE, bias_stage(rh=95), header=HEADER + wide_bands))
    trial.during_bias("humidity_error", duration_s=HOUR, size=10)
    assert_completed(trial, trial.run())
    assert "dew_margin_k" in trial.events("excursion")[0].message


def test_an_excursion_that_does_not_pass_needs_a_person(tmp_path):
    trial = Trial(tmp_path, campaign_of(header=HEADER + '[interlocks]\nmax_wait = "3 h"\n'))
    trial.during_bias("temperature_error")
    outcome = trial.run()
    assert outcome.state == "failed"
    # Which of the two it is waiting for depends on whether the humidity or the temperature tripped.
    assert outcome.message.startswith(
        ("Still heating to 60 °C after 3 h", "Still reaching 60 °C, 85 % RH after 3 h")
    )


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("door_open", "door is open"),
        ("chamber_alarm", "alarm 21"),
        ("hv_trip", "tester has tripped"),
        ("hv_stop_key", "not by pidlab"),
    ],
)
def test_a_safety_trip_needs_a_person(trial, kind, words):
    trial.during_bias(kind, duration_s=HOUR)
    outcome = trial.run()
    assert (outcome.state, outcome.is_rig_safe) == ("failed", True)
    assert words in outcome.message
    assert trial.true_times("hv_off")[-1] - trial.true_times("fault")[0] < 31
    assert trial.heard[-1].level == "alarm"
    assert_completed(trial, trial.resume(2 * HOUR))


def test_resuming_with_the_door_still_open_trips_again_and_a_shut_door_must_settle(trial):
    trial.during_bias("door_open", duration_s=200)
    assert trial.run().state == "failed"
    assert trial.resume().state == "failed"
    assert len(trial.true_times("hv_on")) == 2
    assert_completed(trial, trial.resume(200))
    assert trial.true_times("hv_on")[2] - trial.events("resumed")[-1].time_s > 60


@pytest.mark.parametrize(
    ("microamperes", "words"), [(900, "total leakage"), (5000, "tester has tripped")]
)
def test_heavy_leakage_is_a_safety_trip(tmp_path, microamperes, words):
    trial = Trial(tmp_path)
    trial.during_bias("module_leak", "1", after_s=630, size=microamperes)
    assert words in trial.run().message


def test_a_sagging_bias_trips_and_is_not_counted(trial):
    trial.on_bias(2, lambda: setattr(trial.bench.hv, "_volts", 800))
    outcome = trial.run()
    assert "20 % from its set voltage" in outcome.message
    assert trial.module("A").bias_hours == pytest.approx(1, abs=0.002)


@pytest.mark.parametrize(
    ("kind", "target", "reason"),
    [
        ("module_open", "1", "passes no current"),
        ("module_short", "1", "shows no voltage"),
        ("module_leak", "1", "leaks 20"),
        ("relay_dead", "1001", "bias relay 1001"),
        ("relay_dead", "1002", "relay 1002 is dead"),
        ("relay_dead", "1004", "force relay is open"),
        ("relay_dead", "1005", "sense relay is open"),
        ("relay_welded", "1002", "short relay is welded"),
    ],
)
def test_one_failed_module_comes_off_the_bus_and_the_rest_go_on(trial, kind, target, reason):
    trial.during_bias(kind, target)
    assert_completed(trial, trial.run(), names="B")
    assert reason in trial.module("A").state
    assert trial.true_module("A").bias_s < 2.01 * HOUR
    assert [event.level for event in trial.events("module")] == ["alarm"]


def test_a_mended_module_can_be_reinstated(trial):
    trial.during_bias("module_leak", "1", number=1, duration_s=600)
    trial.during_bias("hv_trip", number=3)
    assert trial.run().state == "failed"
    assert trial.resume(HOUR, reinstate=["A"]).state == "finished"
    assert trial.module("A").state == "no bias"
    assert 1.9 < trial.module("A").bias_hours < 2.2


def test_when_every_module_seems_to_fail_the_rig_is_blamed(trial):
    for position in "12":
        trial.during_bias("module_open", position, duration_s=2 * HOUR)
    assert "No module is left" in trial.run().message
    assert_completed(trial, trial.resume(2 * HOUR))


@pytest.mark.parametrize("relay", ["1003", "1004", "1005", "1006"])
def test_a_welded_tracer_relay_is_found_before_anything_else_is_connected(trial, relay):
    trial.during_bias("relay_welded", relay, duration_s=3 * HOUR)
    assert f"relay {relay} of position 1 is welded" in trial.run().message
    assert "is welded" in trial.resume().message
    assert_completed(trial, trial.resume(3 * HOUR))


def test_a_welded_bias_relay_is_found_when_its_module_should_be_off_the_bus(trial):
    trial.during_bias("relay_welded", "1001", number=1)
    trial.during_bias("module_leak", "1", size=150)
    assert "bias relay 1001 is welded" in trial.run().message


def test_an_implausible_sweep_is_repeated_then_flagged(trial):
    trial.during_bias("loose_contact", "1", after_s=3000, duration_s=1200)
    assert_completed(trial, trial.run())
    flagged = sql(
        trial.database, "SELECT module_id, flag, is_final FROM sweeps WHERE flag NOT NULL"
    )
    assert flagged == [(1, "not monotonic", 0), (1, "not monotonic", 1)]
    assert trial.module("A").p_rel == pytest.approx(1, abs=0.003)


def test_an_overflowing_meter_is_stored_as_no_number_and_the_sweep_is_taken_again(trial):
    trial.during_bias("overload", "ammeter", after_s=3500, duration_s=400)
    assert_completed(trial, trial.run())
    assert {sweep.flag for sweep in trial.sweeps("A")} == {None, "overflow"}
    assert len([sweep for sweep in trial.sweeps("A") if sweep.flag is None]) == 6


@pytest.mark.parametrize(
    ("kind", "flag"), [("sensor_broken", "OverRange"), ("sensor_stuck", "stale")]
)
def test_one_bad_sensor_is_flagged_and_the_others_stand_in(trial, kind, flag):
    trial.during_bias(kind, "1", number=1)
    assert_completed(trial, trial.run())
    assert sql(trial.database, "SELECT DISTINCT value, flag FROM readings WHERE flag NOT NULL") == [
        (None, flag)
    ]
    last = "SELECT temperature_source FROM sweeps WHERE module_id = 1 ORDER BY id DESC LIMIT 1"
    assert sql(trial.database, last) == [("other modules",)]


def test_most_sensors_bad_holds_the_bias(trial):
    for position in "12":
        trial.during_bias("sensor_broken", position, duration_s=HOUR)
    assert_completed(trial, trial.run())
    assert trial.true_times("hv_on")[2] > trial.true_times("fault_over")[0]


def test_low_disk_space_holds_the_bias(trial, monkeypatch):
    def free_mb(_):
        return 50.0 if 2.5 * HOUR < trial.elapsed_s < 4 * HOUR else 5000.0

    monkeypatch.setattr(Surroundings, "free_disk_mb", free_mb)
    assert_completed(trial, trial.run())
    start_s = trial.bench.start_s
    assert not [s for s in trial.true_times("hv_on") if 2.6 * HOUR < s - start_s < 4 * HOUR]
    assert "free_disk_mb" in trial.events("excursion")[0].message
    assert read_status(trial.database).bias == "off"


@pytest.mark.parametrize("before_s", [4.0, 1.0, 0.3])
def test_a_bias_relay_that_drops_just_before_the_sweeps_is_not_switched_hot(trial, before_s):
    trial.during_bias("relay_dead", "1001", after_s=3600 - 0.1 - before_s)
    assert trial.run().state == "finished"
    assert "shows no leakage" in trial.module("A").state
