"""One module's power at 25 °C through a test, from its dark curves."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import brentq

from pidlab._errors import InputError
from pidlab.analysis._common import Array
from pidlab.analysis._hot_map import PHOTOCURRENT_SCALES, HotMap
from pidlab.analysis._iv import FineCurve, series_resistance_ohm

Method = Literal["corrected", "plain"]

_REFERENCE_C = 25.0
_SAME_TEMPERATURE_K = 5.0
_LOW_LIGHT = 0.2
_TYPICAL_POWER_PER_K = -0.0045


@dataclass(frozen=True, eq=False)
class DarkSweep:
    """`hours` is time under bias, `temperature_c` the module's own, and `flash_pmax_w` the
    result of a flash test at 25 °C in the same state, if there was one."""

    hours: float
    temperature_c: float
    voltage_v: Array
    current_a: Array
    flash_pmax_w: float | None = None


@dataclass(frozen=True)
class PowerEstimate:
    """Low light is 200 W/m². A provisional value is from a hot curve that is not yet calibrated."""

    p_rel: float
    p_rel_low_light: float | None
    pmax_w: float
    method: str
    is_provisional: bool


class _Relative(NamedTuple):
    p_rel: float
    method: str
    is_provisional: bool


def estimate_power(
    sweeps: Sequence[DarkSweep], isc_a: float, method: Method = "corrected"
) -> list[PowerEstimate]:
    """P/P0 for each of one module's sweeps, which are in the order they were taken.

    "plain" is superposition as published (Hacke et al. 2015, doi:10.1109/JPHOTOV.2015.2466463):
    each curve against the first at about its temperature. "corrected" also allows for series
    resistance and for each curve's own temperature, and maps hot loss to 25 °C loss through the
    25 °C curves or flash tests that were taken at the same hours as a hot curve.
    Assumes a constant photocurrent and series resistance.
    """
    return estimate_power_at(sweeps, isc_a, method, with_low_light=True)


def estimate_power_at(
    sweeps: Sequence[DarkSweep], isc_a: float, method: Method, *, with_low_light: bool
) -> list[PowerEstimate]:
    """Low light is half the work."""
    if method not in ("corrected", "plain"):
        raise InputError(f"no method is called {method!r}. Use corrected or plain")
    if not sweeps:
        return []
    history = _History(sweeps)
    is_plain = method == "plain"
    series_ohm, origin = (0.0, "") if is_plain else history.series_resistance(isc_a)
    relative = history.plain if is_plain else history.corrected
    full, power_w = relative(isc_a, series_ohm, use_flashes=True)
    low_light: Sequence[_Relative | None] = [None] * len(sweeps)
    if with_low_light:
        with contextlib.suppress(InputError):  # the curves may not reach such small currents
            low_light, _ = relative(_LOW_LIGHT * isc_a, series_ohm, use_flashes=False)
    return [
        PowerEstimate(
            value.p_rel,
            None if dim is None else dim.p_rel,
            float(watts),
            value.method + origin,
            value.is_provisional,
        )
        for value, dim, watts in zip(full, low_light, power_w, strict=True)
    ]


@dataclass(frozen=True)
class FlashComparison:
    """The first flash test is no check if the series resistance was fitted to it."""

    hours: float
    flash_pmax_w: float
    estimate_w: float
    difference: float
    is_calibration: bool


def compare_flash_tests(sweeps: Sequence[DarkSweep], isc_a: float) -> list[FlashComparison]:
    """Each flash test against what the dark curves say when they know only the first one."""
    flashes_w = {n: sweep.flash_pmax_w for n, sweep in enumerate(sweeps) if sweep.flash_pmax_w}
    if not flashes_w:
        return []
    first = min(flashes_w)
    blind = [s if n == first else replace(s, flash_pmax_w=None) for n, s in enumerate(sweeps)]
    powers = estimate_power(blind, isc_a)
    return [
        FlashComparison(
            sweeps[n].hours,
            watts,
            powers[n].pmax_w,
            powers[n].pmax_w / watts - 1,
            n == first and powers[n].method.endswith("flash"),
        )
        for n, watts in flashes_w.items()
    ]


class _History:
    """Which sweeps are at 25 °C, which share a temperature, and which make pairs."""

    def __init__(self, sweeps: Sequence[DarkSweep]) -> None:
        self._sweeps = sweeps
        self._curves = [FineCurve(sweep.voltage_v, sweep.current_a) for sweep in sweeps]
        self._hours = [sweep.hours for sweep in sweeps]
        self._celsius: Array = np.array([sweep.temperature_c for sweep in sweeps], dtype=float)
        is_cold = np.abs(self._celsius - _REFERENCE_C) <= _SAME_TEMPERATURE_K
        self._cold: list[int] = np.flatnonzero(is_cold).tolist()
        self._hot_groups: list[list[int]] = []
        for index in np.flatnonzero(~is_cold).tolist():
            for group in self._hot_groups:
                if abs(self._celsius[index] - self._celsius[group[0]]) <= _SAME_TEMPERATURE_K:
                    group.append(index)
                    break
            else:
                self._hot_groups.append([index])
        self._twins: dict[int, int] = {}  # a hot sweep's 25 °C neighbour at the same hours
        for cold in self._cold:
            for hot in (cold - 1, cold + 1):
                if (
                    0 <= hot < len(sweeps)
                    and not is_cold[hot]
                    and self._hours[hot] == self._hours[cold]
                ):
                    self._twins.setdefault(hot, cold)
        self._starts_cold = bool(self._cold) and self._hours[self._cold[0]] == self._hours[0]
        self._baseline = self._cold[0] if self._starts_cold else 0

    def series_resistance(self, isc_a: float) -> tuple[float, str]:
        """The resistance, and the end of the method's name."""
        flashes_w = {s.hours: s.flash_pmax_w for s in reversed(self._sweeps) if s.flash_pmax_w}
        for index in (index for index in self._cold if self._hours[index] in flashes_w):
            wanted_w = flashes_w[self._hours[index]] * self._typical_factors()[index]
            curve = self._curves[index]
            highest_ohm = 0.35 * curve.pmax_w(isc_a, 0.0) / isc_a**2
            # No resistance may explain the flash test; the comparison will then show that.
            with contextlib.suppress(ValueError):
                found = brentq(
                    lambda ohm, c=curve, w=wanted_w: c.pmax_w(isc_a, ohm) - w, 0.0, highest_ohm
                )
                return float(found), ", Rs from flash"
        first = self._sweeps[self._baseline]
        return series_resistance_ohm(first.voltage_v, first.current_a), ", Rs from curve"

    def plain(
        self, isc_a: float, series_ohm: float, *, use_flashes: bool
    ) -> tuple[list[_Relative], Array]:
        power_w = self._powers_w(isc_a, series_ohm)
        results = {}
        for group in filter(None, [self._cold, *self._hot_groups]):
            for index in group:
                p_rel = float(power_w[index] / power_w[group[0]])
                results[index] = _Relative(p_rel, "plain superposition", group is not self._cold)
        return [results[index] for index in range(len(power_w))], power_w

    def corrected(
        self, isc_a: float, series_ohm: float, *, use_flashes: bool
    ) -> tuple[list[_Relative], Array]:
        power_w = self._powers_w(isc_a, series_ohm)
        at_25_w = power_w / self._typical_factors()
        for hot, cold in self._twins.items():
            per_k = (power_w[hot] - power_w[cold]) / (self._celsius[hot] - self._celsius[cold])
            at_25_w[cold] = power_w[cold] - per_k * (self._celsius[cold] - _REFERENCE_C)
        cold_p_rel = at_25_w / at_25_w[self._baseline]
        known = self._flash_p_rel() if use_flashes else {}
        results = {}
        for index in self._cold:
            if self._starts_cold:
                results[index] = _Relative(float(cold_p_rel[index]), "25 °C curve", False)
            else:
                results[index] = _Relative(
                    float(cold_p_rel[index]), "25 °C curve against a hot one", True
                )
        if self._starts_cold:
            known |= {hot: float(cold_p_rel[cold]) for hot, cold in self._twins.items()}
        for group in self._hot_groups:
            results |= self._mapped(group, isc_a, series_ohm, known, results)
        ordered = [results[index] for index in range(len(power_w))]
        return ordered, np.array([value.p_rel for value in ordered]) * at_25_w[self._baseline]

    def _powers_w(self, isc_a: float, series_ohm: float) -> Array:
        return np.array([curve.pmax_w(isc_a, series_ohm) for curve in self._curves])

    def _typical_factors(self) -> Array:
        return 1 + _TYPICAL_POWER_PER_K * (self._celsius - _REFERENCE_C)

    def _flash_p_rel(self) -> dict[int, float]:
        """By sweep. A flash test counts for the sweeps next to it at the same hours too."""
        flashes_w = {
            n: sweep.flash_pmax_w for n, sweep in enumerate(self._sweeps) if sweep.flash_pmax_w
        }
        if not flashes_w or self._hours[min(flashes_w)] != self._hours[0]:
            return {}
        initial_w = flashes_w[min(flashes_w)]
        flashes_w = {
            hot: flashes_w[cold] for hot, cold in self._twins.items() if cold in flashes_w
        } | flashes_w
        return {index: watts / initial_w for index, watts in flashes_w.items()}

    def _mapped(
        self,
        group: list[int],
        isc_a: float,
        series_ohm: float,
        known: dict[int, float],
        earlier: dict[int, _Relative],
    ) -> dict[int, _Relative]:
        first = group[0]
        # A group that begins later in the test goes on from where the one before it ended.
        before = earlier.get(first - 1) if self._hours[first] > self._hours[0] else None
        start = known.get(first, before.p_rel if before else 1.0)
        anchors = {
            row: 1 - known[index] / start
            for row, index in enumerate(group)
            if row and index in known
        }
        hot_losses, pairs = self._scaled_losses(group, isc_a, series_ohm)
        hot_map = HotMap(hot_losses, anchors, pairs if self._starts_cold else {})
        results = {}
        for row, index in enumerate(group):
            if index in known:
                results[index] = _Relative(known[index], "hot curve, calibrated", False)
                continue
            is_calibrated = hot_map.covers(row) and (
                first in known or not (before and before.is_provisional)
            )
            results[index] = _Relative(
                start * (1 - hot_map.cold_loss(row)),
                "hot curve, calibrated" if anchors else "hot curve",
                not is_calibrated,
            )
        return results

    def _scaled_losses(
        self, group: list[int], isc_a: float, series_ohm: float
    ) -> tuple[Array, dict[int, Array]]:
        """Loss since the group's first sweep, for each photocurrent scale.

        Of every hot curve at the first one's temperature; and by row, of their 25 °C twins.
        """

        def powers_w(indices: Sequence[int]) -> Array:
            return np.array(
                [self._curves[n].powers_w(isc_a, series_ohm, PHOTOCURRENT_SCALES) for n in indices]
            )

        hot_w = powers_w(group)
        per_k = hot_w * (_TYPICAL_POWER_PER_K / self._typical_factors()[group])[:, None]
        pairs = {}
        if rows := [row for row, index in enumerate(group) if index in self._twins]:
            # PID changes the temperature coefficient, so each pair gives its own.
            hots = [group[row] for row in rows]
            colds = [self._twins[hot] for hot in hots]
            apart_k = self._celsius[hots] - self._celsius[colds]
            cold_w = powers_w(colds)
            relative_per_k = (1 - cold_w / hot_w[rows]) / apart_k[:, None]
            cold_w -= relative_per_k * hot_w[rows] * (self._celsius[colds] - _REFERENCE_C)[:, None]
            if rows[0] == 0:
                pairs = dict(zip(rows[1:], 1 - cold_w[1:] / cold_w[0], strict=True))
            for column, levels_w in enumerate(hot_w.T):
                order = np.argsort(levels_w[rows])
                found = np.interp(levels_w, levels_w[rows][order], relative_per_k[order, column])
                if np.isfinite(found).all():
                    per_k[:, column] = found * levels_w
        level_w = hot_w - per_k * (self._celsius[group] - self._celsius[group[0]])[:, None]
        return 1 - level_w / level_w[0], pairs
