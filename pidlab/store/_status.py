"""Where a campaign stands."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from sqlalchemy import Row, select

from pidlab.analysis._forecast import RECENT_SWEEPS, Forecast, forecast_of
from pidlab.store import _schema as schema
from pidlab.store._files import has_controller
from pidlab.store._reader import BiasTime, CampaignDatabase, Event, bias_times
from pidlab.store._results import ModuleCache, SweepPower, recent_powers

State = Literal["running", "paused", "interrupted", "stopped", "failed", "finished"]
WAITING_FOR_OPERATOR = "waiting for the operator: "
_RECENT_EVENTS = 5


@dataclass(frozen=True)
class ModuleStatus:
    """`unknown_bias_hours` may or may not have been under bias, and are not in `bias_hours`."""

    name: str
    position: str
    state: str
    bias_hours: float
    unknown_bias_hours: float
    p_rel: float | None
    is_provisional: bool
    temperature_c: float | None
    leakage_a: float | None
    forecast: Forecast | None


@dataclass(frozen=True)
class CampaignStatus:
    """`bias` is unknown when the controller has gone and nothing has confirmed it off."""

    name: str
    state: State
    activity: str
    operator_task: str | None
    was_halted_by_person: bool
    is_simulated: bool
    bias: Literal["on", "off", "unknown"]
    stage: int
    fraction_done: float
    updated_s: float
    ends_s: float | None
    chamber_temperature_c: float | None
    chamber_rh_pct: float | None
    modules: tuple[ModuleStatus, ...]
    recent_events: tuple[Event, ...]


def read_status(path: Path | str) -> CampaignStatus:
    return StatusReader(Path(path)).read()


class StatusReader:
    """For looking again and again: a module's power is worked out only when it has new data."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._recent = ModuleCache[list[SweepPower]]()

    def read(self) -> CampaignStatus:
        with CampaignDatabase(self._path) as database:
            # The lock first: a controller that ends in between has then stored its last state.
            is_attended = has_controller(self._path)
            (progress,) = database.query(select(schema.progress))
            state: State = progress.state
            activity = progress.activity
            if state in ("running", "paused") and not is_attended:
                state, activity = "interrupted", f"the controller is gone; it was at: {activity}"
            bias = _bias_state(database, state)
            modules = database.query(select(schema.modules))
            readings = _latest_readings(database, len(modules))
            times = bias_times(database)
            removals = active_removals(database, progress.stage)
            limit = _forecast_limit(database)
            return CampaignStatus(
                name=database.name,
                state=state,
                activity=activity,
                operator_task=activity.partition(WAITING_FOR_OPERATOR)[2]
                if activity.startswith(WAITING_FOR_OPERATOR)
                else None,
                was_halted_by_person=progress.state in ("paused", "stopped"),
                is_simulated=database.is_simulated,
                bias=bias,
                stage=progress.stage + 1,
                fraction_done=max(0.0, 1 - progress.remaining_s / progress.planned_s),
                updated_s=progress.updated_s,
                ends_s=progress.updated_s + progress.remaining_s if state == "running" else None,
                chamber_temperature_c=readings.get((None, "chamber_temperature_c")),
                chamber_rh_pct=readings.get((None, "chamber_rh_pct")),
                modules=tuple(
                    _module_status(
                        module,
                        _module_state(module, removals.get(module.id), bias),
                        times.get(module.id, BiasTime()),
                        readings,
                        self._recent_powers(database, module),
                        limit,
                    )
                    for module in modules
                ),
                recent_events=tuple(database.events(_RECENT_EVENTS)),
            )

    def _recent_powers(self, database: CampaignDatabase, module: Row[Any]) -> list[SweepPower]:
        return self._recent.get(
            database, module, lambda: recent_powers(database, module, RECENT_SWEEPS)
        )


def _bias_state(database: CampaignDatabase, state: State) -> Literal["on", "off", "unknown"]:
    periods = schema.bias_periods
    newest = database.query(select(periods).order_by(periods.c.id.desc()).limit(1))
    if not newest or newest[0].off_s is not None:
        return "off"
    return "on" if state == "running" and newest[0].on_s is not None else "unknown"


def _forecast_limit(database: CampaignDatabase) -> float | None:
    """None once the stress has changed, since the t² law holds under one stress only."""
    periods = schema.bias_periods.c
    stresses = select(periods.voltage_v, periods.temperature_c, periods.rh_pct).distinct()
    stresses = stresses.where(~periods.is_staircase)
    return database.loss_limit if len(database.query(stresses)) == 1 else None


def active_removals(database: CampaignDatabase, stage: int) -> dict[int, Row[Any]]:
    table = schema.removals.c
    rows = database.query(
        select(schema.removals)
        .where(table.reinstated_s.is_(None), table.stage.is_(None) | (table.stage == stage))
        .order_by(table.stage.desc())
    )
    return {row.module_id: row for row in rows}


def _module_state(module: Row[Any], removal: Row[Any] | None, bias: str) -> str:
    if removal is not None:
        return f"off the bus: {removal.reason}"
    if module.is_control:
        return "control"
    return {"on": "biased", "off": "no bias", "unknown": "bias unknown"}[bias]


def _module_status(
    module: Row[Any],
    state: str,
    time: BiasTime,
    readings: dict[tuple[int | None, str], float | None],
    recent: list[SweepPower],
    limit: float | None,
) -> ModuleStatus:
    latest = recent[-1] if recent else None
    return ModuleStatus(
        module.name,
        module.position,
        state,
        time.known_s / 3600,
        time.unknown_s / 3600,
        latest.power.p_rel if latest else None,
        latest.power.is_provisional if latest else False,
        readings.get((module.id, "temperature_c")),
        readings.get((module.id, "leakage_a")),
        None if limit is None else forecast_of([(r.sweep.dark, r.power) for r in recent], limit),
    )


def _latest_readings(
    database: CampaignDatabase, module_count: int
) -> dict[tuple[int | None, str], float | None]:
    """Only the newest log entry: an older value must not pass for a current one."""
    table = schema.readings
    rows = database.query(
        select(table)
        .where(~table.c.is_recalled)
        .order_by(table.c.id.desc())
        .limit(3 * module_count + 8)
    )
    return {(r.module_id, r.quantity): r.value for r in rows if r.time_s == rows[0].time_s}
