"""Watlow F4T chamber controller, over Modbus with its Data Map 1."""

import contextlib
import math
import struct
from typing import Literal

from pidlab_drivers._connection import Connection, as_connection
from pidlab_drivers._errors import IdentityError, ReadBackError, RefusedError, ReplyError
from pidlab_drivers._modbus import Modbus, ModbusFraming
from pidlab_drivers._roles import Chamber, ChamberReading

_HARDWARE_ID, _F4T_ID = 0, 124
_PART_NUMBER = 16
_LINK_UNIT = {"tcp": 6730, "rtu": 14080}
_CELSIUS, _FAHRENHEIT = 15, 30
_SET_POINT, _PROCESS_VALUE, _CONTROL_MODE, _NEXT_LOOP = 2782, 2820, 2730, 160
_CASCADE_SET_POINT, _CASCADE_AIR = 4042, 4182
_EVENTS = (16594, 16596, 16598, 16600, 16822, 16824, 16826, 16828)
_KEY, _KEY_DOWN, _RUN_OUTPUT = 6850, 1457, 33718
_PROFILE_STATE, _PROFILE_IS_ACTIVE = 16568, (146, 149)
_OFF, _ON, _AUTO = 62, 63, 10
_KEY_LAG_S = 3.0
_ALARMS = {f"alarm {n + 1}": 1356 + 100 * n for n in range(4)}
_ALARM_IS_QUIET = (61, 88, 12)
_LIMITS = {f"limit {n + 1}": 11264 + 60 * n for n in range(2)}
_LIMIT_HAS_TRIPPED = 32


