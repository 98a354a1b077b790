"""Kikusui TOS7210S PID insulation tester, over RS-232."""

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from pidlab_drivers import _replies
from pidlab_drivers._connection import Connection, Framing, Refusal, as_connection
from pidlab_drivers._errors import LinkError, LinkTimeoutError, ReadBackError, RefusedError
from pidlab_drivers._roles import NOT_ON, BiasReading, HighVoltageSource, Reading

T = TypeVar("T")

_FRAMING = Framing(b"\r", b"\r\n")
_TESTING = 4
_VOLTAGE_PRESENT = 8
# Sources disagree on whether 16 is PASS or FAIL. Either way the bias has ended.
_JUDGED = 16 | 32
_FAIL_CAUSES = {2: "resistance below the lower limit", 4: "resistance above the upper limit"}
_START_S = 0.2
_DISCHARGE_TIMEOUT_S = 30.0


class _Settings(NamedTuple):
    volts: int
    is_positive: bool
    lower_limit_ohm: float


class KikusuiTos7210s(HighVoltageSource):
    """Terminal A goes to the module, so a negative voltage is `POL 0`.

    `current_unit_a` is the unit of the current in `MON?`, which no source gives.
    `judgement_wait_s` lets the charging current pass before the tester may trip.
    """

    model = "kikusui-tos7210s"
    evidence = (
        "A third-party TOS7210 script, and recorded replies of the sibling TOS7200. "
        "The ratings, the discharge bit and the unit of the current are inferred."
    )
    baud = 19200
    min_voltage_v = 50
    max_voltage_v = 2000
    max_current_a = 1e-3

    def __init__(
        self,
        connection: Connection | str,
        *,
        current_unit_a: float = 1.0,
        judgement_wait_s: float = 5.0,
    ) -> None:
        self._line = as_connection(connection, self.role, baud=self.baud)
        super().__init__(self._line)
        self._current_unit_a = current_unit_a
        self._judgement_wait_s = judgement_wait_s
        self._is_positive = False
        self._settings: _Settings | None = None

    def _connect(self) -> str:
        self._line.open(_FRAMING)
        identity = self._identify()
        with contextlib.suppress(RefusedError):  # SIL is known only from a sibling
            if self._query("SIL?", _replies.bit):
                # Whether this one is acknowledged is unknown, so find our place again.
                self._line.send("SIL 0")
                self._identify()
        self._is_positive = bool(self._query("POL?", _replies.integer))
        return identity

    def configure(self, voltage_v: float, trip_current_a: float) -> None:
        volts = abs(voltage_v)
        self._check_setting(voltage_v, trip_current_a)
        if volts != round(volts):
            raise ValueError(f"{self.model} gives whole volts, not {voltage_v:g} V")
        megohms = f"{min(volts / trip_current_a / 1e6, 999):.3g}"
        self._settings = _Settings(round(volts), voltage_v > 0, float(megohms) * 1e6)
        self._set(f"TES {self._settings.volts}")
        self._set(f"POL {int(self._settings.is_positive)}")
        self._is_positive = self._settings.is_positive
        self._set("UPP 5000E6,0")
        self._set(f"LOW {megohms}E6,1")
        # The timer stops at 999 s, far short of a bias period.
        self._set("TIMER 999,0")
        self._set(f"WTIM {self._judgement_wait_s:.1f}")
        if not self.is_configured():
            raise ReadBackError(
                f"{self._line.name}: the tester does not report the settings for {voltage_v:g} V."
            )

    def is_configured(self) -> bool:
        if self._settings is None:
            return False
        lower_ohm, judges_lower = self._query("LOW?", _value_and_flag)
        return (
            judges_lower
            and math.isclose(lower_ohm, self._settings.lower_limit_ohm, rel_tol=0.05)
            and self._query("TES?", _replies.integer) == self._settings.volts
            and bool(self._query("POL?", _replies.integer)) == self._settings.is_positive
            and not self._query("UPP?", _value_and_flag)[1]
            and not self._query("TIMER?", _value_and_flag)[1]
            and abs(self._query("WTIM?", _replies.number) - self._judgement_wait_s) < 0.1
        )

    def output_on(self) -> None:
        if self._settings is None:
            raise RuntimeError("call configure() before output_on()")
        self._set("STAR")
        self._line.clock.sleep(_START_S)
        status = self._status()
        if status != _TESTING | _VOLTAGE_PRESENT:
            raise ReadBackError(
                f"{self._line.name}: the output did not come on (status {status}). "
                "Check the tester's interlock and its panel."
            )

    def output_off(self) -> None:
        try:
            if not self.is_connected:
                self.connect()
            self._set("STOP")
        except LinkError:
            self._line.send_unheard(_FRAMING, "STOP")
            raise
        status = self._status()
        if status & _TESTING:
            raise ReadBackError(f"{self._line.name}: still testing after STOP (status {status}).")

    def wait_discharged(self) -> None:
        # MON? keeps the last test's voltage, so only the status can tell.
        self._line.wait_until(
            lambda: not self._status() & (_TESTING | _VOLTAGE_PRESENT),
            _DISCHARGE_TIMEOUT_S,
            "voltage is still present",
        )

    def read(self) -> BiasReading:
        status = self._status()
        if status == _TESTING | _VOLTAGE_PRESENT:
            sign = 1.0 if self._is_positive else -1.0
            volts, amperes = self._query("MON?", self._monitor)
            return BiasReading("on", _signed(volts, sign), _signed(amperes, sign))
        if status & _JUDGED:
            cause = _FAIL_CAUSES.get(self._query("FAIL?", _replies.integer), "its timer ran out")
            return BiasReading("tripped", NOT_ON, NOT_ON, cause)
        return BiasReading("off", NOT_ON, NOT_ON)

    def raw_replies(self) -> dict[str, str]:
        # The last is unknown to the tester on purpose, to learn how it refuses.
        queries = ("DSR?", "MON?", "POL?", "TIMER?", "FAIL?", "XYZ?")
        replies = {}
        for query in queries:
            try:
                replies[query] = self._line.ask(query, str)
            except LinkTimeoutError:
                replies[query] = "no reply"
                self.connect()
        return replies

    def _identify(self) -> str:
        return self._line.identify("*IDN?", lambda line: "TOS7210" in line, "a Kikusui TOS7210S")

    def _status(self) -> int:
        return self._query("DSR?", _status_register)

    def _monitor(self, line: str) -> tuple[Reading, Reading]:
        volts, _, amperes, *_ = line.split(",")
        return _replies.measurement(volts), _replies.measurement(amperes, self._current_unit_a)

    def _set(self, command: str) -> None:
        self._query(command, lambda line: _replies.one_of(line, "OK"))

    def _query(self, command: str, parse: Callable[[str], T]) -> T:
        def unless_refused(line: str) -> T:
            if line == "ERROR":
                raise Refusal(line)
            return parse(line)

        return self._line.ask(command, unless_refused)


def _status_register(line: str) -> int:
    status = _replies.integer(line)
    if not 0 <= status <= 255:
        raise ValueError(line)
    return status


def _value_and_flag(line: str) -> tuple[float, bool]:
    value, flag = line.split(",")
    return _replies.number(value), _replies.bit(flag)


def _signed(reading: Reading, sign: float) -> Reading:
    # Whether MON? gives signs is unknown; the polarity setting is not.
    return reading if reading.value is None else Reading(math.copysign(reading.value, sign))
