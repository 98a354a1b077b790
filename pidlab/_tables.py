"""Results as rows of text, for the terminal and the report alike. Headings with ">" align right."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from pidlab._numbers import shown, with_interval
from pidlab.analysis import (
    ChargeFit,
    Condition,
    Estimate,
    FieldPrediction,
    LeakageFit,
    LifeFit,
    LightComparison,
    PeckFit,
)

if TYPE_CHECKING:
    from pidlab.formats import LightCurve

Table = tuple[Sequence[str], Sequence[Sequence[str]]]
LEAKAGE_CAVEAT = "Leakage ranks stress within one type of module only."
LIGHT_CAVEAT = "Only the power is brought to 25 °C. Both curves must be at the same irradiance."


def peck_constants(fit: PeckFit) -> dict[str, Estimate | None]:
    model = fit.power_law
    return {
        "A (1/h²)": model.a_per_h2,
        "E (eV)": model.e_ev,
        "B": model.b,
        "Exponent of |V|/1000 V": model.voltage_exponent,
        "Ea of the time to failure, E/2 (eV)": model.e_ev and model.e_ev.times(0.5),
        "Exponent of time, if left free": fit.time_exponent,
    }


def life_constants(fit: LifeFit) -> dict[str, Estimate | None]:
    return {
        "Ea (eV)": fit.ea_ev,
        "Exponent of 1/RH": fit.humidity_exponent,
        "Exponent of 1/|V|": fit.voltage_exponent,
        "sigma": fit.sigma,
    }


def charge_constants(fit: ChargeFit) -> dict[str, Estimate | None]:
    return {
        "A (C/h)": fit.a_c_per_h,
        "Ea (eV)": fit.ea_ev,
        "B (1/%)": fit.b_per_pct,
        "Exponent of |V|/1000 V": fit.voltage_exponent,
        "Charge at 1 % loss (C)": fit.charge_at_1_pct_c,
        "The same under foil (C)": fit.condensed_charge_at_1_pct_c,
    }


def of_leakage(fit: LeakageFit) -> Iterator[Table]:
    yield (
        ["Surface", ">At (V)", "Ea, eV (95 % interval)", ">Modules"],
        [
            [e.surface, f"{e.voltage_v:+g}", with_interval(e.ea_ev), str(len(e.by_module_ev))]
            for e in fit.energies
        ],
    )
    yield (
        ["Factor", "With", ">Sensitivity index"],
        [
            [found.factor, found.held, f"{found.sensitivity_index:.2f}"]
            for found in fit.sensitivities
        ],
    )
    yield (
        [
            "Module",
            "Surface",
            "Condition",
            ">Leakage (µA)",
            ">nA/V",
            ">Insulation (MΩ)",
            ">Exponent of V",
        ],
        [
            [
                *(curve.module, curve.surface, str(curve.condition)),
                f"{1e6 * curve.leakage_a[-1]:#.3g}",
                f"{1e9 / curve.resistance_ohm:#.3g}",
                f"{curve.resistance_ohm / 1e6:.5g}",
                shown(curve.voltage_exponent, ".2f"),
            ]
            for curve in fit.curves
        ],
    )


def of_years(sites: Sequence[FieldPrediction], years: int) -> Table:
    return (
        [">Year", *(f"P/P0, {site.exposure.name}" for site in sites)],
        [[str(year), *(power_text(site, year) for site in sites)] for year in range(1, years + 1)],
    )


def power_text(site: FieldPrediction, years: float, voltage_v: float | None = None) -> str:
    value, low, high = site.p_rel(years, voltage_v)
    span = "" if math.isnan(low) else f" ({low:.4f} to {high:.4f})"
    return f"{value:.4f}{span}" + " *" * (1 - value > site.fitted_loss)


def usual_test(voltage_v: float) -> tuple[Condition, float]:
    """The chamber method of IEC TS 62804-1, and its hours."""
    return Condition(60, 85, voltage_v), 96.0


def of_lifetimes(
    sites: Sequence[FieldPrediction], limit: float, test: Condition, hours: float
) -> Table:
    rows = []
    for site in sites:
        factor = site.acceleration(test).estimate
        estimates = (site.years_to(limit), factor, factor.times(hours / 24))
        rows.append(
            [site.exposure.name, *(with_interval(e).replace("inf", "never") for e in estimates)]
        )
    return [
        "Site",
        f"Years to {100 * limit:g} % loss",
        "Acceleration",
        f"Days that equal {hours:g} h at {test}",
    ], rows


def field_notes(sites: Sequence[FieldPrediction], years: float) -> list[str]:
    """What holds for every site is said once."""
    notes = []
    for said in ([site.warnings(years) for site in sites], [site.assumptions for site in sites]):
        shared = [note for note in said[0] if all(note in other for other in said)]
        notes += shared + [
            f"{site.exposure.name}: {note}"
            for site, own in zip(sites, said, strict=True)
            for note in own
            if note not in shared
        ]
    is_beyond = any(1 - site.p_rel(years).value > site.fitted_loss for site in sites)
    return ["* is beyond the fitted loss."] * is_beyond + list(dict.fromkeys(notes))


def of_light(pairs: "Mapping[str, tuple[LightCurve, LightCurve, LightComparison]]") -> Table:
    powers = {"A": "W", "mA/cm2": "mW/cm2", None: "unit not stated"}
    return (
        ["Module", "Quantity", ">Before", ">After", ">Change"],
        [
            [
                module,
                name,
                *(shown(value, "#.5g") for value in change),
                shown(change.relative, "+.2%"),
            ]
            for module, (before, _, found) in pairs.items()
            for name, change in {
                f"Pmax at 25 °C ({powers[before.current_unit]})": found.pmax,
                "Voc (V)": found.voc_v,
                f"Isc ({before.current_unit or powers[None]})": found.isc,
                "Fill factor": found.fill_factor,
            }.items()
        ],
    )
