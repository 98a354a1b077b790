"""`predict`, `fit leakage`, `el`, `light` and `fit gamma`."""

import math
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from pidlab.analysis import cell_temperature_c
from tests.support import PVLIB_DATA, SHARED_DATA, needs_shared_data, picture_of, write_light_curve

GREENSBORO = ("--weather", PVLIB_DATA / "723170TYA.CSV")


def test_predict_for_two_sites(pidlab):
    command = ("predict", "--model", "annigoni-2016", *GREENSBORO, "--voltage", -1000)
    more = ("--weather", PVLIB_DATA / "12839.tm2", "--string", 3, "--years", 2)
    found = pidlab(*command, *more, "--charge", "hacke-2015", "--plot", "f.png", "--json").json
    assert found["p_rel_by_year"] == pytest.approx([1 - 0.093, 1 - 4 * 0.093], abs=0.002)
    middle = found["string"][1]
    assert (middle["voltage_v"], middle["p_rel_by_year"][0]) == pytest.approx(
        (-500, 1 - 0.093 / 2), abs=0.001
    )
    greensboro, miami = found["sites"]
    assert miami["years_to_limit"]["value"] < greensboro["years_to_limit"]["value"]
    assert miami["yearly_charge_c"]["value"] > greensboro["yearly_charge_c"]["value"]
    # 96 h of that test cost 1.9 %, which takes the root of 1.9 / 9.3 of a year.
    assert found["test_equals_days"]["value"] == pytest.approx(165, abs=2)
    assert "never been validated" in pidlab(*command).out


def test_predict_with_recovery_fitted_from_a_table(pidlab):
    """Six tenths of a 20 % loss fade in 40 h at 60 °C."""
    hours, noise = np.arange(0, 200, 8), np.random.default_rng(0).normal(0, 1e-4, 25)
    p_rel = 0.8 + 0.12 * -np.expm1(-hours / 40) + noise
    rows = [f"A,60,40,0,{h},{p}" for h, p in zip(hours, p_rel, strict=True)]
    heading = "module,temperature_c,rh_pct,voltage_v,hours,p_rel"
    Path("rest.csv").write_text("\n".join([heading, *rows]))
    command = ("predict", "--model", "annigoni-2016", *GREENSBORO, "--voltage", -1000, "--years", 1)
    assert "activation energy" in pidlab(*command, "--recovery", "rest.csv").err
    found = pidlab(*command, "--recovery", "rest.csv", "--recovery-ev", 0, "--json").json
    assert "60% of the loss recovers, in 40" in found["assumptions"][-1]
    # That is so much faster than the damage that little but the lasting part is left.
    assert 1 - found["p_rel_by_year"][0] == pytest.approx(0.4 * 0.093, rel=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--model", "fit.json", "--voltage", -1000), "hacke-2015"),
        (("--model", "hacke-2015", "--voltage", 0), "0 V"),
        (("--model", "hacke-2015", "--voltage", -1000, "--limit-pct", 120), "120"),
    ],
)
def test_predict_refuses(pidlab, options, message):
    result = pidlab("predict", *GREENSBORO, *options)
    assert (result.code, message in result.err) == (2, True)


def test_leakage_from_a_table(pidlab):
    def microamperes(celsius, volts):
        return (
            2
            * (volts / 1000) ** 1.5
            * math.exp(0.7 / 8.617333e-5 * (1 / 298.15 - 1 / (celsius + 273.15)))
        )

    rows = [f"{c},{v},{microamperes(c, v)}" for c in (25, 45, 60) for v in (500, 1000, 1500)]
    Path("steps.csv").write_text("\n".join(["temperature_c,voltage_v,leakage_uA", *rows]))
    found = pidlab("fit", "leakage", "steps.csv", "--loss-pct", 4, "--json").json
    assert found["Ea_eV"]["value"] == pytest.approx(0.7, abs=1e-5)
    assert found["curves"][0]["resistance_ohm"] == pytest.approx(1500 / (2e-6 * 1.5**1.5))
    (heat,) = found["sensitivities"]
    assert heat["sensitivity_index"] == pytest.approx(1 - 2 / microamperes(60, 1000))
    assert found["scaled_loss"]["loss_pct"]["dry"] == pytest.approx(
        4 * np.array([0.5, 1, 1.5]) ** 1.5
    )


