"""A module's loss, how well it is known, and whether it is within a limit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from pidlab.analysis._common import Estimate
from pidlab.analysis._forecast import HOT_GAP_PER_K, HOT_GAP_SPREAD_PER_K
from pidlab.analysis._power import DarkSweep, PowerEstimate

# Of the power. The only figure from real modules (Hacke et al. 2015); simulated ones do better.
SUPERPOSITION_ERROR = 0.015
FLASH_ERROR = 0.01
WITHIN_UNCERTAINTY = "the limit lies within the uncertainty"
_HOT_MAP_ERROR = 0.0075
_BEYOND_LAST_PAIR = 1 / 3  # of the loss


@dataclass(frozen=True)
class Verdict:
    """`loss` is the last; or the worst, if the module then recovered to `recovered_to`."""

    outcome: Literal["pass", "fail", "inconclusive"]
    reason: str = ""
    loss: Estimate | None = None
    hours: float = 0.0
    method: str = ""
    is_from_flash: bool = False
    recovered_to: float | None = None


def judge_loss(
    history: Sequence[tuple[DarkSweep, PowerEstimate]],
    limit: float,
    *,
    unfinished: str = "",
    control_drift: float = 0.0,
    flash_error: float = FLASH_ERROR,
) -> Verdict:
    """Pass or fail only if the whole interval lies on one side of `limit`.

    `unfinished` says why the module has not had its whole stress, so that it cannot pass yet.
    """
    if len(history) < 2 or history[-1][0].hours <= history[0][0].hours:
        return Verdict("inconclusive", "not measured after any bias")
    last = history[-1]
    worst = min(history, key=lambda pair: pair[1].p_rel)
    flashes_w = {sweep.hours: sweep.flash_pmax_w for sweep, _ in history if sweep.flash_pmax_w}
    has_recovered = 1 - _dark_loss(*worst, control_drift).low < last[1].p_rel
    sweep, power = worst if has_recovered else last
    first = history[0][0]
    is_from_flash = {first.hours, sweep.hours} <= flashes_w.keys() and sweep is not first
    if is_from_flash:
        p_rel = flashes_w[sweep.hours] / flashes_w[first.hours]
        loss, method = (
            Estimate(*(1 - p_rel * (1 + s * flash_error) for s in (0, 1, -1))),
            "flash tests",
        )
    else:
        loss, method = _dark_loss(sweep, power, control_drift), _method(sweep, power)
    recovered_to = 1 - last[1].p_rel if has_recovered else None
    found = (loss, sweep.hours, method, is_from_flash, recovered_to)
    if loss.low > limit:
        return Verdict("fail", "", *found)
    if loss.high > limit:
        return Verdict("inconclusive", WITHIN_UNCERTAINTY, *found)
    return Verdict("inconclusive" if unfinished else "pass", unfinished, *found)


def _dark_loss(sweep: DarkSweep, power: PowerEstimate, control_drift: float) -> Estimate:
    loss, is_hot = 1 - power.p_rel, power.method.startswith("hot")
    error = math.hypot(SUPERPOSITION_ERROR * power.p_rel, control_drift, _HOT_MAP_ERROR * is_hot)
    least, most = 1.0, 1.0
    if power.is_provisional and "calibrated" in power.method:
        least, most = 1 - _BEYOND_LAST_PAIR, 1 + _BEYOND_LAST_PAIR
    elif power.is_provisional and not is_hot:
        return Estimate(loss, -math.inf, math.inf)  # a 25 °C curve against a hot one
    elif power.is_provisional:
        above_k = abs(sweep.temperature_c - 25)
        least, most = (
            math.exp(above_k * (HOT_GAP_PER_K + s * HOT_GAP_SPREAD_PER_K)) for s in (-2, 2)
        )
    low, high = sorted((loss * least, loss * most))
    return Estimate(loss, low - error, min(high + error, 1.0))


def _method(sweep: DarkSweep, power: PowerEstimate) -> str:
    state = (
        ", provisional" if power.is_provisional else ", calibrated" * ("calibrated" in power.method)
    )
    return f"dark curve at {sweep.temperature_c:.0f} °C{state}"
