import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pidlab.campaign._logbook import start_logbook
from pidlab.config import example_path
from tests.analysis.other_modules import ISC_A, OtherModule
from tests.support import edited, example_text

RIG = example_path("rig")


def test_a_newcomers_path_from_init_to_power(pidlab):
    assert pidlab("init", ".", "--example", "smoke").code == 0
    plan = pidlab("plan", "campaign.toml", "--rig", "rig.toml")
    assert "-1000 V for 15 s, sweeps every 5 s" in plan.out
    assert "relay operations" in plan.out
    run = ("run", "campaign.toml", "--rig", "rig.toml", "--db", "a.db", "--simulate")
    assert pidlab(*run, "--json").json["state"] == "finished"
    status = pidlab("status", "--db", "a.db", "--json").json
    assert [module["name"] for module in status["modules"]] == ["M1", "M2"]
    assert status["modules"][0]["bias_hours"] == pytest.approx(15 / 3600, rel=0.05)
    assert status["modules"][0]["p_rel"] == pytest.approx(1, abs=0.002)
    assert "simulated data" in pidlab("status", "--db", "a.db").out
    assert len(pidlab("power", "a.db", "--json", "--plot", "p.png").json["sweeps"]) == 8
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    assert pidlab("backup", "--db", "a.db", "b.db").code == 0
    for refused in (
        run,
        ("init", "."),
        ("backup", "--db", "a.db", "b.db"),
        ("pause", "--db", "a.db"),
    ):
        assert pidlab(*refused).code == 2
    assert "no degradation to fit" in pidlab("fit", "peck", "a.db").err


def test_a_safety_trip_exits_with_3_and_only_a_person_resumes(pidlab):
    Path("s.toml").write_text('[[faults]]\nkind = "door_open"\nat = "40 s"\nduration = "1 min"')
    tripped = pidlab(
        "run",
        example_path("smoke"),
        "--rig",
        RIG,
        "--db",
        "a.db",
        "--simulate",
        "--scenario",
        "s.toml",
    )
    assert tripped.code == 3
    assert "pidlab resume --db a.db" in tripped.err
    assert pidlab("resume", "--db", "a.db", "--if-interrupted", "--json").json["state"] == "failed"
    assert pidlab("resume", "--db", "a.db", "--json").json["state"] == "finished"


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["plan", "gone.toml", "--rig", RIG], "gone.toml: cannot be read"),
        (["plan", RIG, "--rig", RIG], "is a rig file"),
        (["status", "--db", "gone.db"], "no such file"),
        (["status", "--db", RIG], "not a pidlab database"),
        (["resume", "--db", "gone.db"], "no such file"),
        (["power", RIG], "no column"),
        (["power", "."], "it is a folder"),
        (["init", "x", "--example", "nope"], "Use: campaign"),
        (
            ["run", example_path("smoke"), "--rig", RIG, "--db", "no/a.db", "--simulate"],
            "Create it first",
        ),
        (
            ["run", example_path("smoke"), "--rig", RIG, "--db", "a.db", "--seed", "1"],
            "Add --simulate",
        ),
        (["sim", "serve", "--rig-out", RIG], "another kind of file"),
        (["sim", "serve", "--rig-out", "no/rig.toml"], "cannot be written"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing(pidlab, arguments, expected):
    result = pidlab(*arguments)
    assert (result.code, result.out) == (2, "")
    assert expected in result.err
    assert not list(Path().iterdir())


def test_names_stay_text(pidlab):
    name = "[bold]$x^$'); DROP TABLE sweeps;--"
    Path("c.toml").write_text(edited(example_text("smoke"), "M1", name, "M2", "_[/]"), "utf-8")
    assert name in pidlab("run", "c.toml", "--rig", RIG, "--db", "a.db", "--simulate").out
    assert name in pidlab("power", "a.db", "--plot", "p.svg").out
    assert "_[/]" in Path("p.svg").read_text("utf-8")


def test_power_from_a_table_keeps_the_order_of_its_rows(pidlab):
    sweeps, truth = OtherModule(2, 0.1, 0.8).history(60, count=10)
    Path("curves").mkdir()
    rows = []
    for n, sweep in enumerate(sweeps):
        points = np.column_stack([sweep.voltage_v, sweep.current_a])
        np.savetxt(
            f"curves/{n}.csv", points, delimiter=",", header="voltage_v,current_a", comments=""
        )
        flash_w = sweep.flash_pmax_w or ""
        rows.append(f"curves\\{n}.csv,M,{sweep.hours},{sweep.temperature_c},{ISC_A},{flash_w}")
    Path("t.csv").write_text(
        "\n".join(["file,module,hours,temperature_c,isc_a,flash_pmax_w", *reversed(rows)])
    )
    found = pidlab("power", "t.csv", "--json").json["sweeps"]
    assert [sweep["p_rel"] for sweep in found] == pytest.approx(truth[::-1], abs=0.004)
    assert found[0].keys() >= {"module", "hours", "p_rel", "p_rel_low_light", "method"}


@pytest.mark.slow
def test_the_demo_finds_the_constants_that_the_simulator_is_given(pidlab):
    # Hacke's rate at 60 °C and 85 %, with other slopes.
    a_per_h2 = 2e-8 * np.exp((1.45 - 1.76) / (8.617333e-5 * 333.15)) * 85 ** (14.24 - 10)
    Path("s.toml").write_text(f"[kinetics]\na_per_h2 = {a_per_h2}\ne_ev = 1.45\nb = 10")
    result = pidlab("demo", "--scenario", "s.toml", "--seed", "7", "--json").json
    assert result["peck"]["E_eV"]["value"] == pytest.approx(1.45, abs=0.1)
    assert result["peck"]["B"]["value"] == pytest.approx(10, abs=1.8)
    assert pidlab("fit", "peck", "pidlab-demo/*.db", "--json").json["B"] == pytest.approx(
        result["peck"]["B"]
    )
    assert pidlab("demo", "--out", "pidlab-demo").code == 2
    assert all(pidlab("replay", path, "--json").json["identical"] for path in result["databases"])


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "pidlab", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "demo" in result.stdout
    assert not re.search(r"\b(numpy|sqlalchemy|pydantic|matplotlib|pyvisa)\b", result.stderr)


def test_the_usual_mistakes(pidlab, finished, trial):
    assert pidlab("status", finished.database, "--json").json["state"] == "finished"
    assert pidlab("power", "--db", finished.database).code == 0
    assert "print that from a browser" in pidlab("report", finished.database, "--out", "r.pdf").err
    pidlab("init", "lab")
    swapped = pidlab("plan", "lab/rig.toml", "--rig", "lab/campaign.toml")
    assert "rig.toml is a rig file. Give a campaign file here." in swapped.err
    start_logbook(trial.database, trial.campaign, trial.rig, None, 1.7e9)
    assert "is a real campaign" in pidlab("resume", trial.database, "--simulate").err
