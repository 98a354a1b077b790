import csv
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from PIL import Image

from pidlab.store import CampaignDatabase, campaign_tables, read_status
from tests.analysis.other_modules import ISC_A, OtherModule
from tests.support import picture_of, sql

STRESS = ("--stress", "85 C, 85 %, -1000 V")
LOGGER = ("--timezone", "+01:00", "--shunt-ohm", 10_000)
MODULES = {"M1": OtherModule(1, 0.1, 0.8, seed=1), "M 2": OtherModule(2, 0.1, 0.8, seed=2)}


def write_curve(path, volts, amperes):
    lines = [
        f"{v:.5f};{1000 * i:.5f}".replace(".", ",") for v, i in zip(volts, amperes, strict=True)
    ]
    path.write_text("\n".join(["Tracer 2.0", "U [V];I [mA]", *lines]), "cp1252")


def write_sweeps(folder, hours):
    """Loss is 10 % at 96 h."""
    for name, module in MODULES.items():
        severity = module.severity_for(0.1 * (hours / 96) ** 2) if hours else 0
        for celsius in (25, 85) if hours in (0, 60, 96) else (85,):
            sweep = module.sweep(hours, severity, celsius)
            write_curve(
                folder / f"{name}_dark_{hours}h_{celsius}C.csv", sweep.voltage_v, sweep.current_a
            )


@pytest.fixture
def folder(pidlab):
    (found := Path("old test")).mkdir()
    for hours in range(0, 97, 12):
        write_sweeps(found, hours)
    for name, module in MODULES.items():
        lost_a = np.geomspace(0.002, ISC_A * 1.02, 200)
        volts = module.junction_v(lost_a, 0, 25) - (ISC_A - lost_a) * module.series_ohm
        write_curve(found / f"{name}_light_0h.csv", volts, ISC_A - lost_a)
    rows = [
        f"2026/03/{1 + h // 24:02} "
        f"{h % 24:02}:00:00.000,n,84.6,-28.0,{'OverRange' if h == 5 else 85.2},-30.0,84,12"
        for h in range(97)
    ]
    header = (
        '"Timestamp","TZ","M1 T (degC)","M1 leak (mV)",'
        '"M 2 T (degC)","M 2 leak (mv)","Air (%RH)","Battery (V)"'
    )
    (found / "logger.csv").write_text("\n".join([header, *rows]))
    (found / "notes.txt").write_text("Door seal replaced.")
    return found


def test_an_imported_test_serves_every_analysis(pidlab, folder):
    done = pidlab("import", folder, "--db", "a.db", *STRESS, *LOGGER, "--json").json
    assert (sorted(done["modules"]), done["added_sweeps"], done["added_readings"]) == (
        ["M 2", "M1"],
        24,
        6 * 97,
    )
    assert [Path(file).name for file in done["skipped"]] == ["notes.txt"]
    status = read_status("a.db")
    assert [(m.bias_hours, m.p_rel) for m in status.modules] == [
        (pytest.approx(96), pytest.approx(0.9, abs=2e-3))
    ] * 2
    power = pidlab("power", "a.db", "--json").json
    assert [s["p_rel"] for s in power["sweeps"]] == pytest.approx(
        [1 - 0.1 * (s["hours"] / 96) ** 2 for s in power["sweeps"]], abs=3e-3
    )
    assert len(power["flash_tests"]) == 2
    peck = pidlab("fit", "peck", "a.db", "--json").json
    assert peck["A"]["value"] == pytest.approx(0.1 / 96**2, rel=0.05)
    assert peck["modules"][1]["condition"] == {
        "temperature_c": pytest.approx(84.6),
        "rh_pct": 84,
        "voltage_v": -1000,
    }
    assert pidlab("fit", "charge", "a.db", "--json").json["modules"][1][
        "charge_c"
    ] == pytest.approx(2.8e-6 * 96 * 3600, rel=1e-3)
    for command in (
        ["fit", "life"],
        ["fit", "diode"],
        ["fit", "shunt"],
        ["fit", "saturating"],
        ["forecast"],
        ["export", "--out", "x"],
    ):
        assert pidlab(*command, "a.db").code == 0
    assert "was imported" in pidlab("replay", "a.db").err
    assert "was imported" in pidlab("resume", "--db", "a.db").err


def test_importing_twice_adds_nothing_and_a_later_import_only_what_is_new(pidlab, folder):
    arguments = ("import", folder, "--db", "a.db", *STRESS, *LOGGER, "--json")
    pidlab(*arguments)
    before = Path("a.db").read_bytes()
    assert [pidlab(*arguments).json[key] for key in ("added_sweeps", "added_readings")] == [0, 0]
    assert Path("a.db").read_bytes() == before
    pidlab("flash", "--db", "a.db", "M1", 230)
    write_sweeps(folder, 108)
    assert pidlab(*arguments).json["added_sweeps"] == 2
    assert read_status("a.db").modules[0].bias_hours == pytest.approx(108)
    assert sql("a.db", "SELECT count(*) FROM flash_tests") == [(3,)]


