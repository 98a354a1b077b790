"""Making a rig safe with no campaign and no database."""

import contextlib
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass

from pidlab._errors import RigFaultError
from pidlab.campaign._clock import RealClock
from pidlab.campaign._operator import OperatorDesk
from pidlab.campaign._rig_lock import RigLock
from pidlab.campaign._setbacks import SafetyTrip
from pidlab.campaign._station import Station, real_links
from pidlab.campaign._switchgear import BiasWitness, Switchgear, VoltageUnconfirmedError
from pidlab.config import Rig
from pidlab_drivers import Exchange, InstrumentError, ReadBackError

_CONTROLLER_PATIENCE_S = 5.0


@dataclass
class Sighting:
    """What was first seen of the bias, kept for a database that is opened only afterwards."""

    off_s: float | None = None
    was_on: bool = False
    closed_relays: Collection[str] | None = None

    def seen_off(self, time_s: float) -> None:
        self.off_s = self.off_s or time_s

    def seen_on_until(self, time_s: float) -> None:
        self.was_on = self.was_on or time_s == self.off_s

    def seen_discharged(self, closed_relays: Collection[str]) -> None:
        if self.closed_relays is None:
            self.closed_relays = closed_relays

    def tell(self, witness: BiasWitness) -> None:
        if self.off_s is not None:
            witness.seen_off(self.off_s)
            if self.was_on:
                witness.seen_on_until(self.off_s)
            witness.seen_discharged(self.closed_relays or ())


def secure(
    rig: Rig,
    clock: RealClock,
    sighting: Sighting,
    record: Callable[[Exchange], None] | None = None,
    desk: OperatorDesk | None = None,
) -> None:
    """One try, by a process that holds the rig's lock."""
    clock.catch_up()
    station = Station(rig, real_links(rig, clock, desk), clock, record=record)
    try:
        switchgear = Switchgear(station, rig, clock, sighting)
        switchgear.make_safe()
        switchgear.refuse_welds()
    except SafetyTrip as weld:
        raise ReadBackError(f"matrix: {weld}") from None
    finally:
        station.disconnect()


def make_rig_safe(rig: Rig, ask_operator: Callable[[str], bool] | None = None) -> None:
    """Outputs off and relays open, or RigFaultError. A running controller is stopped first.

    `ask_operator` is given the task for a manual tester, and returns whether it has been done.
    """
    lock = RigLock(rig)
    try:
        _take_over(rig, lock)
        secure(rig, RealClock(), Sighting(), desk=OperatorDesk(ask_operator))
    except VoltageUnconfirmedError as fault:
        raise RigFaultError(
            f"DANGER. {fault} No relay was touched. Switch the tester off by hand."
        ) from None
    except InstrumentError as fault:
        raise RigFaultError(
            f"The high voltage is off, but the rest is unconfirmed: {fault}"
        ) from None
    finally:
        lock.release()


def _take_over(rig: Rig, lock: RigLock) -> None:
    started_s = time.monotonic()
    has_cut_voltage = False
    while (holder := lock.try_acquire("`pidlab off`")) is not None:
        lock.request_off()
        waited_s = time.monotonic() - started_s
        if waited_s > _CONTROLLER_PATIENCE_S and not has_cut_voltage:
            # Relays must wait until the guardian has ended a hung controller. STOP need not.
            has_cut_voltage = True
            clock = RealClock()
            station = Station(rig, real_links(rig, clock), clock)
            with contextlib.suppress(InstrumentError):
                station.hv.output_off()
            station.disconnect()
        if waited_s > rig.watch.hang_timeout_s + 60:
            raise RigFaultError(
                f"DANGER. {rig.path} is held by {holder}, which does not let go. "
                "Switch the tester off by hand, and end that process."
            )
        time.sleep(0.1)
