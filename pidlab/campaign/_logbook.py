"""What a campaign remembers: all of it is in the database, and is loaded again to resume."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from sqlalchemy import select

from pidlab import __version__
from pidlab.campaign._bias_clock import BiasClock
from pidlab.campaign._clock import RealClock
from pidlab.campaign._plan import Plan, Step
from pidlab.campaign._setbacks import SafetyTrip
from pidlab.campaign._surroundings import Surroundings
from pidlab.campaign._tape import Input, Tape
from pidlab.config import Campaign, Rig, Scenario
from pidlab.config._rig import Position
from pidlab.store import CampaignDatabase, Event
from pidlab.store import _schema as schema
from pidlab.store._files import StorageError
from pidlab.store._journal import Journal, create_database
from pidlab.store._results import flash_rows, recent_powers
from pidlab_drivers import Instrument, Reading

_ONLY_ROW = 1


@dataclass(frozen=True)
class Specimen:
    """A module of the campaign, in its place on the rig."""

    id: int
    name: str
    position: Position
    is_control: bool
    has_foil: bool

    def leakage_a(self, shunt_v: Reading) -> Reading:
        if shunt_v.value is None:
            return shunt_v
        return Reading(shunt_v.value / self.position.shunt_ohm)


def start_logbook(
    path: Path, campaign: Campaign, rig: Rig, scenario: Scenario | None, now_s: float
) -> None:
    plan = Plan(campaign, rig)
    header = {
        "name": campaign.name,
        "created_s": now_s,
        "campaign_toml": campaign.text,
        "campaign_path": str(campaign.path),
        "is_simulated": rig.simulated or scenario is not None,
        "loss_limit": campaign.loss_limit,
        "scenario_toml": None if scenario is None else scenario.text,
    }
    progress = {
        "state": "running",
        "activity": "connecting",
        "step": 0,
        "step_count": len(plan.steps),
        "stage": 0,
        "updated_s": now_s,
        "planned_s": plan.remaining_s[0],
        "remaining_s": plan.remaining_s[0],
        "is_stopping": False,
        "commits": 0,
    }
    modules = [
        {
            "name": module.name,
            "position": module.position,
            "is_control": module.control,
            "has_foil": module.foil,
            "isc_a": campaign.module_type.isc_a,
            "cells": campaign.module_type.cells,
            "cell_area_cm2": campaign.module_type.cell_area_cm2,
            "frame_length_cm": campaign.module_type.frame_length_cm,
        }
        for module in campaign.modules
    ]
    create_database(
        path,
        {
            schema.campaign: [header],
            schema.progress: [progress],
            schema.modules: modules,
            schema.runs: [_run_row(rig, now_s)],
        },
    )


def _run_row(rig: Rig, now_s: float) -> dict[str, Any]:
    return {
        "started_s": now_s,
        "pidlab_version": __version__,
        "rig_toml": rig.text,
        "rig_path": str(rig.path.resolve()),
    }


class Logbook:
    """Nothing is durable until `commit`."""

    def __init__(self, path: Path, plan: Plan, rig: Rig, around: Surroundings) -> None:
        self.journal = Journal(path, survives_power_loss=isinstance(around.clock, RealClock))
        self.database = database = CampaignDatabase(path)
        self.tape = Tape(self.journal, database, around.clock, around.playback)
        self._plan = plan
        self._clock = around.clock
        self._around = around
        self._commits = 0
        (progress,) = database.query(select(schema.progress))
        self._earlier_commits: int = progress.commits
        self.state: str = progress.state
        self.activity: str = progress.activity
        self.step_index: int = progress.step
        self.dwell_started_s: float | None = progress.dwell_started_s
        self.is_stopping: bool = progress.is_stopping
        self.tripped_interlock: str | None = progress.tripped_interlock
        self.bias = BiasClock(self.journal, database, rig)
        self._module_rows = {row.id: row for row in database.query(select(schema.modules))}
        self.specimens = [
            Specimen(row.id, row.name, rig.position(row.position), row.is_control, row.has_foil)
            for row in self._module_rows.values()
        ]
        sweeps, removals = schema.sweeps.c, schema.removals.c
        done = select(sweeps.module_id).where(sweeps.step == self.step_index, sweeps.is_final)
        self.swept: set[int] = {row.module_id for row in database.query(done)}
        self._removals: dict[int, tuple[int, int | None]] = {
            row.id: (row.module_id, row.stage)
            for row in database.query(
                select(schema.removals).where(removals.reinstated_s.is_(None))
            )
        }
        passed = select(schema.events.c.id).where(schema.events.c.kind == "checked").limit(1)
        self.has_passed_check = bool(database.query(passed))
        self._identities = {
            row.role: row.identity for row in database.query(select(schema.identities))
        }

    def close(self) -> None:
        self.database.close()
        self.journal.close()

    @property
    def step(self) -> Step:
        return self._plan.steps[min(self.step_index, len(self._plan.steps) - 1)]

    @property
    def sound_specimens(self) -> list[Specimen]:
        failed = {module_id for module_id, stage in self._removals.values() if stage is None}
        return [specimen for specimen in self.specimens if specimen.id not in failed]

    @property
    def specimens_to_bias(self) -> list[Specimen]:
        done = {module for module, stage in self._removals.values() if stage == self.step.stage}
        return [s for s in self.sound_specimens if not s.is_control and s.id not in done]

    def commit(self) -> None:
        self._commits += 1
        if self._around.playback is not None:
            self._around.playback.admit_commit(self._commits)
        now_s = self._clock.now_s()
        spent_s = self.bias.step_s(self.step_index)
        if self.dwell_started_s is not None:
            spent_s = min(now_s - self.dwell_started_s, self.step.duration_s)
        self.journal.update(
            schema.progress,
            _ONLY_ROW,
            state=self.state,
            activity=self.activity,
            step=self.step_index,
            stage=self.step.stage,
            dwell_started_s=self.dwell_started_s,
            updated_s=now_s,
            remaining_s=self._plan.remaining_s[self.step_index] - spent_s,
            is_stopping=self.is_stopping,
            tripped_interlock=self.tripped_interlock,
            commits=self._commits,
        )
        for _, reason in self.tape.take(self._try_commit, is_repeated=True):
            raise StorageError(reason)

    def _try_commit(self) -> list[Input]:
        try:
            self.journal.commit()
        except StorageError as error:
            return [("storage", str(error))]
        return []

    def report(self, activity: str) -> None:
        self.activity = activity
        self.commit()

    def go_to(self, step_index: int) -> None:
        self.step_index = step_index
        self.dwell_started_s = None
        self.swept = set()
        self.commit()

    def event(self, level: str, kind: str, message: str) -> None:
        """Listeners hear of it at once, even if the database is failing."""
        event = Event(self._clock.now_s(), level, kind, message)
        self.journal.add(schema.events, **event._asdict())
        self._around.notify(event)

    def note_start(self, run: int = 1, reinstate: Sequence[str] = ()) -> None:
        """What a replay needs to set the same controller going."""
        start = {
            "run": run,
            "reinstate": list(reinstate),
            "earlier_commits": self._earlier_commits,
            "commits_each_poll": self._around.commits_each_poll,
            "has_password": bool(self._around.logger_password),
            "chores": [interval_s for interval_s, _ in self._around.chores],
        }
        self.tape.take(lambda: [("start", start)])

    def note_resumed(self, rig: Rig, reinstate: Sequence[str]) -> None:
        run = self.journal.add_numbered(schema.runs, **_run_row(rig, self._clock.now_s()))
        self.note_start(run, reinstate)
        was_cut_off = self.state in ("running", "paused")
        before = (
            "the controller had died, or the PC gone down"
            if was_cut_off
            else f"the campaign had been left {self.state}"
        )
        self.event("info", "resumed", f"Resumed; {before}.")
        self._reinstate(reinstate)

    def note_check_passed(self) -> None:
        self.has_passed_check = True
        self.event("info", "checked", "The sensors and the wiring pass their check.")
        self.commit()

    def note_identity(self, instrument: Instrument, identity: str) -> None:
        before = self._identities.get(instrument.role)
        if identity == before:
            return
        self._identities[instrument.role] = identity
        self.journal.add(
            schema.identities,
            time_s=self._clock.now_s(),
            role=instrument.role,
            model=instrument.model,
            identity=identity,
        )
        if "SIMULATED" in identity:
            self.journal.update(schema.campaign, _ONLY_ROW, is_simulated=True)
        if before is not None:
            self.event("warning", "identity", f"{instrument.role} was {before}; now {identity}.")

    def latest_loss(self, specimen: Specimen) -> float | None:
        module = self._module_rows[specimen.id]

        def loss() -> float | None:
            recent = recent_powers(self.database, module, 1)
            return 1 - recent[-1].power.p_rel if recent else None

        # Flash tests come from outside at any time, so a loss that rests on them is an input.
        taken = self.tape.take(
            lambda: [("loss", loss())] if flash_rows(self.database, module) else []
        )
        return cast("float | None", taken[0][1]) if taken else loss()

    def remove_failed(self, reasons: dict[Specimen, str]) -> None:
        """Take modules off the rig for good; but if all fail, the fault is likely the rig's."""
        stressed = [s for s in self.sound_specimens if not s.is_control] or self.sound_specimens
        if all(specimen in reasons for specimen in stressed):
            found = "; ".join(f"{specimen.name} {reason}" for specimen, reason in reasons.items())
            raise SafetyTrip(f"No module is left to test: {found}. Check the wiring.")
        for specimen, reason in reasons.items():
            self._remove(specimen, reason, None, "alarm")

    def remove_for_stage(self, specimen: Specimen, reason: str) -> None:
        self._remove(specimen, reason, self.step.stage, "info")

    def _reinstate(self, names: Sequence[str]) -> None:
        for specimen in (s for s in self.specimens if s.name in names):
            for row_id, removal in list(self._removals.items()):
                if removal == (specimen.id, None):
                    del self._removals[row_id]
                    self.journal.update(schema.removals, row_id, reinstated_s=self._clock.now_s())
                    self.event("info", "module", f"{specimen.name} is back on the rig.")

    def _remove(self, specimen: Specimen, reason: str, stage: int | None, level: str) -> None:
        row_id = self.journal.add_numbered(
            schema.removals,
            time_s=self._clock.now_s(),
            module_id=specimen.id,
            stage=stage,
            reason=reason,
        )
        self._removals[row_id] = (specimen.id, stage)
        self.event(level, "module", f"{specimen.name} is off the bus: {reason}.")
