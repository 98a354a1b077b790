"""Fitting the Peck model, and asking a saved fit."""

import enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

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
    from pidlab.analysis import PeckFit, PeckModel


class Law(enum.Enum):
    POWER = "power"
    EXPONENTIAL = "exponential"


def peck(
    sources: SourcesArgument,
    method: MethodOption = PowerMethod.CORRECTED,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the fit for `evaluate`.")
    ] = None,
    humidity_law: Annotated[Law, typer.Option(help="Which of the two fits to save.")] = Law.POWER,
    plot: PlotOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit P/P0 = 1 - A exp(-E/kT) RH^B t², with 95 % intervals."""
    from pidlab.analysis import fit_peck
    from pidlab.cli._sources import any_simulated, blaming, expand, read_curves
    from pidlab.formats import SavedFit, save_fit

    sources = expand(sources)
    curves = read_curves(sources, method.value)
    with blaming(*sources):
        fit = fit_peck(curves)
    result = peck_result(fit, is_simulated=any_simulated(sources))
    result.add_table(
        ["Module", "Condition", ">Rate (1/h²)", ">Fitted to (h)", ">Ceiling"],
        (
            [
                r.curve.module,
                str(r.curve.condition),
                f"{r.rate_per_h2:.3g}",
                f"{r.fitted_until_h:.4g}",
                shown(r.ceiling, ".1%"),
            ]
            for r in fit.rates
        ),
    )
    if save is not None:
        model = fit.power_law if humidity_law is Law.POWER else fit.exponential
        save_fit(SavedFit(model, result.is_simulated, fit.notes), save)
    plot_to(plot, lambda report: report.peck_figure(fit, is_simulated=result.is_simulated))
    result.show(as_json)


def peck_result(fit: "PeckFit", *, is_simulated: bool) -> Result:
    from pidlab._tables import peck_constants

    model = fit.power_law
    modules = [
        {
            "module": rate.curve.module,
            "condition": rate.curve.condition,
            "rate_per_h2": rate.rate_per_h2,
            "standard_error_per_h2": rate.standard_error_per_h2,
            "fitted_until_h": rate.fitted_until_h,
            "ceiling": rate.ceiling,
        }
        for rate in fit.rates
    ]
    data = _constants(model) | {
        "module_scatter": model.module_scatter,
        "exponential": _constants(fit.exponential),
        "exponential_aic_gain": fit.exponential_aic_gain,
        "preferred_humidity_law": fit.preferred_law,
        "time_exponent": fit.time_exponent,
        "follows_t2_law": fit.follows_t2_law,
        "modules": modules,
    }
    notes = list(fit.notes)
    if model.b:
        verdict = (
            f"The {fit.preferred_law} law fits better"
            if fit.preferred_law
            else "The data cannot tell the two laws apart"
        )
        notes.append(
            f"With exp(B RH) for RH^B, B is {with_interval(fit.exponential.b)} per %. {verdict}."
        )
    title = f"P/P0 = 1 - A exp(-E/kT) RH^B t², from {len(fit.rates)} modules"
    result = Result(title, is_simulated, data, notes)
    result.add_constants(peck_constants(fit))
    return result


def _constants(model: "PeckModel") -> dict[str, object]:
    return {
        "A": model.a_per_h2,
        "E_eV": model.e_ev,
        "B": model.b,
        "voltage_exponent": model.voltage_exponent,
    }


def evaluate(
    saved: Annotated[Path, typer.Argument(metavar="FIT")],
    at: Annotated[str, typer.Option(help=CONDITION_HELP)],
    hours: Annotated[float | None, typer.Option(help="Give the loss after this long.")] = None,
    loss_pct: Annotated[float, typer.Option(help="Give the time to this loss.")] = 5.0,
    versus: Annotated[
        str | None, typer.Option(help="A condition of use: give how much faster --at is.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Ask a saved Peck fit for a loss, a time to a loss, or an acceleration factor."""
    from pidlab.cli._sources import blaming
    from pidlab.formats import load_fit

    model, is_simulated, notes = load_fit(saved)
    condition = parse_condition(at)
    with blaming(saved):
        answers = {
            "hours_to_loss": (
                f"Hours to {loss_pct:g} % loss",
                model.hours_to(condition, loss_pct / 100),
            )
        }
        if hours is not None:
            answers["loss"] = (f"Fraction lost after {hours:g} h", model.loss(condition, hours))
        if versus is not None:
            use = parse_condition(versus)
            answers["acceleration"] = (
                f"Acceleration over {use}",
                model.acceleration(condition, use),
            )
    warnings = dict.fromkeys(
        warning for _, answer in answers.values() for warning in answer.warnings
    )
    data: dict[str, object] = {key: answer.estimate for key, (_, answer) in answers.items()}
    result = Result(f"The median module at {condition}", is_simulated, data, [*notes, *warnings])
    result.add_table(
        ["", "Value (95 % interval)"],
        ([label, with_interval(answer.estimate)] for label, answer in answers.values()),
    )
    result.show(as_json)
