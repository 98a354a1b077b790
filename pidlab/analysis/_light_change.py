"""Light curves before and after, and the temperature coefficient of power.

Equations are those of Islam 2018 (thesis, University of Malaya). Coefficients are fractions per
kelvin, negative for a loss, as in its eq. 5.3; its eq. 4.5 has the other sign.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pidlab._errors import InputError
from pidlab.analysis._common import Array, Estimate, covariance_of, interval
from pidlab.analysis._light import CurveFigures

_REFERENCE_C = 25.0
_LEAST_SPAN_K = 5.0
# Table 4.5.
_GLASS_TRANSMITS, _CELL_ABSORBS, _TO_AIR_W_M2K, _TO_BACK_W_M2K = 0.96, 0.9, 7.14, 150.0


class Change(NamedTuple):
    before: float | None
    after: float | None

    @property
    def relative(self) -> float | None:
        return self.after / self.before - 1 if self.before and self.after else None


@dataclass(frozen=True)
class LightComparison:
    """Only the power is brought to 25 °C."""

    pmax: Change
    voc_v: Change
    isc: Change
    fill_factor: Change


def compare_light(
    before: CurveFigures,
    after: CurveFigures,
    temperatures_c: tuple[float, float] = (_REFERENCE_C, _REFERENCE_C),
    gamma_per_k: float = 0.0,
) -> LightComparison:
    """Both curves must be at the same irradiance."""
    powers = (
        None if figures.pmax is None else pmax_at_25c(figures.pmax, celsius, gamma_per_k)
        for figures, celsius in zip((before, after), temperatures_c, strict=True)
    )
    return LightComparison(
        Change(*powers),
        Change(before.voc_v, after.voc_v),
        Change(before.isc, after.isc),
        Change(before.fill_factor, after.fill_factor),
    )


def pmax_at_25c(pmax: float, temperature_c: float, gamma_per_k: float) -> float:
    """Eq. 5.3."""
    if (
        not -0.02 <= gamma_per_k <= 0
        or (factor := 1 + gamma_per_k * (temperature_c - _REFERENCE_C)) < 0.2
    ):
        raise InputError(f"{100 * gamma_per_k:g} %/K at {temperature_c:g} °C cannot be right")
    return pmax / factor


def cell_temperature_c(
    back_c: Array,
    air_c: Array,
    irradiance_w_m2: Array,
    efficiency: float = 0.15,
    packing: float = 0.9,
) -> Array:
    """Eq. 4.4, from the back sheet's temperature. `packing` is the cells' share of the area."""
    heat_w_m2 = packing * irradiance_w_m2 * (_GLASS_TRANSMITS * _CELL_ABSORBS - efficiency)
    total = heat_w_m2 + _TO_AIR_W_M2K * air_c + _TO_BACK_W_M2K * back_c
    return total / (_TO_AIR_W_M2K + _TO_BACK_W_M2K)


@dataclass(frozen=True, eq=False)
class GammaFit:
    """P = P25·(1 + γ·(T − 25 °C)), as eq. 4.5 gives for any two of the points."""

    gamma_per_k: Estimate
    pmax_25c: Estimate
    temperatures_c: Array
    pmax: Array

    def drift_per_year(self, rated_per_k: float, age_years: float) -> Estimate:
        """How fast γ has grown in size, as a fraction of its rating. Eq. 4.6."""
        ratio = self.gamma_per_k.times(-1 / abs(rated_per_k))
        return Estimate(*((bound - 1) / age_years for bound in ratio))


def fit_gamma(temperatures_c: Array, pmax: Array) -> GammaFit:
    """From one module's power at one irradiance."""
    if np.ptp(temperatures_c) < _LEAST_SPAN_K:
        raise InputError(f"a temperature coefficient needs curves over {_LEAST_SPAN_K:g} K or more")
    matrix = np.column_stack([np.ones_like(pmax), temperatures_c - _REFERENCE_C])
    (at_25, slope), freedom = np.linalg.lstsq(matrix, pmax)[0], len(pmax) - 2
    covariance = covariance_of(matrix, pmax - matrix @ (at_25, slope))
    gradient = np.array([-slope / at_25, 1.0]) / at_25
    gamma = interval(slope / at_25, math.sqrt(gradient @ covariance @ gradient), freedom)
    return GammaFit(
        gamma, interval(at_25, math.sqrt(covariance[0, 0]), freedom), temperatures_c, pmax
    )
