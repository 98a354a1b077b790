"""Figures of the accelerated models. A colour is a condition."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pidlab._errors import InputError
from pidlab.analysis import ChargeFit, Condition, LifeFit, Lifetime, PeckFit
from pidlab.analysis._common import distinct_conditions, inverse_kt_per_ev
from pidlab.analysis._life_likelihood import standard_quantile
from pidlab.report._style import (
    BIAS_TIME,
    BIAS_TIME_SQUARED,
    POWER,
    colour,
    dots,
    finish,
    label_arrhenius,
    new_figure,
    titled,
)

T = TypeVar("T")
_PROBABILITIES = (0.001, 0.01, 0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99)


def peck_figure(fit: PeckFit, *, is_simulated: bool = False) -> Figure:
    """Grey crosses are the points after each curve's falling part."""
    model = fit.power_law
    title = titled("Peck fit", {"E (eV)": model.e_ev, "B": model.b})
    figure, (against_t, against_t2, arrhenius, misses) = new_figure(
        title, 4, is_simulated=is_simulated
    )
    for index, condition, rates in _by_condition([(r.curve.condition, r) for r in fit.rates]):
        for rate in rates:
            curve = rate.curve
            fitted = curve.hours <= rate.fitted_until_h * (1 + 1e-9)
            for axes, x in ((against_t, curve.hours), (against_t2, curve.hours**2 / 1000)):
                axes.plot(x[fitted], curve.p_rel[fitted], **dots(index, markersize=1.5, alpha=0.6))
            against_t.plot(
                curve.hours[~fitted], curve.p_rel[~fitted], "x", color="0.7", markersize=3
            )
            if rate.rate_per_h2 > 0:
                inverse_kt = inverse_kt_per_ev(curve.condition.temperature_c)
                arrhenius.semilogy(
                    inverse_kt, rate.rate_per_h2, **dots(index, markersize=6, alpha=0.6)
                )
        against_t.plot([], [], color=colour(index), label=str(condition))
        with contextlib.suppress(InputError):  # a condition that the fit does not reach has no line
            rate_per_h2 = model.rate_per_h2(condition).estimate.value
            ratios = [
                r.rate_per_h2 / model.rate_per_h2(r.curve.condition).estimate.value for r in rates
            ]
            _draw_residuals(misses, index, ratios)
            worst = max(1 - rate.curve.p_rel.min() for rate in rates)
            end_h = min(
                max(rate.fitted_until_h for rate in rates),
                np.sqrt(1.1 * max(worst, 0) / rate_per_h2),
            )
            hours = np.linspace(0, end_h, 100)
            for axes, x in ((against_t, hours), (against_t2, hours**2 / 1000)):
                axes.plot(x, 1 - rate_per_h2 * hours**2, color=colour(index))
            nearby = [
                replace(condition, temperature_c=condition.temperature_c + k) for k in (-7, 7)
            ]
            arrhenius.semilogy(
                [inverse_kt_per_ev(other.temperature_c) for other in nearby],
                [model.rate_per_h2(other).estimate.value for other in nearby],
                color=colour(index),
            )
    has_plateau = any(rate.fitted_until_h < 0.99 * rate.curve.hours.max() for rate in fit.rates)
    against_t.set(
        xlabel=BIAS_TIME, ylabel=POWER, title="Grey: levelling off, not fitted" * has_plateau
    )
    against_t2.set(xlabel=BIAS_TIME_SQUARED, ylabel=POWER)
    label_arrhenius(arrhenius, "Rate of loss (1/h²)")
    finish(figure)
    return figure


def life_figure(fit: LifeFit, *, is_simulated: bool = False) -> Figure:
    title = titled(
        f"{fit.distribution.capitalize()} life", {"Ea (eV)": fit.ea_ev, "sigma": fit.sigma}
    )
    figure, (probability, arrhenius) = new_figure(title, 2, is_simulated=is_simulated)

    def paper(fractions: Sequence[float]) -> list[float]:
        return [standard_quantile(fit.distribution, fraction) for fraction in fractions]

    for index, condition, lives in _by_condition(
        [(life.condition, life) for life in fit.lifetimes]
    ):
        hours, fractions = _plotting_positions(lives)
        probability.semilogx(
            hours, paper(fractions), **dots(index, markersize=5), label=str(condition)
        )
        ends = (0.005, 0.99)
        line_h = [fit.hours_to(condition, end).estimate.value for end in ends]
        probability.semilogx(line_h, paper(ends), color=colour(index), linewidth=1)
        arrhenius.semilogy(
            [condition.temperature_c] * len(hours), hours, **dots(index, markersize=5)
        )
        survived_h = [life.after_h for life in lives if not life.has_failed]
        arrhenius.semilogy(
            [condition.temperature_c] * len(survived_h),
            survived_h,
            "^",
            color=colour(index),
            markerfacecolor="white",
        )
    if fit.ea_ev is not None:
        _draw_life_lines(arrhenius, fit)
    probability.set_yticks(paper(_PROBABILITIES), [f"{100 * p:g}" for p in _PROBABILITIES])
    probability.set(xlabel="Time to failure (h)", ylabel="Failed (%)", title="Probability plot")
    arrhenius.set(xlabel="Temperature (°C)", ylabel="Time to failure (h)", title="Hollow: survived")
    finish(figure)
    return figure