def test_importing_again_keeps_images_and_heeds_or_refuses_new_options(pidlab, folder):
    arguments = ("import", folder, "--db", "a.db", *STRESS, *LOGGER)
    pidlab(*arguments)
    Image.fromarray(picture_of(np.full((6, 10), 150.0)).astype("u1")).save("el.png")
    assert pidlab("el", "el.png", "--cells", "6x10", "--db", "a.db", "--module", "M1").code == 0
    assert pidlab(*arguments, "--control", "M 2").code == 0
    assert sql("a.db", "SELECT name FROM modules WHERE is_control") == [("M 2",)]
    kept = sql("a.db", "SELECT name, content FROM el_images JOIN modules m ON m.id = module_id")
    assert kept == [("M1", Path("el.png").read_bytes())]
    with CampaignDatabase("a.db") as database:
        assert database.readings("Battery (V)")[1].tolist() == [12] * 97
    assert "another start" in pidlab(*arguments, "--start", "2026-02-01 08:00").err


@pytest.mark.parametrize("exists", [False, True])
@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("M1_120h_85C.csv", "U [V];I [A]\n1;2", "no table of 5"),
        ("M1_120h.csv", None, "Give --temperature-c"),
        ("sweep.csv", None, "does not give a module and its hours"),
    ],
)
def test_a_failed_import_changes_nothing(pidlab, folder, exists, name, content, words):
    arguments = ("import", folder, "--db", "a.db", *STRESS, *LOGGER)
    if exists:
        pidlab(*arguments)
    before = {path: path.read_bytes() for path in Path().glob("a.db*")}
    write_sweeps(folder, 108)
    (folder / name).write_text(content or (folder / "M1_dark_108h_85C.csv").read_text())
    result = pidlab(*arguments)
    assert (result.code, name in result.err, words in result.err) == (2, True, True)
    assert {path: path.read_bytes() for path in Path().glob("a.db*")} == before


def test_what_an_import_needs_is_asked_for(pidlab, folder, finished):
    assert "--stress" in pidlab("import", folder, "--db", "a.db", *LOGGER).err
    assert "--timezone" in pidlab("import", folder, "--db", "a.db", *STRESS).err
    assert "--shunt-ohm" in pidlab("import", folder, "--db", "a.db", *STRESS, *LOGGER[:2]).err
    shutil.copy(finished.database, "run.db")
    assert "left as it is" in pidlab("import", folder, "--db", "run.db", *STRESS, *LOGGER).err


@pytest.fixture
def formula(pidlab, finished):
    shutil.copy(finished.database, "a.db")
    sql("a.db", "UPDATE modules SET name = '=1+1' WHERE name = 'A'")
    return "a.db"


@pytest.mark.parametrize("out", ["tables", "tables.xlsx"])
def test_what_is_exported_reads_back_the_same(pidlab, formula, out):
    assert pidlab("export", formula, "--out", out).code == 0
    assert pidlab("export", formula, "--out", out).code == 2

    def source(table):
        return out if out.endswith("xlsx") else f"{out}/{table}.csv"

    def powers(source):
        found = pidlab("power", source, "--json").json
        assert found["is_simulated"]
        return sorted(
            (s["module"], round(s["hours"], 6), round(s["p_rel"], 9)) for s in found["sweeps"]
        )

    assert powers(source("points")) == powers(formula)
    assert powers(formula)[0][0] == "=1+1"
    for model, table in (("peck", "degradation"), ("charge", "charge")):
        again, first = (
            pidlab("fit", model, s, "--json").json["A"]["value"] for s in (source(table), formula)
        )
        assert again == pytest.approx(first, rel=1e-6)


def test_a_formula_stays_text(pidlab, formula):
    pidlab("export", formula, "--out", "tables")
    pidlab("export", formula, "--out", "tables.xlsx")
    with Path("tables/modules.csv").open(encoding="utf-8-sig") as file:
        assert next(csv.DictReader(file))["name"] == "'=1+1"
    cell = openpyxl.load_workbook("tables.xlsx")["modules"]["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def test_an_exported_folder_can_be_imported(pidlab, formula):
    pidlab("export", formula, "--out", "tables")
    assert pidlab("import", "tables", "--db", "b.db", "--json").json["is_simulated"]
    for old, new in zip(read_status(formula).modules, read_status("b.db").modules, strict=True):
        assert (new.name, new.state) == (old.name, old.state)
        assert (new.bias_hours, new.p_rel) == pytest.approx((old.bias_hours, old.p_rel))
    frames = [
        campaign_tables(path)["readings"][["time_utc", "quantity", "value"]]
        for path in (formula, "b.db")
    ]
    assert frames[0].equals(frames[1])
    assert str(frames[0]["time_utc"].dt.tz) == "UTC"
