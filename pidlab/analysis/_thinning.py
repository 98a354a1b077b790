"""Fewer points to draw, with no spike and no gap lost."""

import numpy as np

from pidlab.analysis._common import Array


def thinned(times_s: Array, values: Array, buckets: int, gap_s: float) -> tuple[Array, Array]:
    """The lowest and highest of each of so many equal stretches, and both ends.

    The times are in order. A NaN breaks the line in a stretch with a flagged reading, and after
    a reading that the next follows by more than `gap_s` and more than a stretch.
    """
    if not len(times_s):
        return times_s, values
    keep = np.arange(len(times_s))
    if len(times_s) > 2 * buckets and (span_s := times_s[-1] - times_s[0]) > 0:
        gap_s = max(gap_s, span_s / buckets)
        bucket = ((times_s - times_s[0]) * (buckets / span_s)).astype(int).clip(max=buckets - 1)
        starts = np.flatnonzero(np.diff(bucket, prepend=-1))
        counts = np.diff(starts, append=len(bucket))
        marks = [
            values == np.repeat(pick.reduceat(values, starts), counts)
            for pick in (np.fmin, np.fmax)
        ]
        firsts = [
            found[np.flatnonzero(np.diff(bucket[found], prepend=-1))]
            for found in map(np.flatnonzero, [*marks, np.isnan(values)])
        ]
        keep = np.concatenate([*firsts, [0, len(values) - 1]])
    before_gap = np.flatnonzero(np.diff(times_s) > gap_s)
    keep = np.unique(np.concatenate([keep, before_gap, before_gap + 1]))
    breaks = np.searchsorted(keep, before_gap) + 1
    return np.insert(times_s[keep], breaks, times_s[before_gap]), np.insert(
        values[keep], breaks, np.nan
    )
