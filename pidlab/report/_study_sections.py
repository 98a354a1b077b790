"""The parts of a report that draw on all its campaigns, or on other files."""

from collections.abc import Callable, Mapping, Sequence

from pidlab import _tables as tables
from pidlab._errors import InputError
from pidlab._numbers import with_interval
from pidlab.analysis import (
    Exposure,
    FieldPrediction,
    LightComparison,
    PeckFit,
    failure_times,
    fit_charge,
    fit_leakage,
    fit_life,
    fit_peck,
)
from pidlab.analysis._common import distinct_conditions
from pidlab.analysis._peck import harmful_curves
from pidlab.formats import LightCurve
from pidlab.report._blocks import Section
from pidlab.report._field_figures import field_figure, leakage_figure
from pidlab.report._inspection_figures import light_figure
from pidlab.report._model_figures import charge_figure, life_figure, peck_figure
from pidlab.report._record import CampaignRecord

_FIELD_YEARS = 10
_LightPairs = Mapping[str, tuple[LightCurve, LightCurve, LightComparison]]


class Study:
    """Fits that the data cannot support are left out, with the reason."""

    def __init__(self, records: Sequence[CampaignRecord], limit: float) -> None:
        self._records = records
        self._limit = limit
        self._is_simulated = any(record.status.is_simulated for record in records)
        self._curves = [curve for record in records for curve in record.curves]
        self.peck: PeckFit | None = None

    @property
    def finding(self) -> str:
        """The Peck model in a sentence, once it has been fitted over several conditions."""
        model = self.peck.power_law if self.peck else None
        found = {"E (eV)": model.e_ev, "B": model.b} if model else {}
        constants = [f"{name} = {with_interval(e)}" for name, e in found.items() if e]
        return f"Peck model, with 95 % intervals: {'; '.join(constants)}." if constants else ""

    def sections(
        self, sites: Sequence[Exposure], light: _LightPairs, file_types: Sequence[str]
    ) -> list[Section]:
        titles = ("Models", "Leakage study", "Light curves", "Outdoors")
        models, leakage, curves, outdoors = sections = [Section(t, file_types) for t in titles]
        self._add_models(models)
        self._add_leakage(leakage)
        _add_light(curves, light)
        self._add_field(outdoors, sites)
        return sections

    def _add_models(self, section: Section) -> None:
        if not self._curves:
            return
        types = {r.campaign.module_type.name for r in self._records if r.campaign}
        if len(types) > 1:
            section.say("These fits hold for one type of module, but the campaigns name several.")
        _attempt(section, "Peck model", self._add_peck)
        _attempt(section, f"Time to {100 * self._limit:g} % loss", self._add_life)
        if any(record.charges for record in self._records):
            _attempt(section, "Leaked charge", self._add_charge)

    def _add_leakage(self, section: Section) -> None:
        points = [
            point._replace(module=f"{record.title}: {point.module}")
            if sum(bool(other.leakage_points) for other in self._records) > 1
            else point
            for record in self._records
            for point in record.leakage_points
        ]

        def add(section: Section) -> None:
            fit = fit_leakage(points)
            section.figure("leakage", leakage_figure(fit, is_simulated=self._is_simulated))
            for headings, rows in tables.of_leakage(fit):
                section.table(headings, rows)
            section.list_([*fit.notes, tables.LEAKAGE_CAVEAT])

        if points:
            _attempt(section, "Against voltage, temperature and surface", add)

    def _add_field(self, section: Section, sites: Sequence[Exposure]) -> None:
        def add(section: Section) -> None:
            if self.peck is None:
                raise InputError("there is no Peck model to predict with")
            model = self.peck.power_law
            voltage_v = model.log_rate.design.tested[0].voltage_v
            found = [FieldPrediction(model, site, voltage_v) for site in sites]
            section.figure(
                "field",
                field_figure(found, _FIELD_YEARS, self._limit, is_simulated=self._is_simulated),
            )
            section.table(*tables.of_years(found, _FIELD_YEARS))
            section.table(*tables.of_lifetimes(found, self._limit, *tables.usual_test(voltage_v)))
            section.list_(tables.field_notes(found, _FIELD_YEARS))

        if sites:
            _attempt(section, "From this study's Peck model", add)

    def _add_peck(self, section: Section) -> None:
        fit = self.peck = fit_peck(self._curves)
        section.say(f"P/P0 = 1 − A·exp(−E/kT)·RH^B·t², from {len(fit.rates)} modules.")
        section.constants(tables.peck_constants(fit))
        section.figure("peck", peck_figure(fit, is_simulated=self._is_simulated))
        section.list_(fit.notes)

    def _add_life(self, section: Section) -> None:
        curves, notes = harmful_curves(self._curves)
        fit = fit_life(failure_times(curves, 1 - self._limit))
        section.constants(tables.life_constants(fit))
        section.table(
            ["Condition", "Median life, h (95 % interval)"],
            (
                [str(c), with_interval(fit.hours_to(c, 0.5).estimate)]
                for c in distinct_conditions(fit.log_life.design.tested)
            ),
        )
        section.figure("life", life_figure(fit, is_simulated=self._is_simulated))
        section.list_([*notes, *fit.notes])

    def _add_charge(self, section: Section) -> None:
        fit = fit_charge([curve for record in self._records for curve in record.charges])
        section.say("|Q| = A·exp(−Ea/kT)·exp(B·RH)·t.")
        section.constants(tables.charge_constants(fit))
        section.figure("charge", charge_figure(fit, is_simulated=self._is_simulated))
        section.list_(fit.notes)


def _add_light(section: Section, pairs: _LightPairs) -> None:
    if pairs:
        section.table(*tables.of_light(pairs))
        section.figure("light", light_figure({name: pair[:2] for name, pair in pairs.items()}))
        section.say(tables.LIGHT_CAVEAT)


def _attempt(section: Section, heading: str, add: Callable[[Section], None]) -> None:
    section.heading(heading)
    try:
        add(section)
    except InputError as error:
        section.say(f"Not fitted: {str(error)[0].lower()}{str(error)[1:].rstrip('.')}.")
