"""Campaigns on the other instruments."""

import pytest

from pidlab import InputError
from pidlab.campaign import replay_campaign, summarise_plan
from pidlab.config import Rig, example_path, example_rig, load_campaign, load_rig
from pidlab.config._models import model_names
from pidlab.store import CampaignDatabase, degradation_curves, read_status, sweep_powers
from tests.soak import CrashableTrial
from tests.support import HEADER, HOUR, REFERENCE, Trial, bias_stage, campaign_of, edited, sql

MINI = edited(HEADER, "cells = 60", "cells = 12", "8.7", "2.2", "37.6", "7.5", '"2 min"', '"5 min"')
WAGO = {"model": "modbus-coils", "board": "wago-750", "watchdog": "11 min"}
RIGS = [
    (),
    ("keithley-2410", WAGO, "keithley-2460", {"model": "watlow-f4t", "start": "key"}),
    ("iseg-shr", {"model": "modbus-coils", "framing": "rtu"}, "keithley-2461", "weiss-simserv"),
    (
        {"model": "keysight-34980a", "mainframe": "DAQ970A"},
        {"model": "keithley-2400", "variant": 2420},
        {"model": "watlow-f4t", "framing": "rtu"},
    ),
]


def results_on(folder, campaign, instruments):
    folder.mkdir()
    trial = Trial(folder, campaign, example_rig(*instruments, poll_every="5 min"))
    assert trial.run().state == "finished"
    assert [event for event in trial.heard if event.level != "info"] == []
    trial.assert_bias_time_is_true()
    with CampaignDatabase(trial.database) as database:
        powers = [r.power.p_rel for r in sweep_powers(database)]
        leakage_a = database.readings("leakage_a", "A")[1]
    assert powers[-3] == pytest.approx(trial.true_module("A").true_p_rel, abs=2e-3)
    models = {model for (model,) in sql(trial.database, "SELECT model FROM identities")}
    return powers, sorted(leakage_a)[len(leakage_a) // 3], models


def test_one_campaign_gives_the_same_results_with_every_remote_model(tmp_path):
    stress = bias_stage("24 h", "6 h", celsius=85, rh=92)
    campaign = campaign_of(REFERENCE, stress, REFERENCE, header=MINI)
    (usual, usual_a, models), *others = (
        results_on(tmp_path / str(n), campaign, rig) for n, rig in enumerate(RIGS)
    )
    assert usual[-3] < 0.99
    for powers, leakage_a, own_models in others:
        assert powers == pytest.approx(usual, abs=2e-3)
        assert leakage_a == pytest.approx(usual_a, rel=0.03)
        models |= own_models
    assert set(model_names()) - models == {"manual-hv"}


def test_a_pulsed_2461_agrees_with_the_supply_on_full_size_modules(tmp_path):
    campaign = campaign_of(REFERENCE, bias_stage("12 h", "6 h", celsius=85, rh=93), REFERENCE)
    steady, pulsed = (
        results_on(tmp_path / model, campaign, [model])[0]
        for model in ("tdk-genesys", "keithley-2461")
    )
    assert pulsed == pytest.approx(steady, abs=2e-3)


@pytest.mark.parametrize("model", ["keithley-2460", "keithley-2400"])
def test_plan_refuses_a_module_beyond_the_tracers_envelope(model):
    with pytest.raises(
        InputError, match=rf"{model} gives (1.05|0.105) A at 43 V, but module A needs 8.7"
    ):
        summarise_plan(campaign_of(), example_rig(model))


SEVERAL = bias_stage("8 h", "4 h", 85, 93, extra="module_voltages_v = { B = 600 }")


def test_one_chamber_run_holds_a_voltage_for_each_channel(tmp_path):
    rig = example_rig({"model": "iseg-shr", "channels": 2}, poll_every="2 min")
    trial = Trial(tmp_path, campaign_of(REFERENCE, SEVERAL, REFERENCE), rig)
    assert trial.run().state == "finished"
    assert trial.true_module("A").true_p_rel < 0.999 < trial.true_module("B").true_p_rel
    trial.assert_bias_time_is_true()
    with CampaignDatabase(trial.database) as database:
        assert {c.module: c.condition.voltage_v for c in degradation_curves(database)} == {
            "A": -1000,
            "B": 600,
        }
        assert set(database.readings("bias_v", "B")[1]) == {600}
    assert trial.events("bias")[0].message.startswith("-1000 V on A and +600 V on B")
    assert replay_campaign(trial.database).identical


def test_a_trip_of_one_channel_switches_them_all_off(tmp_path):
    rig = example_rig({"model": "iseg-shr", "channels": 2})
    trial = Trial(tmp_path, campaign_of(REFERENCE, SEVERAL), rig)
    trial.during_bias("module_leak", "2", number=1, size=3000)
    outcome = trial.run()
    assert (outcome.state, "tripped" in outcome.message) == ("failed", True)
    trial.assert_bias_time_is_true()


def test_two_voltages_on_one_channel_are_refused():
    with pytest.raises(InputError, match="A and B are both on hv_channel 0"):
        summarise_plan(campaign_of(REFERENCE, SEVERAL), example_rig())
    with pytest.raises(InputError, match="gives a voltage to b, which is not a biased module"):
        campaign_of(REFERENCE, SEVERAL.replace("{ B", "{ b"))


def test_the_wago_watchdog_drops_the_relays_when_the_pc_dies_and_not_before(tmp_path):
    rig = example_rig({"model": "modbus-coils", "board": "wago-750"})
    trial = CrashableTrial(tmp_path, campaign_of(), rig=rig)
    trial.on_bias(2, lambda: setattr(trial.fuse, "at", trial.fuse.count + 200))
    assert trial.attempt() is None
    for waited_s, is_held in ((80, True), (45, False)):
        trial.simulation.clock.sleep(waited_s)
        trial.bench.advance_to(trial.simulation.clock.now_s())
        assert (trial.truth.hv_is_on, bool(trial.truth.commanded)) == (True, is_held)
    trial.simulation.clock.sleep(HOUR)
    assert trial.attempt().state == "finished"
    assert trial.events("fault") == []
    trial.assert_whole(3 * HOUR)


def test_a_watchdog_shorter_than_the_polls_is_refused():
    with pytest.raises(InputError, match="watchdog: it could run out"):
        summarise_plan(campaign_of(), example_rig(WAGO | {"watchdog": "45 s"}))


def with_contacts(**keys):
    inputs = {str(n): n for n in range(1, 19)}
    return example_rig({"model": "modbus-coils", "auxiliary_inputs": inputs, **keys})


@pytest.mark.parametrize("closed_state", [0, 1])
def test_a_welded_bias_relay_shows_on_its_contact_before_the_tracer_is_connected(
    tmp_path, closed_state
):
    trial = Trial(tmp_path, rig=with_contacts(auxiliary_closed=closed_state))
    trial.during_bias("relay_welded", "7")
    outcome = trial.run()
    assert (outcome.state, "Relay 7 is welded" in outcome.message) == ("failed", True)
    assert trial.sweeps()[-1].time_s < trial.true_times("hv_off")[-1]


def test_a_dead_bias_relay_shows_on_its_contact_where_nothing_leaks(tmp_path):
    campaign = campaign_of(REFERENCE, bias_stage(celsius=25, rh=30))
    trial = Trial(tmp_path, campaign, with_contacts())
    trial.inject("relay_dead", "7")
    assert trial.run().state == "finished"
    assert trial.module("B").state == "off the bus: cannot be biased: relay 7 does not close"
    assert (trial.module("A").bias_hours, trial.module("B").bias_hours) == pytest.approx(
        (3, 0), abs=0.01
    )


def manual_trial(folder):
    return Trial(
        folder,
        campaign_of(REFERENCE, bias_stage("3 h", "3 h"), REFERENCE),
        example_rig("manual-hv"),
    )


def test_a_manual_tester_is_refused_for_unattended_switching():
    with pytest.raises(InputError, match="worked by hand, so it cannot be switched unattended"):
        summarise_plan(campaign_of(), example_rig("manual-hv"))


def test_a_manual_tester_prompts_and_its_bias_lasts_until_the_operator_is_back(tmp_path):
    trial, seen = manual_trial(tmp_path), []
    trial.on_bias(1, lambda: setattr(trial.bench.hv, "is_away", True))
    answer = trial.bench.hv.answer

    def come_back(task):
        if trial.bench.hv.is_away and trial.truth.now_s > trial.true_times("hv_on")[0] + 3.5 * HOUR:
            seen.append(read_status(trial.database))
            trial.bench.hv.is_away = False
        return answer(task)

    trial.bench.hv.answer = come_back
    assert trial.run().state == "finished"
    assert [event.message.split(",")[0] for event in trial.events("operator")] == [
        "Have the tester OFF",
        "Have the tester ON at -1000 V",
        "Have the tester OFF",
    ]
    assert (seen[0].bias, seen[0].operator_task[:19]) == ("on", "Have the tester OFF")
    assert trial.module("A").bias_hours == pytest.approx(3.5, abs=0.01)
    trial.assert_bias_time_is_true()
    assert sql(trial.database, "SELECT count(*) FROM readings WHERE quantity = 'bias_v'") == [(0,)]
    assert replay_campaign(trial.database).identical


def test_no_relay_moves_after_a_trip_until_the_operator_has_switched_off(tmp_path):
    trial = manual_trial(tmp_path)
    trial.during_bias("door_open", number=1, duration_s=60)
    outcome = trial.run()
    assert (outcome.state, outcome.is_rig_safe, "DANGER" in outcome.message) == (
        "failed",
        False,
        True,
    )
    assert trial.truth.hv_is_on
    assert len(trial.truth.commanded) == 4
    assert trial.resume(after_s=600).state == "finished"
    trial.assert_bias_time_is_true()


@pytest.mark.parametrize(
    ("rig", "campaign"), [("rig-mini-modules", "mini-modules"), ("rig-20-modules", "campaign")]
)
def test_the_example_rigs_take_their_campaigns(rig, campaign):
    assert (
        summarise_plan(
            load_campaign(example_path(campaign)), load_rig(example_path(rig))
        ).bias_hours
        == 96
    )


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        (('"101TK"', '"6TK"'), "line .*temperature_channel: a DT80 has no 6TK"),
        (('"101TK"', '"121TK"'), "a DT80 has no 121TK"),
        (('"101TK"', '"601TK"'), 'set \\[logger\\] variant = "DT85"'),
        (('"101TK"', '"2TK"'), "input 2 carries the CEM20"),
        (('"101TK"', '"201+TK"'), "channel 201\\+ is used twice"),
        (('"1DS"', '"5DS"'), "5D and 6D drive the CEM20"),
        (('"1DS"', '"9DS"'), "digital inputs are 1 to 8"),
        (("hv_channel = 0", "hv_channel = 1"), "kikusui-tos7210s has no channel 1"),
        (("hv_channel = 0", "shunt_ohm = 1e5"), "reads up to 3 V, which is 30 µA"),
        (("hv_channel = 0", "shunt_ohm = 10"), "too little voltage"),
        (("shunt_ohm = 0.1", "shunt_ohm = 0.0001"), "only 0.87 mV"),
        (
            ('"espec-p300"', '"keithley-2410"'),
            "no \\[chamber\\] model is called .* Use: espec-p300, wat",
        ),
        (('"espec-p300"', '"watlow-f4t"\nstrat = 1'), "unknown key. Did you mean start"),
        (('"keysight-34980a"', '"modbus-coils"'), "'1001' is not a relay's number"),
        (('"keysight-34980a"', '"keysight-34980a"\nmainframe = "34970a"'), "not a 34970A channel"),
        (('"kikusui-tos7210s"', '"manual-hv"'), "has no address"),
        (('"socket://hv.example:5025"', '"operator"'), "only for manual-hv"),
    ],
)
def test_a_rig_that_cannot_be_is_refused(edits, message):
    with pytest.raises(InputError, match=message):
        summarise_plan(campaign_of(), Rig.from_text(edited(example_rig().text, *edits), "rig.toml"))
