"""Fits of life, charge, saturation and recovery."""

import enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pidlab import InputError
from pidlab._numbers import shown, with_interval
from pidlab.cli._output import JsonFlag, PlotOption
from pidlab.cli._results import (
    CONDITION_HELP,
    MethodOption,
    PowerMethod,
    Result,
    SourcesArgument,
    parse_condition,
    plot_to,
)

if TYPE_CHECKING:
    from pidlab.analysis import Condition, Estimate, LifeFit


class Distribution(enum.Enum):
    LOGNORMAL = "lognormal"
    WEIBULL = "weibull"


def life(
    sources: SourcesArgument,
    threshold: Annotated[
        float, typer.Option(help="The P/P0 that counts as failure, for curves of power.")
    ] = 0.95,
    distribution: Distribution = Distribution.LOGNORMAL,
    at: Annotated[
        list[str] | None, typer.Option(help=f"{CONDITION_HELP} Else the tested ones.")
    ] = None,
    percentile: Annotated[list[float] | None, typer.Option(help="Else 1, 10 and 50.")] = None,
    hours: Annotated[float | None, typer.Option(help="Give the share failed by then.")] = None,
    field: Annotated[
        Path | None,
        typer.Option(metavar="SOURCE", help="Modules outdoors: give the acceleration factor."),
    ] = None,
    field_hours: Annotated[
        float | None, typer.Option(min=1e-6, help="Or their median life.")
    ] = None,
    method: MethodOption = PowerMethod.CORRECTED,
    plot: PlotOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit the time to failure, with Arrhenius and Peck terms and censoring."""
    from pidlab._tables import life_constants
    from pidlab.analysis import Estimate, fit_life, median_life_h
    from pidlab.analysis._common import distinct_conditions
    from pidlab.cli._sources import any_simulated, blaming, expand, read_lifetimes

    sources = expand(sources)
    lifetimes, notes = read_lifetimes(sources, method.value, threshold)
    with blaming(*sources):
        fit = fit_life(lifetimes, distribution.value)
    field_life_h = Estimate(field_hours, field_hours, field_hours) if field_hours else None
    if field is not None:
        outdoors, _ = read_lifetimes([field], method.value, threshold)
        with blaming(field):
            field_life_h = median_life_h(outdoors, fit)
    units = sum(life.count for life in fit.lifetimes)
    failures = sum(life.count for life in fit.lifetimes if life.has_failed)
    data: dict[str, object] = {
        "Ea_eV": fit.ea_ev,
        "sigma": fit.sigma,
        "b0": fit.log_life.intercept(),
        "humidity_exponent": fit.humidity_exponent,
        "voltage_exponent": fit.voltage_exponent,
        "distribution": fit.distribution,
        "log_likelihood": fit.log_likelihood,
        "units": units,
        "failures": failures,
        "lifetimes": fit.lifetimes,
    }
    title = f"{fit.distribution.capitalize()} life, from {failures} failures in {units} units"
    result = Result(title, any_simulated(sources), data, [*notes, *fit.notes])
    result.add_constants(life_constants(fit))
    conditions = list(map(parse_condition, at or ())) or distinct_conditions(
        fit.log_life.design.tested
    )
    with blaming(*sources):
        _add_life_answers(result, fit, conditions, percentile or [1, 10, 50], hours, field_life_h)
    plot_to(plot, lambda report: report.life_figure(fit, is_simulated=result.is_simulated))
    result.show(as_json)


def _add_life_answers(
    result: Result,
    fit: "LifeFit",
    conditions: "list[Condition]",
    percentiles: list[float],
    hours: float | None,
    field_life_h: "Estimate | None",
) -> None:
    from pidlab.analysis import field_acceleration

    entries, rows, warnings = [], [], []
    for condition in conditions:
        answers = {
            f"hours_to_{p:g}_pct_failed": fit.hours_to(condition, p / 100) for p in percentiles
        }
        if hours is not None:
            answers["failure_probability"] = fit.failure_probability(condition, hours)
        if field_life_h is not None:
            answers["acceleration"] = field_acceleration(fit, condition, field_life_h)
        entries.append({"condition": condition} | {key: a.estimate for key, a in answers.items()})
        rows.append([str(condition), *(with_interval(a.estimate) for a in answers.values())])
        warnings += [warning for answer in answers.values() for warning in answer.warnings]
    headings = ["Condition", *(f"Hours to {p:g} % failed" for p in percentiles)]
    headings += [f"Share failed by {hours:g} h"] if hours is not None else []
    result.add_table(headings + ["Acceleration over the field"] * (field_life_h is not None), rows)
    result.data["at"] = entries
    result.notes = [*result.notes, *dict.fromkeys(warnings)]


def charge(
    sources: SourcesArgument,
    method: MethodOption = PowerMethod.CORRECTED,
    plot: PlotOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit the leaked charge |Q| = A exp(-Ea/kT) exp(B RH) t, and the loss against Q²."""
    from pidlab._tables import charge_constants
    from pidlab.analysis import fit_charge
    from pidlab.cli._sources import any_simulated, blaming, expand, read_charges

    sources = expand(sources)
    curves = read_charges(sources, method.value)
    with blaming(*sources):
        fit = fit_charge(curves)
    modules = [
        {
            "module": module.curve.module,
            "condition": module.curve.condition,
            "bias_hours": module.curve.hours[-1],
            "charge_c": module.curve.charge_c[-1],
            "gap_hours": module.curve.gap_hours,
            "gap_charge_c": module.curve.gap_charge_c,
            "is_fitted": module.is_fitted,
            "over_model": module.over_model,
            "charge_at_1_pct_c": module.charge_at_1_pct_c,
        }
        for module in fit.modules
    ]
    data: dict[str, object] = {
        "A": fit.a_c_per_h,
        "Ea_eV": fit.ea_ev,
        "B": fit.b_per_pct,
        "voltage_exponent": fit.voltage_exponent,
        "charge_at_1_pct_c": fit.charge_at_1_pct_c,
        "foil_charge_at_1_pct_c": fit.condensed_charge_at_1_pct_c,
        "modules": modules,
    }
    result = Result("|Q| = A exp(-Ea/kT) exp(B RH) t", any_simulated(sources), data, fit.notes)
    result.add_constants(charge_constants(fit))
    result.add_table(
        [
            "Module",
            "Condition",
            ">Charge (C)",
            ">Mean (µA)",
            ">Gaps (h)",
            ">Over model",
            ">At 1 % (C)",
            "",
        ],
        (
            [
                m.curve.module,
                str(m.curve.condition),
                f"{m.curve.charge_c[-1]:#.3g}",
                f"{m.curve.rate_c_per_h / 3600e-6:#.3g}",
                f"{m.curve.gap_hours:.1f}",
                shown(m.over_model, ".2f"),
                shown(m.charge_at_1_pct_c, "#.3g"),
                "" if m.is_fitted else "left out",
            ]
            for m in fit.modules
        ),
    )
    plot_to(plot, lambda report: report.charge_figure(fit, is_simulated=result.is_simulated))
    result.show(as_json)


def saturating(
    sources: SourcesArgument,
    method: MethodOption = PowerMethod.CORRECTED,
    plot: PlotOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit an S-shaped loss with a ceiling, and the rate and extent of any recovery."""
    from pidlab.analysis import fit_recovery, fit_saturation
    from pidlab.cli._sources import any_simulated, blaming, expand, read_curves

    sources = expand(sources)
    curves = read_curves(sources, method.value)
    with blaming(*sources):
        losses = list(filter(None, map(fit_saturation, curves)))
        gains = list(filter(None, map(fit_recovery, curves)))
        if not losses and not gains:
            raise InputError(
                "No module changes beyond its noise over six measurements or more: "
                "there is no degradation to fit"
            )
    notes = [] if losses else ["The power only rises: there is no degradation to fit."]
    if any(fit.ceiling is None for fit in losses) or any(fit.gain is None for fit in gains):
        notes.append(
            "A dash is a value that cannot be told, as the test ended before the curve bent."
        )
    fitted = [fit.curve for fit in losses] + [fit.curve for fit in gains]
    if flat := ", ".join(curve.module for curve in curves if curve not in fitted):
        notes.append(f"No clear change, or too few measurements: {flat}.")

    def entry(fit: object, *names: str) -> dict[str, object]:
        return {name: getattr(fit, name) for name in names}

    data: dict[str, object] = {
        "saturation": [
            {"module": f.curve.module, "condition": f.curve.condition}
            | entry(f, "ceiling", "tau_h", "shape", "rms_error")
            for f in losses
        ],
        "recovery": [
            {"module": f.curve.module, "condition": f.curve.condition}
            | entry(
                f,
                "begins_h",
                "initial_rate_per_h",
                "gain",
                "extent",
                "tau_h",
                "delay_h",
                "rms_error",
            )
            for f in gains
        ],
    }
    title = "Loss = ceiling (1 - exp(-(t/tau)^shape)), after Hattendorf"
    result = Result(title, any_simulated(sources), data, notes)
    result.add_table(
        ["Module", "Condition", "Ceiling", "tau (h)", "Shape"],
        (
            [
                f.curve.module,
                str(f.curve.condition),
                *map(with_interval, (f.ceiling, f.tau_h, f.shape)),
            ]
            for f in losses
        ),
    )
    result.add_table(
        ["Recovery", "Condition", "P/P0 gained", "Share of the loss", "tau (h)", "Delay (h)"],
        (
            [
                f.curve.module,
                str(f.curve.condition),
                *map(with_interval, (f.gain, f.extent, f.tau_h, f.delay_h)),
            ]
            for f in gains
        ),
    )
    plot_to(
        plot,
        lambda report: report.saturation_figure(losses, gains, is_simulated=result.is_simulated),
    )
    result.show(as_json)
