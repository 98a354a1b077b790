"""All of a campaign's readings as arrays, which can be kept up to date cheaply."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pidlab.analysis._thinning import thinned

QUANTITIES = (
    "temperature_c",
    "leakage_a",
    "chamber_temperature_c",
    "chamber_rh_pct",
    "bias_v",
    "total_leakage_a",
)
_NO_LEAKAGE_A = 10e-9
_PAGE_ROWS = 250_000
_ID = np.dtype([("id", "i8")])
_ROW = np.dtype([("time_s", "f8"), ("value", "f8"), ("code", "i8")])
_QUANTITY = " ".join(f"WHEN '{name}' THEN {n}" for n, name in enumerate(QUANTITIES))
# Three cells a row, since making Python objects is what takes the time.
_SELECT = (
    "SELECT time_s, value, (ifnull(period_id, 0) << 16) + (ifnull(module_id, 0) << 3) + "
    f"CASE quantity {_QUANTITY} ELSE 7 END FROM readings WHERE id > ? AND id <= ?"
)
Fetch = Callable[[str, np.dtype[Any], Sequence[object]], NDArray[Any]]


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

    def catch_up(self, fetch: Fetch) -> None:
        """Loads only what is new."""
        for rows in self._pages(fetch):
            keys = (rows["code"] & 0xFFFF).astype(np.uint16)
            order = np.argsort(keys, kind="stable")
            starts = np.flatnonzero(np.diff(keys[order], prepend=keys[order[:1]] + 1))
            for key, part in zip(
                keys[order[starts]].tolist(), np.split(rows.take(order), starts[1:]), strict=False
            ):
                self._parts.setdefault(key, []).append(part)

    def series(self, quantity: str, module_id: int | None = None) -> Series:
        parts = self._parts.get(
            (module_id or 0) << 3 | QUANTITIES.index(quantity), [np.empty(0, _ROW)]
        )
        if len(parts) > 1:
            parts[:] = [np.concatenate(parts)]
        # Readings recalled from the logger are stored late.
        if (np.diff(parts[0]["time_s"]) < 0).any():
            parts[0] = parts[0][np.argsort(parts[0]["time_s"], kind="stable")]
        return Series(parts[0]["time_s"], parts[0]["value"], parts[0]["code"] >> 16)

    def leakage_to_draw(self, module_id: int) -> Series:
        """Without the zeros between bias periods, which would hide the rest."""
        series = self.series("leakage_a", module_id)
        is_shown = (series.period_id > 0) | ~(np.abs(series.values) < _NO_LEAKAGE_A)
        return Series(*(column[is_shown] for column in series))  # type: ignore[arg-type]

    def _pages(self, fetch: Fetch) -> Iterator[NDArray[np.void]]:
        """A page at a time, so that no transaction stays open beside the controller."""
        ((newest,),) = fetch("SELECT ifnull(max(id), 0) FROM readings", _ID, ()).tolist()
        while self._last_id < newest:
            end = min(self._last_id + _PAGE_ROWS, newest)
            yield fetch(_SELECT, _ROW, (self._last_id, end))
            self._last_id = end
