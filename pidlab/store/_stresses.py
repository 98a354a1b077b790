"""A campaign cut into constant stresses, as the fits take it."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Row, select

from pidlab.analysis import ChargeCurve, Condition, DegradationCurve, integrate_leakage
from pidlab.analysis._common import Array
from pidlab.analysis._power import Method
from pidlab.config import Campaign
from pidlab.config._campaign import RestStage
from pidlab.store import _schema as schema
from pidlab.store._reader import CampaignDatabase, reading_log, stored_campaign
from pidlab.store._results import SweepPower, module_powers

_FOIL_RH_PCT = 100.0


class _Stress(NamedTuple):
    """Bias periods in a row with the same set points, and the mean readings under them."""

    periods: Sequence[Any]
    ends_s: float
    mean: Callable[[str, int | None], float | None]  # of a quantity, and a module id
    voltages_v: dict[int, float]  # by module id

    def condition(self, module: Row[Any]) -> Condition:
        """As logged. Foil counts as 100 % humidity; with no chamber it is unknown."""
        set_points = self.periods[0]
        celsius, rh_pct = self.mean("temperature_c", module.id), self.mean("chamber_rh_pct", None)
        rh_pct = set_points.rh_pct or math.nan if rh_pct is None else rh_pct
        return Condition(
            set_points.temperature_c if celsius is None else celsius,
            _FOIL_RH_PCT if module.has_foil else min(max(rh_pct, 1.1), 100.0),
            self.voltages_v.get(module.id, set_points.voltage_v),
        )


def degradation_curves(
    database: CampaignDatabase, method: Method = "corrected"
) -> list[DegradationCurve]:
    """Each biased module's power through each stress, and through rests with sweeps between."""
    stresses = _stresses(database)
    campaign = stored_campaign(database)
    curves: list[DegradationCurve] = []
    for module in database.query(select(schema.modules).where(~schema.modules.c.is_control)):
        powers = module_powers(database, module, method)
        found = [
            _under_bias(module, powers, stress, stress is not stresses[0]) for stress in stresses
        ]
        curves += [*filter(None, found), *(_at_rest(module, powers, campaign) if campaign else ())]
    return curves


def charge_curves(database: CampaignDatabase, method: Method = "corrected") -> list[ChargeCurve]:
    """Each biased module's charge through the first stress, over its known time under bias."""
    curves = []
    for stress in _stresses(database)[:1]:
        for module in database.query(select(schema.modules)):
            if not len(spans_s := _known_spans_s(database, module, stress)):
                continue
            (on_s, until_s), logged = (
                spans_s.T,
                reading_log(database).series("leakage_a", module.id),
            )
            bias_s = np.cumsum(until_s - on_s)
            span = np.maximum(on_s.searchsorted(logged.times_s, "right") - 1, 0)
            is_biased = (on_s[span] <= logged.times_s) & (logged.times_s <= until_s[span])
            hours = (bias_s[span] - (until_s[span] - logged.times_s))[is_biased] / 3600
            if bias_s[-1] and np.isfinite(leakage_a := logged.values[is_biased]).any():
                power = _under_bias(module, module_powers(database, module, method), stress, False)
                condition, total_h = stress.condition(module), float(bias_s[-1]) / 3600
                curves.append(
                    integrate_leakage(module.name, condition, hours, leakage_a, total_h, power)
                )
    return curves


def _known_spans_s(database: CampaignDatabase, module: Row[Any], stress: _Stress) -> Array:
    """From when until when the module was known to be under bias."""
    members = schema.biased_modules
    rows = database.query(select(members).where(members.c.module_id == module.id))
    known_until_s = {row.period_id: row.known_until_s or math.inf for row in rows}
    return np.array(
        [
            (period.on_s, max(period.on_s, min(period.confirmed_s, known_until_s[period.id])))
            for period in stress.periods
            if period.id in known_until_s and period.on_s is not None
        ]
    )


