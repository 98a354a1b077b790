"""Keeps a campaign going through pauses, excursions and faults, and always ends safe."""

import contextlib
import itertools
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from pidlab.campaign._check_sensors import check_sensors
from pidlab.campaign._check_wiring import WiringCheck
from pidlab.campaign._climate import ClimateControl
from pidlab.campaign._logbook import Logbook
from pidlab.campaign._monitor import Monitor
from pidlab.campaign._plan import Plan
from pidlab.campaign._scheduler import Procedure, Scheduler
from pidlab.campaign._sequencer import Sequencer
from pidlab.campaign._setbacks import Ending, SafetyTrip, Setback
from pidlab.campaign._station import Station
from pidlab.campaign._surroundings import Surroundings
from pidlab.campaign._sweeps import Sweeper
from pidlab.campaign._switchgear import Switchgear, VoltageUnconfirmedError
from pidlab.config import Campaign, Rig, format_duration
from pidlab.store._files import StorageError
from pidlab.store._status import WAITING_FOR_OPERATOR
from pidlab_drivers import Exchange, InstrumentError

_FAULTS = (InstrumentError, StorageError)
_MAX_FAULTS_WITHOUT_PROGRESS = 12
_FAULTS_ARE_UNRELATED_S = 3600.0
_LONGEST_BACKOFF_S = 300.0
_UNSAFE_RETRY_S = 2.0
_UNSAFE_REMINDER_S = 600.0
_PAUSED_LOOK_S = 0.2
_LATE_S = 60.0
_HOW_TO_CONFIRM = "Then press Enter at the run's terminal, or use `pidlab confirm`."


@dataclass(frozen=True)
class Outcome:
    """`is_complete` is false when steps remain for `resume`."""

    state: str
    message: str
    is_complete: bool
    is_rig_safe: bool


