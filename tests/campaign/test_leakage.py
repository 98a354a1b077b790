import pytest

from pidlab.analysis import fit_leakage
from pidlab.campaign import replay_campaign
from pidlab.config import Campaign, example_rig
from pidlab.store import CampaignDatabase, leakage_points, read_status
from tests.support import Trial, campaign_of, example_text

TRUE_EV = 0.563


def stairs(celsius, extra=""):
    return f"""
[[stages]]
type = "leakage"
temperature_c = {celsius}
rh_pct = 70
from_v = -500
to_v = -1000
step_v = 500
{extra}
"""


def points_of(trial):
    assert trial.run().state == "finished"
    with CampaignDatabase(trial.database) as database:
        return leakage_points(database)


def test_the_example_study_gives_back_its_physics(tmp_path, pidlab):
    campaign = Campaign.from_text(example_text("leakage-study"), "leakage-study.toml")
    trial = Trial(tmp_path, campaign)
    fit = fit_leakage(points := points_of(trial))
    assert len(points) == 2 * 15 * 8
    assert {e.surface: e.ea_ev.value for e in fit.energies} == pytest.approx(
        {"dry": TRUE_EV, "wet": TRUE_EV}, abs=0.01
    )
    assert [curve.voltage_exponent for curve in fit.curves] == pytest.approx([1.2] * 16, abs=0.05)
    assert {curve.surface for curve in fit.curves} == {"dry", "wet", "salt 2 g", "dust 3 g"}
    assert all(module.bias_hours == 0 for module in read_status(trial.database).modules)
    assert replay_campaign(trial.database).identical
    assert pidlab("export", trial.database, "--out", "out").code == 0
    for source in (trial.database, "out/leakage.csv"):
        found = pidlab("fit", "leakage", source, "--plot", "leakage.png", "--json").json
        assert found["Ea_eV"]["value"] == pytest.approx(fit.energies[0].ea_ev.value, abs=1e-4)
    assert pidlab("report", trial.database, "--json").json["verdicts"] == []
    assert "Sensitivity index" in (tmp_path / "report.html").read_text("utf-8")


def test_a_manual_tester_finds_the_same(tmp_path_factory):
    campaign, found_ev = campaign_of(stairs(30), stairs(70)), []
    for rig in (example_rig("manual-hv"), example_rig()):
        trial = Trial(tmp_path_factory.mktemp("stairs"), campaign, rig)
        found_ev.append(fit_leakage(points_of(trial)).energies[0].ea_ev.value)
    assert found_ev[0] == pytest.approx(found_ev[1], abs=0.003)
    assert found_ev[0] == pytest.approx(TRUE_EV, abs=0.02)


@pytest.mark.parametrize(("most", "is_steady"), [("30 min", True), ("1 min", False)])
def test_a_slow_charging_current_is_waited_out_or_flagged(
    tmp_path, tmp_path_factory, most, is_steady
):
    campaign = campaign_of(stairs(60, f'max_wait = "{most}"'))
    trial = Trial(tmp_path, campaign)
    for position in trial.truth.positions.values():
        position.module.absorption_lag_s = 60
    last = points_of(trial)[-1]
    assert last.is_steady == is_steady
    assert bool(trial.events("leakage")) != is_steady
    prompt_a = points_of(Trial(tmp_path_factory.mktemp("prompt"), campaign))[-1].leakage_a
    assert (last.leakage_a == pytest.approx(prompt_a, rel=0.06)) == is_steady
