import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from pidlab import InputError
from pidlab.analysis import (
    Condition,
    FieldPrediction,
    Installation,
    Recovery,
    Weather,
    exposure_of,
    fit_peck,
    published_charge_model,
    published_model,
    yearly_charge_c,
)
from pidlab.analysis._exposure import surface_rh_pct
from pidlab.formats import read_weather
from tests.analysis.studies import hacke_rate_per_h2, study
from tests.support import PVLIB_DATA

K_EV = 8.617333e-5
HACKE, ANNIGONI = map(published_model, ("hacke-2015", "annigoni-2016"))


def steady(celsius, rh_pct, light_w_m2=(1000.0,) * 24, **how):
    day = np.ones(24)
    air = {"air_c": celsius * day, "rh_pct": rh_pct * day, "module_c": celsius * day}
    return exposure_of(
        Weather("steady", 1.0, **air, poa_w_m2=np.array(light_w_m2)), Installation(**how)
    )


def loss(site, years=1.0, voltage_v=None):
    return 1 - site.p_rel(years, voltage_v).value


def test_constant_weather_gives_the_closed_form():
    site, rate = FieldPrediction(HACKE, steady(40, 80), -1000), hacke_rate_per_h2(40, 80)
    for years in (0.37, 1, 2):
        assert loss(site, years) == pytest.approx(rate * (8760 * years) ** 2, rel=1e-5)
    assert site.years_to(0.05).value == pytest.approx(math.sqrt(0.05 / rate) / 8760, rel=1e-5)
    factor = site.acceleration(Condition(60, 85, -1000)).estimate.value
    assert factor == pytest.approx(math.sqrt(hacke_rate_per_h2(60, 85) / rate), rel=1e-5)
    assert site.p_rel(100).value == 0


@pytest.mark.parametrize(("celsius", "expected"), [(60, 0.0765), (85, 0.619)])
def test_annigonis_chamber_losses_after_192_h(celsius, expected):
    site = FieldPrediction(ANNIGONI, steady(celsius, 85), -1000)
    assert loss(site, 192 / 8760) == pytest.approx(expected, rel=0.003)


@pytest.mark.parametrize(("humidity", "expected"), [("surface", 0.093), ("air", 0.50)])
def test_greensboro(humidity, expected):
    weather = read_weather(PVLIB_DATA / "723170TYA.CSV")
    site = FieldPrediction(ANNIGONI, exposure_of(weather, Installation(humidity=humidity)), -1000)
    assert loss(site) == pytest.approx(expected, rel=0.01)


def test_surface_humidity_is_pvdegs():
    assert surface_rh_pct(*np.array([85.0, 25, 45])) == pytest.approx(28.07, abs=0.1)


def test_bias_follows_the_light():
    whole = loss(FieldPrediction(HACKE, steady(40, 80), -1000))
    light = (0.0,) * 12 + (math.sqrt(1000),) * 12
    shares = {"always": 1, "daylight": 1 / 4, "log": 1 / 8}
    for bias, share in shares.items():
        site = FieldPrediction(HACKE, steady(40, 80, light, bias=bias), -1000)
        assert loss(site) == pytest.approx(share * whole)


def test_another_voltage_and_the_string():
    site = FieldPrediction(HACKE, steady(40, 80), -1500)
    assert loss(site) == pytest.approx(1.5 * hacke_rate_per_h2(40, 80) * 8760**2, rel=1e-5)
    assert "assumed proportional to the voltage" in " ".join(site.warnings(1))
    assert [loss(site, 1, volts) / loss(site) for volts in (-750, 0, 750)] == pytest.approx(
        [0.5, 0, 0]
    )
    harmless = FieldPrediction(HACKE, steady(40, 80), 1000)
    assert (loss(harmless), harmless.years_to(0.05).value) == (0, math.inf)


def test_extrapolation_is_flagged_only_outside_the_tests():
    outside, inside = (FieldPrediction(HACKE, steady(c, 90), -1000) for c in (30, 70))
    assert "100% of the damage comes outside the tested 60 to 85 °C" in outside.warnings(1)[0]
    assert "Extrapolated" not in " ".join(inside.warnings(1e-3))
    assert "beyond the fitted" in " ".join(inside.warnings(1))


def test_recovery_against_an_integrator():
    recovery = Recovery(tau_h=30, temperature_c=60, ea_ev=0.5, extent=0.75)
    exposure = steady(50, 85, (1000.0,) * 10 + (0.0,) * 14)
    gain = math.sqrt(hacke_rate_per_h2(50, 85))
    fade = math.exp(-0.5 / K_EV * (1 / 323.15 - 1 / 333.15)) / 30 / 2

    def slopes(hours, doses):
        return [gain / 2, gain / 2] if hours % 24 < 10 else [0, -fade * doses[1]]

    doses = solve_ivp(slopes, (0, 250), [0, 0], max_step=0.02, rtol=1e-8).y[:, -1]
    site = FieldPrediction(HACKE, exposure, -1000, recovery)
    assert loss(site, 250 / 8760) == pytest.approx(doses.sum() ** 2, rel=0.003)
    assert loss(site, site.years_to(0.05).value) == pytest.approx(0.05)


def test_a_fits_intervals_hold_the_truth():
    exposure, held = steady(40, 80), 0
    for seed in range(40):
        site = FieldPrediction(fit_peck(study(seed)).power_law, exposure, -1000)
        _, low, high = site.years_to(0.05)
        assert high < 4 * low
        held += low < math.sqrt(0.05 / hacke_rate_per_h2(40, 80)) / 8760 < high
    assert held >= 35


def test_a_fit_at_one_humidity_cannot_predict():
    curves = [curve for curve in study(0) if curve.condition.rh_pct == 85]
    with pytest.raises(InputError, match="humidity"):
        FieldPrediction(fit_peck(curves).power_law, steady(40, 80), -1000)


def test_the_yearly_charge():
    exposure = steady(40, 80)
    expected_c = 8760 * 12422 * math.exp(-0.563 / (K_EV * 313.15) + 0.0496 * 80)
    for share in (1, 0.5):
        own = replace(exposure, bias_share=share * exposure.bias_share)
        found = yearly_charge_c(published_charge_model(), own, -1000)
        assert found.estimate.value == pytest.approx(share * expected_c, rel=1e-5)
