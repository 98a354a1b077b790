"""Commissioning, on simulated rigs that are miswired in each way."""

import io
import re

import pytest

from pidlab import InputError
from pidlab.campaign import ResistorTest, Simulation, check_rig
from pidlab.config import example_rig
from pidlab_drivers import KikusuiTos7210s, Transcript
from pidlab_sim import Fault
from tests.support import HEADER, Trial, campaign_of, edited, rig_of

TRACERS = ["tdk-genesys", "keithley-2461"]
RESISTOR = ResistorTest("2", 80e6)


def checked(*faults, models=(), campaign=None, resistor=None, prepare=lambda bench: None):
    rig = example_rig(*models)
    simulation = Simulation(campaign, rig)
    for kind, target, *size in faults + (("resistor", "2", 80.0),) * (resistor is not None):
        simulation.bench.inject(Fault(kind, 0.0, target, None, *size))
    prepare(simulation.bench)
    result = check_rig(rig, campaign, resistor=resistor, simulation=simulation)
    truth = simulation.bench.rig
    # Swapped sense leads themselves join two modules to the tracer, which is harmless with no bias.
    is_crossed = ("sense_swapped", "1") in faults
    violations = [
        v for v in truth.violations if not (is_crossed and v.detail.startswith("two modules"))
    ]
    assert (violations, truth.hv_is_on, truth.tracer_is_on, truth.commanded) == (
        [],
        False,
        False,
        set(),
    )
    assert resistor or "hv_on" not in [event.event for event in truth.events]
    return result


def failures(result):
    return [str(finding) for finding in result.findings if finding.verdict == "fail"]


@pytest.mark.parametrize("campaign", [None, campaign_of()])
@pytest.mark.parametrize("tracer", TRACERS)
def test_a_sound_rig_passes(tracer, campaign):
    result = checked(models=[tracer], campaign=campaign)
    assert {finding.verdict for finding in result.findings} == {"pass"}
    assert sum(finding.test == "gentle sweep" for finding in result.findings) == 3
    assert result.is_simulated


@pytest.mark.parametrize("campaign", [None, campaign_of()], ids=["alone", "campaign"])
@pytest.mark.parametrize("tracer", TRACERS)
@pytest.mark.parametrize(
    ("fault", "found"),
    [
        (("module_open", "2"), {"2": "open: no current"}),
        (("relay_dead", "1009"), {"2": "open: no current"}),
        (("module_short", "2"), {"2": "shorted"}),
        (("module_reversed", "2"), {"2": "reversed: it conducts through its bypass"}),
        (("sense_reversed", "2"), {"2": "sense leads are reversed"}),
        (("sense_swapped", "1"), dict.fromkeys("12", "open or swapped")),
        (
            ("cable_swapped", "2"),
            {"2": "the module of position 3", "3": "the module of position 2"},
        ),
        (("relay_dead", "1008"), {"2": "short relay 1008 does not short"}),
        (("sensor_broken", "3"), {"3": "OverRange"}),
    ],
    ids=lambda value: " ".join(value),
)
def test_each_miswiring_is_named_at_its_position_and_no_other(tracer, campaign, fault, found):
    said = failures(checked(fault, models=[tracer], campaign=campaign))
    assert len(said) == len(found)
    for line, (position, words) in zip(said, found.items(), strict=True):
        assert line.startswith(f"position {position},")
        assert words in line


def test_a_reversed_mini_module_has_no_bypass_diodes():
    mini = campaign_of(
        header=edited(HEADER, "cells = 60", "cells = 4", "8.7", "0.9", "37.6", "2.5")
    )
    (line,) = failures(checked(("module_reversed", "1"), models=["keithley-2400"], campaign=mini))
    assert "reversed, or of a higher voltage" in line


def test_a_badly_degraded_module_is_no_miswiring():
    def degrade(bench):
        bench.rig.positions["1"].module._cells._shunt_s *= 30

    (warning,) = [
        f for f in checked(campaign=campaign_of(), prepare=degrade).findings if f.verdict != "pass"
    ]
    assert (warning.verdict, "badly shunted" in warning.cure) == ("warn", True)


def test_a_reversed_ammeter():
    def reverse(bench):
        meter = bench.meters["ammeter"]
        meter._gain = -meter._gain

    assert all(
        "current reads negative" in line for line in failures(checked(prepare=reverse)) or [""]
    )


def test_after_a_welded_tracer_relay_no_other_module_is_connected():
    result = checked(prepare=lambda bench: setattr(bench.rig, "welded", {"1003"}))
    (line,) = failures(result)
    assert "1003 of position 1 is welded" in line
    assert sum(finding.test == "gentle sweep" for finding in result.findings) == 1


