"""When a module under test will reach its loss limit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from pidlab.analysis._common import Array, Estimate, scatter_about_trend
from pidlab.analysis._power import DarkSweep, PowerEstimate

RECENT_SWEEPS = 16
_LEAST_NOISE = 0.0004
_EXPONENT_SPREAD = 0.1
# ln(25 °C loss / hot loss) for each kelvin above 25 °C. It turns on how the shunts depend on
# temperature, and the spread covers the module models in benchmarks/.
HOT_GAP_PER_K = 0.002
HOT_GAP_SPREAD_PER_K = 0.012
_CALIBRATED_SPREAD = 0.06


@dataclass(frozen=True)
class Forecast:
    """`hours` counts from the start. Too early or levelling off, only its `low` is known."""

    state: Literal["too early", "falling", "levelling off", "reached"]
    limit: float
    hours: Estimate


class ModuleForecast(NamedTuple):
    """With the points that it extends."""

    module: str
    hours: Array
    p_rel: Array
    forecast: Forecast


def forecast_limit(
    hours: Array, p_rel: Array, limit: float, uncalibrated_c: float | None = None
) -> Forecast | None:
    """Extend the t² law from the latest sweeps to the loss `limit`. None before any bias.

    `uncalibrated_c` is the temperature of the sweeps if they are hot and no pair of curves
    calibrates them yet; such sweeps can be far from the 25 °C loss.
    """
    order = np.argsort(hours, kind="stable")
    hours, loss = hours[order], 1 - p_rel[order]
    hours, loss = hours[hours > 0][-RECENT_SWEEPS:], loss[hours > 0][-RECENT_SWEEPS:]
    if not len(hours):
        return None
    now_h = float(hours[-1])
    x = (hours / now_h) ** 2
    noise = max(scatter_about_trend(x, loss), _LEAST_NOISE)
    # The baseline's own noise is in every point, and does not average out.
    loss_now, error = (
        float(x @ loss / (x @ x)),
        noise * math.sqrt(1 / (x @ x) + (x.sum() / (x @ x)) ** 2),
    )
    log_gap, gap_spread = 0.0, _CALIBRATED_SPREAD
    if uncalibrated_c is not None:
        above_k = abs(uncalibrated_c - 25)
        log_gap, gap_spread = HOT_GAP_PER_K * above_k, HOT_GAP_SPREAD_PER_K * above_k

    if loss[-1] >= limit and loss_now > 3 * error:
        return Forecast(
            "reached", limit, _crossing_h(hours, loss, limit, math.hypot(log_gap, gap_spread))
        )
    if loss_now < 3 * error:
        most = (max(loss_now, 0.0) + 2 * error) * math.exp(log_gap + 2 * gap_spread)
        return Forecast("too early", limit, _at_least(max(now_h, now_h * math.sqrt(limit / most))))
    to_go = math.log(limit / loss_now) - log_gap
    spread = math.hypot(error / loss_now, gap_spread, to_go * _EXPONENT_SPREAD / 2) / 2
    centre = math.log(now_h) + to_go / 2
    estimate = Estimate(centre, centre - 1.96 * spread, centre + 1.96 * spread).exp()
    if len(x) > 3 and np.ptp(x) > 0:
        slope_error = noise / float(np.linalg.norm(x - x.mean()))
        if np.polyfit(x, loss, 1)[0] + 3 * slope_error < 0.6 * loss_now:
            return Forecast("levelling off", limit, _at_least(max(now_h, estimate.low)))
    return Forecast("falling", limit, estimate)


def forecast_of(
    history: Sequence[tuple[DarkSweep, PowerEstimate]], limit: float
) -> Forecast | None:
    """`forecast_limit` for one module's sweeps and their powers."""
    if not history:
        return None
    sweep, power = history[-1]
    return forecast_limit(
        np.array([sweep.hours for sweep, _ in history]),
        np.array([power.p_rel for _, power in history]),
        limit,
        sweep.temperature_c if power.is_provisional and "calibrated" not in power.method else None,
    )


def _at_least(hours: float) -> Estimate:
    return Estimate(math.nan, hours, math.nan)


def _crossing_h(hours: Array, loss: Array, limit: float, spread: float) -> Estimate:
    worst = np.append(0.0, np.maximum.accumulate(loss))
    levels = limit * np.exp([0.0, -2 * spread, 2 * _CALIBRATED_SPREAD])
    return Estimate(*np.sqrt(np.interp(levels, worst, np.append(0.0, hours**2))).tolist())
