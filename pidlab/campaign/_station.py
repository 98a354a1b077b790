"""A rig file's instruments, as drivers."""

from collections.abc import Callable
from typing import TypeVar

from pidlab.campaign._clock import Clock, RealClock
from pidlab.campaign._operator import OperatorDesk
from pidlab.campaign._scheduler import Procedure
from pidlab.config import Hookup, Rig
from pidlab.config._instruments import OPERATOR
from pidlab_drivers import (
    Chamber,
    Connection,
    Exchange,
    HighVoltageSource,
    Instrument,
    InstrumentError,
    Link,
    Logger,
    Matrix,
    OperatorNeededError,
    Tracer,
    link_to,
)
from pidlab_drivers._manual_hv import Operator

T = TypeVar("T")
_ATTEMPTS = 3
_OPERATOR_LOOK_S = 2.0


class _TimedLink:
    """Moves the clock on by however long the instrument took."""

    def __init__(self, clock: RealClock, link: Link) -> None:
        self._clock = clock
        self._link = link

    def open(self) -> None:
        self._timed(self._link.open)

    def close(self) -> None:
        self._link.close()

    def write(self, data: bytes) -> None:
        self._timed(lambda: self._link.write(data))

    def read_until(self, terminator: bytes, timeout_s: float) -> bytes:
        return self._timed(lambda: self._link.read_until(terminator, timeout_s))

    def read(self, count: int, timeout_s: float) -> bytes:
        return self._timed(lambda: self._link.read(count, timeout_s))

    def _timed(self, action: Callable[[], T]) -> T:
        try:
            return action()
        finally:
            self._clock.catch_up()


def real_links(rig: Rig, clock: RealClock, desk: OperatorDesk | None = None) -> dict[str, Link]:
    links: dict[str, Link] = {OPERATOR: desk or OperatorDesk()}
    for name, (address, table) in rig.links.items():
        links[name] = (
            links[OPERATOR]
            if address == OPERATOR
            else link_to(
                address,
                baud=table.baud or table.driver.baud,
                stop_bits=table.stop_bits,
                xon_xoff=table.xon_xoff,
                visa_library=rig.visa_library,
            )
        )
    return {name: _TimedLink(clock, link) for name, link in links.items()}


class Station:
    """`on_identity` hears of every connection made, and `on_retry` of every fault got over."""

    def __init__(
        self,
        rig: Rig,
        links: dict[str, Link],
        clock: Clock,
        *,
        use_chamber: bool = False,
        logger_password: str = "",
        record: Callable[[Exchange], None] | None = None,
    ) -> None:
        line = {
            name: Connection(
                links[name], name, timeout_s=table.timeout_s, clock=clock, record=record
            )
            for name, (_, table) in rig.links.items()
        }
        self.on_identity: Callable[[Instrument, str], None] = lambda *_: None
        self.on_operator_needed: Callable[[str], None] = lambda _: None
        self.on_retry: Callable[[InstrumentError], None] = lambda _: None
        channels = tuple(sorted({position.hv_channel for position in rig.positions}))
        hookup = Hookup(line, channels, logger_password)
        self.hv: HighVoltageSource = rig.hv.build(hookup)
        self.matrix: Matrix = rig.matrix.build(hookup)
        self.tracer: Tracer = rig.tracer.build(hookup)
        self.logger: Logger = rig.logger.build(hookup)
        self.chamber: Chamber | None = (
            rig.chamber.build(hookup) if use_chamber and rig.chamber else None
        )
        self.operator = Operator(Connection(links[OPERATOR], OPERATOR, clock=clock, record=record))

    @property
    def instruments(self) -> list[Instrument]:
        always: list[Instrument] = [self.hv, self.matrix, self.tracer, self.logger]
        return always if self.chamber is None else [*always, self.chamber]

    def ensure_connected(self, instrument: Instrument) -> None:
        if not instrument.is_connected:
            self.on_identity(instrument, instrument.connect())

    def with_operator(self, action: Callable[[], None]) -> Procedure:
        """Do something that may have to wait for a person."""
        is_told = False
        while True:
            try:
                return action()
            except OperatorNeededError as task:
                if not is_told:
                    self.on_operator_needed(str(task))
                is_told = True
            yield _OPERATOR_LOOK_S

    def disconnect(self) -> None:
        for instrument in self.instruments:
            instrument.disconnect()

    def retrying(
        self,
        instrument: Instrument,
        action: Callable[[], T],
        between: Callable[[], None] = lambda: None,
        attempts: int = _ATTEMPTS,
    ) -> T:
        """Do something that is safe to repeat, reconnecting after a fault."""
        while True:
            attempts -= 1
            try:
                self.ensure_connected(instrument)
                return action()
            except InstrumentError as fault:
                if not attempts:
                    raise
                self.on_retry(fault)
                between()
