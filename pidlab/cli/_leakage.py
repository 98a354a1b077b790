"""Leakage staircases."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pidlab import InputError
from pidlab._numbers import shown
from pidlab.cli._field import WEATHER_HELP, add_yearly_charge, read_exposures
from pidlab.cli._output import JsonFlag, PlotOption
from pidlab.cli._results import Result, SourcesArgument, plot_to

if TYPE_CHECKING:
    from pidlab.analysis import LeakageFit, LeakagePoint


def leakage(
    sources: SourcesArgument,
    voltage: Annotated[
        float | None, typer.Option(help="Compare the curves here. Else at 1000 V, or near it.")
    ] = None,
    loss_pct: Annotated[
        float | None,
        typer.Option(min=0, max=100, help="A loss at that voltage: scale it to the others."),
    ] = None,
    weather: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help=f"Give the yearly charge. {WEATHER_HELP}"),
    ] = None,
    plot: PlotOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Leakage against voltage: insulation resistance, activation energy and sensitivities."""
    import math

    from pidlab._tables import LEAKAGE_CAVEAT, of_leakage
    from pidlab.analysis import fit_leakage
    from pidlab.cli._sources import any_simulated, blaming, expand

    sources = expand(sources)
    points = [
        point._replace(module=f"{source.stem}: {point.module}") if len(sources) > 1 else point
        for source in sources
        for point in _read_points(source)
    ]
    with blaming(*sources):
        fit = fit_leakage(points, voltage)
    curves = [
        {
            **vars(curve),
            "resistance_ohm": curve.resistance_ohm,
            "na_per_v": 1e9 / curve.resistance_ohm,
            "voltage_exponent": curve.voltage_exponent,
        }
        for curve in fit.curves
    ]
    data: dict[str, object] = {
        "Ea_eV": fit.energies[0].ea_ev if fit.energies else None,
        "compared_at_v": fit.compared_at_v,
        "energies": fit.energies,
        "sensitivities": fit.sensitivities,
        "curves": curves,
    }
    result = Result("Leakage", any_simulated(sources), data, [*fit.notes, LEAKAGE_CAVEAT])
    for table in of_leakage(fit):
        result.add_table(*table)
    if loss_pct is not None:
        _add_scaled_loss(result, fit, loss_pct)
    if weather:
        if fit.log_rate is None:
            raise InputError("The yearly charge needs curves of a dry surface. Measure some.")
        voltage_v = math.copysign(fit.compared_at_v, fit.log_rate.design.tested[0].voltage_v)
        exposures = read_exposures(weather)
        result.notes = [*result.notes, *dict.fromkeys(a for e in exposures for a in e.assumptions)]
        data["sites"] = add_yearly_charge(result, fit.log_rate, exposures, voltage_v)
    plot_to(plot, lambda report: report.leakage_figure(fit, is_simulated=result.is_simulated))
    result.show(as_json)


def _read_points(source: Path) -> "list[LeakagePoint]":
    from pidlab.formats import read_leakage_table
    from pidlab.store import CampaignDatabase, leakage_points
    from pidlab.store._files import is_database

    if not is_database(source):
        return read_leakage_table(source)
    with CampaignDatabase(source) as database:
        if not (points := leakage_points(database)):
            raise InputError(
                f"{source} has no leakage stage. For leakage under bias, use `fit charge`."
            )
        return points


def _add_scaled_loss(result: Result, fit: "LeakageFit", loss_pct: float) -> None:
    """Each surface's curves give a median."""
    import numpy as np

    levels_v = sorted({float(volts) for curve in fit.curves for volts in curve.voltage_v})
    columns: dict[str, list[float | None]] = {}
    for surface in dict.fromkeys(curve.surface for curve in fit.curves):
        own = [curve for curve in fit.curves if curve.surface == surface]
        scaled = np.array(
            [[c.scaled_loss(loss_pct / 100, fit.compared_at_v, v) for c in own] for v in levels_v]
        )
        columns[surface] = [
            100 * np.nanmedian(row) if np.isfinite(row).any() else None for row in scaled
        ]
    result.data["scaled_loss"] = {"voltage_v": levels_v, "loss_pct": columns}
    result.add_table(
        [">Voltage (V)", *(f">Loss (%), {surface}" for surface in columns)],
        (
            [f"{v:g}", *(shown(column[n], ".3g") for column in columns.values())]
            for n, v in enumerate(levels_v)
        ),
    )
    result.notes = [*result.notes, "The loss is assumed proportional to the leakage."]
