"""ESPEC P300 chamber controller, in its standard transfer mode."""

from collections.abc import Callable
from typing import TypeVar

from pidlab_drivers import _replies
from pidlab_drivers._connection import Connection, Framing, Refusal, as_connection
from pidlab_drivers._errors import ReadBackError
from pidlab_drivers._roles import Chamber, ChamberReading

T = TypeVar("T")

_FRAMING = Framing(b"\r\n", b"\r\n")
_PAUSE_AFTER_QUERY_S = 0.2
_PAUSE_AFTER_SETTING_S = 0.5
_MODES = ("OFF", "STANDBY", "CONSTANT", "RUN")


class EspecP300(Chamber):
    """`limits_c` become the controller's own alarm limits; `unit` is its RS-485 address."""

    model = "espec-p300"
    evidence = (
        "The maker's client library, and a third-party client. The pauses between commands and "
        "the first field of ALARM? are inferred."
    )
    baud = 19200

    def __init__(
        self,
        connection: Connection | str,
        *,
        limits_c: tuple[float, float] = (0.0, 95.0),
        unit: int | None = None,
    ) -> None:
        self._line = as_connection(connection, self.role, baud=self.baud)
        super().__init__(self._line)
        self._limits_c = limits_c
        self._prefix = "" if unit is None else f"{unit},"
        self._ready_at_s = -float("inf")
        self._has_humidity = False

    def _connect(self) -> str:
        self._line.open(_FRAMING)
        self._pace()
        rom = self._line.identify(
            f"{self._prefix}ROM?", lambda line: line.startswith("P3"), "an ESPEC P300"
        )
        self._ready_at_s = self._line.clock.now_s() + _PAUSE_AFTER_QUERY_S
        chamber_type = self._query("TYPE?", _chamber_type)
        self._has_humidity = len(chamber_type) == 4
        return f"{rom} ({','.join(chamber_type)})"

    def set_temperature(self, temperature_c: float) -> None:
        low_c, high_c = self._limits_c
        self._check_temperature(temperature_c, self._limits_c)
        # In one command, because the set point must lie between the limits at every moment.
        self._set(f"TEMP, S{temperature_c:.1f} H{high_c:.1f} L{low_c:.1f}")
        stored_c = self._query("CONSTANT SET?,TEMP", _stored_set_point)
        *_, high, low = self._query("TEMP?", _four_numbers)
        if stored_c is None or any(
            abs(got - wanted) > 0.051
            for got, wanted in [(stored_c, temperature_c), (high, high_c), (low, low_c)]
        ):
            raise ReadBackError(
                f"{self._line.name}: set to {stored_c} °C within {low} to {high} °C, "
                f"not {temperature_c:g} °C within {low_c:g} to {high_c:g} °C."
            )

    def set_humidity(self, rh_pct: float | None) -> None:
        self._check_humidity(rh_pct, self._has_humidity)
        if not self._has_humidity:
            return
        self._set("HUMI, SOFF" if rh_pct is None else f"HUMI, S{rh_pct:.1f} H100.0 L0.0")
        stored = self._query("CONSTANT SET?,HUMI", _stored_set_point)
        # The controller keeps whole percent.
        if (stored is None) != (rh_pct is None) or abs((stored or 0) - (rh_pct or 0)) > 0.51:
            raise ReadBackError(f"{self._line.name}: humidity is set to {stored}, not {rh_pct}.")

    def start(self) -> None:
        self._enter("CONSTANT")

    def stop(self) -> None:
        self._enter("STANDBY")

    def read(self) -> ChamberReading:
        temperature_c, rh_pct, mode, alarm_count = self._query("MON?", _monitor)
        alarms = self._query("ALARM?", _alarm_codes) if alarm_count else ()
        return ChamberReading(temperature_c, rh_pct, mode == "CONSTANT", alarms)

    def _enter(self, mode: str) -> None:
        self._set(f"MODE,{mode}")
        reported = self._query("MODE?", lambda line: _replies.one_of(line, *_MODES))
        if reported != mode:
            raise ReadBackError(f"{self._line.name}: the mode is {reported}, not {mode}.")

    def _set(self, command: str) -> None:
        def check_echo(line: str) -> None:
            if not (line.startswith("OK:") and line.endswith(command)):
                raise ValueError(line)

        self._query(command, check_echo, _PAUSE_AFTER_SETTING_S)

    def _query(
        self, command: str, parse: Callable[[str], T], pause_s: float = _PAUSE_AFTER_QUERY_S
    ) -> T:
        def unless_refused(line: str) -> T:
            if line.startswith("NA:"):
                raise Refusal(line[3:])
            return parse(line)

        self._pace()
        try:
            return self._line.ask(self._prefix + command, unless_refused)
        finally:
            self._ready_at_s = self._line.clock.now_s() + pause_s

    def _pace(self) -> None:
        if (wait_s := self._ready_at_s - self._line.clock.now_s()) > 0:
            self._line.clock.sleep(wait_s)


def _chamber_type(line: str) -> list[str]:
    fields = [field.strip() for field in line.split(",")]
    if len(fields) not in (3, 4) or not fields[0].isalpha():
        raise ValueError(line)
    _replies.number(fields[-1])
    return fields


def _four_numbers(line: str) -> tuple[float, float, float, float]:
    actual, set_point, high, low = map(_replies.number, line.split(","))
    return actual, set_point, high, low


def _stored_set_point(line: str) -> float | None:
    value, state = line.split(",")
    return _replies.number(value) if state.strip() == "ON" else None


def _monitor(line: str) -> tuple[float, float | None, str, int]:
    temperature, humidity, mode, alarm_count = line.split(",")
    return (
        _replies.number(temperature),
        _replies.number(humidity) if humidity.strip() else None,
        _replies.one_of(mode, *_MODES),
        _replies.integer(alarm_count),
    )


def _alarm_codes(line: str) -> tuple[str, ...]:
    _, *codes = map(_replies.integer, line.split(","))
    return tuple(f"alarm {code}" for code in codes)
