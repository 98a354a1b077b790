"""Keithley 2400, 2420, 2425, 2430 and 2440 SourceMeters as tracers, in steady current."""

from typing import ClassVar, Literal, NamedTuple

from pidlab_drivers import _replies, _scpi
from pidlab_drivers._connection import Connection, as_connection
from pidlab_drivers._roles import Corner, Reading, SweepPoint
from pidlab_drivers._source_meter import SourceMeter

Variant2400 = Literal["2400", "2420", "2425", "2430", "2440"]

_IN_COMPLIANCE = 1 << 3 | 1 << 16
_SET_UP = (
    ":SOUR:FUNC CURR",
    ":SOUR:CURR:MODE FIX",
    ":SOUR:CURR:RANG:AUTO ON",
    ":SOUR:CURR:LEV 0",
    ":SOUR:CLE:AUTO OFF",
    ":OUTP:SMOD NORM",
    ":SENS:FUNC:CONC ON",
    ':SENS:FUNC "VOLT","CURR"',
    ":SENS:VOLT:RANG:AUTO ON",
    ":SENS:VOLT:NPLC 1",
    ":TRIG:COUN 1",
    ":FORM:ELEM VOLT,CURR,STAT",
)


class ClassicReading(NamedTuple):
    voltage_v: Reading
    current_a: Reading
    is_limited: bool


def classic_reading(line: str) -> ClassicReading:
    """The reply to :READ? of the whole 2400 series."""
    volts, amperes, status = line.split(",")
    is_limited = bool(round(_replies.number(status)) & _IN_COMPLIANCE)
    return ClassicReading(_replies.measurement(volts), _replies.measurement(amperes), is_limited)


class Keithley2400(SourceMeter):
    model = "keithley-2400"
    evidence = (
        "The maker's manual, and third-party clients. Which current goes with which voltage is "
        "inferred, except for the 2425 and 2430."
    )
    envelopes: ClassVar[dict[str, tuple[Corner, ...]]] = {
        "2400": (Corner(21, 1.05), Corner(210, 0.105)),
        "2420": (Corner(21, 3.15), Corner(63, 1.05)),
        "2425": (Corner(21, 3.15), Corner(105, 1.05)),
        "2430": (Corner(21, 3.15), Corner(105, 1.05)),
        "2440": (Corner(10.5, 5.25), Corner(42, 1.05)),
    }

    def __init__(
        self, connection: Connection | str, *, variant: Variant2400 = "2400", settle_s: float = 0.05
    ) -> None:
        super().__init__(as_connection(connection, self.role), self.envelopes[variant], settle_s)
        self._variant = variant

    def _connect(self) -> str:
        return _scpi.connect(
            self._line, f"MODEL {self._variant}", f"a Keithley {self._variant}", _scpi.ANY_LINE_END
        )

    def _set_up(self, max_voltage_v: float, *, is_four_wire: bool) -> None:
        for command in (*_SET_UP, f":SYST:RSEN {'ON' if is_four_wire else 'OFF'}"):
            _scpi.command(self._line, command)
        _scpi.program(self._line, ":SENS:VOLT:PROT", max_voltage_v)

    def _measure(self) -> tuple[SweepPoint, bool]:
        voltage, current, is_limited = self._line.ask(":READ?", classic_reading)
        return SweepPoint(voltage, current), is_limited