def _draw_life_lines(axes: Axes, fit: LifeFit) -> None:
    tested = fit.log_life.design.tested
    celsius = np.linspace(
        min(c.temperature_c for c in tested), max(c.temperature_c for c in tested), 30
    )

    def temperatures_at(condition: Condition) -> int:
        return sum(
            replace(condition, temperature_c=other.temperature_c).is_like(other)
            for other in distinct_conditions(tested)
        )

    # The lines hold for one humidity and voltage: those with the most temperatures.
    usual = max(tested, key=temperatures_at)
    label = ", ".join(["10, 50, 90 % failed", *str(usual).split(", ")[1:]])
    for fraction, style in ((0.1, ":"), (0.5, "-"), (0.9, ":")):
        hours = [
            fit.hours_to(replace(usual, temperature_c=t), fraction).estimate.value for t in celsius
        ]
        axes.semilogy(
            celsius,
            hours,
            style,
            color="0.3",
            linewidth=1,
            label=label if style == "-" else None,
        )


def _plotting_positions(lives: Sequence[Lifetime]) -> tuple[list[float], list[float]]:
    """The middle of each step of the Kaplan-Meier curve; an interval's step is at its end."""
    at_risk, surviving = sum(life.count for life in lives), 1.0
    hours, fractions = [], []
    for life in sorted(
        lives,
        key=lambda life: (life.by_h if life.has_failed else life.after_h, not life.has_failed),
    ):
        if life.has_failed:
            before, surviving = surviving, surviving * (1 - life.count / at_risk)
            is_exact = life.after_h == life.by_h
            hours.append(life.by_h)
            fractions.append(
                1 - (before + surviving) / 2 if is_exact or not surviving else 1 - surviving
            )
        at_risk -= life.count
    return hours, fractions


def charge_figure(fit: ChargeFit, *, is_simulated: bool = False) -> Figure:
    title = titled("Leaked charge", {"Ea (eV)": fit.ea_ev, "B (1/%)": fit.b_per_pct})
    figure, (against_t, against_q2, arrhenius, misses) = new_figure(
        title, 4, is_simulated=is_simulated
    )
    for index, condition, modules in _by_condition([(m.curve.condition, m) for m in fit.modules]):
        label = str(condition) + ", not fitted" * (not any(module.is_fitted for module in modules))
        _draw_residuals(misses, index, [m.over_model for m in modules if m.over_model])
        for module in modules:
            curve = module.curve
            inverse_kt = inverse_kt_per_ev(curve.condition.temperature_c)
            arrhenius.semilogy(
                inverse_kt, curve.rate_c_per_h / 3600e-6, **dots(index, markersize=6, alpha=0.6)
            )
            against_t.plot(
                curve.hours,
                curve.charge_c,
                color=colour(index),
                linewidth=1,
                label=label if module is modules[0] else None,
            )
            if module.over_model:
                against_t.plot(
                    [0, curve.hours[-1]],
                    [0, curve.charge_c[-1] / module.over_model],
                    "k--",
                    linewidth=0.6,
                )
            if curve.power is not None:
                charge_c = np.interp(curve.power.hours, curve.hours, curve.charge_c)
                against_q2.plot(charge_c**2, curve.power.p_rel, **dots(index, markersize=2))
    against_t.set(xlabel=BIAS_TIME, ylabel="Charge (C)", title="Dashed: the model")
    label_arrhenius(arrhenius, "Mean leakage (µA)")
    against_q2.set(xlabel="Charge, squared (C²)", ylabel=POWER)
    finish(figure)
    return figure


def _draw_residuals(axes: Axes, index: int, ratios: Sequence[float]) -> None:
    """The modules of one condition, side by side."""
    places = index + 0.08 * (np.arange(len(ratios)) - (len(ratios) - 1) / 2) * min(
        1, 8 / max(1, len(ratios))
    )
    axes.plot(places, ratios, **dots(index, markersize=6, alpha=0.6))
    axes.axhline(1, color="0.3", linewidth=1)
    axes.set_xlim(-0.6, index + 0.6)
    axes.set(
        xticks=[], xlabel="Modules, by condition", ylabel="Rate over the model's", title="Residuals"
    )


def _by_condition(items: Sequence[tuple[Condition, T]]) -> Iterator[tuple[int, Condition, list[T]]]:
    for index, condition in enumerate(distinct_conditions(own for own, _ in items)):
        yield index, condition, [item for own, item in items if own.is_like(condition)]
