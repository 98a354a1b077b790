"""Keithley 2460 and 2461, in their SCPI command set."""

import functools
import math
from collections.abc import Callable

from pidlab_sim._protocols.scpi import Handler, ScpiError, is_on, number_in, word_in
from pidlab_sim._protocols.source_meter import FUNCTIONS, SourceMeterSimulator, between, one_of

_ELEMENTS = ("SOURce", "READing", "SOURSTATus", "RELative")
_WITHOUT_INTERLOCK_V = 42.0
_Entry = dict[str, float]


class Keithley2460Simulator(SourceMeterSimulator):
    model = "keithley-2460"
    corners = ((7.35, 7.35), (10.5, 5.25), (21, 4.2), (105, 1.05))

    def power_on(self) -> None:
        self.identity = f"KEITHLEY INSTRUMENTS,MODEL {self.model[-4:]},SIMULATED,1.7.12b"
        self.language = "SCPI"
        self.is_interlock_closed = True
        super().power_on()

    def reset(self) -> None:
        self._buffer: list[_Entry] = []
        self._sweep: Callable[[], float] | None = None
        self.wake_at_s = math.inf
        super().reset()

    def wake(self) -> None:
        """The sweep has ended."""
        super().wake()
        self.state["output"] = False
        self.apply()

    def commands(self) -> dict[str, Handler]:
        def measured(text: str) -> str:
            return f'"{word_in(text, "VOLTage[:DC]", "CURRent[:DC]")}:DC"'

        commands = self.shared_commands()
        for header, name, default, parse in (
            ("SOURce:CURRent:VLIMit[:LEVel]", "VOLT limit", 7.35, between(0.2, 105)),
            ("SOURce:VOLTage:ILIMit[:LEVel]", "CURR limit", 105e-6, between(1e-6, 7.35)),
            ("[SENSe:]FUNCtion[:ON]", "measured", '"CURR:DC"', measured),
        ):
            commands |= self.setting(header, name, default, parse)
        off_states = one_of("HIMPedance", "NORMal", "ZERO", "GUARd")
        for name, long in FUNCTIONS.items():
            commands |= self.setting(f"[SENSe:]{long}:RSENse", f"{name} four-wire", False, is_on)
            commands |= self.setting(f"[SENSe:]{long}:AZERo[:STATe]", f"{name} zero", True, is_on)
            commands |= self.setting(f"SOURce:{long}:READ:BACK", f"{name} readback", True, is_on)
            commands |= self.setting(f"OUTPut:{long}:SMODe", f"{name} off", "NORM", off_states)
            commands[f"SOURce:SWEep:{long}:LINear"] = functools.partial(self._plan_sweep, name)
        return commands | {
            "*LANG?": lambda _: self.language,
            "OUTPut:INTerlock:TRIPped?": lambda _: str(int(self.is_interlock_closed)),
            "SOURce:CURRent:VLIMit:TRIPped?": lambda _: str(int(self.measure()[2])),
            "SOURce:VOLTage:ILIMit:TRIPped?": lambda _: str(int(self.measure()[2])),
            "READ?": self._read,
            "MEASure?": self._read,
            "INITiate[:IMMediate]": self._initiate,
            "ABORt": self._abort,
            "*WAI": self._abort,  # the points are all there at once
            "TRIGger:STATe?": lambda _: ("IDLE;IDLE;9", "RUNNING;RUNNING;4")[
                self.wake_at_s < math.inf
            ],
            "TRACe:CLEar": lambda _: self._buffer.clear(),
            "TRACe:ACTual?": lambda _: str(len(self._buffer)),
            "TRACe:DATA?": self._read_buffer,
        }

    @property
    def is_four_wire(self) -> bool:
        return bool(self.state[f"{self.state['measured'][1:5]} four-wire"])

    @property
    def demand(self) -> tuple[float, float]:
        volts, amperes = super().demand
        return (volts if self.is_interlock_closed else min(volts, _WITHOUT_INTERLOCK_V)), amperes

    def apply(self) -> None:
        self.check_power(*self.demand, code=-221)
        super().apply()

    def _entry(self) -> _Entry:
        volts, amperes, is_limited = self.measure()
        values, source = {"VOLT": volts, "CURR": amperes}, self.state["source"]
        has_readback = self.state[f"{source} readback"]
        status = 8 * has_readback + 32 * is_limited + 64 * self.is_four_wire
        return {
            "SOUR": values[source] if has_readback else self.state[f"{source} level"],
            "READ": values[self.state["measured"][1:5]],
            "SOURSTAT": status + 128 * self.state["output"],
            "REL": 0.02 * len(self._buffer),
        }

    def _read(self, text: str) -> str:
        self._buffer = [*self._buffer[-999:], self._entry()]
        return _written(self._buffer[-1:], text.split(",")[1:])

    def _read_buffer(self, text: str) -> str:
        first, _, after = text.partition(",")
        last, *rest = after.split(",")
        start, end = (round(number_in(index, 1, len(self._buffer))) for index in (first, last))
        return _written(self._buffer[start - 1 : end], rest[1:])

    def _plan_sweep(self, source: str, text: str) -> None:
        start, stop, count, *_ = [*text.split(","), "", ""]
        levels = _levels(start, stop, count, max(c[source == "CURR"] for c in self.corners))

        def sweep() -> float:
            for level in levels:
                self.state |= {"source": source, f"{source} level": level}
                self.apply()
                self._buffer.append(self._entry())
            return 0.02 * len(levels)

        self._sweep = sweep

    def _initiate(self, _: str) -> None:
        if self._sweep is not None:
            self._buffer.clear()
            self.state["output"] = True
            self.apply()
            self.wake_at_s = self.rig.now_s + self._sweep()

    def _abort(self, _: str) -> None:
        if self.wake_at_s < math.inf:
            self.wake()


