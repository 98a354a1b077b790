"""From chamber to field."""

import enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pidlab import InputError
from pidlab._numbers import with_interval
from pidlab.cli._output import JsonFlag, PlotOption
from pidlab.cli._results import CONDITION_HELP, Result, parse_condition, plot_to

if TYPE_CHECKING:
    from pidlab.analysis import Condition, Exposure, FieldPrediction, Installation, Recovery
    from pidlab.analysis._stress_model import StressModel
    from pidlab.formats import SavedFit


class Bias(enum.Enum):
    DAYLIGHT = "daylight"
    LOG = "log"
    ALWAYS = "always"


class Humidity(enum.Enum):
    SURFACE = "surface"
    AIR = "air"


class Mount(enum.Enum):
    OPEN_POLYMER = "open_rack_glass_polymer"
    OPEN_GLASS = "open_rack_glass_glass"
    CLOSE_GLASS = "close_mount_glass_glass"
    INSULATED = "insulated_back_glass_polymer"


WEATHER_HELP = "TMY2, TMY3, EPW, PVGIS or a table. Repeat it for more sites."


def predict(
    model: Annotated[str, typer.Option(help="A saved fit, hacke-2015 or annigoni-2016.")],
    weather: Annotated[list[Path], typer.Option(metavar="FILE", help=WEATHER_HELP)],
    voltage: Annotated[float, typer.Option(help="The cells' potential to earth, such as -1000.")],
    years: Annotated[int, typer.Option(min=1, max=100)] = 25,
    limit_pct: Annotated[float, typer.Option(help="Give the time to this loss.")] = 5.0,
    bias: Annotated[
        Bias, typer.Option(help="log follows the logarithm of the irradiance.")
    ] = Bias.DAYLIGHT,
    humidity: Humidity = Humidity.SURFACE,
    mount: Mount = Mount.OPEN_POLYMER,
    tilt: Annotated[float | None, typer.Option(min=0, max=90, help="Else the latitude.")] = None,
    azimuth: Annotated[
        float | None, typer.Option(min=0, max=360, help="From north. Else to the equator.")
    ] = None,
    latitude: Annotated[
        float | None, typer.Option(min=-90, max=90, help="Of a plain table.")
    ] = None,
    longitude: Annotated[
        float | None, typer.Option(min=-180, max=180, help="East is positive.")
    ] = None,
    string: Annotated[
        int | None, typer.Option(min=2, max=100, help="Give each of so many modules in a string.")
    ] = None,
    other_end: Annotated[
        float, typer.Option(help="The potential at the string's other end.")
    ] = 0.0,
    test: Annotated[str | None, typer.Option(help=f"To compare with. {CONDITION_HELP}")] = None,
    test_hours: Annotated[float, typer.Option(min=1e-3)] = 96.0,
    recovery: Annotated[
        list[Path] | None, typer.Option(metavar="SOURCE", help="Modules recovering at rest.")
    ] = None,
    recovery_ev: Annotated[
        float | None, typer.Option(min=0, max=3, help="If they rested at one temperature.")
    ] = None,
    charge: Annotated[
        list[str] | None,
        typer.Option(metavar="SOURCE", help="Or hacke-2015: give the yearly charge."),
    ] = None,
    plot: PlotOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Predict the loss outdoors, by year, from a Peck model and the weather."""
    import numpy as np

    from pidlab import _tables as tables
    from pidlab.analysis import FieldPrediction, Installation
    from pidlab.cli._sources import any_simulated, blaming

    saved, limit = _load_model(model), limit_pct / 100
    how = Installation(tilt, azimuth, mount.value, humidity.value, bias.value)
    exposures = read_exposures(weather, how, latitude, longitude)
    recovers = _fit_recovery(recovery, recovery_ev) if recovery else None
    tested_v = saved.model.log_rate.design.tested[0].voltage_v
    condition = _test_condition(test, -abs(voltage) if tested_v < 0 else abs(voltage))
    string_v = np.linspace(voltage, other_end, string or 0).tolist()
    with blaming(model):
        sites = [FieldPrediction(saved.model, found, voltage, recovers) for found in exposures]
        entries = [_entry(site, years, limit, condition, test_hours, string_v) for site in sites]
    notes = [
        *tables.field_notes(sites, years),
        *sites[0].acceleration(condition).warnings,
        *saved.notes,
    ]
    sources = [
        Path(source) for source in [*(recovery or ()), *(charge or ())] if Path(source).exists()
    ]
    is_simulated = saved.is_simulated or any_simulated(sources)
    result = Result(f"The median module at {voltage:+g} V, by {model}", is_simulated, {}, notes)
    result.add_table(*tables.of_years(sites, years))
    result.add_table(*tables.of_lifetimes(sites, limit, condition, test_hours))
    result.add_table(
        [
            ">Module",
            ">Potential (V)",
            *(f"Year {n}, {s.exposure.name}" for s in sites for n in sorted({1, years})),
        ],
        (
            [
                str(place),
                f"{volts:+.0f}",
                *(tables.power_text(s, n, volts) for s in sites for n in sorted({1, years})),
            ]
            for place, volts in enumerate(string_v, 1)
        ),
    )
    if charge:
        charges = add_yearly_charge(result, _charge_model(charge), exposures, voltage)
        entries = [entry | found for entry, found in zip(entries, charges, strict=True)]
    result.data = {**entries[0], "sites": entries}
    plot_to(
        plot,
        lambda report: report.field_figure(
            sites, years, limit, string_v, is_simulated=is_simulated
        ),
    )
    result.show(as_json)


def read_exposures(
    files: list[Path],
    how: "Installation | None" = None,
    latitude: float | None = None,
    longitude: float | None = None,
) -> "list[Exposure]":
    from pidlab.analysis import exposure_of
    from pidlab.cli._sources import blaming, expand
    from pidlab.formats import read_weather

    if (latitude is None) != (longitude is None):
        raise InputError("Give both --latitude and --longitude.")
    exposures = []
    for file in expand(files):
        weather = read_weather(file, latitude, longitude)
        with blaming(file):
            exposures.append(exposure_of(weather, how))
    return exposures


def add_yearly_charge(
    result: Result, log_rate: "StressModel", exposures: "list[Exposure]", voltage_v: float
) -> list[dict[str, object]]:
    from pidlab.analysis import yearly_charge_c
    from pidlab.cli._sources import blaming

    with blaming("The charge model"):
        answers = [(site.name, yearly_charge_c(log_rate, site, voltage_v)) for site in exposures]
    result.add_table(
        ["Site", f"Charge in a year at {voltage_v:+g} V (C)"],
        ([name, with_interval(answer.estimate)] for name, answer in answers),
    )
    warnings = [f"{name}: {note}" for name, answer in answers for note in answer.warnings]
    result.notes = [
        *result.notes,
        *warnings,
        "Rain and dew, which raise the leakage, are not in the charge.",
    ]
    return [{"site": name, "yearly_charge_c": answer.estimate} for name, answer in answers]


def _load_model(name: str) -> "SavedFit":
    from pidlab.analysis._published import PUBLISHED_MODELS, published_model
    from pidlab.formats import SavedFit, load_fit

    if name.lower() in PUBLISHED_MODELS:
        note = "These published constants are of other modules than yours, and have no intervals."
        return SavedFit(published_model(name.lower()), notes=(note,))
    if not Path(name).exists():
        raise InputError(
            f"{name}: no such file. Give one from `fit peck --save`, "
            f"or a published model: {', '.join(PUBLISHED_MODELS)}."
        )
    return load_fit(name)


def _test_condition(text: str | None, voltage_v: float) -> "Condition":
    import dataclasses
    import math

    from pidlab._tables import usual_test

    condition = parse_condition(text) if text else usual_test(voltage_v)[0]
    is_given = not math.isnan(condition.voltage_v)
    return condition if is_given else dataclasses.replace(condition, voltage_v=voltage_v)


def _fit_recovery(sources: list[Path], ea_ev: float | None) -> "Recovery":
    from pidlab.analysis import fit_recovery, recovery_of
    from pidlab.cli._sources import blaming, expand, read_curves

    curves = read_curves(expand(sources), "corrected")
    with blaming(*sources):
        return recovery_of(list(filter(None, map(fit_recovery, curves))), ea_ev)


def _charge_model(sources: list[str]) -> "StressModel":
    from pidlab.analysis import fit_charge, published_charge_model
    from pidlab.cli._sources import blaming, expand, read_charges

    if [source.lower() for source in sources] == ["hacke-2015"]:
        return published_charge_model()
    curves = read_charges(expand(list(map(Path, sources))), "corrected")
    with blaming(*sources):
        return fit_charge(curves).log_rate


def _entry(
    site: "FieldPrediction",
    years: int,
    limit: float,
    test: "Condition",
    hours: float,
    string_v: list[float],
) -> dict[str, object]:
    by_year, factor = [site.p_rel(n) for n in range(1, years + 1)], site.acceleration(test).estimate
    return {
        "site": site.exposure.name,
        "p_rel_by_year": [found.value for found in by_year],
        "p_rel_estimates": by_year,
        "years_to_limit": site.years_to(limit),
        "acceleration": factor,
        "test": test,
        "test_equals_days": factor.times(hours / 24),
        "string": [
            {
                "voltage_v": volts,
                "p_rel_by_year": [site.p_rel(n, volts).value for n in range(1, years + 1)],
            }
            for volts in string_v
        ],
        "assumptions": site.assumptions,
        "warnings": site.warnings(years),
    }
