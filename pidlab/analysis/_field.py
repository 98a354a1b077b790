"""Loss and leaked charge outdoors, after Annigoni et al."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pidlab._errors import InputError
from pidlab.analysis._common import (
    BOLTZMANN_EV_PER_K,
    Answer,
    Array,
    Condition,
    Estimate,
    inverse_kt_per_ev,
)
from pidlab.analysis._dose import Dose
from pidlab.analysis._exposure import YEAR_H, Exposure
from pidlab.analysis._peck import PeckModel
from pidlab.analysis._saturation import RecoveryFit
from pidlab.analysis._stress_model import REFERENCE_V, StressModel, term_value

UNVALIDATED = "The model has no ceiling, and has never been validated outdoors."
_NOTABLE_SHARE = 0.05
_TWO_TEMPERATURES_K = 4.0


@dataclass(frozen=True)
class Recovery:
    """With no bias, the share `extent` of a loss fades with this time constant and energy."""

    tau_h: float
    temperature_c: float
    ea_ev: float
    extent: float

    def __str__(self) -> str:
        return (
            f"With no bias, {self.extent:.0%} of the loss recovers, in {self.tau_h:.3g} h at "
            f"{self.temperature_c:.0f} °C, with {self.ea_ev:.2f} eV and no delay."
        )


def recovery_of(fits: Sequence[RecoveryFit], ea_ev: float | None = None) -> Recovery:
    """From modules at rest. `ea_ev` is needed unless they rested at two temperatures."""
    known = [
        (fit.curve.condition.temperature_c, fit.tau_h.value, fit.extent.value)
        for fit in fits
        if fit.tau_h and fit.extent and not abs(fit.curve.condition.voltage_v) > 0
    ]
    if not known:
        raise InputError(
            "no module recovers at rest for long enough to show its rate. "
            "Recovery under reverse bias is faster, and does not stand for it"
        )
    celsius, tau_h, extents = np.array(known).T
    inverse_kt = inverse_kt_per_ev(celsius)
    if ea_ev is None:
        if np.ptp(celsius) < _TWO_TEMPERATURES_K:
            raise InputError(
                "recovery was fitted at one temperature, so give its activation energy"
            )
        ea_ev = float(np.polyfit(inverse_kt, np.log(tau_h), 1)[0])
    middle_c = 1 / (BOLTZMANN_EV_PER_K * inverse_kt.mean()) - 273.15
    return Recovery(
        math.exp(np.log(tau_h).mean()), middle_c, ea_ev, min(float(extents.mean()), 1.0)
    )


class _Outdoors:
    """A model's quantity, to the power `exponent`, summed over one period of the weather."""

    def __init__(self, model: StressModel, exposure: Exposure, voltage_v: float, exponent: float):
        design = model.design
        if design.confounded or len(set(design.terms) - {"voltage"}) < 2:
            raise InputError(
                "the fit cannot tell the effects of temperature and of humidity, and weather "
                "changes both. Add tests in which only one changes"
            )
        self.model = model
        self.is_harmful = voltage_v * _tested_v(model) > 0 or math.isnan(_tested_v(model))
        self.voltage_exponent = (model.constant("voltage") or Estimate(1.0, 1.0, 1.0)).value
        self._exposure, self._voltage_v, self._exponent = exposure, voltage_v, exponent
        is_biased = exposure.bias_share * abs(voltage_v) > 0
        volts, rh_pct = (
            np.where(is_biased, exposure.bias_share * abs(voltage_v), 1.0),
            exposure.rh_pct,
        )
        values = {
            "temperature": -inverse_kt_per_ev(exposure.module_c),
            "humidity power": np.log(np.maximum(rh_pct, 1e-3)),
            "humidity exponent": rh_pct,
            "voltage": np.log(volts / REFERENCE_V),
        }
        rows = np.column_stack(
            [
                np.ones_like(volts),
                *(values[t] - term_value(t, design.tested[0]) for t in design.terms),
            ]
        )
        log_value = rows @ model.coefficients
        if "voltage" not in design.terms and not math.isnan(_tested_v(model)):
            log_value += np.log(volts / abs(_tested_v(model)))
        self.per_step: Array = np.exp(exponent * log_value) * is_biased * exposure.step_h
        total = self.per_step.sum()
        self._shares = self.per_step / total if total else self.per_step
        self.mean_row: Array = self._shares @ rows

    @property
    def per_year(self) -> float:
        return float(self.per_step.sum() * YEAR_H / self._exposure.period_h)

    def spread(self, against: Array | float = 0.0) -> Estimate:
        """The factors by which the sum may be off; or its ratio to that under another row."""
        log = self.model.combine(self._exponent * (self.mean_row - against))
        return Estimate(0.0, log.low - log.value, log.high - log.value).exp()

    def warnings(self, what: str) -> list[str]:
        found, tested = [], self.model.design.tested
        for values, own, unit in (
            (self._exposure.module_c, [c.temperature_c for c in tested], "°C"),
            (self._exposure.rh_pct, [c.rh_pct for c in tested], "% RH"),
        ):
            share = self._shares[(values < min(own) - 2) | (values > max(own) + 2)].sum()
            span = " to ".join(dict.fromkeys(f"{end:.0f}" for end in (min(own), max(own))))
            if share > _NOTABLE_SHARE:
                found.append(
                    f"Extrapolated: {share:.0%} of the {what} comes outside the tested "
                    f"{span} {unit}."
                )
        tested_v = [abs(condition.voltage_v) for condition in tested]
        is_steady = np.isin(self._exposure.bias_share, (0, 1)).all()
        if math.isnan(tested_v[0]):
            return [*found, "The tests' voltage is not known, and is taken to be this one."]
        is_inside = 0.95 * min(tested_v) <= abs(self._voltage_v) <= 1.05 * max(tested_v)
        if "voltage" not in self.model.design.terms and not (is_inside and is_steady):
            found.append(
                f"Only {_tested_v(self.model):.0f} V was tested; the rate of {what} is assumed "
                "proportional to the voltage."
            )
        elif not is_inside:
            found.append(
                f"Extrapolated: {abs(self._voltage_v):g} V is outside the tested "
                f"{min(tested_v):.0f} to {max(tested_v):.0f} V."
            )
        return found


