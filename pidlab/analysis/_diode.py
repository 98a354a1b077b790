"""The two-diode model of a dark curve."""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.optimize import least_squares

from pidlab._errors import InputError
from pidlab.analysis._common import Array, Estimate, interval, inverse_kt_per_ev, standard_errors
from pidlab.analysis._iv import forward_points, series_resistance_ohm
from pidlab.analysis._power import DarkSweep
from pidlab.analysis._refine import refined

_DECADES = 7
_LEAST_POINTS = 10
_OUTLIER = 0.05  # in ln I
_IDEALITY_BOUNDS = ((0.7, 2.2), (1.3, 12.0))
_NOISE_RMS = 0.003
_GOOD_RMS = 0.05
_POOR_RMS = 0.1
_SILICON_V_AT_25_C = 0.66
_SILICON_V_PER_K = -0.002


@dataclass(frozen=True, eq=False)
class DiodeFit:
    """I = I01·(exp(Vj/n1·Vt) − 1) + I02·(exp(Vj/n2·Vt) − 1) + Vj/Rsh, with Vj = V − I·Rs.

    Hacke et al. 2012, NREL/CP-5200-54109, eq. 1. Idealities are per cell, and resistances the
    whole device's. `rms_error` is the typical relative miss in current, over `decades` of it.
    Uneven cells are not one diode, so the intervals say how well the curve fixes these lumped
    values, and no more.

    `rh_ohm` is None, unless only a resistance in series with the second diode explains a hump in
    the curve, as recombination at a cell's edge makes.
    """

    i01_a: Estimate
    n1: Estimate
    i02_a: Estimate
    n2: Estimate
    rs_ohm: Estimate
    rsh_ohm: Estimate
    rh_ohm: Estimate | None
    cells: int
    rms_error: float
    decades: float
    voltage_v: Array
    fitted_current_a: Array
    relative_misses: Array

    @property
    def is_good(self) -> bool:
        return self.rms_error < _GOOD_RMS


def shunt_resistance_ohm(voltage_v: ArrayLike, current_a: ArrayLike) -> float | None:
    """dV/dI at 0 V; None if the curve does not come near 0 V, or is flat there."""
    volts, amperes = np.asarray(voltage_v, float), np.asarray(current_a, float)
    is_finite = np.isfinite(volts) & np.isfinite(amperes)
    volts, amperes = volts[is_finite], amperes[is_finite]
    if len(volts) < 2 or volts.max() <= 0:
        return None
    amperes = amperes * np.sign(amperes[volts.argmax()])
    for reach in (0.05, 0.1, 0.2):
        near = np.abs(volts) <= reach * volts.max()
        if (distinct := len(np.unique(volts[near]))) >= 3:
            # The square term takes up a shunt that is not ohmic.
            slope = np.polyfit(volts[near], amperes[near], 2 if distinct >= 8 else 1)[-2]
            return 1 / float(slope) if slope > 0 else None
    return None


def loss_implied_by_shunt(voc_v: float, isc_a: float, rsh_ohm: float) -> float:
    """Voc/(Isc·Rsh), which far understates PID. Hacke et al. 2012, table I."""
    return voc_v / (isc_a * rsh_ohm)


def usual_temperature_c(sweeps: Iterable[DarkSweep]) -> float:
    """A curve's shape depends on the temperature, so trends are followed at this one only."""
    return statistics.median_high(sweep.temperature_c for sweep in sweeps)


def is_taken_at(sweep: DarkSweep, temperature_c: float) -> bool:
    return abs(sweep.temperature_c - temperature_c) <= 5


def silicon_cells(sweep: DarkSweep) -> int:
    """A guess at the cells in series, from the voltage at the top of the curve."""
    volts, amperes = forward_points(sweep.voltage_v, sweep.current_a)
    junction_v = volts[-1] - amperes[-1] * series_resistance_ohm(volts, amperes)
    cell_v = _SILICON_V_AT_25_C + _SILICON_V_PER_K * (sweep.temperature_c - 25)
    return max(1, round(junction_v / cell_v))


def fit_diodes(sweeps: Sequence[DarkSweep], cells: int) -> list[DiodeFit]:
    """Fit one device's curves in order, each starting from the last at its temperature."""
    if cells < 1:
        raise InputError(f"a device has at least one cell, not {cells}")
    latest: dict[int, tuple[Array, float]] = {}
    fits: list[DiodeFit] = []
    for sweep in sweeps:
        problem = _Problem(sweep, cells)
        level = round(sweep.temperature_c / 5)
        if level not in latest:
            latest[level] = problem.search()
        else:
            start, earlier_rms = latest[level]
            _, rms = latest[level] = problem.refine(start)
            # A warm start can trail along in a minimum that is no longer the best.
            if rms > 1.5 * earlier_rms + 0.002 or (len(fits) % 8 == 0 and rms > _NOISE_RMS):
                latest[level] = min(latest[level], problem.search(), key=_misfit)
        fits.append(problem.result(latest[level][0]))
    return fits


