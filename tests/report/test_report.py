import base64
import html
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

from pidlab.campaign._logbook import start_logbook
from pidlab.report import write_report
from tests.support import PVLIB_DATA, Trial, campaign_of, rig_of


def words(path="report.html"):
    page = re.sub("(?s)<(style|script)>.*?</\\1>", "", Path(path).read_text("utf-8"))
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())


def figures(path="report.html"):
    found = re.findall(
        r'data-name="(\w+)">\s*<img[^>]*base64,([^"]+)', Path(path).read_text("utf-8")
    )
    return {
        name: "".join(ElementTree.fromstring(base64.b64decode(svg)).itertext())
        for name, svg in found
    }


def test_a_finished_campaign(pidlab, finished):
    found = pidlab("report", finished.database, "--limit-pct", 2, "--figures", "f", "--json").json
    assert [row["module"] for row in found["verdicts"]] == ["A", "B"]
    for row in found["verdicts"]:
        verdict, true_loss = row["verdict"], 1 - finished.true_module(row["module"]).true_p_rel
        assert verdict["loss"]["value"] == pytest.approx(true_loss, abs=0.003)
        assert verdict["outcome"] == "fail"
        assert f"{100 * verdict['loss']['value']:.1f}" in words()
    for phrase in ("SIMULATED DATA", "dark-curve estimate", "TOS7210S", "lasted 72 h, not 96 h"):
        assert phrase in words()
    assert {"conditions", "power", "rates", "diodes", "charge"} <= set(figures())
    assert all("(simulated data)" in " ".join(text.split()) for text in figures().values())
    assert (
        len(list(Path("f").glob("*.png"))) == len(list(Path("f").glob("*.svg"))) == len(figures())
    )
    assert not re.search(r'(src|href)="(?!data:|#)', Path("report.html").read_text("utf-8"))


def test_flash_tests_back_a_verdict(pidlab, finished):
    Path("copy.db").write_bytes(finished.database.read_bytes())
    for hours, watts in ((0, 250), (72, 245)):
        flash = ("A", watts, "--db", "copy.db", "--hours", hours)
        assert pidlab("flash", *flash).code == 0
    weather = ("--weather", PVLIB_DATA / "12839.tm2")
    a, b = (
        row["verdict"] for row in pidlab("report", "copy.db", *weather, "--json").json["verdicts"]
    )
    assert (a["outcome"], a["is_from_flash"], b["is_from_flash"]) == ("pass", True, False)
    assert "Not fitted: the fit cannot tell the effects" in words()


def test_a_run_that_tripped_before_any_second_sweep(tmp_path):
    name = "<script>alert(1)</script> $x$"
    campaign = campaign_of(modules=f'[[modules]]\nname = "{name}"\nposition = 1\n')
    trial = Trial(tmp_path, campaign)
    trial.during_bias("hv_trip", number=1)
    assert trial.run().state == "failed"
    report = write_report([trial.database], page := tmp_path / "report.html")
    assert [(v.module, v.verdict.outcome) for v in report.verdicts] == [(name, "inconclusive")]
    assert page.read_text("utf-8").count("<script>") == 1
    assert name in words(page)
    assert name in figures(page)["conditions"]
    assert "The tester has tripped" in words(page)
    assert "its state is failed" in words(page)


def test_an_excursion_shows_against_the_tolerance(tmp_path):
    trial = Trial(tmp_path, rig=rig_of('poll_every = "30 s"', 'poll_every = "5 min"'))
    trial.during_bias("humidity_error", number=1, duration_s=600, size=-10)
    assert trial.run().state == "finished"
    write_report([trial.database], page := tmp_path / "report.html")
    assert trial.events("excursion")[0].message in words(page)
    least, within = re.search(r"Humidity \(% RH\) 85 ±3 \S+ (\S+) \S+ (\S+)", words(page)).groups()
    assert float(least) < 82
    assert float(within) < 100


def test_a_campaign_with_nothing_in_it_yet(trial, tmp_path):
    start_logbook(trial.database, trial.campaign, trial.rig, None, 1.7e9)
    report = write_report([trial.database], page := tmp_path / "report.html")
    assert report.summary.startswith("Of 2 modules, 2 are inconclusive")
    assert "Nothing was logged under bias" in words(page)
    assert "SIMULATED" not in words(page)


def test_an_imported_campaign(pidlab, finished):
    assert pidlab("export", finished.database, "--out", "out").code == 0
    assert pidlab("import", "out", "--db", "in.db").code == 0
    ours, theirs = (
        pidlab("report", db, "--json").json["verdicts"] for db in (finished.database, "in.db")
    )
    assert theirs[0]["verdict"]["loss"] == pytest.approx(ours[0]["verdict"]["loss"], abs=1e-3)
    assert "Imported: its instruments are not known" in words()


def test_only_a_report_is_overwritten(pidlab, finished):
    Path("notes.html").write_text("mine")
    assert pidlab("report", finished.database, "--out", "notes.html").code == 2
    assert Path("notes.html").read_text() == "mine"
