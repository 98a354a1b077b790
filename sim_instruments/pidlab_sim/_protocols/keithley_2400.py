"""The classic Keithley 2400 series: as a tracer, and the 2410 as a bias source."""

import math

from pidlab_sim._protocols.base import SimulatedSource
from pidlab_sim._protocols.scpi import Handler, ScpiError, is_on, number_in, word_in
from pidlab_sim._protocols.source_meter import FUNCTIONS, SourceMeterSimulator, between, one_of

_CORNERS = {
    "2400": ((21, 1.05), (210, 0.105)),
    "2410": ((21, 1.05), (1100, 0.021)),
    "2420": ((21, 3.15), (63, 1.05)),
    "2425": ((21, 3.15), (105, 1.05)),
    "2430": ((21, 3.15), (105, 1.05)),
    "2440": ((10.5, 5.25), (42, 1.05)),
}
_ELEMENTS = ("VOLTage", "CURRent", "RESistance", "TIME", "STATus")
_LINE_ENDS = {"cr": b"\r", "lf": b"\n", "crlf": b"\r\n", "lfcr": b"\n\r"}
_FIRMWARE = "C33   Mar 31 2015 09:32:39/A02  /J/K"
_NOT_MEASURED = 9.91e37


class Keithley2400Simulator(SourceMeterSimulator):
    """The setting `line_end` is what the panel would choose: cr, lf, crlf or lfcr."""

    model = "keithley-2400"

    def power_on(self) -> None:
        variant = self.settings.get("variant", self.model.removeprefix("keithley-"))
        self.identity = f"KEITHLEY INSTRUMENTS INC.,MODEL {variant},SIMULATED,{_FIRMWARE}"
        self.corners = _CORNERS[variant]
        self.reply_end = _LINE_ENDS[self.settings.get("line_end", "lf")]
        super().power_on()

    def reset(self) -> None:
        self._measured = {"CURR"}
        super().reset()

    def commands(self) -> dict[str, Handler]:
        def elements(text: str) -> str:
            return ",".join(word_in(word, *_ELEMENTS) for word in text.split(","))

        def clamp(text: str) -> float:
            return math.inf if text.upper() == "NONE" else number_in(text, 0, 1100)

        off_states = one_of("HIMPedance", "NORMal", "ZERO", "GUARd")
        commands = self.shared_commands()
        for header, name, default, parse in (
            ("[SENSe:]VOLTage[:DC]:PROTection[:LEVel]", "VOLT limit", 21.0, between(0, 1100)),
            ("[SENSe:]CURRent[:DC]:PROTection[:LEVel]", "CURR limit", 105e-6, between(0, 5.25)),
            ("SOURce:VOLTage:PROTection[:LEVel]", "clamp", math.inf, clamp),
            ("[SENSe:]FUNCtion:CONCurrent", "concurrent", True, is_on),
            ("SYSTem:RSENse", "four-wire", False, is_on),
            ("SOURce:CLEar:AUTO", "auto off", False, is_on),
            ("OUTPut:SMODe", "off state", "NORM", off_states),
            ("TRIGger:COUNt", "count", 1.0, between(1, 1)),
            ("FORMat:ELEMents[:SENSe]", "elements", "VOLT,CURR,RES,TIME,STAT", elements),
        ):
            commands |= self.setting(header, name, default, parse)
        for name, long in FUNCTIONS.items():
            commands |= self.setting(f"SOURce:{long}:MODE", f"{name} mode", "FIX", one_of("FIXed"))
        return commands | {
            "[SENSe:]FUNCtion[:ON]": self._also_measure,
            "[SENSe:]FUNCtion[:ON]:ALL": lambda _: self._also_measure("VOLT,CURR"),
            "[SENSe:]FUNCtion[:ON]?": lambda _: ",".join(
                f'"{name}:DC"' for name in sorted(self._measured, reverse=True)
            ),
            "[SENSe:]CURRent[:DC]:PROTection:TRIPped?": lambda _: self._is_limited("VOLT"),
            "[SENSe:]VOLTage[:DC]:PROTection:TRIPped?": lambda _: self._is_limited("CURR"),
            "READ?": self._read,
            "MEASure?": lambda _: self._switch_on_and_read("CURR"),
            "MEASure:CURRent[:DC]?": lambda _: self._switch_on_and_read("CURR"),
            "MEASure:VOLTage[:DC]?": lambda _: self._switch_on_and_read("VOLT"),
            "SYSTem:LOCal": lambda _: None,
        }

    @property
    def is_four_wire(self) -> bool:
        return bool(self.state["four-wire"])

    def apply(self) -> None:
        self.check_power(*self.demand, code=826)
        super().apply()

    def _also_measure(self, text: str) -> None:
        forms = (f"{long}[:DC]" for long in (*FUNCTIONS.values(), "RESistance"))
        choose = one_of(*forms)
        self._measured |= {choose(word) for word in text.split(",")}

    def _is_limited(self, source: str) -> str:
        return str(
            int(self.state["output"] and self.state["source"] == source and self.measure()[2])
        )

    def _switch_on_and_read(self, name: str) -> str:
        self._measured.add(name)
        self.state["output"] = True
        self.apply()
        return self._read("")

    def _read(self, _: str) -> str:
        if not self.state["output"]:
            raise ScpiError(803, "Not permitted with OUTPUT off")
        volts, amperes, is_limited = self.measure()
        fields = {"VOLT": volts, "CURR": amperes}
        for name in FUNCTIONS.keys() - self._measured:
            is_sourced = self.state["source"] == name
            fields[name] = self.state[f"{name} level"] if is_sourced else _NOT_MEASURED
        status = 8 * is_limited + (1 << 22) * self.is_four_wire + 21508
        fields |= {"RES": _NOT_MEASURED, "TIME": self.rig.now_s % 100_000, "STAT": status}
        wanted = self.state["elements"].split(",")
        return ",".join(f"{value:+.6E}" for name, value in fields.items() if name in wanted)


class Keithley2410Simulator(Keithley2400Simulator, SimulatedSource):
    model = "keithley-2410"
    role = "hv"

    def reset(self) -> None:
        self._is_arcing = False
        self._applied_v = 0.0
        super().reset()

    def apply(self) -> None:
        self.check_power(*self.demand, code=826)
        level_v = self.demand[0] if self.state["output"] and self.state["source"] == "VOLT" else 0.0
        level_v = math.copysign(min(abs(level_v), self.state["clamp"]), level_v)
        if level_v != self._applied_v:
            self._applied_v, self._is_arcing = level_v, False
            self.rig.set_hv(level_v or None)

    def true_point(self) -> tuple[float, float]:
        volts, limit_a = self.rig.bus_v[0] * self.rig.hv_sign, self.state["CURR limit"]
        demand_a = 2 * limit_a if self._is_arcing else abs(self.rig.total_leakage_a())
        if demand_a > limit_a:
            volts *= limit_a / demand_a
        return volts, math.copysign(min(demand_a, limit_a), volts)

    def judge(self) -> None:
        """At its limit it holds the current, and stays on."""

    def trip(self) -> None:
        self._is_arcing = self.rig.hv_is_on

    def stop(self) -> None:
        self.state["output"] = False
        self.apply()
