"""Damage under weather that repeats, as a dose: the square root of the loss.

The t² law makes doses add, which is carrying damage over by equivalent time.
"""

import bisect
import math

import numpy as np

from pidlab.analysis._common import Array

_MOST_HOURS = 1000 * 8760.0


class Dose:
    """Each step adds its `gain`, and multiplies the share that can recover by exp(−`fading`)."""

    def __init__(self, step_h: float, gain: Array, fading: Array, recoverable: float) -> None:
        self._step_h = step_h
        self._recoverable = recoverable
        self._total = np.append(0.0, np.cumsum(gain))
        self._faded = np.append(0.0, np.cumsum(fading))
        fresh = [0.0]
        for added, factor in zip(gain.tolist(), np.exp(-fading).tolist(), strict=True):
            fresh.append(fresh[-1] * factor + added)
        self._fresh = np.array(fresh)
        self._hours = step_h * np.arange(len(fresh))

    def at(self, hours: float) -> float:
        periods, into_h = divmod(hours, self._hours[-1])
        return float(np.interp(into_h, self._hours, self._through(periods)))

    def hours_to(self, dose: float) -> float:
        """When it is first reached; infinite if not within a thousand years."""
        if math.isnan(dose):
            return math.nan
        periods = range(math.ceil(_MOST_HOURS / self._hours[-1]))
        period = bisect.bisect_left(periods, dose, key=lambda n: self._through(n).max())
        if period == len(periods):
            return math.inf
        doses = self._through(period)
        end = int(np.argmax(doses >= dose)) + 1
        into_h = np.interp(dose, doses[max(0, end - 2) : end], self._hours[max(0, end - 2) : end])
        return float(period * self._hours[-1] + into_h)

    def _through(self, earlier_periods: float) -> Array:
        """At each step of one period."""
        fade = self._faded[-1]
        carried = (
            math.expm1(-fade * earlier_periods) / math.expm1(-fade) if fade else earlier_periods
        )
        recovering = self._fresh + np.exp(-self._faded) * self._fresh[-1] * carried
        lasting = self._total + earlier_periods * self._total[-1]
        doses: Array = self._recoverable * recovering + (1 - self._recoverable) * lasting
        return doses
