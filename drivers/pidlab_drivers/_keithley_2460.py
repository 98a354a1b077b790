"""Keithley 2460 and 2461 SourceMeters as tracers, in their SCPI command set."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import ClassVar

from pidlab_drivers import _replies, _scpi
from pidlab_drivers._connection import Connection, as_connection
from pidlab_drivers._errors import IdentityError, ReadBackError, RefusedError
from pidlab_drivers._roles import Corner, SweepPoint, SweepRange
from pidlab_drivers._source_meter import SourceMeter, most_current_a, sweep_currents_a

_STEADY = (Corner(7.35, 7.35), Corner(10.5, 5.25), Corner(21, 4.2), Corner(105, 1.05))
_WITHOUT_INTERLOCK_V = 42.0
_LOWEST_LIMIT_V = 0.2
_IN_COMPLIANCE = 32
_BUFFER = '"defbuffer1"'  # always this one: making new ones has crashed units in long runs
_FIELDS = "SOUR,READ,SOURSTAT"
_SET_UP = (
    ':SENS:FUNC "VOLT"',
    ":SOUR:FUNC CURR",
    ":SOUR:CURR:LEV 0",
    ":SOUR:CURR:RANG:AUTO ON",
    ":SOUR:CURR:READ:BACK ON",
    ":SENS:VOLT:RANG:AUTO ON",
    ":SENS:VOLT:AZER ON",
    ":SENS:VOLT:NPLC 1",
)
_PULSE_SET_UP = (
    ":SOUR:CURR:LEV 0",
    ":SOUR:CURR:READ:BACK OFF",
    ":SENS:VOLT:NPLC 0.01",
    ":SENS:VOLT:AZER OFF",
    f":TRAC:CLE {_BUFFER}",
)
# As in the maker's own 10 A example.
_PULSE_S, _PULSE_OFF_S = 0.91e-3, 0.1
_IS_BUSY = ("RUNNING", "WAITING", "BUILDING", "ABORTING")
_IS_OVER = ("IDLE", "EMPTY", "FAILED", "ABORTED")


class Keithley2460(SourceMeter):
    model = "keithley-2460"
    evidence = (
        "The manuals of the sibling 2461 and 2450, and third-party clients. The corners of its "
        "envelope are inferred."
    )
    envelope: ClassVar[tuple[Corner, ...]] = _STEADY

    def __init__(self, connection: Connection | str, *, settle_s: float = 0.05) -> None:
        super().__init__(as_connection(connection, self.role), self.envelope, settle_s)

    def _connect(self) -> str:
        number = self.model.removeprefix("keithley-")
        identity = _scpi.connect(self._line, f"MODEL {number}", f"a Keithley {number}")
        if (language := self._line.ask("*LANG?", _language)) != "SCPI":
            raise IdentityError(
                f"{self._line.name}: its command set is {language}. "
                "Choose SCPI under System, Settings, and restart it."
            )
        return identity

    def _set_up(self, max_voltage_v: float, *, is_four_wire: bool) -> None:
        # Despite its name, 1 means that the interlock is closed.
        if max_voltage_v > _WITHOUT_INTERLOCK_V and not self._line.ask(
            ":OUTP:INT:TRIP?", _replies.bit
        ):
            raise RefusedError(
                f"{self._line.name}: its interlock is open, so it stays under "
                f"{_WITHOUT_INTERLOCK_V:g} V. Wire the interlock on its rear panel."
            )
        for command in (*_SET_UP, f":SENS:VOLT:RSEN {'ON' if is_four_wire else 'OFF'}"):
            _scpi.command(self._line, command)
        _scpi.program(self._line, ":SOUR:CURR:VLIM", max(max_voltage_v, _LOWEST_LIMIT_V))

    def _measure(self) -> tuple[SweepPoint, bool]:
        return self._line.ask(f":READ? {_BUFFER},{_FIELDS}", functools.partial(_points, 1))[0]

    def _steady_current_a(self, voltage_v: float) -> float:
        return most_current_a(_STEADY, voltage_v)


class Keithley2461(Keithley2460):
    """Currents that it cannot give steadily come in pulses, in equal steps."""

    model = "keithley-2461"
    evidence = (
        "The maker's manual and examples, and third-party clients. The corners of its steady "
        "envelope are inferred, and so is that a module settles within a pulse of 0.9 ms."
    )
    envelope = (Corner(105, 10.5),)

    def _trace(self, span: SweepRange) -> Iterator[SweepPoint]:
        steady_a = self._steady_current_a(span.max_voltage_v)
        pulsed_a = [current_a for current_a in sweep_currents_a(span) if current_a > steady_a]
        lower = dataclasses.replace(
            span,
            max_current_a=span.max_current_a / 10 ** (len(pulsed_a) / span.points_per_decade),
            decades=span.decades - len(pulsed_a) / span.points_per_decade,
        )
        reached_a = 0.0
        for point in super()._trace(lower):
            reached_a = point.current_a.value or 0.0
            yield point
        if pulsed_a and reached_a > 0.9 * lower.max_current_a:
            first_a = pulsed_a[0] if len(pulsed_a) > 1 else steady_a
            yield from self._pulse(first_a, span, max(2, len(pulsed_a)))

    def _pulse(self, first_a: float, span: SweepRange, count: int) -> Iterator[SweepPoint]:
        limit_v = f"{span.max_voltage_v:.6g}"
        for command in (
            *_PULSE_SET_UP,
            f":SENS:VOLT:RANG {min(span.max_voltage_v, 100):.6g}",
            f":SOUR:PULS:SWE:CURR:LIN 0,{first_a:.6g},{span.max_current_a:.6g},{count},{_PULSE_S},"
            f"ON,{_BUFFER},0,{_PULSE_OFF_S},1,{limit_v},{limit_v},OFF,OFF",
            ":INIT",
        ):
            _scpi.command(self._line, command)
        # Not *WAI, behind which even an abort would have to queue.
        self._line.clock.sleep(count * _PULSE_OFF_S)
        self._line.wait_until(
            lambda: self._line.ask(":TRIG:STAT?", _trigger_state) in _IS_OVER,
            5.0,
            "the pulses have not ended",
        )
        if (taken := self._line.ask(f":TRAC:ACT? {_BUFFER}", _replies.integer)) != count:
            raise ReadBackError(f"{self._line.name}: only {taken} of {count} pulses were measured.")
        points = self._line.ask(
            f":TRAC:DATA? 1,{count},{_BUFFER},{_FIELDS}", functools.partial(_points, count)
        )
        # A pulse's current is the programmed one, which at the voltage limit did not flow.
        yield from (point for point, is_limited in points if not is_limited)


def _language(line: str) -> str:
    if not line.startswith(("SCPI", "TSP")):
        raise ValueError(line)
    return line


def _trigger_state(line: str) -> str:
    return _replies.one_of(line.partition(";")[0], *_IS_BUSY, *_IS_OVER)


def _points(count: int, line: str) -> list[tuple[SweepPoint, bool]]:
    fields = line.split(",")
    if len(fields) != 3 * count:
        raise ValueError(line)
    return [
        (
            SweepPoint(_replies.measurement(volts), _replies.measurement(amperes)),
            bool(round(_replies.number(status)) & _IN_COMPLIANCE),
        )
        for amperes, volts, status in zip(fields[::3], fields[1::3], fields[2::3], strict=True)
    ]
