"""Figures of what the dark curves' shape says."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from pidlab.analysis import DarkSweep, DiodeFit, ShuntFit
from pidlab.analysis._diode import is_taken_at, usual_temperature_c
from pidlab.analysis._iv import forward_points
from pidlab.report._style import (
    BIAS_TIME,
    colour,
    dots,
    finish,
    literal,
    new_figure,
    numbered,
)

_TRACKED = {"i02_a": "I02 (A)", "n2": "n2", "rsh_ohm": "Rsh (Ω)", "rs_ohm": "Rs (Ω)"}


def diode_figure(
    tracks: Mapping[str, Sequence[tuple[DarkSweep, DiodeFit]]],
    *,
    is_simulated: bool = False,
    colour_order: Sequence[str] = (),
) -> Figure:
    """Each module's first and last curve with their fits, and its parameters in between."""
    is_series = any(sweep.hours for pairs in tracks.values() for sweep, _ in pairs)
    panels = 2 + len(_TRACKED) * is_series
    figure, (curves, misses, *trends) = new_figure(
        "Two-diode fits", panels, is_simulated=is_simulated
    )
    usual_c = usual_temperature_c(sweep for pairs in tracks.values() for sweep, _ in pairs)
    for index, (module, pairs) in zip(numbered(tracks, colour_order), tracks.items(), strict=True):
        alike = [pair for pair in pairs if is_taken_at(pair[0], usual_c)] or pairs
        for (sweep, fit), line in ((alike[0], "--"), (alike[-1], "-"))[len(alike) == 1 :]:
            volts, amperes = forward_points(sweep.voltage_v, sweep.current_a)
            curves.semilogy(volts, amperes, **dots(index, markersize=2))
            curves.semilogy(
                fit.voltage_v,
                fit.fitted_current_a,
                line,
                color=colour(index),
                linewidth=1,
                label=literal(module) if line == "-" else None,
            )
            misses.semilogx(
                fit.fitted_current_a,
                100 * fit.relative_misses,
                line,
                color=colour(index),
                linewidth=1,
            )
        for axes, name in zip(trends, _TRACKED, strict=False):
            axes.plot(
                [s.hours for s, _ in alike],
                [getattr(f, name).value for _, f in alike],
                **dots(index, linestyle="-", markersize=2),
            )
    curves.set(
        xlabel="Voltage (V)",
        ylabel="Dark current (A)",
        title=f"At {usual_c:.0f} °C" + "; dashed: first" * is_series,
    )
    misses.set(xlabel="Dark current (A)", ylabel="Fit less measurement (%)")
    for axes, (name, label) in zip(trends, _TRACKED.items(), strict=False):
        axes.set(xlabel=BIAS_TIME, ylabel=label, yscale="log" if name == "i02_a" else "linear")
    finish(figure)
    return figure


def shunt_figure(fits: Mapping[str, ShuntFit], *, is_simulated: bool = False) -> Figure:
    figure, (axes,) = new_figure("Decay of the shunt resistance", 1, is_simulated=is_simulated)
    for index, (module, fit) in enumerate(fits.items()):
        axes.semilogy(fit.hours, fit.rsh_ohm, **dots(index), label=literal(module))
        axes.semilogy(
            fit.hours,
            fit.a_ohm.value * np.exp(-fit.b_per_h.value * fit.hours),
            color=colour(index),
            linewidth=1,
        )
    axes.set(xlabel=BIAS_TIME, ylabel="Shunt resistance (Ω)")
    finish(figure)
    return figure
