"""Counts time under bias. Only time between two confirmations counts."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from sqlalchemy import func, select

from pidlab.campaign._plan import Step
from pidlab.config import Rig
from pidlab.store import CampaignDatabase
from pidlab.store import _schema as schema
from pidlab.store._journal import Journal
from pidlab.store._reader import bias_times


@dataclass
class Period:
    id: int
    step_index: int
    stage: int
    voltage_v: float
    member_rows: dict[int, int]  # by module id; a module leaves when its bias is in doubt
    voltages_v: dict[int, float]  # by module id
    is_staircase: bool  # which is short, and no part of any module's time under bias
    on_s: float | None = None
    confirmed_s: float = 0.0
    off_s: float | None = None
    can_gain: bool = True
    has_lost_module: bool = False
    is_discharged: bool = False


class BiasClock:
    """A period that began before `watched_since_s` had nobody watching, so it gains no time."""

    def __init__(
        self,
        journal: Journal,
        database: CampaignDatabase,
        rig: Rig,
        watched_since_s: float = math.inf,
    ) -> None:
        self._journal = journal
        self._bias_relays = {
            module.id: rig.position(module.position).bias_relay
            for module in database.query(select(schema.modules))
        }
        self._module_s = {key: time.known_s for key, time in bias_times(database).items()}
        self._period = _last_period(database, watched_since_s)
        self._step_s = 0.0
        if self._period is not None:
            periods = schema.bias_periods.c
            known = select(func.total(periods.confirmed_s - periods.on_s))
            self._step_s = database.query(known.where(periods.step == self._period.step_index))[0][
                0
            ]

    @property
    def running(self) -> Period | None:
        period = self._period
        return period if period and period.on_s is not None and period.off_s is None else None

    @property
    def stranded_at_s(self) -> float:
        """When a module may have been cut off while charged, as by a relay that dropped."""
        period = self._period
        return -math.inf if period is None or period.is_discharged else period.off_s or math.inf

    def module_s(self, module_id: int) -> float:
        return self._module_s.get(module_id, 0.0)

    def step_s(self, step_index: int) -> float:
        return self._step_s if self._period and self._period.step_index == step_index else 0.0

    def request(
        self, step_index: int, step: Step, voltages_v: Mapping[int, float], now_s: float
    ) -> None:
        """The intent, to be committed before the voltage goes on."""
        period_id = self._journal.add_numbered(
            schema.bias_periods,
            step=step_index,
            stage=step.stage,
            voltage_v=step.voltage_v,
            temperature_c=step.climate.temperature_c,
            rh_pct=step.climate.rh_pct,
            requested_s=now_s,
            is_discharged=False,
            is_staircase=(is_staircase := step.action == "leakage"),
        )
        rows = {
            module_id: self._journal.add_numbered(
                schema.biased_modules, period_id=period_id, module_id=module_id, voltage_v=voltage_v
            )
            for module_id, voltage_v in voltages_v.items()
        }
        self._step_s = self.step_s(step_index)
        self._period = Period(
            period_id, step_index, step.stage, step.voltage_v, rows, dict(voltages_v), is_staircase
        )

    def started(self, on_s: float) -> None:
        assert self._period is not None
        self._period.on_s = self._period.confirmed_s = on_s
        self._journal.update(schema.bias_periods, self._period.id, on_s=on_s, confirmed_s=on_s)

    def seen_on_until(self, time_s: float) -> None:
        period = self._period
        if period is None or period.on_s is None or not period.can_gain:
            return
        if period.off_s is not None and time_s > period.off_s:
            return  # a voltage that someone else has switched on since
        gained_s, period.confirmed_s = time_s - period.confirmed_s, time_s
        self._step_s += gained_s
        for module_id in () if period.is_staircase else period.member_rows:
            self._module_s[module_id] = self.module_s(module_id) + gained_s
        self._journal.update(schema.bias_periods, period.id, confirmed_s=time_s)

    def seen_off(self, time_s: float) -> None:
        if self._period is not None and self._period.off_s is None:
            self._period.off_s = time_s
            self._journal.update(schema.bias_periods, self._period.id, off_s=time_s)

    def seen_discharged(self, closed_relays: Collection[str]) -> None:
        period = self._period
        if period is None or period.is_discharged or period.has_lost_module:
            return
        if all(self._bias_relays[module_id] in closed_relays for module_id in period.member_rows):
            period.is_discharged = True
            self._journal.update(schema.bias_periods, period.id, is_discharged=True)

    def doubt_all(self) -> None:
        """Nothing after the last confirmation counts."""
        if self._period is not None:
            self._period.can_gain = False

    def doubt_module(self, module_id: int, last_good_s: float) -> None:
        period = self.running
        assert period is not None
        assert period.on_s is not None
        until_s = min(max(last_good_s, period.on_s), period.confirmed_s)
        if not period.is_staircase:
            self._module_s[module_id] = self.module_s(module_id) - (period.confirmed_s - until_s)
        period.has_lost_module = True
        row = period.member_rows.pop(module_id)
        self._journal.update(schema.biased_modules, row, known_until_s=until_s)


def _last_period(database: CampaignDatabase, watched_since_s: float) -> Period | None:
    periods, members = schema.bias_periods, schema.biased_modules
    for row in database.query(select(periods).order_by(periods.c.id.desc()).limit(1)):
        rows = database.query(select(members).where(members.c.period_id == row.id))
        trusted = {member.module_id: member.id for member in rows if member.known_until_s is None}
        return Period(
            row.id,
            row.step,
            row.stage,
            row.voltage_v,
            trusted,
            {member.module_id: member.voltage_v for member in rows},
            row.is_staircase,
            row.on_s,
            row.confirmed_s or 0.0,
            row.off_s,
            can_gain=row.requested_s >= watched_since_s,
            has_lost_module=len(trusted) < len(rows),
            is_discharged=row.is_discharged,
        )
    return None
