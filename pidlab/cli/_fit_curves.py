"""Fits to the dark curves themselves."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pidlab import InputError
from pidlab._numbers import shown, with_interval
from pidlab.cli._output import JsonFlag, PlotOption
from pidlab.cli._results import (
    AreaOption,
    ColumnsOption,
    CurrentUnitOption,
    Result,
    SourceArgument,
    VoltageUnitOption,
    iv_options,
    plot_to,
)

if TYPE_CHECKING:
    from pidlab.analysis import DarkSweep, DiodeFit
    from pidlab.analysis._common import Array
    from pidlab.cli._sources import ModuleHistory
    from pidlab.formats import IvOptions

_PARAMETERS = ("i01_a", "n1", "i02_a", "n2", "rs_ohm", "rsh_ohm")


def diode(
    source: SourceArgument,
    module: Annotated[str | None, typer.Option(help="Only this module.")] = None,
    cells: Annotated[
        int | None, typer.Option(min=1, help="In series. Else guessed, as silicon.")
    ] = None,
    columns: ColumnsOption = None,
    voltage_unit: VoltageUnitOption = None,
    current_unit: CurrentUnitOption = None,
    area_cm2: AreaOption = None,
    curve: Annotated[
        int | None, typer.Option(min=1, help="Which one of a single I-V file's.")
    ] = None,
    temperature_c: Annotated[
        float, typer.Option(min=-80, max=220, help="Of a single I-V file.")
    ] = 25.0,
    isc: Annotated[
        float | None, typer.Option(min=1e-12, help="Of a single I-V file, in A.")
    ] = None,
    plot: PlotOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit the two-diode model to each dark curve of a database, a table of sweeps or one file."""
    from pidlab.analysis import fit_diodes
    from pidlab.analysis._diode import silicon_cells
    from pidlab.cli._sources import any_simulated, blaming

    options = iv_options(columns, voltage_unit, current_unit, area_cm2)
    histories = [
        h
        for h in _histories(source, options, curve, temperature_c, isc)
        if h.sweeps and module in (None, h.module)
    ]
    if not histories:
        raise InputError(
            f"{source} has no sweep{'' if module is None else f' of module {module}'}."
        )
    notes, entries, rows, tracks = [], [], [], {}
    for history in histories:
        with blaming(source, history.module):
            count = cells or history.cells or silicon_cells(history.sweeps[0])
            tracks[history.module] = list(
                zip(history.sweeps, fit_diodes(history.sweeps, count), strict=True)
            )
        if not (cells or history.cells):
            notes.append(
                f"{history.module} is taken as {count} silicon cells in series; --cells sets that."
            )
        for sweep, fit in tracks[history.module]:
            entry = _entry(history, sweep, fit, area_cm2 or history.cell_area_cm2)
            entries.append(entry)
            rows.append(
                [
                    history.module,
                    f"{sweep.hours:.4g}",
                    f"{sweep.temperature_c:.0f}",
                    *(f"{getattr(fit, name).value:.3g}" for name in _PARAMETERS),
                    shown(entry["rsh_slope_ohm"], ".4g"),
                    shown(entry["loss_implied_by_shunt"], ".1%"),
                    f"{fit.rms_error:.1%}" + " poor" * (not fit.is_good),
                ]
            )
    if any(entry["rh_ohm"] for entry in entries):
        notes.append(
            "A hump needed a resistance in series with the second diode: see rh_ohm in --json."
        )
    notes.append("The loss that the slope at 0 V implies far understates PID. Use `pidlab power`.")
    result = Result("Two-diode fits", any_simulated([source]), {"sweeps": entries}, notes)
    parameters = [">I01 (A)", ">n1", ">I02 (A)", ">n2", ">Rs (ohm)", ">Rsh (ohm)"]
    result.add_table(
        ["Module", ">h", ">°C", *parameters, ">Slope (ohm)", ">Its loss", ">Misfit"], rows
    )
    plot_to(plot, lambda report: report.diode_figure(tracks, is_simulated=result.is_simulated))
    result.show(as_json)


def _histories(
    source: Path, options: "IvOptions", curve: int | None, temperature_c: float, isc_a: float | None
) -> "list[ModuleHistory]":
    from pidlab.analysis import DarkSweep
    from pidlab.cli._sources import ModuleHistory, read_histories
    from pidlab.formats import read_iv_curve
    from pidlab.formats._sweep_table import is_sweep_table
    from pidlab.store._files import is_database

    if is_database(source) or is_sweep_table(source):
        return read_histories(source, options)
    sweep = DarkSweep(0.0, temperature_c, *read_iv_curve(source, options, curve))
    return [ModuleHistory(source.stem, isc_a, [sweep], [0])]


