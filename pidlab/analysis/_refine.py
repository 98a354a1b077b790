"""Levenberg-Marquardt steps for a fit that starts near its answer.

On a few dozen points, scipy's `least_squares` spends several times as long on its own bookkeeping.
"""

from collections.abc import Callable

import numpy as np

from pidlab.analysis._common import Array

_MOST_STEPS = 30
_TOLERANCE = 1e-5  # of the cost


def refined(
    evaluate: Callable[[Array], tuple[Array, Array]],
    start: Array,
    bounds: tuple[Array, Array],
    outlier: float,
) -> tuple[Array, float] | None:
    """The parameters and scipy's soft_l1 cost; None if they have not settled.

    `evaluate` gives the residuals and their Jacobian.
    """

    def state_at(p: Array) -> tuple[float, Array, Array]:
        residuals, jacobian = evaluate(p)
        softening = np.sqrt(1 + (residuals / outlier) ** 2)
        softened = jacobian.T / softening
        return outlier**2 * float((softening - 1).sum()), softened @ residuals, softened @ jacobian

    low, high = bounds
    p, damping = start, 1e-10
    cost, gradient, curvature = state_at(p)
    for _ in range(_MOST_STEPS):
        is_free = np.where(gradient > 0, p > low, p < high)
        damped = curvature * np.outer(is_free, is_free)
        damped[np.diag_indices(len(p))] = curvature.diagonal() * (1 + damping) + 1e-30
        try:
            step = -np.linalg.solve(damped, gradient * is_free)
        except np.linalg.LinAlgError:
            return None
        if -gradient @ step < _TOLERANCE * cost:
            return (p, cost) if damping < 1e-3 else None
        trial = np.clip(p + step, low, high)
        if (state := state_at(trial))[0] < cost:
            p, (cost, gradient, curvature), damping = trial, state, damping / 10
        else:
            damping = max(30 * damping, 1e-7)
    return None
