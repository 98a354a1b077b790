"""Starts a controller, with the locks, guardian, alerts and backups that go around it."""

import contextlib
import functools
import os
from collections.abc import Callable, Sequence
from pathlib import Path

from sqlalchemy import select

from pidlab._errors import InputError, RigFaultError
from pidlab.campaign._alerts import Alerter, Heartbeat, logger_password
from pidlab.campaign._chores import InBackground, rotate_backups, summary
from pidlab.campaign._clock import RealClock
from pidlab.campaign._controller import Controller, Outcome
from pidlab.campaign._guardian import Guardian
from pidlab.campaign._logbook import start_logbook
from pidlab.campaign._operator import OperatorDesk
from pidlab.campaign._plan import Plan
from pidlab.campaign._requests import take_request
from pidlab.campaign._rig_lock import RigLock
from pidlab.campaign._setbacks import Ending
from pidlab.campaign._simulation import Simulation
from pidlab.campaign._station import real_links
from pidlab.campaign._surroundings import Surroundings
from pidlab.config import Campaign, Rig, Scenario, check_compatible
from pidlab.store import CampaignDatabase, Event, _files
from pidlab.store import _schema as schema
from pidlab_drivers import InstrumentError

Listener = Callable[[Event], None]
_SIMULATED_RESTART_S = 5.0
_SIMULATED_CALL_OUT_S = 600.0


def run_campaign(
    campaign: Campaign,
    rig: Rig,
    database: Path | str,
    *,
    simulation: Simulation | None = None,
    on_event: Listener | None = None,
) -> Outcome:
    """Run a campaign into a new database, and return when it has ended and the rig is safe.

    Raises InputError before a byte is sent, and RigFaultError if the rig does not answer at the
    start; neither leaves a database. `on_event` is called on this thread, and must be quick.
    """
    path = Path(database)
    check_compatible(campaign, rig)
    _files.refuse_existing(path)
    with _files.controlling(path), _Run(path, campaign, rig, simulation, on_event) as run:
        scenario = simulation.scenario if simulation else None
        start_logbook(path, campaign, rig, scenario, run.around.clock.now_s())
        try:
            return run.control(Controller.begin)
        except InstrumentError as fault:
            _files.remove(path)
            raise RigFaultError(
                f"{fault}\nNothing was switched, and no database was kept."
            ) from None


def resume_campaign(
    database: Path | str,
    *,
    rig: Rig | None = None,
    reinstate: Sequence[str] = (),
    simulation: Simulation | None = None,
    on_event: Listener | None = None,
) -> Outcome:
    """Go on with a campaign that has no controller, from wherever it was left.

    `rig` replaces the stored rig file, as when a port has changed. `reinstate` names failed
    modules that have been mended. A simulated campaign gets its simulation back by itself.
    """
    path = Path(database)
    with CampaignDatabase(path) as stored:
        if stored.is_imported:
            raise InputError(f"{path} was imported, so there is no campaign to go on with.")
    with _files.controlling(path):
        with CampaignDatabase(path) as stored:
            (header,) = stored.query(select(schema.campaign))
            (progress,) = stored.query(select(schema.progress))
            last_run = stored.query(select(schema.runs).order_by(schema.runs.c.id))[-1]
            if progress.step >= progress.step_count and progress.state != "running":
                raise InputError(
                    f"{path}: the campaign has {progress.state}; nothing is left to do."
                )
            if unknown := set(reinstate) - set(stored.module_names):
                raise InputError(
                    f"{path} has no module {min(unknown)}. Use: {', '.join(stored.module_names)}."
                )
            campaign = Campaign.from_text(header.campaign_toml, header.campaign_path)
            rig = rig or Rig.from_text(last_run.rig_toml, last_run.rig_path)
            check_compatible(campaign, rig)
            if len(Plan(campaign, rig).steps) != progress.step_count:
                raise InputError(
                    f"{path}: its plan is not this pidlab's. Use pidlab {last_run.pidlab_version}."
                )
            if (simulation is not None or rig.simulated) and not header.is_simulated:
                raise InputError(f"{path} holds real data, and cannot go on with a simulated rig.")
            if simulation is None and header.scenario_toml is not None:
                simulation = Simulation(
                    campaign, rig, Scenario.from_text(header.scenario_toml, "scenario")
                )
                simulation.catch_up(stored)
                away_s = (
                    _SIMULATED_CALL_OUT_S if progress.state == "failed" else _SIMULATED_RESTART_S
                )
                simulation.clock.sleep(progress.updated_s + away_s - simulation.clock.now_s())
        with _Run(path, campaign, rig, simulation, on_event, progress.updated_s) as run:
            return run.control(lambda controller: controller.take_up(reinstate))