@pytest.mark.parametrize("name", ["hv", "matrix", "tracer", "ammeter", "logger", "chamber"])
def test_a_dead_link_is_named_and_the_others_are_still_checked(name):
    result = checked(("unplug", name))
    assert "cannot open the link" in failures(result)[0]
    assert [f.verdict for f in result.findings if f.test == "link"].count("pass") == 4
    has_swept = any(finding.test == "gentle sweep" for finding in result.findings)
    assert has_swept == (name in ("logger", "chamber"))


@pytest.mark.parametrize("source", ["kikusui-tos7210s", "keithley-2410", "iseg-shr", "manual-hv"])
def test_the_resistor_test_passes_on_a_sound_rig(source):
    result = checked(models=[source], resistor=RESISTOR)
    assert failures(result) == []
    tests = {finding.test for finding in result.findings}
    assert {"polarity at -100 V", "leakage at +100 V"} <= tests
    assert ("discharge" in tests) == (source != "manual-hv")


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (("hv_reversed", ""), "polarity at -100 V: reversed"),
        (("shunt_wrong", "2", -1.0), "polarity at -100 V: reversed"),
        (("shunt_wrong", "2", 0.1), r"set shunt_ohm = (9[89]\d\.?\d?|10[01]\d)\."),
        (("shunt_swapped", "2"), "swapped: it shows on 203V, of position 3"),
        (("slow_discharge", ""), r"Set \[hv\] discharge"),
        (("relay_dead", "1007"), "Check the bias relay"),
    ],
)
def test_the_resistor_finds_what_no_sweep_can(fault, words):
    assert checked(fault).passed
    assert re.search(words, " ".join(failures(checked(fault, resistor=RESISTOR))))


def test_the_unit_of_the_testers_current_is_settled_and_its_replies_are_kept():
    result = checked(
        resistor=RESISTOR, prepare=lambda b: setattr(b.hv, "settings", {"current_unit": "mA"})
    )
    assert all('Set [hv] current_unit = "mA"' in line for line in failures(result) or [""])
    replies = {f.test: f.found for f in result.findings if f.verdict == "info"}
    assert list(replies) == [
        "replies before",
        "replies at -100 V",
        "replies at +100 V",
        "replies after",
    ]
    assert replies["replies at -100 V"].startswith("DSR? 12; MON? 100,")
    wire = Transcript("\n".join(line for line in result.transcript if line.startswith("hv ")))
    assert "TOS7210S" in KikusuiTos7210s(wire.connection("hv")).connect()


def test_no_voltage_is_applied_with_the_door_open():
    result = checked(("door_open", ""), resistor=RESISTOR)
    assert "hv > STAR" not in result.transcript
    assert "resistor test: not run" in failures(result)[-1]


@pytest.mark.parametrize(
    "test", [ResistorTest("9", 1e7), ResistorTest("1", 1e3), ResistorTest("1", 1e7, 1000)]
)
def test_an_unsuitable_resistor_test_is_refused(test):
    with pytest.raises(InputError):
        checked(resistor=test)


def test_a_run_checks_first_and_goes_on_once_the_wiring_is_mended(trial):
    trial.inject("cable_swapped", "1", duration_s=600)
    outcome = trial.run()
    assert outcome.state == "failed"
    assert "position 1, relays: swapped" in outcome.message
    assert (trial.true_times("hv_on"), trial.truth.air.is_running, trial.sweeps()) == (
        [],
        False,
        [],
    )
    assert trial.resume(after_s=900).state == "finished"
    assert len(trial.events("checked")) == 1


def test_the_first_check_can_be_waived(tmp_path):
    trial = Trial(tmp_path, rig=rig_of("[watch]", "[watch]\ncheck_first = false"))
    trial.inject("sensor_broken", "2")
    assert trial.run().state == "finished"


def test_the_command_prints_cures_writes_a_transcript_and_exits_3(pidlab, tmp_path):
    pidlab("init", ".")
    (tmp_path / "faults.toml").write_text(
        '[[faults]]\nkind = "module_open"\nat = "0 s"\ntarget = 2'
    )
    good = pidlab("check", "rig.toml", "--simulate", "--resistor-megohms", 10, "--json").json
    assert (good["passed"], good["is_simulated"]) == (True, True)
    Transcript((tmp_path / good["transcript"]).read_text("utf-8"))
    bad = pidlab("check", "rig.toml", "--simulate", "--scenario", "faults.toml")
    assert (bad.code, bad.out.count("FAIL "), "-> Check the module" in bad.out) == (3, 1, True)
    assert pidlab("check", "rig.toml", "--simulate", "--transcript", "rig.toml").code == 2


def test_the_voltage_needs_a_yes(pidlab, monkeypatch):
    pidlab("init", ".")
    monkeypatch.setattr("sys.stdin", io.StringIO(""))
    monkeypatch.setattr("pidlab.campaign.check_rig", lambda *_, **__: pytest.fail("it went ahead"))
    result = pidlab("check", "rig.toml", "--resistor-megohms", 10)
    assert (result.code, "Not confirmed" in result.err) == (2, True)
