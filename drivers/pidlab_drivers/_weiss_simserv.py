"""Weiss and Vötsch chambers with a SIMPAC controller, in the SimServ protocol."""

import re
from collections.abc import Callable
from typing import TypeVar

from pidlab_drivers import _replies
from pidlab_drivers._connection import Connection, Framing, Refusal, as_connection
from pidlab_drivers._errors import IdentityError, ReadBackError
from pidlab_drivers._roles import Chamber, ChamberReading

T = TypeVar("T")

_FRAMING = Framing(b"\r", b"\r\n")
_SEPARATOR = "\xb6"
_IDENTITY, _STATE = 99997, 10012
_WRITE_SET_POINT, _SET_POINT, _ACTUAL, _UNIT = 11001, 11002, 11004, 11023
_WRITE_OUTPUT, _OUTPUT = 14001, 14003
_TEMPERATURE = 1
_CELSIUS = re.compile(rf"1{_SEPARATOR}(\W|Â°|deg ?)?C")
_RUNNING, _ALARM = 2, 8
_REFUSALS = {-5: "unknown command", -6: "wrong parameters", -8: "data unreadable"}
_FOLLOW_S = 5.0


class WeissSimserv(Chamber):
    """The builder chooses which digital outputs start the chamber and its humidity control."""

    model = "weiss-simserv"
    evidence = (
        "Third-party clients. The numbers of the start and humidity outputs, of the humidity "
        "variable, and the spelling of units are inferred."
    )

    def __init__(
        self,
        connection: Connection | str,
        *,
        start_output: int = 1,
        humidity_output: int = 2,
        humidity_variable: int = 2,
        has_humidity: bool = True,
        limits_c: tuple[float, float] = (0.0, 95.0),
    ) -> None:
        self._line = as_connection(connection, self.role)
        super().__init__(self._line)
        self._start_output = start_output
        self._humidity_output = humidity_output
        self._humidity = humidity_variable if has_humidity else None
        self._limits_c = limits_c

    def _connect(self) -> str:
        self._line.open(_FRAMING)
        # Replies do not say what they answer. A unit is unlike any late number, and the number
        # that is asked next is unlike any late unit.
        self._line.identify(
            _request(_UNIT, _TEMPERATURE),
            lambda line: bool(_CELSIUS.fullmatch(line)),
            "a SimServ chamber whose first variable is in °C",
        )
        self._state()
        kind, serial = (self._ask(str, _IDENTITY, item) for item in (1, 3))
        if self._humidity and "%" not in (unit := self._ask(str, _UNIT, self._humidity)):
            raise IdentityError(
                f"{self._line.name}: variable {self._humidity} is in {unit!r}, so is no humidity. "
                "Correct humidity_variable."
            )
        return f"SimServ {kind}, {serial}"

    def set_temperature(self, temperature_c: float) -> None:
        self._check_temperature(temperature_c, self._limits_c)
        self._set(_TEMPERATURE, temperature_c)

    def set_humidity(self, rh_pct: float | None) -> None:
        self._check_humidity(rh_pct, self._humidity is not None)
        if self._humidity is None:
            return
        if rh_pct is not None:
            self._set(self._humidity, rh_pct)
        is_on = rh_pct is not None
        self._ask(_nothing, _WRITE_OUTPUT, self._humidity_output, int(is_on))
        self._line.wait_until(
            lambda: self._ask(_replies.bit, _OUTPUT, self._humidity_output) == is_on,
            _FOLLOW_S,
            f"humidity_output {self._humidity_output} has not followed",
        )

    def start(self) -> None:
        self._run(is_wanted=True)

    def stop(self) -> None:
        self._run(is_wanted=False)

    def read(self) -> ChamberReading:
        state = self._state()
        return ChamberReading(
            self._ask(_replies.number, _ACTUAL, _TEMPERATURE),
            self._ask(_replies.number, _ACTUAL, self._humidity) if self._humidity else None,
            bool(state & _RUNNING),
            ("see its panel",) if state & _ALARM else (),
        )

    def _run(self, *, is_wanted: bool) -> None:
        self._ask(_nothing, _WRITE_OUTPUT, self._start_output, int(is_wanted))
        self._line.wait_until(
            lambda: bool(self._state() & _RUNNING) == is_wanted,
            _FOLLOW_S,
            f"the chamber has not followed start_output {self._start_output}",
        )

    def _state(self) -> int:
        return self._ask(_replies.integer, _STATE)

    def _set(self, variable: int, value: float) -> None:
        self._ask(_nothing, _WRITE_SET_POINT, variable, f"{value:.1f}")
        if abs((stored := self._ask(_replies.number, _SET_POINT, variable)) - value) > 0.051:
            raise ReadBackError(
                f"{self._line.name}: the set point is {stored:g}, not {value:g}. "
                "Allow external operation at the panel."
            )

    def _ask(self, parse: Callable[[str], T], command: int, *arguments: object) -> T:
        def unless_refused(line: str) -> T:
            status, _, value = line.partition(_SEPARATOR)
            if (code := _replies.integer(status)) < 0:
                raise Refusal(f"{code}, {_REFUSALS.get(code, 'see the manual')}")
            if code != 1:
                raise ValueError(line)
            return parse(value)

        return self._line.ask(_request(command, *arguments), unless_refused)


def _request(command: int, *arguments: object) -> str:
    return _SEPARATOR.join(map(str, (command, 1, *arguments)))


def _nothing(value: str) -> None:
    if value:
        raise ValueError(value)
