import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pidlab._errors import InputError

Array = NDArray[np.float64]
_Values = TypeVar("_Values", float, Array)
BOLTZMANN_EV_PER_K = 8.617333262e-5
NO_DEGRADATION = "No module loses power beyond its noise: there is no degradation to fit."


class Estimate(NamedTuple):
    """A value and its 95 % interval, whose ends are NaN where the data cannot give them."""

    value: float
    low: float
    high: float

    def exp(self) -> "Estimate":
        return Estimate(*(math.inf if x > 700 else math.exp(x) for x in self))

    def times(self, factor: float) -> "Estimate":
        low, high = (self.low, self.high) if factor >= 0 else (self.high, self.low)
        return Estimate(self.value * factor, low * factor, high * factor)


class Answer(NamedTuple):
    """What a model says, and why to doubt it."""

    estimate: Estimate
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Condition:
    """A constant stress. NaN is a quantity that is not known, or not asked about."""

    temperature_c: float
    rh_pct: float = math.nan
    voltage_v: float = math.nan

    def __post_init__(self) -> None:
        if not -80 <= self.temperature_c <= 500:
            raise InputError(f"{self.temperature_c:g} °C is not a temperature of a test")
        if self.rh_pct <= 1 or self.rh_pct > 100:
            raise InputError(f"{self.rh_pct:g} is not a relative humidity in percent")

    def __str__(self) -> str:
        parts = [(self.temperature_c, "°C"), (self.rh_pct, "% RH"), (self.voltage_v, "V")]
        return ", ".join(f"{value:.0f} {unit}" for value, unit in parts if not math.isnan(value))

    def is_like(self, other: "Condition") -> bool:
        """Whether the two differ by no more than a chamber's wander."""
        return not (
            abs(self.temperature_c - other.temperature_c) >= 4
            or abs(self.rh_pct - other.rh_pct) >= 4
            or abs(self.voltage_v - other.voltage_v) > 0.05 * abs(self.voltage_v)
        )


@dataclass(frozen=True, eq=False)
class DegradationCurve:
    """One module's power at 25 °C, as a fraction of its first, against hours of one stress.

    `follows_other_stress` marks a later part of a test, such as a recovery; its hours count from
    its own start.
    """

    module: str
    condition: Condition
    hours: Array
    p_rel: Array
    follows_other_stress: bool = False

    def losses(self) -> tuple[Array, Array]:
        """Hours and loss in order of time; a first stress is given its start if that is missing."""
        order = np.argsort(self.hours, kind="stable")
        hours = np.asarray(self.hours, float)[order]
        loss = 1 - np.asarray(self.p_rel, float)[order]
        if not (np.isfinite(hours).all() and np.isfinite(loss).all()):
            raise InputError(f"module {self.module} has an hour or a power that is not a number")
        if not len(hours) or hours[-1] <= 0:
            raise InputError(f"module {self.module} has no measurement after any time under stress")
        if hours[0] > 0 and not self.follows_other_stress:
            return np.append(0.0, hours), np.append(0.0, loss)
        return hours, loss


def distinct_conditions(conditions: Iterable[Condition]) -> list[Condition]:
    """One of each kind, in order of stress."""
    found: list[Condition] = []
    for condition in conditions:
        if not any(condition.is_like(other) for other in found):
            found.append(condition)
    return sorted(found, key=lambda c: (round(c.temperature_c / 4), c.rh_pct, abs(c.voltage_v)))


def inverse_kt_per_ev(temperature_c: _Values) -> _Values:
    return 1 / (BOLTZMANN_EV_PER_K * (temperature_c + 273.15))


def interval(value: float, standard_error: float, freedom: float) -> Estimate:
    """By Student's t. With no degree of freedom there is no interval."""
    half = special.stdtrit(freedom, 0.975) * standard_error if freedom > 0 else math.nan
    return Estimate(float(value), float(value - half), float(value + half))


def mean_of(values: Array) -> Estimate:
    """Of values that are each one module's."""
    count = len(values)
    spread = float(np.std(values, ddof=1)) if count > 1 else math.nan
    return interval(float(np.mean(values)), spread / math.sqrt(count), count - 1)


def covariance_of(jacobian: Array, residuals: Array) -> Array:
    """Of a least-squares fit's parameters; huge for one that the data does not touch."""
    freedom = len(residuals) - jacobian.shape[1]
    variance = float(residuals @ residuals) / freedom if freedom > 0 else math.nan
    _, singular, directions = np.linalg.svd(jacobian, full_matrices=False)
    spread = directions / np.maximum(singular, 1e-12 * singular[0] + 1e-100)[:, None]
    covariance: Array = max(variance, 1e-20) * spread.T @ spread
    return covariance


def standard_errors(jacobian: Array, residuals: Array) -> Array:
    return np.sqrt(np.diag(covariance_of(jacobian, residuals)))


def scatter_about_trend(x: Array, y: Array) -> float:
    """The noise of single points, from how far each lies off the line between its neighbours."""
    span = x[2:] - x[:-2]
    share = np.divide(x[1:-1] - x[:-2], span, out=np.full(len(span), 0.5), where=span > 0)
    off = y[1:-1] - (1 - share) * y[:-2] - share * y[2:]
    off /= np.sqrt(1 + share**2 + (1 - share) ** 2)
    return 1.4826 * float(np.median(np.abs(off))) if len(off) else 0.0
