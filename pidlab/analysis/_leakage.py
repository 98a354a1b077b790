"""Leakage against voltage, temperature and surface, after Islam 2018 (thesis, 4.5 and 5.2)."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from pidlab._errors import InputError
from pidlab.analysis._common import Array, Condition, Estimate, interval, mean_of, standard_errors
from pidlab.analysis._stress_model import Design, StressModel, Term, fit_module_rates

T = TypeVar("T")
_SAME_K, _SAME_RH_PCT = 2.0, 4.0
_THESIS_V = 1000.0


class LeakagePoint(NamedTuple):
    """One that is not steady was still changing, and enters no result."""

    module: str
    surface: str
    temperature_c: float
    voltage_v: float
    leakage_a: float
    rh_pct: float = math.nan
    is_steady: bool = True


@dataclass(frozen=True, eq=False)
class LeakageCurve:
    """Sizes, in order of voltage. The condition's voltage is the highest, with its sign."""

    module: str
    surface: str
    condition: Condition
    voltage_v: Array
    leakage_a: Array

    @property
    def resistance_ohm(self) -> float:
        """At the highest voltage."""
        return float(self.voltage_v[-1] / self.leakage_a[-1])

    @property
    def voltage_exponent(self) -> float | None:
        """Of I ∝ V^n; above 1 it rises faster than through a resistor."""
        if len(self.voltage_v) < 2:
            return None
        return float(np.polyfit(np.log(self.voltage_v), np.log(self.leakage_a), 1)[0])

    def at(self, voltage_v: float) -> float:
        """Between the points on logarithmic axes; NaN beyond them."""
        log_v, log_a = np.log(self.voltage_v), np.log(self.leakage_a)
        return math.exp(np.interp(np.log(abs(voltage_v)), log_v, log_a, math.nan, math.nan))

    def scaled_loss(self, loss: float, from_v: float, to_v: float) -> float:
        """A loss at one voltage, at another, in proportion to the leakage; at most 1.

        The thesis's eq. 5.4, whose ratio is printed upside down.
        """
        return float(np.minimum(loss * self.at(to_v) / self.at(from_v), 1.0))


@dataclass(frozen=True, eq=False)
class LeakageEnergy:
    """I = I0·exp(−Ea/kT) at `voltage_v`, and at one humidity. Thesis eq. 5.1."""

    surface: str
    voltage_v: float
    ea_ev: Estimate
    by_module_ev: dict[str, float]


class Sensitivity(NamedTuple):
    """(max − min)/max of the leakage as one factor changes. Thesis eq. 4.9."""

    factor: str
    held: str
    sensitivity_index: float


@dataclass(frozen=True, eq=False)
class LeakageFit:
    """`log_rate` is of the coulombs in an hour on a dry surface, where there are such curves."""

    curves: tuple[LeakageCurve, ...]
    compared_at_v: float
    energies: tuple[LeakageEnergy, ...]
    sensitivities: tuple[Sensitivity, ...]
    log_rate: StressModel | None
    notes: tuple[str, ...]


def fit_leakage(points: Sequence[LeakagePoint], compare_at_v: float | None = None) -> LeakageFit:
    """Curves are compared at `compare_at_v`; else at 1000 V, or as near as most of them reach."""
    usable = [p for p in points if p.is_steady and abs(p.leakage_a) > 0 and abs(p.voltage_v) > 0]
    usable = [point for point in usable if math.isfinite(point.temperature_c)]
    if not usable:
        raise InputError("there is no steady leakage reading at any voltage")
    notes = [f"Left out, as unsteady, zero or unread: {len(points) - len(usable)} points."]
    notes *= len(usable) < len(points)
    curves = list(_curves(usable))
    volts = (
        abs(compare_at_v)
        if compare_at_v
        else max(
            {_THESIS_V, *(float(v) for curve in curves for v in curve.voltage_v[[0, -1]])},
            key=lambda v: (sum(curve.at(v) > 0 for curve in curves), -abs(v - _THESIS_V)),
        )
    )
    reaching = [curve for curve in curves if curve.at(volts) > 0]
    if not reaching:
        raise InputError(f"no curve reaches {volts:g} V. Compare them at a measured voltage")
    if missing := len(curves) - len(reaching):
        notes.append(f"{missing} curves do not reach {volts:g} V, and are not compared.")
    energies: list[LeakageEnergy] = []
    sensitivities: list[Sensitivity] = []
    by_polarity = _grouped(reaching, lambda curve: curve.condition.voltage_v > 0)
    for alike in by_polarity:
        signed_v = math.copysign(volts, alike[0].condition.voltage_v)
        for group in _grouped(alike, lambda curve: curve.surface):
            energies += filter(None, [_energy(group, signed_v, notes)])
        sensitivities += _sensitivities(alike, signed_v)
    log_rate = _charge_model([c for c in max(by_polarity, key=len) if c.surface == "dry"], volts)
    return LeakageFit(
        tuple(curves), volts, tuple(energies), tuple(sensitivities), log_rate, tuple(notes)
    )


