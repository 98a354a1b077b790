"""Published constants, as models. The papers give no covariance, so these have no intervals."""

import math

import numpy as np

from pidlab._errors import InputError
from pidlab.analysis._common import Condition
from pidlab.analysis._peck import PeckModel
from pidlab.analysis._stress_model import REFERENCE_V, Design, StressModel, Term, term_value

PUBLISHED_MODELS = ("hacke-2015", "annigoni-2016")
_HACKE = [Condition(c, rh, -1000) for c, rh in ((60, 85), (72, 85), (85, 85), (60, 95), (60, 100))]
_ANNIGONI = [Condition(45, 85, -1000), Condition(85, 85, -1000), Condition(85, 85, -200)]


def published_model(name: str) -> PeckModel:
    """hacke-2015 is of one type of module, and annigoni-2016 of two-cell mini-modules.

    Hacke et al. 2015, eq. 3, doi:10.1109/JPHOTOV.2015.2466463; Annigoni et al., eq. 1.
    """
    if name == "hacke-2015":
        log_rate = _model(2e-8, {"temperature": 1.76, "humidity power": 14.24}, _HACKE)
        return PeckModel(log_rate, "power", math.nan, 0.2)  # the most that the paper speaks of
    if name == "annigoni-2016":
        slopes: dict[Term, float] = {"temperature": 0.86, "humidity power": 4.43, "voltage": 1.0}
        return PeckModel(
            _model(6.0188e-5 * REFERENCE_V, slopes, _ANNIGONI), "power", math.nan, 0.62
        )
    raise InputError(f"No published model is called {name!r}. Use: {', '.join(PUBLISHED_MODELS)}.")


def published_charge_model() -> StressModel:
    """ln of the coulombs in an hour. Hacke et al. 2015, eq. 4."""
    return _model(12422.0, {"temperature": 0.563, "humidity exponent": 0.0496}, _HACKE[:-1])


def _model(factor: float, slopes: dict[Term, float], tested: list[Condition]) -> StressModel:
    first = math.log(factor) + sum(s * term_value(term, tested[0]) for term, s in slopes.items())
    size = len(slopes) + 1
    design = Design(tuple(slopes), (), tuple(tested))
    return StressModel(design, np.array([first, *slopes.values()]), np.zeros((size, size)), 0)
