"""Commands about each module's power."""

from typing import TYPE_CHECKING, Annotated

import typer

from pidlab import InputError
from pidlab._json import plain
from pidlab._numbers import shown
from pidlab.cli._output import DatabaseOption, JsonFlag, PlotOption, describe_forecast
from pidlab.cli._results import (
    AreaOption,
    ColumnsOption,
    CurrentUnitOption,
    MethodOption,
    PowerMethod,
    Result,
    SourceArgument,
    VoltageUnitOption,
    iv_options,
    plot_to,
)

if TYPE_CHECKING:
    from pathlib import Path

    from pidlab.analysis import DarkSweep, PowerEstimate
    from pidlab.cli._sources import ModuleHistory
    from pidlab.formats import IvOptions

    _Powers = dict[ModuleHistory, list[tuple[DarkSweep, PowerEstimate]]]

_NOTABLE_DRIFT = 0.005


def power(
    source: SourceArgument,
    method: MethodOption = PowerMethod.CORRECTED,
    columns: ColumnsOption = None,
    voltage_unit: VoltageUnitOption = None,
    current_unit: CurrentUnitOption = None,
    area_cm2: AreaOption = None,
    plot: PlotOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Power at 25 °C from the dark curves of a database, or of a table that lists them."""
    from pidlab.cli._sources import any_simulated

    powers = _estimate(source, method, iv_options(columns, voltage_unit, current_unit, area_cm2))
    ordered = sorted(
        (
            (place, history.module, sweep, estimate)
            for history, pairs in powers.items()
            for place, (sweep, estimate) in zip(history.order, pairs, strict=True)
        ),
        key=lambda row: row[0],
    )
    drift = {
        history.module: max((estimate.p_rel - 1 for _, estimate in pairs), key=abs)
        for history, pairs in powers.items()
        if history.is_control
    }
    sweeps = [
        {
            "module": module,
            "hours": sweep.hours,
            "temperature_c": sweep.temperature_c,
            **plain(estimate),
        }
        for _, module, sweep, estimate in ordered
    ]
    notes = [
        f"Control {module} drifts by up to {change:+.2%}."
        + " That much of any module's change may not be PID." * (abs(change) > _NOTABLE_DRIFT)
        for module, change in drift.items()
    ]
    result = Result(
        "Power at 25 °C", any_simulated([source]), {"sweeps": sweeps, "control_drift": drift}, notes
    )
    result.add_table(
        ["Module", ">Bias (h)", ">T (°C)", ">P/P0", ">Low light", ">Pmax (W)", "Method"],
        (
            [
                history.module,
                f"{sweep.hours:.4g}",
                f"{sweep.temperature_c:.1f}",
                f"{estimate.p_rel:.4f}",
                shown(estimate.p_rel_low_light, ".4f"),
                f"{estimate.pmax_w:#.4g}",
                estimate.method + ", provisional" * estimate.is_provisional,
            ]
            for history, pairs in powers.items()
            for sweep, estimate in pairs
        ),
    )
    _add_flash_tests(result, powers)
    histories = {history.module: pairs for history, pairs in powers.items()}
    plot_to(plot, lambda report: report.power_figure(histories, is_simulated=result.is_simulated))
    result.show(as_json)


def flash(
    module: Annotated[str, typer.Argument(metavar="MODULE")],
    pmax_w: Annotated[float, typer.Argument(metavar="WATTS")],
    database: DatabaseOption,
    hours: Annotated[
        float | None,
        typer.Option(min=0, help="Its bias hours then; 0 for the first. Else the latest sweep's."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Add a flash test at 25 °C to a campaign, running or not, and compare it with the estimate."""
    from pidlab.cli._sources import any_simulated
    from pidlab.store import add_flash_test

    bias_hours = add_flash_test(database, module, pmax_w, hours)
    title = f"Stored {pmax_w:g} W for {module} at {bias_hours:.4g} h of bias"
    result = Result(title, any_simulated([database]), {"module": module, "hours": bias_hours})
    _add_flash_tests(result, _estimate(database, PowerMethod.CORRECTED, only=module))
    result.show(as_json)


def forecast(
    source: SourceArgument,
    limit_pct: Annotated[
        float | None,
        typer.Option(min=0.01, max=99, help="The loss limit. Else the campaign's, or 5."),
    ] = None,
    columns: ColumnsOption = None,
    voltage_unit: VoltageUnitOption = None,
    current_unit: CurrentUnitOption = None,
    area_cm2: AreaOption = None,
    plot: PlotOption = None,
    as_json: JsonFlag = False,
) -> None:
    """When each module will reach the loss limit, so that a test can be ended early."""
    from pidlab.cli._sources import any_simulated, read_forecasts

    options = iv_options(columns, voltage_unit, current_unit, area_cm2)
    rows = read_forecasts(source, limit_pct and limit_pct / 100, options)
    if not rows:
        raise InputError(f"{source}: no module has been measured after any time under bias.")
    limit = rows[0].forecast.limit
    modules = [
        {"module": row.module, "bias_hours": row.hours.max(), **plain(row.forecast)} for row in rows
    ]
    result = Result(
        f"Bias hours to {100 * limit:g} % loss",
        any_simulated([source]),
        {"modules": modules},
        ["This extends the t² law. A module that levels off takes longer, or never gets there."],
    )
    result.add_table(
        ["Module", ">So far (h)", ">P/P0", "Forecast (h, 95 % interval)"],
        (
            [
                r.module,
                f"{r.hours.max():.4g}",
                f"{r.p_rel[r.hours.argmax()]:.4f}",
                describe_forecast(r.forecast),
            ]
            for r in rows
        ),
    )
    plot_to(plot, lambda report: report.forecast_figure(rows, is_simulated=result.is_simulated))
    result.show(as_json)


def _estimate(
    source: "Path", method: PowerMethod, options: "IvOptions | None" = None, only: str | None = None
) -> "_Powers":
    from pidlab.analysis import estimate_power
    from pidlab.cli._sources import blaming, read_histories

    powers = {}
    for history in read_histories(source, options):
        if history.sweeps and history.isc_a and only in (None, history.module):
            with blaming(source, f"module {history.module}"):
                estimates = estimate_power(history.sweeps, history.isc_a, method.value)
            powers[history] = list(zip(history.sweeps, estimates, strict=True))
    return powers


def _add_flash_tests(result: Result, powers: "_Powers") -> None:
    from pidlab.analysis import compare_flash_tests

    rows = [
        (history.module, comparison)
        for history, pairs in powers.items()
        for comparison in compare_flash_tests(history.sweeps, history.isc_a or 0.0)
    ]
    result.data["flash_tests"] = [{"module": module, **plain(found)} for module, found in rows]
    result.add_table(
        ["Flash test", ">Bias (h)", ">Pmax (W)", ">Dark curves (W)", ">Difference", ""],
        (
            [
                module,
                f"{found.hours:.4g}",
                f"{found.flash_pmax_w:#.4g}",
                f"{found.estimate_w:#.4g}",
                f"{found.difference:+.2%}",
                "sets the series resistance" * found.is_calibration,
            ]
            for module, found in rows
        ),
    )
