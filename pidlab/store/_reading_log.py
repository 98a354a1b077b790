"""All of a campaign's readings as arrays, which can be kept up to date cheaply."""

import math
import sqlite3
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pidlab.analysis._thinning import thinned
from pidlab.store._reading_blocks import ROW, period_ids, readings_after, series_key, series_keys

_NO_LEAKAGE_A = 10e-9


class Series(NamedTuple):
    """In order of time. A flagged reading is NaN, and `period_id` is 0 with no bias."""

    times_s: NDArray[np.float64]
    values: NDArray[np.float64]
    period_id: NDArray[np.int64]


def to_draw(
    series: Series, buckets: int, from_s: float = -math.inf, until_s: float = math.inf
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Thinned, and broken where readings are missing; with one point beyond each end."""
    times_s = series.times_s
    start, end = np.searchsorted(times_s, [from_s, until_s])
    window = slice(max(0, start - 1), end + 1)
    usual_s = np.percentile(np.diff(times_s[-200:]), 80) if len(times_s) > 1 else 0.0
    return thinned(times_s[window], series.values[window], buckets, max(3 * float(usual_s), 60.0))


class ReadingLog:
    def __init__(self) -> None:
        self._last_id = 0
        self._parts: dict[int, list[NDArray[np.void]]] = {}

    def catch_up(self, connection: sqlite3.Connection) -> None:
        """Loads only what is new."""
        for last_id, rows in readings_after(connection, self._last_id):
            keys = series_keys(rows)
            order = np.argsort(keys, kind="stable")
            found, starts = np.unique(keys[order], return_index=True)
            for key, part in zip(
                found.tolist(), np.split(rows.take(order), starts[1:]), strict=False
            ):
                self._parts.setdefault(key, []).append(part)
            self._last_id = last_id

    def series(self, quantity: str, module_id: int | None = None) -> Series:
        parts = self._parts.get(series_key(quantity, module_id), [np.empty(0, ROW)])
        if len(parts) > 1:
            parts[:] = [np.concatenate(parts)]
        # Readings recalled from the logger are stored late.
        if (np.diff(parts[0]["time_s"]) < 0).any():
            parts[0] = parts[0][np.argsort(parts[0]["time_s"], kind="stable")]
        return Series(parts[0]["time_s"], parts[0]["value"], period_ids(parts[0]))

    def leakage_to_draw(self, module_id: int) -> Series:
        """Without the zeros between bias periods, which would hide the rest."""
        series = self.series("leakage_a", module_id)
        is_shown = (series.period_id > 0) | ~(np.abs(series.values) < _NO_LEAKAGE_A)
        return Series(*(column[is_shown] for column in series))  # type: ignore[arg-type]
