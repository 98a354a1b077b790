"""Watlow F4T with Data Map 1, in a chamber wired as its settings say."""

import struct

from pidlab_sim._protocols.modbus import BAD_VALUE, NO_SUCH_ADDRESS, ModbusError, ModbusInstrument

_OFF, _ON, _AUTO = 62, 63, 10
_EVENTS = [16594 + 2 * n for n in range(4)] + [16822 + 2 * n for n in range(4)]
_KEY, _OUTPUT, _LOOP_2_MODE = 6850, 33718, 2890
_SET_C, _CASCADE_SET_C, _SET_RH = 2782, 4042, 2942
_KEY_LAG_S = 0.8


class WatlowF4tSimulator(ModbusInstrument):
    """The link is in °F unless the setting `link_unit` is "C"; `word_order` may be "high"."""

    model = "watlow-f4t"
    role = "chamber"

    def power_on(self) -> None:
        unit = 15 if self.settings.get("link_unit") == "C" else 30
        self.is_high_word_first = self.settings.get("word_order") == "high"
        self.words = {
            **{16 + n: ord(sign) for n, sign in enumerate("SIMULATED F4T  ")},
            **dict.fromkeys([*_EVENTS, _OUTPUT, _LOOP_2_MODE], _OFF),
            **dict.fromkeys((6730, 14080), unit),
            90: 138,
            1328: 30,
            2730: _AUTO,
            16568: _OFF,
            _KEY: 1456,
            1456: 61,
        }
        self._set_c = {_SET_C: 23.0, _CASCADE_SET_C: 23.0}
        self._apply()

    def wake(self) -> None:
        """The key has taken effect."""
        super().wake()
        self.words[_OUTPUT] = _OFF + _ON - self.words[_OUTPUT]
        self._apply()

    def respond(self, line: bytes) -> bytes:
        air, rng = self.rig.air, self.rng
        if air.alarm_codes:
            self._apply()
        self.words |= {1356: 37 if air.alarm_codes else 61, 11264: 32 if air.alarm_codes else 138}
        degrees = self._degrees(rng.gauss(air.temperature_c, 0.03))
        rh_pct = min(rng.gauss(air.rh_pct, 0.15), 100)
        floats = {
            **dict.fromkeys((2820, 27586, 4180, 4182), degrees),
            **dict.fromkeys((2980, 28906), rh_pct),
            **dict.fromkeys((_SET_C, 2810), self._degrees(self._set_c[_SET_C])),
            **dict.fromkeys((_SET_RH, 2970), air.set_rh_pct),
            _CASCADE_SET_C: self._degrees(self._set_c[_CASCADE_SET_C]),
        }
        packed = {at: struct.pack(">f", value) for at, value in floats.items()}
        for at, data in (packed | {0: struct.pack(">i", 124)}).items():
            high, low = struct.unpack(">HH", data)
            first, second = (high, low) if self.is_high_word_first else (low, high)
            self.words |= {at: first, at + 1: second}
        return super().respond(line)

    def register(self, address: int) -> int:
        if address not in self.words:
            raise ModbusError(NO_SUCH_ADDRESS)
        return self.words[address]

    def write_registers(self, address: int, words: tuple[int, ...]) -> None:
        self.register(address)
        if address in (_SET_C, _CASCADE_SET_C, _SET_RH) and len(words) == 2:
            high, low = words if self.is_high_word_first else words[::-1]
            self._take_set_point(address, struct.unpack(">f", struct.pack(">HH", high, low))[0])
        elif address == _KEY:
            if words == (1457,) and self.settings.get("start") == "key":
                self.wake_at_s = self.rig.now_s + _KEY_LAG_S
        elif (address in (*_EVENTS, 2730, _LOOP_2_MODE) and words[0] in (_OFF, _ON, _AUTO)) or (
            address in (1328, 6730, 14080) and words[0] in (15, 30)
        ):
            self.words[address] = words[0]
        else:
            raise ModbusError(BAD_VALUE)
        self._apply()

    @property
    def _is_fahrenheit(self) -> bool:
        return self.words[14080 if self.is_rtu else 6730] == 30

    def _degrees(self, celsius: float) -> float:
        return 32 + celsius * 9 / 5 if self._is_fahrenheit else celsius

    def _take_set_point(self, address: int, value: float) -> None:
        if address != _SET_RH and self._is_fahrenheit:
            value = (value - 32) * 5 / 9
        if not (0 <= value <= 100 if address == _SET_RH else -70 <= value <= 190):
            raise ModbusError(BAD_VALUE)
        self.rig.catch_up()
        if address == _SET_RH:
            self.rig.air.set_rh_pct = value
        else:
            self._set_c[address] = value

    def _apply(self) -> None:
        self.rig.catch_up()
        air, settings = self.rig.air, self.settings
        start, event = settings.get("start", 1), settings.get("humidity_event")
        run = _OUTPUT if start == "key" else _EVENTS[start - 1]
        if air.alarm_codes:
            self.words[run] = _OFF
        air.is_running = self.words[run] == _ON
        air.set_c = self._set_c[_CASCADE_SET_C if settings.get("has_cascade") else _SET_C]
        is_humid = (
            self.words[_EVENTS[event - 1]] == _ON if event else self.words[_LOOP_2_MODE] == _AUTO
        )
        air.controls_humidity = is_humid and settings.get("has_humidity", True)
