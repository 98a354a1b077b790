"""Superposition, diode fits and life fits, against what one would otherwise use."""

import contextlib
import warnings

import numpy as np
import pandas as pd
from lifelines import LogNormalAFTFitter
from pvlib.ivtools.utils import astm_e1036
from reliability.ALT_fitters import Fit_Lognormal_Exponential
from scipy.optimize import least_squares

from benchmarks._timing import Row, faster, medians_s, timed
from pidlab.analysis import fit_diodes, fit_life, superposed_pmax_w
from pidlab.analysis._diode import _Problem
from pidlab.formats import read_life_table
from tests.analysis.other_modules import ISC_A, OtherModule
from tests.support import SHARED_DATA

_K_EV = 8.617333e-5
_DEVICE_A_EV = 0.62785  # Meeker and Escobar, example 19.5


def _campaign_sweeps(count):
    """At 60 °C, through to a fifth of the power lost."""
    module, rng = OtherModule("n=2.5", 0.12, 0.3), np.random.default_rng(0)
    severities = module.severity_for(0.2) * np.linspace(0, 1, count) ** 2
    return [module.sweep(4.0 * n, severity, 60, rng) for n, severity in enumerate(severities)]


def superposition(_):
    # The peer needs points close together about the power point, and both get the same.
    curves = []
    for sweep in _campaign_sweeps(100):
        amperes = np.append(sweep.current_a[sweep.current_a < 0.1], np.geomspace(0.1, 9.5, 40))
        volts = np.interp(np.log(amperes), np.log(sweep.current_a), sweep.voltage_v)
        curves += [(volts, amperes, ISC_A - amperes)] * 100
    ours, theirs = [], []

    def with_pidlab():
        ours[:] = [superposed_pmax_w(volts, dark_a, ISC_A) for volts, dark_a, _ in curves]

    def with_pvlib():
        theirs[:] = [astm_e1036(volts, light_a)["pmp"] for volts, _, light_a in curves]

    ours_s, pvlib_s = medians_s(timed(with_pidlab), timed(with_pvlib), repeats=3)
    assert np.allclose(ours, theirs, rtol=0.003)
    yield faster("Superposition of 10,000 sweeps", ours_s, "pvlib's astm_e1036", pvlib_s, 10)


def _plain_diode_fit(problem, start):
    """The same model, points and weighted misses in ln I."""
    volts, measured_a, thermal_v = problem._volts, problem._amperes, problem._thermal_v

    def misses(p):
        i01, n1, i02, n2, rs, rsh = np.exp(p)
        junction_v = volts - measured_a * rs
        for _ in range(30):
            first, second = (np.exp(junction_v / (n * thermal_v)) for n in (n1, n2))
            amperes = i01 * (first - 1) + i02 * (second - 1) + junction_v / rsh
            siemens = (i01 * first / n1 + i02 * second / n2) / thermal_v + 1 / rsh
            step_v = (junction_v + amperes * rs - volts) / (1 + rs * siemens)
            if np.abs(step_v).max() < 1e-9:
                break
            junction_v = junction_v - step_v
        return np.log(np.abs(amperes) / measured_a) * problem._weights

    with np.errstate(all="ignore"):
        return least_squares(misses, start)


def diode_fits(_):
    sweeps, ours, theirs = _campaign_sweeps(150), [], []
    problems = [_Problem(sweep, 60) for sweep in sweeps]
    start = np.log([2e-8, 1, 3e-5, 2, 0.4, 2000])

    def with_pidlab():
        ours[:] = [fit.rms_error for fit in fit_diodes(sweeps, 60)]

    def with_scipy():
        theirs[:] = [np.sqrt(np.mean(_plain_diode_fit(p, start).fun ** 2)) for p in problems]

    ours_s, plain_s = medians_s(timed(with_pidlab), timed(with_scipy))
    measure = "Two-diode fits of 150 sweeps"
    yield faster(measure, ours_s, "plain least_squares", plain_s, 5)
    worst = max(np.divide(ours, theirs))
    found = f"rms miss at most {worst:.4f} × the peer's, on any sweep"
    yield Row(measure, found, "no worse, to 3 digits", worst < 1.001)


def life_fit(_):
    measure, path = "Life fit of Device-A", SHARED_DATA / "life" / "device_a.csv"
    if not path.exists():
        yield Row(measure, f"not measured: {path.name} is missing", "1 ×", False)
        return
    lives, table = read_life_table(path), pd.read_csv(path)
    units = table.loc[table.index.repeat(table["count"])].reset_index()
    units = units.assign(failed=units.event == "Failed", kelvin=units.celsius + 273.15)
    failed, survived = units[units.failed], units[~units.failed]
    energies_ev = {}

    def with_pidlab():
        energies_ev["pidlab"] = fit_life(lives).ea_ev.value

    def with_reliability():
        fit = Fit_Lognormal_Exponential(
            *(failed.hours.tolist(), failed.kelvin.tolist()),
            *(survived.hours.tolist(), survived.kelvin.tolist()),
            print_results=False,
            show_probability_plot=False,
            show_life_stress_plot=False,
        )
        energies_ev["reliability"] = fit.a * _K_EV

    def with_lifelines():
        frame = units[["hours", "failed"]].assign(x=1 / (_K_EV * units.kelvin))
        fit = LogNormalAFTFitter().fit(frame, "hours", "failed")
        energies_ev["lifelines"] = fit.params_["mu_", "x"]

    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(None):
        ours_s, *peers_s = medians_s(*map(timed, (with_pidlab, with_reliability, with_lifelines)))
    for peer, peer_s in zip(("reliability", "lifelines"), peers_s, strict=True):
        yield faster(measure, ours_s, peer, peer_s, 1)
    found = ", ".join(f"{name} {ea_ev:.4f} eV" for name, ea_ev in energies_ev.items())
    yield Row(
        measure, found, f"{_DEVICE_A_EV} eV", abs(energies_ev["pidlab"] - _DEVICE_A_EV) < 1e-4
    )
