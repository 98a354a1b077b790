import numpy as np
import pvlib
import pytest
from scipy.interpolate import Akima1DInterpolator

from pidlab import InputError
from pidlab.analysis import series_resistance_ohm, superposed_pmax_w
from pidlab.analysis._makima import makima
from tests.analysis.other_modules import ISC_A, OtherModule
from tests.analysis.real_curves import DARK_CURVES
from tests.support import needs_shared_data


@needs_shared_data
@pytest.mark.parametrize(
    ("name", "isc_a", "expected_w"),
    [
        ("loana", 0.15823, 0.089105),
        ("unsw", 0.26981, 0.12845),
        ("halm", 9.439855, 5.2172),
        ("halm raw", 9.439855, 5.2535),
    ],
)
def test_real_dark_curves_give_the_reference_figures(name, isc_a, expected_w):
    assert superposed_pmax_w(*DARK_CURVES[name](), isc_a) == pytest.approx(expected_w, rel=1e-3)


@needs_shared_data
@pytest.mark.parametrize(
    ("name", "isc_a", "stated_w"), [("unsw", 0.26981, 0.1262), ("halm", 9.439855, 5.0338)]
)
def test_series_resistance_brings_real_cells_closer_to_their_flash_tests(name, isc_a, stated_w):
    curve = DARK_CURVES[name]()
    corrected_w = superposed_pmax_w(*curve, isc_a, series_resistance_ohm(*curve))
    assert abs(corrected_w - stated_w) < abs(superposed_pmax_w(*curve, isc_a) - stated_w)


@pytest.mark.parametrize("shunt_ohm", [1500, 100, 20])
@pytest.mark.parametrize(
    "amperes", [np.geomspace(1e-4, 10, 50), np.linspace(0, 10, 60)], ids=["log", "linear"]
)
def test_against_pvlibs_light_curve(shunt_ohm, amperes):
    model = (2e-10, 0.35, shunt_ohm, 1.55)
    volts = pvlib.pvsystem.v_from_i(-amperes, 0, *model)
    flash_w = pvlib.pvsystem.singlediode(8.7, *model)["p_mp"]
    assert superposed_pmax_w(volts, amperes, 8.7, 0.35) == pytest.approx(flash_w, rel=1e-3)
    assert superposed_pmax_w(volts, amperes, 8.7) / flash_w > 1.07


def test_sign_order_and_gaps_do_not_matter():
    sweep = OtherModule(1, 0, 0.5).sweep(0, 0.1, 25)
    volts = np.append(sweep.voltage_v, [np.nan, -3, 0])[::-1]
    amperes = -np.append(sweep.current_a, [1, -0.01, 0])[::-1]
    assert superposed_pmax_w(volts, amperes, ISC_A) == superposed_pmax_w(
        sweep.voltage_v, sweep.current_a, ISC_A
    )


def test_series_resistance_from_the_curve():
    sweep = OtherModule(1, 0, 0.5).sweep(0, 0, 25)
    assert series_resistance_ohm(sweep.voltage_v, sweep.current_a) == pytest.approx(0.38, rel=0.01)


@pytest.mark.parametrize("cut", [slice(0, 35), slice(52, None), slice(0, 3)])
def test_a_curve_that_misses_its_power_point_is_refused(cut):
    sweep = OtherModule(1, 0, 0.5).sweep(0, 0, 25)
    with pytest.raises(InputError):
        superposed_pmax_w(sweep.voltage_v[cut], sweep.current_a[cut], ISC_A)


@pytest.mark.parametrize("count", [3, 4, 5, 60])
@pytest.mark.parametrize("shape", [np.sin, np.sign, np.zeros_like, np.exp])
def test_the_interpolation_is_scipys_makima(count, shape):
    x = np.sort(np.random.default_rng(count).uniform(-4, 4, count))
    at = np.linspace(x[0], x[-1], 301)
    theirs = Akima1DInterpolator(x, shape(x), method="makima")(at)
    assert makima(x, shape(x), at) == pytest.approx(theirs, abs=1e-11)
