"""Figures of loss outdoors, and of leakage studies."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from pidlab.analysis import FieldPrediction, LeakageFit
from pidlab.analysis._common import inverse_kt_per_ev
from pidlab.report._style import (
    colour,
    dots,
    finish,
    label_arrhenius,
    literal,
    new_figure,
    titled,
)


def field_figure(
    sites: Sequence[FieldPrediction],
    years: float,
    limit: float,
    string_v: Sequence[float] = (),
    *,
    is_simulated: bool = False,
) -> Figure:
    """`string_v` are the potentials of a string's modules, for a second panel."""
    title = f"Predicted at {sites[0].voltage_v:+g} V; never validated outdoors"
    figure, (against_t, *rest) = new_figure(title, 1 + bool(string_v), is_simulated=is_simulated)
    times = np.linspace(0, years, 400)
    is_beyond = any(1 - site.p_rel(years).value > site.fitted_loss for site in sites)
    shown_years = 1 if is_beyond else years
    for index, site in enumerate(sites):
        value, low, high = np.array([site.p_rel(time) for time in times]).T
        # Beyond its fitted loss the model is only drawn dotted.
        is_fitted = 1 - value <= site.fitted_loss
        against_t.plot(
            times,
            np.where(is_fitted, value, np.nan),
            color=colour(index),
            label=literal(site.exposure.name),
        )
        against_t.plot(times, value, ":", color=colour(index))
        against_t.fill_between(times, low, high, color=colour(index), alpha=0.15, linewidth=0)
        for axes in rest:
            p_rel = [site.p_rel(shown_years, voltage_v).value for voltage_v in string_v]
            axes.plot(string_v, p_rel, **dots(index, linestyle="-"))
            axes.set(
                xlabel="Module's potential (V)",
                ylabel="P/P0",
                title=f"Along a string, in year {shown_years:g}",
            )
    against_t.axhline(1 - limit, color="0.3", linestyle="--", linewidth=1, label="Limit")
    against_t.set(
        xlabel="Years outdoors", ylabel="P/P0", title="Dotted: beyond the fitted loss" * is_beyond
    )
    finish(figure)
    return figure


def leakage_figure(fit: LeakageFit, *, is_simulated: bool = False) -> Figure:
    """A colour is a surface, and a darker line a warmer module."""
    title = titled("Leakage", {f"Ea {e.surface} (eV)": e.ea_ev for e in fit.energies[:1]})
    figure, (against_v, per_volt, arrhenius, bars) = new_figure(title, 4, is_simulated=is_simulated)
    surfaces = list(dict.fromkeys(curve.surface for curve in fit.curves))
    celsius = [curve.condition.temperature_c for curve in fit.curves]
    for curve in fit.curves:
        index = surfaces.index(curve.surface)
        warmth = np.interp(
            curve.condition.temperature_c, [min(celsius) - 1, max(celsius)], [0.3, 1]
        )
        style = dots(
            index,
            markersize=2,
            alpha=warmth,
            linestyle="--" if curve.condition.voltage_v > 0 else "-",
        )
        against_v.semilogy(curve.voltage_v, 1e6 * curve.leakage_a, **style)
        per_volt.semilogy(curve.voltage_v, 1e9 * curve.leakage_a / curve.voltage_v, **style)
        inverse_kt = inverse_kt_per_ev(curve.condition.temperature_c)
        arrhenius.semilogy(
            inverse_kt, 1e6 * curve.at(fit.compared_at_v), **dots(index, markersize=5)
        )
    for index, surface in enumerate(surfaces):
        against_v.plot([], [], **dots(index, linestyle="-"), label=literal(surface))
    for energy in fit.energies:
        own = [c for c in fit.curves if c.surface == energy.surface and c.at(energy.voltage_v) > 0]
        own = [c for c in own if c.condition.voltage_v * energy.voltage_v > 0]
        x = np.array([inverse_kt_per_ev(curve.condition.temperature_c) for curve in own])
        shape = np.exp(-energy.ea_ev.value * (x - x.mean()))
        # Through the usual humidity's points.
        line_ua = shape * np.median([1e6 * curve.at(energy.voltage_v) for curve in own] / shape)
        arrhenius.semilogy(x, line_ua, color=colour(surfaces.index(energy.surface)), linewidth=1)
    shown = sorted(fit.sensitivities, key=lambda found: found.sensitivity_index)[-12:]
    names = [literal(f"{found.factor} ({found.held.split(',')[0]})") for found in shown]
    bars.barh(
        range(len(shown)),
        [found.sensitivity_index for found in shown],
        color="0.8",
    )
    for row, name in enumerate(names):
        bars.text(0.02, row, name, va="center", size=9)
    against_v.set(
        xlabel="Size of the voltage (V)",
        ylabel="Leakage (µA)",
        title="Darker: warmer; dashed: positive",
    )
    per_volt.set(xlabel="Size of the voltage (V)", ylabel="Leakage over voltage (nA/V)")
    label_arrhenius(arrhenius, "Leakage (µA)", f"At {fit.compared_at_v:g} V, at every humidity")
    bars.set(xlabel="Sensitivity index, (max − min)/max", xlim=(0, 1), yticks=[])
    finish(figure)
    return figure
