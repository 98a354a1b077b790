"""A campaign cut into constant stresses, as the fits take it."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Row, func, select

from pidlab.analysis import ChargeCurve, Condition, DegradationCurve, integrate_leakage
from pidlab.analysis._power import Method
from pidlab.config import Campaign
from pidlab.config._campaign import RestStage
from pidlab.store import _schema as schema
from pidlab.store._reader import CampaignDatabase, stored_campaign
from pidlab.store._results import SweepPower, module_powers

_FOIL_RH_PCT = 100.0


class _Stress(NamedTuple):
    """Bias periods in a row with the same set points, and the mean readings under them."""

    periods: Sequence[Any]
    ends_s: float
    means: dict[tuple[int | None, str], float]
    voltages_v: dict[int, float]  # by module id

    def condition(self, module: Row[Any]) -> Condition:
        """As logged. Foil counts as 100 % humidity; with no chamber it is unknown."""
        set_points = self.periods[0]
        rh_pct = self.means.get((None, "chamber_rh_pct"), set_points.rh_pct or math.nan)
        return Condition(
            self.means.get((module.id, "temperature_c"), set_points.temperature_c),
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
    readings, members = schema.readings.c, schema.biased_modules.c
    for stress in _stresses(database)[:1]:
        for module in database.query(select(schema.modules)):
            rows = database.query(
                select(schema.biased_modules).where(members.module_id == module.id)
            )
            known_until = {row.period_id: row.known_until_s or math.inf for row in rows}
            spans, total_s = {}, 0.0
            for period in stress.periods:
                if period.id in known_until and period.on_s is not None:
                    until_s = min(period.confirmed_s, known_until[period.id])
                    spans[period.id] = (period.on_s, until_s, total_s)
                    total_s += until_s - period.on_s
            logged = database.query(
                select(readings.period_id, readings.time_s, readings.value).where(
                    readings.module_id == module.id, readings.quantity == "leakage_a"
                )
            )
            points = [
                ((spans[period_id][2] + time_s - spans[period_id][0]) / 3600, amperes)
                for period_id, time_s, amperes in logged
                if period_id in spans and time_s <= spans[period_id][1]
            ]
            if total_s and any(amperes is not None for _, amperes in points):
                hours, leakage_a = np.array(points, dtype=float).T
                power = _under_bias(module, module_powers(database, module, method), stress, False)
                curves.append(
                    integrate_leakage(
                        module.name,
                        stress.condition(module),
                        hours,
                        leakage_a,
                        total_s / 3600,
                        power,
                    )
                )
    return curves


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
    table = schema.readings.c
    means = select(table.module_id, table.quantity, func.avg(table.value)).where(
        table.value.is_not(None)
    )
    stairs = select(periods.c.id).where(periods.c.is_staircase)
    return [
        _Stress(
            group,
            following[0].requested_s if following else math.inf,
            {
                (module_id, quantity): mean
                for module_id, quantity, mean in database.query(
                    means.where(
                        table.period_id.between(group[0].id, group[-1].id),
                        table.period_id.not_in(stairs),
                    ).group_by(table.module_id, table.quantity)
                )
            },
            by_stage.get(group[0].stage, {}),
        )
        for group, following in itertools.zip_longest(groups, groups[1:])
    ]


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
