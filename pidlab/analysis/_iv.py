"""What one dark I-V curve says."""

import bisect

import numpy as np
from numpy.typing import ArrayLike

from pidlab._errors import InputError
from pidlab.analysis._common import Array
from pidlab.analysis._makima import makima

# In ln I. Closer points are averaged, so that noise does not raise the maximum.
_CLOSEST_POINTS = 0.08
_GRID_STEP = 0.02
_GRID_SPAN = 10.0


def superposed_pmax_w(
    voltage_v: ArrayLike, current_a: ArrayLike, isc_a: float, series_ohm: float = 0.0
) -> float:
    """Maximum power of a dark curve shifted by the short-circuit current: max V·(Isc − I).

    Hacke et al. 2012, NREL/CP-5200-54109, section II. Assumes that the photocurrent is unchanged.
    In the dark the series resistance adds voltage where in the light it takes it away;
    `series_ohm` corrects for that. The current may have either sign convention, in any order.
    """
    return FineCurve(voltage_v, current_a).pmax_w(isc_a, series_ohm)


def series_resistance_ohm(voltage_v: ArrayLike, current_a: ArrayLike) -> float:
    """Series resistance from the top decade of a dark curve; 0 if the curve cannot tell.

    Fits V = a + b·ln I + Rs·I + c/√I, whose last term is the fading second diode.
    """
    volts, amperes = forward_points(voltage_v, current_a)
    top = amperes > 0.1 * amperes[-1]
    volts, amperes = volts[top], amperes[top]
    distinct = len(np.unique(amperes))
    if distinct < 4:
        return 0.0
    terms = [amperes, np.ones_like(amperes), np.log(amperes), amperes**-0.5][: 3 + (distinct > 5)]
    return max(0.0, float(np.linalg.lstsq(np.column_stack(terms), volts)[0][0]))


def forward_points(voltage_v: ArrayLike, current_a: ArrayLike) -> tuple[Array, Array]:
    """The finite forward-bias points, with positive signs, in order of current."""
    volts, amperes = np.asarray(voltage_v, float), np.asarray(current_a, float)
    if volts.shape != amperes.shape or volts.ndim != 1:
        raise InputError("voltage and current must be two lists of the same length")
    usable = np.isfinite(volts) & np.isfinite(amperes) & (volts > 0)
    volts, amperes = volts[usable], amperes[usable]
    if len(volts) and amperes[volts.argmax()] < 0:
        amperes = -amperes
    order = np.argsort(amperes, kind="stable")
    order = order[amperes[order] > 0]
    if len(order) < 4:
        raise InputError("the curve has fewer than 4 points in forward bias")
    return volts[order], amperes[order]


class FineCurve:
    """A dark curve filled in between its points, on which power points are then looked up."""

    def __init__(self, voltage_v: ArrayLike, current_a: ArrayLike) -> None:
        volts, amperes = forward_points(voltage_v, current_a)
        log_a = np.log(amperes)
        levels, bounds = log_a.tolist(), [0]
        while bounds[-1] < len(levels):
            bounds.append(bisect.bisect_left(levels, levels[bounds[-1]] + _CLOSEST_POINTS))
        starts, ends = np.array((bounds[:-1], bounds[1:]))
        if len(starts) < 3:
            raise InputError("the curve's current hardly changes, so it is no diode's dark curve")
        counts = ends - starts
        log_a, volts = (np.add.reduceat(values, starts) / counts for values in (log_a, volts))
        # A smoothing fit would round off the knee of an evenly shunted module, where its power is.
        grid = np.arange(log_a[-1], max(log_a[0], log_a[-1] - _GRID_SPAN), -_GRID_STEP)[::-1]
        self._volts = makima(log_a, volts, grid)
        self._amperes = np.exp(grid)

    def pmax_w(self, isc_a: float, series_ohm: float) -> float:
        if not isc_a > 0:
            raise InputError(f"the short-circuit current must be above 0 A, not {isc_a:g}")
        power_w = float(self.powers_w(isc_a, series_ohm, np.ones(1))[0])
        if np.isnan(power_w):
            raise InputError(
                f"the curve ({self._amperes[0]:.3g} to {self._amperes[-1]:.3g} A) does not pass "
                f"through its power point for an Isc of {isc_a:g} A. "
                "Check that it is a dark curve, in amperes"
            )
        return power_w

    def powers_w(self, isc_a: float, series_ohm: float, scales: Array) -> Array:
        """For multiples of the photocurrent; NaN where the power point is off the curve.

        The series resistance is scaled the other way, so that it takes the same share of each.
        """
        amperes, drop_v = self._amperes, self._amperes * series_ohm
        junction_v = np.maximum(self._volts - drop_v, 0.0)
        # (V − L·Rs/s)·L with L = s·Isc − I, in powers of s, so that all scales are one product.
        terms = (
            isc_a * (junction_v - isc_a * series_ohm),
            2 * isc_a * drop_v - junction_v * amperes,
            -drop_v * amperes,
        )
        power_w = np.array((scales, np.ones(len(scales)), 1 / scales)).T @ terms
        best = power_w.argmax(axis=1)
        highest_w = power_w[np.arange(len(scales)), best]
        return np.where((best > 0) & (best < len(amperes) - 1) & (highest_w > 0), highest_w, np.nan)
