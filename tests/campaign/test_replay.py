"""The soak and every real-time test replay their recordings too."""

import shutil

import pytest

from pidlab.campaign import _playback, replay_campaign
from pidlab.store import CampaignDatabase, add_flash_test, read_status, sweep_powers
from pidlab_drivers import DatatakerDt80, KikusuiTos7210s, ReplyError, Transcript
from tests.soak import CrashableTrial, shortest_trial
from tests.support import REFERENCE, Trial, bias_stage, campaign_of, sql


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    trial = Trial(
        tmp_path_factory.mktemp("recorded"), campaign_of(REFERENCE, bias_stage("1 h", "30 min"))
    )
    trial.during_bias("garbage", "hv", number=2)
    trial.run()
    return trial


@pytest.fixture
def copy(recorded, tmp_path):
    return shutil.copy(recorded.database, tmp_path / "copy.db")


def test_a_replay_gives_the_same_results_and_leaves_the_original_alone(pidlab, copy):
    before = copy.read_bytes()
    assert pidlab("replay", copy, "--db", "new.db", "--json").json["identical"]
    assert copy.read_bytes() == before
    assert read_status("new.db") == read_status(copy)
    with CampaignDatabase(copy) as old, CampaignDatabase("new.db") as new:
        assert [r.power for r in sweep_powers(new)] == [r.power for r in sweep_powers(old)]
    assert "never overwrites" in pidlab("replay", copy, "--db", copy).err


@pytest.mark.parametrize("command", ["READ?", "MON?", "MV?", "STAR"])
def test_a_changed_byte_is_reported_even_where_no_result_depends_on_it(pidlab, copy, command):
    ((exchange,),) = sql(
        copy,
        f"SELECT min(id) FROM exchanges WHERE id > 900 AND CAST(sent AS TEXT) LIKE '{command}%'",
    )
    sql(
        copy,
        "UPDATE exchanges SET received = '7' || substr(CAST(received AS TEXT), 2) WHERE id = "
        f"{exchange}",
    )
    result = pidlab("replay", copy)
    assert result.code == 2
    assert f"differs at exchange {exchange}: its bytes have been changed" in result.err
    assert f"> {command}" in result.out


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            "UPDATE campaign SET campaign_toml = replace(campaign_toml, '-1000', '-900')",
            "sent hv b'TES 900\\r', where the recording has hv b'TES 1000\\r'",
        ),
        (
            "UPDATE readings SET value = 1 WHERE id = 200",
            "row 200 of readings has value 1.0 recorded",
        ),
        ("DELETE FROM exchanges WHERE id = 500", "missing from the recording"),
        ("DELETE FROM events WHERE kind = 'finished'", "of events is only in the replay"),
    ],
)
def test_a_divergence_is_named_with_what_led_to_it(copy, change, words):
    sql(copy, change)
    found = replay_campaign(copy).divergence
    assert words in found.reason
    assert found.transcript
    assert found.events


def test_a_campaign_that_was_killed_replays_as_far_as_it_went(tmp_path):
    trial = CrashableTrial(tmp_path, campaign_of())
    trial.fuse.at = 2500
    trial.attempt()
    assert replay_campaign(trial.database, tmp_path / "new.db").identical
    assert read_status(tmp_path / "new.db").state == "interrupted"


def test_a_flash_test_that_came_in_on_the_way_is_replayed(tmp_path):
    stage = bias_stage("3 h", "30 min", extra="stop_at_loss_pct = 1")
    trial = Trial(tmp_path, campaign_of(REFERENCE, stage), scenario="[kinetics]\na_per_h2 = 1e-3")
    trial.on_bias(2, lambda: add_flash_test(trial.database, "A", 235, hours=0))
    trial.run()
    assert "has lost" in trial.module("A").state
    assert replay_campaign(trial.database, tmp_path / "new.db").identical
    assert read_status(tmp_path / "new.db") == read_status(trial.database)


def test_at_a_chosen_speed(tmp_path, monkeypatch):
    trial = shortest_trial(tmp_path)
    trial.attempt()
    slept = []
    fake = type(
        "time",
        (),
        {"sleep": staticmethod(slept.append), "monotonic": staticmethod(lambda: sum(slept))},
    )
    monkeypatch.setattr(_playback, "time", fake)
    assert replay_campaign(trial.database, speed=10).identical
    assert sum(slept) == pytest.approx(trial.elapsed_s / 10, rel=0.01)


def window(trial, around_s):
    since_s = around_s - trial.bench.start_s
    return ("--from", f"{since_s - 40:.0f} s", "--to", f"{since_s + 2:.0f} s")


def test_a_printed_transcript_is_a_driver_test_as_it_stands(pidlab, recorded):
    text = pidlab(
        "transcript",
        recorded.database,
        "--instrument",
        "hv",
        *window(recorded, recorded.events("retry")[0].time_s),
    ).out
    assert "hv > MON?" in text
    assert "matrix" not in text
    wire = Transcript(text)
    tester = KikusuiTos7210s(wire.connection("hv"))
    tester.connect()
    good_readings = text.partition("! malformed")[0].count("> DSR?") - 1
    assert {tester.read().voltage_v.value for _ in range(good_readings)} == {-1000}
    with pytest.raises(ReplyError):
        tester.read()
    tester.connect()
    later_readings = text.partition("! malformed")[2].count("> DSR?")
    assert {tester.read().state for _ in range(later_readings)} == {"on"}
    assert wire.is_played


def test_a_loggers_transcript_plays_too_and_a_wrong_command_fails(pidlab, recorded):
    text = pidlab(
        "transcript",
        recorded.database,
        "--instrument",
        "logger",
        *window(recorded, recorded.true_times("hv_on")[0] + 100),
    ).out
    logger = DatatakerDt80(Transcript(text).connection("logger"))
    logger.connect()
    assert logger.read(["1DS"])[0].value == 0
    with pytest.raises(AssertionError, match="but the transcript has"):
        logger.read(["9TK"])
    assert "Use: " in pidlab("transcript", recorded.database, "--instrument", "printer").err