class _Run(contextlib.ExitStack):
    """One controller's stay, from taking the rig to letting it go."""

    def __init__(
        self,
        path: Path,
        campaign: Campaign,
        rig: Rig,
        simulation: Simulation | None,
        on_event: Listener | None,
        not_before_s: float = 0.0,
    ) -> None:
        super().__init__()
        self._path = path
        self._campaign = campaign
        self._rig = rig
        self._guardian: Guardian | None = None
        self._needs_rescue = False
        if simulation is None:
            clock = RealClock()
            # A PC that has lost its date must not write its entries before the earlier ones.
            clock.epoch_s += max(0.0, not_before_s - clock.now_s())
            clock.catch_up()
            desk = OperatorDesk()
            self.around = Surroundings(path, real_links(rig, clock, desk), clock, desk)
        else:
            self.around = Surroundings(path, simulation.links(), simulation.clock)
            # Virtual minutes pass faster than a disk can flush: polls go with the next log entry.
            self.around.commits_each_poll = False
            simulation.report_violations(functools.partial(self.around.post, "alarm", "violation"))
        if on_event is not None:
            self.around.listeners.append(on_event)

    def __enter__(self) -> "_Run":
        try:
            self.enter_context(self.around.signals)
            if isinstance(self.around.clock, RealClock):
                self._add_alerts()
                self._take_rig(self.around.clock)
        except BaseException:
            self.close()
            raise
        return self

    def control(self, prepare: Callable[[Controller], None]) -> Outcome:
        take_request(self._path)  # one that an earlier controller never saw
        if _files.is_on_network(self._path):
            self.around.post(
                "warning",
                "storage",
                f"{self._path} is on a network share, where data can be lost. Use a local disk.",
            )
        if self._guardian is not None:
            self._add_backups()
            self._guardian.wait_ready()
        if isinstance(self.around.clock, RealClock):
            self.around.clock.catch_up()
        with contextlib.closing(
            Controller(self._path, self._campaign, self._rig, self.around)
        ) as controller:
            prepare(controller)
            self._needs_rescue = True
            outcome = controller.run()
            self._needs_rescue = not outcome.is_rig_safe
        if outcome.is_complete and outcome.state != "failed":
            _files.retire_lock(self._path)
        return outcome

    def _take_rig(self, clock: RealClock) -> None:
        around = self.around
        lock = RigLock(self._rig, with_chamber=self._campaign.use_chamber)
        lock.acquire(f"the controller of {self._path.resolve()}, process {os.getpid()}")
        self.callback(lock.release)
        guardian = self._guardian = Guardian(self._rig, self._path, self._title, clock, around.post)
        self.callback(lambda: guardian.leave(is_rig_safe=not self._needs_rescue))

        def heed_off() -> None:
            if lock.is_off_requested():
                raise Ending("stopped", "Stopped by `pidlab off`.")

        around.beat = clock.on_tick = guardian.beat
        around.checks += [heed_off, guardian.check]
        around.chores.append((3600.0, lock.refresh))

    @property
    def _title(self) -> str:
        return f"pidlab {self._campaign.name}{' (simulated)' if self._rig.simulated else ''}"

    def _add_alerts(self) -> None:
        around, settings = self.around, self._rig.alerts
        on_failure = functools.partial(around.post, "warning", "alert")
        around.logger_password = logger_password(self._rig)
        if settings.urls_file is not None:
            alerter = Alerter(self._rig, self._title, on_failure)
            self.callback(alerter.close)
            around.listeners.append(alerter.on_event)
            summarise = InBackground(
                lambda: around.post("info", "summary", summary(self._path)), around.post
            )
            around.chores.append((settings.summary_every_s, summarise))
        if settings.heartbeat_url_file is not None:
            heartbeat = Heartbeat(self._rig, on_failure)
            self.callback(heartbeat.close)
            around.chores.append((settings.heartbeat_every_s, heartbeat.send))

    def _add_backups(self) -> None:
        if (settings := self._rig.backups) is None:
            return
        with CampaignDatabase(self._path) as stored:
            created_s = stored.created_s
        folder = self._rig.path.parent / settings.folder
        backup = InBackground(
            lambda: rotate_backups(self._path, folder, settings, created_s), self.around.post
        )
        self.around.chores.append((settings.every_s, backup))