class WatlowF4t(Chamber):
    """The chamber's builder wires its start, so `start` is an event's number or "key".

    Humidity is switched by `humidity_event`, or with None by the mode of loop 2. The word order
    and the temperature unit of the link are asked of the controller.
    """

    model = "watlow-f4t"
    evidence = (
        "Watlow's manual, and two chamber builders' code and manuals. The start key's lag, and "
        "switching humidity by the loop's mode, are inferred."
    )

    def __init__(
        self,
        connection: Connection | str,
        *,
        framing: ModbusFraming = "tcp",
        unit: int = 1,
        start: int | Literal["key"] = 1,
        humidity_event: int | None = None,
        has_humidity: bool = True,
        has_cascade: bool = False,
        limits_c: tuple[float, float] = (0.0, 95.0),
    ) -> None:
        self._line = as_connection(connection, self.role)
        super().__init__(self._line)
        self._bus = Modbus(self._line, framing, unit)
        self._unit_register = _LINK_UNIT[framing]
        self._run_register = _RUN_OUTPUT if start == "key" else _EVENTS[start - 1]
        self._humidity_event = humidity_event
        self._has_humidity = has_humidity
        self._set_point = _CASCADE_SET_POINT if has_cascade else _SET_POINT
        self._air = _CASCADE_AIR if has_cascade else _PROCESS_VALUE
        self._limits_c = limits_c
        self._word_step = 1
        self._is_fahrenheit = False
        self._fitted: list[str] = []
        self._pressed_s = -math.inf

    def _connect(self) -> str:
        self._bus.open()
        # No other reply is this long, and the length changes from one try to the next.
        count = 9 + int(self._line.clock.now_s() + 0.123) % 7
        part = self._bus.read_registers(_PART_NUMBER, count)[:9]
        self._learn_formats()
        self._fitted = []
        for name, register in (_ALARMS | _LIMITS).items():
            with contextlib.suppress(RefusedError):
                self._word(register)
                self._fitted.append(name)
        name = "".join(chr(code) for code in part if 32 < code < 127)
        order = "low" if self._word_step == 1 else "high"
        unit = "°F" if self._is_fahrenheit else "°C"
        return f"Watlow F4T {name} (link in {unit}, {order} word first)"

    def set_temperature(self, temperature_c: float) -> None:
        self._check_temperature(temperature_c, self._limits_c)
        self._learn_formats()
        if self._word(_PROFILE_STATE) in _PROFILE_IS_ACTIVE:
            raise RefusedError(f"{self._line.name}: a profile is running. End it at the panel.")
        degrees = temperature_c * 1.8 + 32 if self._is_fahrenheit else temperature_c
        self._set_float(self._set_point, degrees)

    def set_humidity(self, rh_pct: float | None) -> None:
        self._check_humidity(rh_pct, self._has_humidity)
        if not self._has_humidity:
            return
        if rh_pct is not None:
            self._learn_formats()
            self._set_float(_SET_POINT + _NEXT_LOOP, rh_pct)
        if self._humidity_event is None:
            self._set_word(_CONTROL_MODE + _NEXT_LOOP, _OFF if rh_pct is None else _AUTO)
        else:
            self._set_word(_EVENTS[self._humidity_event - 1], _OFF if rh_pct is None else _ON)

    def start(self) -> None:
        self._run(is_wanted=True)

    def stop(self) -> None:
        self._run(is_wanted=False)

    def read(self) -> ChamberReading:
        self._learn_unit()
        degrees = self._float(self._air)
        return ChamberReading(
            (degrees - 32) / 1.8 if self._is_fahrenheit else degrees,
            self._float(_PROCESS_VALUE + _NEXT_LOOP) if self._has_humidity else None,
            self._is_running(),
            tuple(filter(self._is_active, self._fitted)),
        )

    def _run(self, *, is_wanted: bool) -> None:
        if self._run_register != _RUN_OUTPUT:
            self._set_word(self._run_register, _ON if is_wanted else _OFF)
            return
        # The same press starts and stops, so an earlier one must have had time to show.
        clock = self._line.clock
        clock.sleep(max(0.0, self._pressed_s + _KEY_LAG_S - clock.now_s()))
        if self._is_running() == is_wanted:
            return
        try:
            self._bus.write_registers(_KEY, _KEY_DOWN)
        finally:
            self._pressed_s = clock.now_s()
        self._line.wait_until(
            lambda: self._is_running() == is_wanted,
            _KEY_LAG_S,
            f"the chamber has not {'started' if is_wanted else 'stopped'}",
        )
        self._pressed_s = -math.inf

    def _is_running(self) -> bool:
        return self._word(self._run_register) == _ON

    def _is_active(self, name: str) -> bool:
        if name in _ALARMS:
            return self._word(_ALARMS[name]) not in _ALARM_IS_QUIET
        return self._word(_LIMITS[name]) == _LIMIT_HAS_TRIPPED

    def _learn_formats(self) -> None:
        """Before each setting, since both can be changed at the panel."""
        words = self._bus.read_registers(_HARDWARE_ID, 2)
        self._learn_unit(is_f4t=sorted(words) == [0, _F4T_ID])
        self._word_step = 1 if words[0] else -1

    def _learn_unit(self, *, is_f4t: bool = True) -> None:
        """Before each reading too: 185 °F must not become 185 °C."""
        unit = self._word(self._unit_register) if is_f4t else None
        if unit not in (_CELSIUS, _FAHRENHEIT):
            raise IdentityError(
                f"{self._line.name}: expected a Watlow F4T with Data Map 1. "
                "Check the address, and the data map at its panel."
            )
        self._is_fahrenheit = unit == _FAHRENHEIT

    def _word(self, register: int) -> int:
        return self._bus.read_registers(register)[0]

    def _float(self, register: int) -> float:
        words = self._bus.read_registers(register, 2)[:: self._word_step]
        (value,) = struct.unpack("<f", struct.pack("<2H", *words))
        # With its words the other way round, a number is nearly always vast or minute.
        if not (value == 0 or 1e-6 < abs(value) < 1e4):
            raise ReplyError(
                f"{self._line.name}: register {register} holds {value:g}. Check its sensor."
            )
        return float(value)

    # A write may go to memory that wears, so nothing is written that is there already.
    def _set_word(self, register: int, word: int) -> None:
        if self._word(register) != word:
            self._bus.write_registers(register, word)
            if (stored := self._word(register)) != word:
                raise ReadBackError(
                    f"{self._line.name}: register {register} is {stored}, not {word}."
                )

    def _set_float(self, register: int, value: float) -> None:
        if abs(self._float(register) - value) > 0.01:
            words = struct.unpack("<2H", struct.pack("<f", value))
            self._bus.write_registers(register, *words[:: self._word_step])
            if abs((stored := self._float(register)) - value) > 0.051:
                raise ReadBackError(
                    f"{self._line.name}: the set point is {stored:g}, not {value:g}. "
                    "Check its limits at the panel."
                )