def first_stress_ends_s(database: CampaignDatabase) -> float:
    return next((stress.ends_s for stress in _stresses(database)), math.inf)


def _stresses(database: CampaignDatabase) -> list[_Stress]:
    periods, members = schema.bias_periods, schema.biased_modules.c
    by_stage: dict[int, dict[int, float]] = {}
    staged = select(periods.c.stage, members.module_id, members.voltage_v).distinct()
    for stage, module_id, voltage_v in database.query(
        staged.join_from(periods, schema.biased_modules)
    ):
        by_stage.setdefault(stage, {})[module_id] = voltage_v

    def set_points(period: Row[Any]) -> object:
        own = by_stage.get(period.stage, {})
        others = {key: volts for key, volts in own.items() if volts != period.voltage_v}
        return period.voltage_v, period.temperature_c, period.rh_pct, others

    under_bias = database.query(
        select(periods).where(~periods.c.is_staircase).order_by(periods.c.id)
    )
    groups = [list(group) for _, group in itertools.groupby(under_bias, key=set_points)]
    return [
        _Stress(
            group,
            following[0].requested_s if following else math.inf,
            functools.partial(_mean_reading, database, [period.id for period in group]),
            by_stage.get(group[0].stage, {}),
        )
        for group, following in itertools.zip_longest(groups, groups[1:])
    ]


def _mean_reading(
    database: CampaignDatabase, period_ids: Sequence[int], quantity: str, module_id: int | None
) -> float | None:
    series = reading_log(database).series(quantity, module_id)
    values = series.values[np.isin(series.period_id, period_ids) & ~np.isnan(series.values)]
    return float(values.mean()) if len(values) else None


def _under_bias(
    module: Row[Any], powers: Sequence[SweepPower], stress: _Stress, is_later: bool
) -> DegradationCurve | None:
    begins_s = stress.periods[0].requested_s
    before = [result for result in powers if result.sweep.time_s < begins_s][-1:]
    during = [result for result in powers if begins_s <= result.sweep.time_s < stress.ends_s]
    p_rel_at: dict[float, float] = {}
    for result in before + during:
        # Later sweeps at the same hours follow time at rest.
        p_rel_at.setdefault(result.sweep.bias_hours, result.power.p_rel)
    if len(p_rel_at) < 2:
        return None
    hours, p_rel = np.array(list(p_rel_at.items())).T
    start_h = hours[0] if is_later else 0.0
    return DegradationCurve(module.name, stress.condition(module), hours - start_h, p_rel, is_later)


def _at_rest(
    module: Row[Any], powers: Sequence[SweepPower], campaign: Campaign
) -> Iterator[DegradationCurve]:
    staged = [
        (n, s, c)
        for n, (s, c) in enumerate(zip(campaign.stages, campaign.climates, strict=True))
        if s.type in ("rest", "bias")
    ]
    p_rel_after = {result.sweep.stage: result.power.p_rel for result in powers}
    for (kind, climate), run in itertools.groupby(staged, key=lambda item: (item[1].type, item[2])):
        rests = {n: stage.duration_s / 3600 for n, stage, _ in run if isinstance(stage, RestStage)}
        earlier = [stage for stage in p_rel_after if stage < min(rests, default=0)]
        if kind != "rest" or not earlier:
            continue
        points = [(0.0, p_rel_after[max(earlier)])] + [
            (hours, p_rel_after[n + 1])
            for n, hours in zip(rests, itertools.accumulate(rests.values()), strict=True)
            if n + 1 in p_rel_after and campaign.stages[n + 1].type == "sweep"
        ]
        if len(points) > 1:
            condition = Condition(climate.temperature_c, climate.rh_pct or math.nan, 0.0)
            hours_at_rest, p_rel = np.array(points).T
            yield DegradationCurve(module.name, condition, hours_at_rest, p_rel, True)