class FieldPrediction:
    """The median module, from the start of the weather: loss = (Σ √rate·Δt)².

    Intervals carry the uncertainty of the model's constants, and none of the model's form or of
    the recovery. `voltage_v` is the cells' full potential to earth.
    """

    def __init__(
        self,
        model: PeckModel,
        exposure: Exposure,
        voltage_v: float,
        recovery: Recovery | None = None,
    ) -> None:
        if not 0 < abs(voltage_v) <= 1e4:
            raise InputError(f"{voltage_v:g} V is not a module's potential to earth")
        self.exposure, self.voltage_v = exposure, voltage_v
        self.fitted_loss = model.fitted_loss
        self._model, self._recovery = model, recovery
        self._outdoors = _Outdoors(model.log_rate, exposure, voltage_v, 0.5)
        self._spread = self._outdoors.spread()
        fading, recoverable = np.zeros_like(exposure.module_c), 0.0
        if recovery is not None:
            cooler = inverse_kt_per_ev(exposure.module_c) - inverse_kt_per_ev(
                recovery.temperature_c
            )
            per_step = exposure.step_h / recovery.tau_h * np.exp(-recovery.ea_ev * cooler)
            # Halved, since the dose is the root of the loss.
            fading, recoverable = (
                per_step * (exposure.bias_share == 0) / 2,
                1 - math.sqrt(1 - recovery.extent),
            )
        self._dose = Dose(exposure.step_h, self._outdoors.per_step, fading, recoverable)

    def p_rel(self, years: float, voltage_v: float | None = None) -> Estimate:
        """At another `voltage_v`, that of a module elsewhere in the string. Never below 0."""
        dose = self._dose.at(years * YEAR_H) * self._factor(voltage_v)
        value, high, low = (1 - float(np.minimum((dose * f) ** 2, 1.0)) for f in self._spread)
        return Estimate(value, low, high)

    def years_to(self, loss: float) -> Estimate:
        """Infinite if it takes over a thousand."""
        if not 0 < loss < 1:
            raise InputError(f"a loss must lie between 0 and 100 %, not {100 * loss:g} %")
        if not self._factor():
            return Estimate(math.inf, math.inf, math.inf)
        value, high, low = (self._dose.hours_to(math.sqrt(loss) / f) / YEAR_H for f in self._spread)
        return Estimate(value, low, high)

    def acceleration(self, test: Condition) -> Answer:
        """Time here over time in this test, for one loss; over whole years, with no recovery."""
        (rate, *_), warnings = self._model.rate_per_h2(test)
        dose_per_h = self._outdoors.per_year / YEAR_H * self._factor()
        if not dose_per_h:
            return Answer(Estimate(math.inf, math.inf, math.inf), warnings)
        _, low, high = self._outdoors.spread(self._model.log_rate.design.matrix([test])[0])
        return Answer(
            Estimate(1.0, 1 / high, 1 / low).times(math.sqrt(rate) / dose_per_h), warnings
        )

    @property
    def assumptions(self) -> tuple[str, ...]:
        recovery = str(self._recovery or "Nothing recovers.")
        return (*self.exposure.assumptions, "Damage carries over by equivalent time.", recovery)

    def warnings(self, years: float) -> tuple[str, ...]:
        """Why to doubt a prediction for this long."""
        if not self._outdoors.is_harmful:
            harmful = f"The harmful polarity is that of {_tested_v(self._model.log_rate):+.0f} V"
            return (f"{harmful}, so at {self.voltage_v:+g} V the model loses nothing.", UNVALIDATED)
        found = self._outdoors.warnings("damage")
        if (beyond := self.years_to(min(self.fitted_loss, 0.99)).value) < years:
            found.append(
                f"Extrapolated: after {beyond:.2g} years the loss is beyond the fitted "
                f"{self.fitted_loss:.0%}. Real modules level off."
            )
        return (*found, UNVALIDATED)

    def _factor(self, voltage_v: float | None = None) -> float:
        ratio = 1.0 if voltage_v is None else voltage_v / self.voltage_v
        if (ratio > 0) != self._outdoors.is_harmful or not ratio:
            return 0.0
        return math.pow(abs(ratio), self._outdoors.voltage_exponent / 2)


def yearly_charge_c(log_rate: StressModel, exposure: Exposure, voltage_v: float) -> Answer:
    """From the `log_rate` of a ChargeFit or a LeakageFit, which is of coulombs in an hour."""
    outdoors = _Outdoors(log_rate, exposure, voltage_v, 1.0)
    return Answer(outdoors.spread().times(outdoors.per_year), tuple(outdoors.warnings("charge")))


def _tested_v(model: StressModel) -> float:
    return model.design.tested[0].voltage_v