def _misfit(found: tuple[Array, float]) -> float:
    return found[1]


def _meter_offset_a(sweep: DarkSweep) -> float:
    """What the curve reads at 0 V, where no current can flow."""
    is_finite = np.isfinite(sweep.voltage_v) & np.isfinite(sweep.current_a)
    volts, amperes = sweep.voltage_v[is_finite], sweep.current_a[is_finite]
    near = np.abs(volts) < 0.04 * volts.max()
    if len(np.unique(volts[near])) < 3 or volts.min() > 0.01 * volts.max():
        return 0.0
    return abs(float(np.polyfit(volts[near], amperes[near], 1)[1]))


class _Problem:
    """Parameters: ln I01, ln n1, ln I02, ln n2, Rs in units of the curve's V/I, and ln(1/Rsh);
    then ln Rh, if the second diode has a resistance of its own.

    Residuals are in ln I, so that every decade counts alike.
    """

    def __init__(self, sweep: DarkSweep, cells: int) -> None:
        volts, amperes = forward_points(sweep.voltage_v, sweep.current_a)
        # Points on the supply's current limit, or in the meter's last digits, are not the device's.
        keep = (amperes > amperes[-1] / 10**_DECADES) & (volts > 5e-3 * volts.max())
        keep &= amperes > 5 * _meter_offset_a(sweep)
        at_limit = amperes > 0.9995 * amperes[-1]
        if at_limit.sum() > 2:
            keep &= ~at_limit
        if len(np.unique(amperes[keep])) < _LEAST_POINTS:
            raise InputError(f"a diode fit needs {_LEAST_POINTS} points in forward bias")
        self._volts, self._amperes = volts[keep], amperes[keep]
        # Each stretch of the curve counts by its length, however densely it was sampled.
        log_a = np.log(self._amperes)
        lengths = np.abs(np.gradient(self._volts)) / volts.max() + 0.5 * np.gradient(
            log_a
        ) / np.ptp(log_a)
        self._weights: Array = np.sqrt(lengths / lengths.mean() + 1e-6)
        # Rs cannot exceed the slope at the top, or a hump lower down would be fitted with it.
        top = slice(min(len(log_a) - 3, int(log_a.searchsorted(log_a[-1] - 0.7))), None)
        top_ohm = np.ptp(self._volts[top]) / max(np.ptp(self._amperes[top]), 1e-300)
        self._cells = cells
        self._thermal_v = cells / inverse_kt_per_ev(sweep.temperature_c)
        self._unit_ohm = self._volts[-1] / self._amperes[-1]
        (low1, high1), (low2, high2) = np.log(_IDEALITY_BOUNDS)
        log_unit_s = -math.log(self._unit_ohm)
        most_rs = float(np.clip(top_ohm / self._unit_ohm, 1e-4, 1))
        self._low = np.array([-200, low1, -200, low2, 0, log_unit_s - 30, -log_unit_s - 3])
        self._high = np.array([10, high1, 10, high2, most_rs, log_unit_s + 2, -log_unit_s + 15])
        self._cached: tuple[bytes, Array, Array] | None = None

    def guesses(self) -> list[Array]:
        volts, amperes = self._volts, self._amperes
        rs_ohm = min(series_resistance_ohm(volts, amperes), 0.7 * self._unit_ohm)
        junction_v = np.maximum(volts - amperes * rs_ohm, 1e-9)
        shunt_s = float(np.median((amperes / junction_v)[: max(3, len(volts) // 20)]))
        guesses = []
        for n1, n2 in ((1.0, 2.0), (1.05, 3.5), (1.5, 6.0)):
            exponents = np.minimum(
                junction_v[:, None] / (self._thermal_v * np.array([n1, n2])), 190
            )
            # Each diode as large as it can be without alone exceeding the curve.
            i01_a, i02_a = (amperes[:, None] / np.expm1(exponents)).min(axis=0)
            values = [
                0.8 * i01_a,
                n1,
                0.4 * i02_a,
                n2,
                math.exp(rs_ohm / self._unit_ohm),
                0.8 * shunt_s,
            ]
            guesses.append(np.log(values))
        return guesses

    def search(self) -> tuple[Array, float]:
        """From scratch."""
        best = min(map(self.solve, self.guesses()), key=_misfit)
        if best[1] < _POOR_RMS:
            return best
        starts = [np.append(guess, math.log(10 * self._unit_ohm)) for guess in self.guesses()]
        humped = min(map(self.solve, starts), key=_misfit)
        return humped if humped[1] < best[1] / 2 else best

    def refine(self, start: Array) -> tuple[Array, float]:
        bounds = self._low[: len(start)], self._high[: len(start)]
        found = refined(
            lambda p: (self._residuals(p), self._jacobian(p)),
            np.clip(start, *bounds),
            bounds,
            _OUTLIER,
        )
        if found is None:
            return self.solve(start)
        return found[0], math.sqrt(2 * found[1] / len(self._volts))

    def solve(self, start: Array) -> tuple[Array, float]:
        low, high = self._low[: len(start)], self._high[: len(start)]
        fit = least_squares(
            self._residuals,
            np.clip(start, low + 1e-6, high - 1e-6),
            self._jacobian,
            bounds=(low, high),
            x_scale="jac",
            loss="soft_l1",
            f_scale=_OUTLIER,
            ftol=1e-6,
            max_nfev=150,
        )
        return fit.x, math.sqrt(2 * fit.cost / len(self._volts))

    def result(self, p: Array) -> DiodeFit:
        residuals, weighted = self._evaluate(p)[0], self._residuals(p)
        errors = standard_errors(self._jacobian(p), weighted)
        i01, n1, i02, n2, rs, shunt, *hump = (
            interval(value, error, len(residuals) - len(p))
            for value, error in zip(p, errors, strict=True)
        )
        order = np.argsort(self._volts)
        return DiodeFit(
            i01.exp(),
            n1.exp(),
            i02.exp(),
            n2.exp(),
            rs._replace(low=max(rs.low, 0.0)).times(float(self._unit_ohm)),
            shunt.times(-1).exp(),
            hump[0].exp() if hump else None,
            self._cells,
            float(np.sqrt(np.mean(weighted**2))),
            math.log10(self._amperes[-1] / self._amperes[0]),
            self._volts[order],
            (self._amperes * np.exp(residuals))[order],
            np.expm1(residuals)[order],
        )

    def _residuals(self, p: Array) -> Array:
        return self._evaluate(p)[0] * self._weights

    def _jacobian(self, p: Array) -> Array:
        return self._evaluate(p)[1] * self._weights[:, None]

    def _evaluate(self, p: Array) -> tuple[Array, Array]:
        """The residuals and their Jacobian, which the optimiser asks for in turn."""
        if self._cached is not None and self._cached[0] == p.tobytes():
            return self._cached[1:]
        saturation_a = np.exp(p[[0, 2]])[:, None]
        scale_v = self._thermal_v * np.exp(p[[1, 3]])[:, None]
        rs_ohm, shunt_s = p[4] * self._unit_ohm + 1e-12, math.exp(p[5])
        # No diode can pass more than Rs allows, which keeps Newton's method from overshooting far.
        most_v = scale_v * np.log1p(self._volts / rs_ohm / saturation_a)
        rh_ohm = math.exp(p[6]) if len(p) > 6 else 0.0
        ceiling_v = np.minimum(self._volts, most_v[0] if rh_ohm else most_v.min(axis=0))
        junction_v = np.minimum(np.abs(self._volts - self._amperes * rs_ohm), ceiling_v)
        for _ in range(30):
            own_v = junction_v[None]
            if rh_ohm:
                own_v = np.array([junction_v, junction_v])
                drop = saturation_a[1] * rh_ohm / scale_v[1]
                omega = special.wrightomega(np.log(drop) + drop + junction_v / scale_v[1]).real
                own_v[1] -= scale_v[1] * (omega - drop)
            diodes_a = saturation_a * np.expm1(own_v / scale_v)
            diodes_s = (diodes_a + saturation_a) / scale_v
            damping = 1 / (1 + rh_ohm * diodes_s[1]) if rh_ohm else 1.0
            diodes_s[1] *= damping
            amperes = diodes_a[0] + diodes_a[1] + shunt_s * junction_v
            conductance_s = diodes_s[0] + diodes_s[1] + shunt_s
            step_v = (junction_v + amperes * rs_ohm - self._volts) / (1 + rs_ohm * conductance_s)
            if np.abs(step_v).max() < 1e-7 * self._thermal_v:
                break
            junction_v = np.minimum(junction_v - step_v, ceiling_v)
        partials = [
            diodes_a[0],
            -diodes_s[0] * junction_v,
            diodes_a[1] * damping,
            -diodes_s[1] * own_v[-1],
            -conductance_s * amperes * self._unit_ohm,
            shunt_s * junction_v,
            -diodes_s[1] * diodes_a[1] * rh_ohm,
        ][: len(p)]
        jacobian = (np.array(partials) / (amperes * (1 + rs_ohm * conductance_s))).T
        self._cached = (p.tobytes(), np.log(amperes / self._amperes), jacobian)
        return self._cached[1:]