def _entry(
    history: "ModuleHistory", sweep: "DarkSweep", fit: "DiodeFit", area_cm2: float | None
) -> dict[str, Any]:
    import numpy as np

    from pidlab.analysis import loss_implied_by_shunt, shunt_resistance_ohm
    from pidlab.analysis._iv import forward_points

    slope_ohm, implied = shunt_resistance_ohm(sweep.voltage_v, sweep.current_a), None
    if slope_ohm and history.isc_a:
        volts, amperes = forward_points(sweep.voltage_v, sweep.current_a)
        voc_v = np.interp(history.isc_a, amperes, volts - amperes * fit.rs_ohm.value)
        implied = loss_implied_by_shunt(float(voc_v), history.isc_a, slope_ohm)
    return {
        "module": history.module,
        "hours": sweep.hours,
        "temperature_c": sweep.temperature_c,
        **{
            name: getattr(fit, name)
            for name in (*_PARAMETERS, "rh_ohm", "cells", "rms_error", "decades", "is_good")
        },
        "j01_a_per_cm2": fit.i01_a.times(1 / area_cm2) if area_cm2 else None,
        "j02_a_per_cm2": fit.i02_a.times(1 / area_cm2) if area_cm2 else None,
        "rsh_slope_ohm": slope_ohm,
        "loss_implied_by_shunt": implied,
    }


def shunt(
    source: SourceArgument,
    columns: ColumnsOption = None,
    voltage_unit: VoltageUnitOption = None,
    current_unit: CurrentUnitOption = None,
    area_cm2: AreaOption = None,
    plot: PlotOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit Rsh = A exp(-B t) to a database, a table of sweeps, or a table of hours and rsh_ohm."""
    from pidlab.analysis import fit_shunt
    from pidlab.cli._sources import any_simulated

    options = iv_options(columns, voltage_unit, current_unit, area_cm2)
    fits, notes = {}, []
    for module, series in _shunt_series(source, options).items():
        try:
            fits[module] = fit_shunt(*series)
        except InputError as error:
            notes.append(f"{module} is left out: {error}.")
    if not any(fit.decays for fit in fits.values()):
        raise InputError(
            " ".join(
                [f"{source}: no shunt resistance falls: there is no degradation to fit.", *notes]
            )
        )
    modules = [
        {
            "module": name,
            "A_ohm": fit.a_ohm,
            "B_per_h": fit.b_per_h,
            "rms_error": fit.rms_error,
            "decays": fit.decays,
        }
        for name, fit in fits.items()
    ]
    result = Result("Rsh = A exp(-B t)", any_simulated([source]), {"modules": modules}, notes)
    result.add_table(
        ["Module", "A (ohm)", "B (1/h)", ">Misfit", ""],
        (
            [
                name,
                with_interval(fit.a_ohm),
                with_interval(fit.b_per_h),
                f"{fit.rms_error:.1%}",
                "" if fit.decays else "no decay",
            ]
            for name, fit in fits.items()
        ),
    )
    plot_to(plot, lambda report: report.shunt_figure(fits, is_simulated=result.is_simulated))
    result.show(as_json)


def _shunt_series(source: Path, options: "IvOptions") -> "dict[str, tuple[Array, Array]]":
    """From sweeps: the slope at 0 V, through the first stress, at its commonest temperature."""
    import numpy as np

    from pidlab.analysis import shunt_resistance_ohm
    from pidlab.analysis._diode import is_taken_at, usual_temperature_c
    from pidlab.cli._sources import first_stress_histories
    from pidlab.formats import read_shunt_table
    from pidlab.formats._sweep_table import is_sweep_table
    from pidlab.store._files import is_database

    if not is_database(source) and not is_sweep_table(source):
        return read_shunt_table(source)
    series = {}
    for history in first_stress_histories(source, options):
        usual_c = usual_temperature_c(history.sweeps)
        points = [
            (sweep.hours, shunt_resistance_ohm(sweep.voltage_v, sweep.current_a))
            for sweep in history.sweeps
            if is_taken_at(sweep, usual_c)
        ]
        hours, ohms = np.array(points, dtype=float).T
        series[history.module] = (hours, ohms)
    return series