def _grouped(items: Sequence[T], key: Callable[[T], Hashable]) -> list[list[T]]:
    groups: dict[Hashable, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


def _by_climate(items: Sequence[T], climate: Callable[[T], tuple[float, float]]) -> list[list[T]]:
    groups: list[list[T]] = []
    for item in sorted(items, key=lambda item: climate(item)[0]):
        celsius, rh_pct = climate(item)
        for group in groups:
            other_c, other_pct = climate(group[0])
            if not (abs(celsius - other_c) > _SAME_K or abs(rh_pct - other_pct) > _SAME_RH_PCT):
                group.append(item)
                break
        else:
            groups.append([item])
    return groups


def _climate_of(curve: LeakageCurve) -> tuple[float, float]:
    return curve.condition.temperature_c, curve.condition.rh_pct


def _curves(points: Sequence[LeakagePoint]) -> Iterator[LeakageCurve]:
    # The air's humidity says nothing of a surface that has been wetted or covered.
    points = [p._replace(surface=p.surface.strip().lower()) for p in points]
    points = [p if p.surface == "dry" else p._replace(rh_pct=math.nan) for p in points]
    for own in _grouped(points, lambda p: (p.module, p.surface, p.voltage_v > 0)):
        for group in _by_climate(own, lambda p: (p.temperature_c, p.rh_pct)):
            celsius, volts, amperes, rh_pct = np.array([point[2:6] for point in group]).T
            levels, index = np.unique(np.abs(volts), return_inverse=True)
            highest_v = math.copysign(levels[-1], volts[0])
            condition = Condition(
                celsius.mean(), float(np.clip(rh_pct.mean(), 1.1, 100)), highest_v
            )
            means_a = np.bincount(index, np.abs(amperes)) / np.bincount(index)
            yield LeakageCurve(group[0].module, group[0].surface, condition, levels, means_a)


def _energy(curves: list[LeakageCurve], voltage_v: float, notes: list[str]) -> LeakageEnergy | None:
    """With several modules each is a replica; with one, its temperatures give the interval."""
    found: dict[str, Estimate] = {}
    is_confounded = False
    for own in _grouped(curves, lambda curve: curve.module):
        conditions = [curve.condition for curve in own]
        design = Design.of(conditions, ["temperature", "humidity exponent"])
        is_confounded |= bool(design.confounded)
        if "temperature" in design.terms and not design.confounded:
            matrix, log_a = design.matrix(conditions), np.log([c.at(voltage_v) for c in own])
            slopes = np.linalg.lstsq(matrix, log_a)[0]
            error = standard_errors(matrix, log_a - matrix @ slopes)[1]
            found[own[0].module] = interval(slopes[1], error, len(own) - len(slopes))
    if not found:
        reason = (
            "the humidity changed with the temperature" if is_confounded else "one temperature only"
        )
        notes.append(f'No activation energy for the surface "{curves[0].surface}": {reason}.')
        return None
    by_module = {module: estimate.value for module, estimate in found.items()}
    ea_ev = (
        mean_of(np.array([*by_module.values()])) if len(found) > 1 else next(iter(found.values()))
    )
    return LeakageEnergy(curves[0].surface, voltage_v, ea_ev, by_module)


def _sensitivities(curves: list[LeakageCurve], voltage_v: float) -> Iterator[Sensitivity]:
    """Each module's own index, averaged. Labels that share a first word are also one factor."""

    def index(factor: str, held: str, group: list[LeakageCurve]) -> Iterator[Sensitivity]:
        spans = [[c.at(voltage_v) for c in own] for own in _grouped(group, lambda c: c.module)]
        if indices := [1 - min(span) / max(span) for span in spans if len(span) > 1]:
            yield Sensitivity(factor, f"{held}, {voltage_v:+g} V", float(np.mean(indices)))

    for own in _grouped(curves, lambda curve: curve.surface):
        for group in _by_climate(own, lambda curve: (0.0, curve.condition.rh_pct)):
            yield from index("temperature", group[0].surface, group)
    for group in _by_climate(curves, lambda curve: (curve.condition.temperature_c, math.nan)):
        held = f"{np.mean([curve.condition.temperature_c for curve in group]):.0f} °C"
        families = _grouped(group, lambda curve: curve.surface.split()[0])
        if len(families) > 1:
            yield from index("surface", held, group)
        for family in families:
            word = family[0].surface.split()[0]
            yield from index("humidity" if word == "dry" else word, held, family)
    for own in _grouped(curves, lambda curve: curve.surface):
        for group in _by_climate(own, _climate_of):
            currents_a = [curve.at(voltage_v) for curve in group]
            if len(group) > 1:
                held = f"{group[0].surface}, {replace(group[0].condition, voltage_v=voltage_v)}"
                yield Sensitivity("module", held, 1 - min(currents_a) / max(currents_a))
            break  # at the lowest temperature only


def _charge_model(curves: list[LeakageCurve], voltage_v: float) -> StressModel | None:
    """From each curve's ends; but a curve is one measurement, so the intervals count curves."""
    if not curves:
        return None
    sign = math.copysign(1, curves[0].condition.voltage_v)
    pairs = [
        (replace(curve.condition, voltage_v=sign * v), 3600 * curve.at(v))
        for curve in curves
        for v in dict.fromkeys(itertools.chain(curve.voltage_v[[0, -1]].tolist(), [voltage_v]))
    ]
    conditions, rates = [c for c, _ in pairs], np.array([rate for _, rate in pairs])
    terms: list[Term] = ["temperature", "humidity exponent", "voltage"]
    model, _, _ = fit_module_rates(Design.of(conditions, terms), conditions, rates, 1e-3 * rates)
    modules = len({curve.module for curve in curves})
    return replace(model, covariance=model.covariance * len(pairs) / modules, freedom=modules - 1)
