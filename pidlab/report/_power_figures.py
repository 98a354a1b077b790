"""Figures of each module's power against time."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from pidlab.analysis import (
    DarkSweep,
    ModuleForecast,
    ModuleRate,
    PowerEstimate,
    RecoveryFit,
    SaturationFit,
)
from pidlab.report._style import (
    BIAS_TIME,
    BIAS_TIME_SQUARED,
    POWER,
    colour,
    dots,
    finish,
    literal,
    new_figure,
    numbered,
)


def power_figure(
    histories: Mapping[str, Sequence[tuple[DarkSweep, PowerEstimate]]],
    *,
    is_simulated: bool = False,
    colour_order: Sequence[str] = (),
) -> Figure:
    figure, (full, dim) = new_figure("Power from dark I-V curves", 2, is_simulated=is_simulated)
    for index, (module, pairs) in zip(
        numbered(histories, colour_order), histories.items(), strict=True
    ):
        rows = [(s.hours, p.p_rel, p.p_rel_low_light, p.is_provisional) for s, p in pairs]
        hours, p_rel, low_light, provisional = np.array(rows, dtype=float).T
        for axes, values in ((full, p_rel), (dim, low_light)):
            axes.plot(
                hours,
                values,
                **dots(index, linestyle="-"),
                label=literal(module) if axes is full else None,
            )
            axes.plot(
                hours[provisional > 0],
                values[provisional > 0],
                **dots(index),
                markerfacecolor="white",
            )
        flashes = np.array([(s.hours, s.flash_pmax_w) for s, _ in pairs if s.flash_pmax_w])
        if len(flashes):
            full.plot(
                flashes[:, 0],
                flashes[:, 1] / pairs[0][1].pmax_w,
                "*",
                color=colour(index),
                markersize=13,
                markeredgecolor="black",
            )
    full.set(xlabel=BIAS_TIME, ylabel=POWER, title="1000 W/m² (hollow: provisional; ★ flash)")
    dim.set(xlabel=BIAS_TIME, ylabel=POWER, title="200 W/m²")
    finish(figure)
    return figure


def rate_figure(
    rates: Sequence[ModuleRate],
    limit: float,
    *,
    is_simulated: bool = False,
    colour_order: Sequence[str] = (),
) -> Figure:
    """Each module's own t² law, over the part of its curve that was fitted."""
    figure, (against_t2, misses) = new_figure(
        "Power against time squared", 2, is_simulated=is_simulated
    )
    for index, rate in zip(
        numbered((r.curve.module for r in rates), colour_order), rates, strict=True
    ):
        hours, p_rel = rate.curve.hours, rate.curve.p_rel
        is_fitted = hours <= rate.fitted_until_h * (1 + 1e-9)
        line = 1 - rate.rate_per_h2 * hours[is_fitted] ** 2
        against_t2.plot(hours**2 / 1000, p_rel, **dots(index), label=literal(rate.curve.module))
        against_t2.plot(hours[is_fitted] ** 2 / 1000, line, color=colour(index), linewidth=1)
        misses.plot(hours[is_fitted], 100 * (p_rel[is_fitted] - line), **dots(index, markersize=2))
    against_t2.axhline(1 - limit, color="0.3", linestyle="--", linewidth=1, label="Limit")
    against_t2.set(xlabel=BIAS_TIME_SQUARED, ylabel=POWER, title="Lines: P/P0 = 1 − rate·t²")
    misses.axhline(0, color="0.3", linewidth=1)
    misses.set(xlabel=BIAS_TIME, ylabel="Measured less line (% of P0)", title="Residuals")
    finish(figure)
    return figure


def forecast_figure(modules: Sequence[ModuleForecast], *, is_simulated: bool = False) -> Figure:
    figure, (axes,) = new_figure("Forecast, with 95 % intervals", 1, is_simulated=is_simulated)
    for index, (module, hours, p_rel, forecast) in enumerate(modules):
        axes.plot(hours, p_rel, **dots(index), label=literal(module))
        value_h, low_h, high_h = forecast.hours
        if forecast.state == "falling":
            ahead_h = np.linspace(hours.max(), max(value_h, hours.max()), 50)
            axes.plot(
                ahead_h, 1 - forecast.limit * (ahead_h / value_h) ** 2, "--", color=colour(index)
            )
        level = 1 - forecast.limit * (1.02 + 0.02 * index)
        if math.isfinite(high_h):
            axes.plot([low_h, high_h], [level, level], "|-", color=colour(index))
    axes.axhline(1 - modules[0].forecast.limit, color="0.3", linewidth=1, label="Limit")
    axes.set(xlabel=BIAS_TIME, ylabel=POWER)
    finish(figure)
    return figure


def saturation_figure(
    losses: Sequence[SaturationFit], gains: Sequence[RecoveryFit], *, is_simulated: bool = False
) -> Figure:
    panels: dict[str, Sequence[SaturationFit | RecoveryFit]] = {"Loss": losses, "Recovery": gains}
    panels = {title: fits for title, fits in panels.items() if fits}
    figure, all_axes = new_figure("Saturation and recovery", len(panels), is_simulated=is_simulated)
    order: dict[str, int] = {}
    for axes, (title, fits) in zip(all_axes, panels.items(), strict=True):
        for fit in fits:
            label = None if fit.curve.module in order else literal(fit.curve.module)
            index = order.setdefault(fit.curve.module, len(order))
            axes.plot(fit.curve.hours, fit.curve.p_rel, **dots(index), label=label)
            axes.plot(fit.hours, fit.fitted_p_rel, color=colour(index), linewidth=1)
        axes.set(xlabel="Time in the stage (h)", ylabel=POWER, title=title)
    finish(figure)
    return figure