class Controller:
    def __init__(self, path: Path, campaign: Campaign, rig: Rig, around: Surroundings) -> None:
        clock = self._clock = around.clock
        self._around = around
        self._rig = rig
        self._log_every_s = campaign.log_every_s
        plan = Plan(campaign, rig)
        logbook = self._logbook = Logbook(path, plan, rig, around)
        station = self._station = Station(
            rig,
            around.links,
            clock,
            use_chamber=campaign.use_chamber,
            logger_password=around.logger_password,
            record=self._record,
        )
        station.on_identity = logbook.note_identity
        station.on_retry = lambda fault: logbook.event("info", "retry", str(fault))
        station.on_operator_needed = self._call_operator
        self._module_type = campaign.module_type
        switchgear = self._switchgear = Switchgear(station, rig, clock, logbook.bias)
        monitor = self._monitor = Monitor(station, logbook, campaign, rig, around, self._attend)
        climate = self._climate = ClimateControl(station, monitor, logbook, campaign, clock)
        sweeper = Sweeper(switchgear, monitor, logbook, campaign, rig, clock, self._attend)
        self._sequencer = Sequencer(
            plan, campaign, rig, clock, logbook, station, switchgear, monitor, climate, sweeper
        )
        self._scheduler = Scheduler(clock, self._attend)
        self._scheduler.every(campaign.log_every_s, self._log)
        if rig.watch.poll_every_s < campaign.log_every_s:
            self._scheduler.every(rig.watch.poll_every_s, monitor.poll)
        for interval_s, chore in around.chores:
            self._scheduler.every(interval_s, chore)
        self._fault_streak = (0, -float("inf"), (0, 0, 0))
        self._unsafe_alarm_s = -float("inf")
        self._has_warned_of_wal = False

    def close(self) -> None:
        self._station.disconnect()
        self._logbook.close()

    def begin(self) -> None:
        """For a new campaign: raise InstrumentError unless the whole rig answers as it should."""
        self._logbook.note_start()
        self._connect(self._around.beat)
        self._station.matrix.closed_relays(self._rig.relays)
        self._logbook.event("info", "started", "Started.")

    def take_up(self, reinstate: Sequence[str]) -> None:
        """For a campaign that an earlier controller left."""
        self._logbook.note_resumed(self._rig, reinstate)
        self._logbook.state = "running"

    def run(self) -> Outcome:
        try:
            self._supervise()
        except Ending as ending:
            if isinstance(ending, SafetyTrip):
                self._logbook.tripped_interlock = ending.interlock
            return self._end(ending.state, str(ending), is_complete=False)
        except KeyboardInterrupt:
            return self._end("stopped", "Stopped by Ctrl-C.", is_complete=False)
        except Exception as error:  # noqa: BLE001 - whatever it is, the rig comes first
            return self._end(
                "failed",
                f"pidlab met an error of its own: {error!r}. Please report it with the database.",
                is_complete=False,
                trace=traceback.format_exc(),
            )
        except BaseException:
            self._end("interrupted", "The program was told to exit.", is_complete=False)
            raise
        if self._logbook.is_stopping:
            return self._end("stopped", "Stopped early, as asked.", is_complete=True)
        return self._end("finished", "Finished.", is_complete=True)

    def _supervise(self) -> None:
        while True:
            try:
                self._scheduler.drive(self._carry_on())
                return
            except Setback:
                if not self._rig.hv.is_manual:
                    self._secure_or_ride_out()
            except _FAULTS as fault:
                self._ride_out(fault)

    def _carry_on(self) -> Procedure:
        logbook = self._logbook
        self._monitor.is_on_duty = False
        yield from self._switchgear.have_operator_switch_off()
        self._secure()
        if logbook.state == "paused":
            logbook.report("paused; the voltage is off and the chamber holds its climate")
            while logbook.state == "paused":
                self._around.linger(_PAUSED_LOOK_S)
                yield _PAUSED_LOOK_S
        self._connect(self._attend)
        self._monitor.is_on_duty = True
        self._monitor.log()
        if self._rig.watch.check_first and not (logbook.step_index or logbook.has_passed_check):
            self._check_rig()
        yield from self._sequencer.run()

    def _check_rig(self) -> None:
        """The harmless part of `pidlab check`, before the chamber is started."""
        logbook, station, rig = self._logbook, self._station, self._rig
        logbook.report("checking the sensors and the wiring")
        positions = [specimen.position for specimen in logbook.specimens]
        findings = [
            *check_sensors(station, rig, positions, station.chamber),
            *WiringCheck(self._switchgear, rig, self._module_type, self._attend).run(positions),
        ]
        for finding in (finding for finding in findings if finding.verdict == "warn"):
            logbook.event("warning", "check", str(finding))
        if failed := [str(finding) for finding in findings if finding.verdict == "fail"]:
            raise SafetyTrip(
                "\n".join(["The rig fails its check, so no bias was applied.", *failed])
            )
        logbook.note_check_passed()

    def _call_operator(self, task: str) -> None:
        self._logbook.event("warning", "operator", f"{task} {_HOW_TO_CONFIRM}")
        self._logbook.report(f"{WAITING_FOR_OPERATOR}{task}")

    def _secure(self) -> None:
        self._monitor.is_on_duty = False
        self._monitor.watch_climate(None)
        self._switchgear.make_safe()
        if self._unsafe_alarm_s > 0:
            self._unsafe_alarm_s = -float("inf")
            self._logbook.event("warning", "safe", "The high voltage is now confirmed off.")
        self._logbook.commit()

    def _secure_or_ride_out(self) -> None:
        """At once: a job that is due must not come between a setback and the safe state."""
        try:
            self._secure()
        except _FAULTS as fault:
            self._ride_out(fault)

    def _connect(self, between: Callable[[], None]) -> None:
        for instrument in self._station.instruments:
            self._station.retrying(instrument, between, between)

    def _ride_out(self, fault: Exception) -> None:
        """Stay safe until everything answers again, or give up."""
        logbook = self._logbook
        logbook.activity = f"held by a fault: {fault}"
        logbook.event("warning", "fault", str(fault))
        repeats = self._count_fault(fault)
        give_up_s = self._clock.now_s() + self._rig.watch.give_up_after_s
        for attempt in itertools.count(repeats):
            wait_s = min(2.0**attempt, _LONGEST_BACKOFF_S, self._rig.watch.give_up_after_s / 8)
            try:
                self._secure()
                if attempt == repeats:
                    self._idle(wait_s)
                self._connect(self._attend_while_held)
                logbook.event("info", "recovered", "The rig answers again.")
                return
            except _FAULTS as again:
                fault = again
            if isinstance(fault, VoltageUnconfirmedError):
                self._raise_unsafe_alarm(fault)
                wait_s = _UNSAFE_RETRY_S
            if self._clock.now_s() > give_up_s:
                waited = format_duration(self._rig.watch.give_up_after_s)
                raise SafetyTrip(f"Gave up after {waited}. {fault}")
            self._idle(wait_s)

    def _count_fault(self, fault: Exception) -> int:
        """How often in a row the same place has failed, although the rig answered in between."""
        logbook, now_s = self._logbook, self._clock.now_s()
        minutes = int(logbook.bias.step_s(logbook.step_index) / 60)
        place = (logbook.step_index, len(logbook.swept), minutes)
        repeats, last_s, last_place = self._fault_streak
        is_again = place == last_place and now_s - last_s < _FAULTS_ARE_UNRELATED_S
        repeats = repeats + 1 if is_again else 0
        self._fault_streak = (repeats, now_s, place)
        if repeats >= _MAX_FAULTS_WITHOUT_PROGRESS:
            raise SafetyTrip(f"Gave up after {repeats} tries at the same place. {fault}")
        return repeats

    def _idle(self, duration_s: float) -> None:
        """Logging goes on, and a request is noted for when the fault is over."""
        with contextlib.suppress(StorageError):
            self._logbook.commit()
        with contextlib.suppress(Setback):
            self._scheduler.drive(iter([duration_s]))

    def _attend_while_held(self) -> None:
        with contextlib.suppress(Setback):
            self._attend()

    def _raise_unsafe_alarm(self, fault: Exception) -> None:
        if self._clock.now_s() - self._unsafe_alarm_s >= _UNSAFE_REMINDER_S:
            self._unsafe_alarm_s = self._clock.now_s()
            self._logbook.event(
                "alarm",
                "unsafe",
                f"DANGER. {fault} No relay is touched. Switch the tester off by hand."
                + f" {_HOW_TO_CONFIRM}" * self._rig.hv.is_manual,
            )

    def _attend(self) -> None:
        """Act on what has come from outside: signals, requests, and news of the guardian."""
        for kind, value in self._logbook.tape.take(self._around.look):
            if kind == "ending":
                raise Ending(*value)
            if kind == "news":
                self._logbook.event(*value)
            else:
                self._grant(value)

    def _grant(self, wish: str) -> None:
        logbook = self._logbook
        if wish == "pause" and logbook.state == "running":
            logbook.state = "paused"
            logbook.event("info", "paused", "Paused.")
            raise Setback
        if wish == "resume" and logbook.state == "paused":
            logbook.state = "running"
            logbook.event("info", "resumed", "Resumed after a pause.")
        elif wish == "stop" and not logbook.is_stopping:
            logbook.state, logbook.is_stopping = "running", True
            logbook.event("info", "stopping", "Stopping: the closing sweeps, then the end.")
            raise Setback

    def _log(self) -> None:
        if (late_s := self._scheduler.lateness_s) > max(_LATE_S, self._log_every_s):
            self._logbook.event("info", "late", f"A log entry is {format_duration(late_s)} late.")
        if self._logbook.journal.is_wal_pinned and not self._has_warned_of_wal:
            self._around.post(
                "warning", "storage", "A program holds the database open, so its log file grows."
            )
        self._has_warned_of_wal = self._logbook.journal.is_wal_pinned
        self._monitor.log()
        self._monitor.fill_gaps()

    def _record(self, exchange: Exchange) -> None:
        self._logbook.tape.add_exchange(exchange)
        self._around.beat()

    def _end(self, state: str, message: str, *, is_complete: bool, trace: str = "") -> Outcome:
        logbook = self._logbook
        is_rig_safe = False
        try:
            self._switchgear.make_safe()
            is_rig_safe = True
        except VoltageUnconfirmedError as fault:
            message += " DANGER: the high voltage may still be on. Switch the tester off by hand."
            self._raise_unsafe_alarm(fault)
        except InstrumentError as fault:
            message += f" The high voltage is off, but the rest is unconfirmed: {fault}"
        if not is_complete:
            with contextlib.suppress(InstrumentError):
                self._climate.park()
        for _, news in logbook.tape.take(self._around.news):
            logbook.event(*news)
        if trace:
            logbook.event("info", "traceback", trace)
        logbook.state, logbook.activity = state, message
        is_bad = state in ("failed", "interrupted") or not is_rig_safe
        logbook.event("alarm" if is_bad else "info", state, message)
        try:
            logbook.commit()
        except StorageError as fault:
            state, message = "failed", f"{message} The last entries were not stored: {fault}"
        return Outcome(state, message, is_complete, is_rig_safe)