def test_el_images_are_compared_attached_and_reported(pidlab, finished):
    Path("copy.db").write_bytes(finished.database.read_bytes())
    for name, level in (("new.png", 200.0), ("aged.png", 150.0)):
        Image.fromarray(picture_of(np.full((6, 10), level)).round().astype("u1")).save(name)
    attach = ("--cells", "6x10", "--db", "copy.db", "--module", "A")
    assert "exposure" in pidlab("el", "new.png", *attach, "--hours", 0).out
    found = pidlab(
        "el", "aged.png", *attach, "--reference", "new.png", "--plot", "el.png", "--json"
    )
    assert found.json["degradation_pct"] == pytest.approx(25, abs=0.1)
    assert pidlab("report", "copy.db").code == 0
    assert "Brightness lost: 25.0 %" in Path("report.html").read_text("utf-8")
    assert pidlab("el", "new.png", "--cells", "60").code == 2


def test_light_curves_before_and_after(pidlab):
    before, after = write_light_curve("new.csv", 900), write_light_curve("aged.csv", 25)
    hot = ("light", "new.csv", "aged.csv", "--after-c", 45)
    assert "--gamma-pct-per-k" in pidlab(*hot).err
    (found,) = pidlab(*hot, "--gamma-pct-per-k", -0.4, "--plot", "l.png", "--json").json["modules"]
    assert found["pmax"]["after"] == pytest.approx(after["p_mp"] / 0.92, rel=1e-3)
    for key, theirs in (("voc_v", "v_oc"), ("isc", "i_sc")):
        assert found[key]["change"] == pytest.approx(after[theirs] / before[theirs] - 1, abs=3e-4)
    Path("pairs.csv").write_text("module,before,after\nA,new.csv,aged.csv\n")
    assert "columns before_c and after_c" in pidlab("light", "pairs.csv", "--after-c", 45).err
    (found,) = pidlab("light", "pairs.csv", "--json").json["modules"]
    fill_factor = after["p_mp"] / after["v_oc"] / after["i_sc"]
    assert found["fill_factor"]["after"] == pytest.approx(fill_factor, abs=1e-3)
    assert "Pmax at 25 °C (W)" in pidlab("light", "pairs.csv").out
    Path("twice.csv").write_text("module,before,after\n" + "A,new.csv,aged.csv\n" * 2)
    assert "line 3" in pidlab("light", "twice.csv").err


@needs_shared_data
def test_a_real_cell_that_has_aged(pidlab):
    files = (SHARED_DATA / "iv" / f"opv_light_t{n}.txt" for n in (0, 56))
    (found,) = pidlab("light", *files, "--json").json["modules"]
    assert -1 < found["pmax"]["change"] < 0


def test_the_temperature_coefficient_and_its_drift(pidlab):
    rows = [f"{celsius},{200 * (1 - 0.005 * (celsius - 25))}" for celsius in (30, 40, 55)]
    Path("series.csv").write_text("\n".join(["temperature_c,pmax_w", *rows]))
    drift = ("--rated-pct-per-k", -0.4, "--age-years", 10, "--plot", "gamma.png")
    (found,) = pidlab("fit", "gamma", "series.csv", *drift, "--json").json["modules"]
    keys = ("gamma_pct_per_k", "pmax_25c_w", "drift_pct_per_year")
    assert [found[key]["value"] for key in keys] == pytest.approx([-0.5, 200, 2.5])


def test_cells_are_a_few_kelvin_above_the_back_sheet():
    # King et al. 2004 give 3 K at 1000 W/m² for this kind of module.
    assert cell_temperature_c(*np.array([50.0, 25, 1000])) == pytest.approx(53, abs=0.5)
