"""The map from loss on a hot curve to loss at 25 °C.

A hot module works at a lower voltage, where its shunts pass less, so it looks like a cold one in
brighter light. Superposing the hot curves with a smaller photocurrent undoes most of that. The
scale is chosen to make the two losses proportional, and a monotone curve through the anchors does
the rest. Dimmer light also looks like a worse shunt, so one pair of curves, superposed over a
range of photocurrents, traces how the map bends between the anchors and beyond them.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from pidlab.analysis._common import Array

_UNSCALED = 36
PHOTOCURRENT_SCALES: Array = 10 ** (np.arange(-_UNSCALED, 25) / 20)
_CANDIDATES = _UNSCALED + 9  # the larger scales serve only for tracing
_DIMMEST_TRACED = _UNSCALED - 24

_LOSS_NOISE = 0.0005
_SMALLEST_USEFUL_LOSS = 0.003
_SMALLEST_TRACED_LOSS = 0.02
_TRUST_IN_TRACES = 0.7  # the likeness is not exact, and they overstate the bend
# How far, in natural logarithms, each may plausibly be from its ideal.
_PROPORTION_SPREAD = 0.012
_BEND_SPREAD = 0.015
_RATIO_SPREAD = 0.4
_SCALE_SPREAD = 2.0


class _Trace(NamedTuple):
    """ln(cold loss / hot loss) against hot loss, from one pair of curves."""

    row: int
    hot_losses: Array
    log_ratios: Array

    def at(self, hot_losses: Array) -> Array:
        return np.interp(hot_losses, self.hot_losses, self.log_ratios)


class HotMap:
    """`hot_losses` has a row for each sweep and a column for each of PHOTOCURRENT_SCALES.

    `anchors` are the known 25 °C losses by row, and `pairs` those of a row's 25 °C curve for each
    scale. Row 0 has no loss of either kind.
    """

    def __init__(
        self, hot_losses: Array, anchors: dict[int, float], pairs: dict[int, Array]
    ) -> None:
        costs = _scale_costs(hot_losses[:, :_CANDIDATES], anchors)
        traces = {
            int(scale): _traces(hot_losses, pairs, int(scale))
            for scale in np.flatnonzero(np.isfinite(costs))
        }
        if any(traces.values()):
            for scale, found in traces.items():
                costs[scale] += _bend_cost(hot_losses[:, scale], found) if found else np.inf
            weights = np.exp((costs.min() - costs) / 2)
            scales = np.flatnonzero(weights > 0.02).tolist()
            maps = [_cold_losses(hot_losses[:, scale], anchors, traces[scale]) for scale in scales]
            self._cold = np.average(maps, axis=0, weights=weights[scales])
            self._hot = hot_losses[:, costs.argmin()]
        else:
            self._hot = hot_losses[:, costs.argmin() if traces else _UNSCALED]
            self._cold = _cold_losses(self._hot, anchors, [])
        self._span = (self._hot[[0, *anchors]].min(), self._hot[[0, *anchors]].max())
        self._last_anchor = max(anchors, default=-1)

    def cold_loss(self, row: int) -> float:
        return float(self._cold[row])

    def covers(self, row: int) -> bool:
        """Whether the value is interpolated between anchors, give or take the noise."""
        if self._last_anchor < 0:
            return False
        slack = _SMALLEST_USEFUL_LOSS if row < self._last_anchor else 0.0
        return bool(self._span[0] - slack <= self._hot[row] <= self._span[1] + slack)


def _scale_costs(hot_losses: Array, anchors: dict[int, float]) -> Array:
    cost = (np.log(PHOTOCURRENT_SCALES[:_CANDIDATES]) / _SCALE_SPREAD) ** 2
    if rows := [row for row, loss in anchors.items() if abs(loss) > _SMALLEST_USEFUL_LOSS]:
        cold = np.array([anchors[row] for row in rows])[:, None]
        log_ratio = np.log(np.maximum(hot_losses[rows] / cold, 0.01))
        weights = 1 / (_PROPORTION_SPREAD**2 + (_LOSS_NOISE / cold) ** 2)
        mean = (weights * log_ratio).sum(axis=0) / weights.sum()
        cost = cost + (weights * (log_ratio - mean) ** 2).sum(axis=0) + (mean / _RATIO_SPREAD) ** 2
    return np.where(np.isfinite(hot_losses).all(axis=0), cost, np.inf)


def _traces(hot_losses: Array, pairs: dict[int, Array], scale: int) -> list[_Trace]:
    """In order of loss, leaving out a pair that says the same as the one before."""
    shift, count = scale - _UNSCALED, len(PHOTOCURRENT_SCALES)
    columns = np.arange(max(_DIMMEST_TRACED, -shift), min(count, count - shift))[::-1]
    traces, least_loss = [], _SMALLEST_TRACED_LOSS
    for row in sorted(pairs, key=lambda row: hot_losses[row, scale]):
        if not (pairs[row][_UNSCALED] > least_loss and hot_losses[row, scale] > 0.004):
            continue
        hot, cold = hot_losses[row, columns + shift], pairs[row][columns]
        is_clear = (hot > 0.004) & (cold > 0.004)
        hot, cold = hot[is_clear], cold[is_clear]
        is_rising = hot >= np.maximum.accumulate(hot)
        if is_rising.sum() >= 3:
            traces.append(_Trace(row, hot[is_rising], np.log(cold / hot)[is_rising]))
            least_loss = 1.1 * pairs[row][_UNSCALED]
    return traces


def _bend_cost(hot: Array, traces: list[_Trace]) -> float:
    first, last = hot[traces[0].row], hot[traces[-1].row]
    log_ratios = traces[0].at(np.linspace(first / 3, max(last, 1.5 * first), 10))
    return float(log_ratios.var()) / _BEND_SPREAD**2


def _cold_losses(hot: Array, anchors: dict[int, float], traces: list[_Trace]) -> Array:
    rows = [0]
    known = {0: 0.0, **anchors}
    for row in sorted(anchors, key=lambda row: abs(hot[row])):
        if hot[row] > hot[rows[-1]] and known[row] > known[rows[-1]] + _SMALLEST_USEFUL_LOSS:
            rows = [*rows, row]
        elif hot[row] < hot[rows[0]] and known[row] < known[rows[0]] - _SMALLEST_USEFUL_LOSS:
            rows = [row, *rows]
    if len(rows) == 1:
        return hot
    anchored = np.array([known[row] for row in rows])
    traced = hot * np.exp(_traced_log_ratios(hot, traces)) if traces else hot
    cold, through_traced = _through(hot[rows], np.array([anchored, traced[rows]]), hot)
    if traces:
        cold += _TRUST_IN_TRACES * (traced - through_traced)
    return np.asarray(cold)


def _through(x: Array, y: Array, at: Array) -> Array:
    """For each row of `y`: monotone between the points, and straight beyond them."""
    inside = np.clip(at, x[0], x[-1])
    slopes = np.diff(y) / np.diff(x)
    beyond = np.where(at < x[0], slopes[:, :1], slopes[:, -1:]) * (at - inside)
    values: Array = PchipInterpolator(x, y, axis=1)(inside) + beyond
    return values


def _traced_log_ratios(hot: Array, traces: list[_Trace]) -> Array:
    """Each trace is tilted to pass through the other pairs, and counts most near its own."""
    knots = hot[[trace.row for trace in traces]]
    at_knots = np.array([trace.at(knots) for trace in traces])
    total = np.zeros_like(hot)
    for trace, own, share in zip(traces, at_knots, np.eye(len(traces)), strict=True):
        tilt = np.diag(at_knots) - own
        log_ratios = trace.at(hot) + np.interp(hot, knots, tilt)
        if len(traces) > 1:
            below = np.clip((hot - knots[0]) / (knots[1] - knots[0]), -2, 0)
            log_ratios += below * (tilt[1] - tilt[0])
        total += np.interp(hot, knots, share) * log_ratios
    return total