class Keithley2461Simulator(Keithley2460Simulator):
    model = "keithley-2461"

    def commands(self) -> dict[str, Handler]:
        return super().commands() | {"SOURce:PULSe:SWEep:CURRent:LINear": self._plan_pulses}

    def _plan_pulses(self, text: str) -> None:
        given = text.split(",")
        defaults = ["", "", "", "", "", "ON", "", "0", "0.1", "1", "7.35", "7.35"]
        _, start, stop, count, width, _, _, _, off, _, _, limit, *_ = given + defaults[len(given) :]
        levels, limit_v = _levels(start, stop, count, 10.5), number_in(limit, 0.002, 105)
        width_s, off_s = number_in(width, 150e-6, 1e-3), number_in(off, 0, 1e4)
        is_too_slow = self.state["VOLT cycles"] / 50 > width_s or self.state["CURR readback"]
        if width_s > 0.05 * (width_s + off_s) or is_too_slow:
            raise ScpiError(-221, "Settings conflict")

        def pulse() -> float:
            for level in levels:
                self.state |= {"CURR level": level, "VOLT limit": limit_v}
                self.drive(*self.demand)
                self._buffer.append(self._entry())
            self.state["CURR level"] = 0.0
            self.apply()
            return len(levels) * (width_s + off_s)

        self._sweep = pulse


def _levels(start: str, stop: str, count: str, most: float) -> list[float]:
    first, last = (number_in(text, -most, most) for text in (start, stop))
    points = round(number_in(count, 2, 2500))
    return [first + (last - first) * n / (points - 1) for n in range(points)]


def _written(entries: list[_Entry], asked: list[str]) -> str:
    names = [word_in(word, *_ELEMENTS) for word in asked] or ["READ"]
    return ",".join(
        str(entry[name]) if name == "SOURSTAT" else f"{entry[name]:.6E}"
        for entry in entries
        for name in names
    )
