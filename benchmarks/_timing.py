"""Timing, and the rows of the result."""

import statistics
import time
from typing import NamedTuple


class Row(NamedTuple):
    measure: str
    found: str
    target: str
    is_met: bool


def medians_s(*contenders, repeats=5):
    """They take turns, so that a noisy machine slows all alike.

    Each is a generator function: set-up, a yield, the timed work, and then perhaps a second yield
    before its tidying.
    """
    times_s = [[] for _ in contenders]
    for _ in range(repeats):
        for contender, own_s in zip(contenders, times_s, strict=True):
            steps = contender()
            next(steps)
            started_s = time.perf_counter()
            next(steps, None)
            own_s.append(time.perf_counter() - started_s)
            next(steps, None)
    return [statistics.median(own_s) for own_s in times_s]


def timed(work):
    def contender():
        yield
        work()

    return contender


def faster(measure, ours_s, peer, peers_s, times):
    found = f"{peers_s / ours_s:.3g} × {peer} ({ours_s:.3g} s against {peers_s:.3g} s)"
    return Row(measure, found, f"{times:g} ×", peers_s / ours_s >= times)
