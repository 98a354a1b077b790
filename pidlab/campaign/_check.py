"""Commissioning: checks a rig with no campaign running, and no database."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from pidlab._errors import InputError
from pidlab.campaign._alerts import logger_password
from pidlab.campaign._check_resistor import ResistorCheck, ResistorTest, refuse_unsuitable
from pidlab.campaign._check_sensors import check_chamber, check_sensors
from pidlab.campaign._check_wiring import WiringCheck
from pidlab.campaign._clock import Clock, RealClock
from pidlab.campaign._findings import Finding
from pidlab.campaign._off import Sighting
from pidlab.campaign._operator import OperatorDesk
from pidlab.campaign._rig_lock import RigLock
from pidlab.campaign._scheduler import Procedure
from pidlab.campaign._setbacks import Ending, SafetyTrip
from pidlab.campaign._simulation import Simulation
from pidlab.campaign._station import Station, real_links
from pidlab.campaign._surroundings import SignalCatcher
from pidlab.campaign._switchgear import RelayDeadError, Switchgear, VoltageUnconfirmedError
from pidlab.config import Campaign, Rig, check_compatible
from pidlab.config._rig import Position
from pidlab_drivers import Exchange, Instrument, InstrumentError, transcript_lines

_NAP_S = 0.2


@dataclass(frozen=True)
class CheckResult:
    findings: tuple[Finding, ...]
    transcript: tuple[str, ...]
    is_simulated: bool

    @property
    def passed(self) -> bool:
        return all(finding.verdict != "fail" for finding in self.findings)


def check_rig(
    rig: Rig,
    campaign: Campaign | None = None,
    *,
    positions: Sequence[str] = (),
    resistor: ResistorTest | None = None,
    simulation: Simulation | None = None,
    ask_operator: Callable[[str], bool] = lambda _: False,
) -> CheckResult:
    """Links, sensors and the wiring of `positions`, else of the campaign's, else of all.

    Only `resistor` brings a voltage from the tester. `ask_operator` is given each task for a
    manual tester, and returns whether it has been done. The rig is left safe.
    """
    if campaign is not None:
        check_compatible(campaign, rig)
        positions = positions or [module.position for module in campaign.modules]
    names = [position.name for position in rig.positions]
    if unknown := set(positions) - set(names):
        raise InputError(f"{rig.path} has no position {min(unknown)}. Use: {', '.join(names)}.")
    if resistor is not None:
        refuse_unsuitable(resistor, rig)
    chosen = [rig.position(name) for name in dict.fromkeys(positions or names)]
    exchanges: list[Exchange] = []
    with contextlib.ExitStack() as stack:
        signals = stack.enter_context(SignalCatcher())
        lock = RigLock(rig, with_chamber=True)
        if simulation is None:
            lock.acquire("`pidlab check`")
            stack.callback(lock.release)
            clock: Clock = (real_clock := RealClock())
            links = real_links(rig, real_clock, OperatorDesk(ask_operator))
        else:
            clock, links = simulation.clock, simulation.links()

        def attend() -> None:
            signals.raise_if_caught()
            if simulation is None and lock.is_off_requested():
                raise Ending("stopped", "Stopped by `pidlab off`.")

        station = Station(
            rig,
            links,
            clock,
            use_chamber=campaign is None or campaign.use_chamber,
            logger_password="" if simulation else logger_password(rig),
            record=exchanges.append,
        )
        stack.callback(station.disconnect)
        if simulation is None:
            station.on_operator_needed = _give_up
        findings = _Commissioning(station, rig, clock, attend).run(chosen, campaign, resistor)
    is_simulated = rig.simulated or any("SIMULATED" in finding.found for finding in findings)
    return CheckResult(
        tuple(findings), tuple(transcript_lines(exchanges)), is_simulated or simulation is not None
    )


def _give_up(task: str) -> None:
    raise Ending("stopped", f"Nobody has confirmed: {task}")


class _Commissioning:
    def __init__(
        self, station: Station, rig: Rig, clock: Clock, attend: Callable[[], None]
    ) -> None:
        self._station = station
        self._rig = rig
        self._clock = clock
        self._attend = attend
        self._switchgear = Switchgear(station, rig, clock, Sighting())
        self._findings: list[Finding] = []

    def run(
        self, positions: list[Position], campaign: Campaign | None, resistor: ResistorTest | None
    ) -> list[Finding]:
        station = self._station
        try:
            absent = {unit.role for unit in station.instruments if not self._connects(unit)}
            can_switch = self._makes_safe(is_worth_telling=not absent & {"hv", "matrix", "tracer"})
            chamber = None if "chamber" in absent else station.chamber
            if chamber is not None:
                self._attempt("chamber", lambda: check_chamber(station, chamber, self._rig))
            if "logger" not in absent:
                self._attempt(
                    "logger", lambda: check_sensors(station, self._rig, positions, chamber)
                )
            if not can_switch or "tracer" in absent:
                self._findings.append(
                    Finding("rig", "wiring", "fail", "not checked", "Mend the above.")
                )
                return self._findings
            self._check_switched(positions, campaign, resistor)
        except Ending as ending:
            self._findings.append(Finding("rig", "check", "fail", str(ending).rstrip(".")))
        return self._findings

    def _check_switched(
        self, positions: list[Position], campaign: Campaign | None, resistor: ResistorTest | None
    ) -> None:
        module_type = campaign.module_type if campaign else None
        wiring = WiringCheck(self._switchgear, self._rig, module_type, self._attend)
        with_modules = [p for p in positions if resistor is None or p.name != resistor.position]
        try:
            self._attempt("tracer", lambda: wiring.run(with_modules))
            if resistor is not None:
                self._attempt("hv", functools.partial(self._resistor_findings, resistor))
        finally:
            self._makes_safe(is_worth_telling=False)

    def _resistor_findings(self, test: ResistorTest) -> Iterator[Finding]:
        # An open door or a welded relay is reason enough; an empty position elsewhere is none.
        blocking = ("door", f"position {test.position}", "tracer", "logger", "rig")
        if any(
            finding.verdict == "fail"
            and (finding.subject in blocking or finding.test == "relays")
            and not finding.test.startswith("temperature")
            for finding in self._findings
        ):
            yield Finding("hv", "resistor test", "fail", "not run", "Mend the above.")
            return
        check = ResistorCheck(self._station, self._switchgear, self._rig, self._clock, test)
        try:
            self._drive(check.run())
        finally:
            self._findings += check.findings

    def _connects(self, instrument: Instrument) -> bool:
        self._attend()
        subject = f"{instrument.role} ({instrument.model})"
        try:
            self._findings.append(Finding(subject, "link", "pass", instrument.connect()))
        except InstrumentError as fault:
            self._findings.append(_failure(subject, "link", fault))
        return instrument.is_connected

    def _makes_safe(self, *, is_worth_telling: bool) -> bool:
        try:
            with contextlib.suppress(Ending):
                self._drive(self._switchgear.have_operator_switch_off())
            self._switchgear.make_safe()
        except VoltageUnconfirmedError:
            found, cure = (
                "the high voltage cannot be confirmed off",
                "Switch the tester off by hand.",
            )
            self._findings.append(Finding("rig", "safe state", "fail", found, cure))
        except InstrumentError as fault:
            self._findings.append(_failure("rig", "safe state", fault))
        else:
            safe = Finding("rig", "safe state", "pass", "outputs off and relays open")
            self._findings += [safe] * is_worth_telling
            return True
        return False

    def _attempt(self, subject: str, test: Callable[[], Iterable[Finding]]) -> None:
        try:
            for finding in test():
                self._findings.append(finding)
        except (InstrumentError, SafetyTrip, RelayDeadError) as fault:
            self._findings.append(_failure(subject, "test", fault))

    def _drive(self, procedure: Procedure) -> None:
        for delay_s in procedure:
            due_s = self._clock.now_s() + delay_s
            while (left_s := due_s - self._clock.now_s()) > 1e-3:
                self._attend()
                self._clock.sleep(min(left_s, _NAP_S))


def _failure(subject: str, test: str, fault: Exception) -> Finding:
    """An instrument's message is its name, what happened, and then the cure."""
    text = str(fault).removeprefix(f"{subject.partition(' ')[0]}: ")
    found, _, cure = text.rpartition(". ")
    return Finding(subject, test, "fail", found or cure.rstrip("."), cure if found else "")
