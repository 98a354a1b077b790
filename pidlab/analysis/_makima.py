"""Modified Akima interpolation, as scipy's Akima1DInterpolator with method="makima".

On a curve of fifty points, scipy's spends several times as long on its own bookkeeping.
"""

import numpy as np

from pidlab.analysis._common import Array


def makima(x: Array, y: Array, at: Array) -> Array:
    """`x` must rise and have three points or more, and `at` must lie within it."""
    widths = x[1:] - x[:-1]
    chords = (y[1:] - y[:-1]) / widths
    (first, second), (last_but_one, last) = chords[:2].tolist(), chords[-2:].tolist()
    padded = np.concatenate(
        (
            (3 * first - 2 * second, 2 * first - second),
            chords,
            (2 * last - last_but_one, 3 * last - 2 * last_but_one),
        )
    )
    # A chord counts for more at a point where the curve is uneven on the other side.
    uneven = np.abs(padded[1:] - padded[:-1]) + np.abs(padded[1:] + padded[:-1]) / 2 + 1e-300
    slopes = (uneven[2:] * padded[1:-2] + uneven[:-2] * padded[2:-1]) / (uneven[2:] + uneven[:-2])
    cubic = (slopes[:-1] + slopes[1:] - 2 * chords) / widths
    square = (chords - slopes[:-1]) / widths - cubic
    piece = x[1:-1].searchsorted(at, "right")
    into = at - x[piece]
    values: Array = y[piece] + into * (
        slopes[piece] + into * (square[piece] + into * (cubic / widths)[piece])
    )
    return values
