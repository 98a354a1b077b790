"""TDK-Lambda Genesys supply, in its serial language."""

import re
from collections.abc import Callable

from pidlab_sim._protocols.base import SimulatedInstrument

_RESOLUTION = 1.2e-4
_READBACK_NOISE_A = 0.01
_WORDS = {
    "OUT": {"0": "OFF", "1": "ON", "OFF": "OFF", "ON": "ON"},
    "AST": {"0": "OFF", "1": "ON", "OFF": "OFF", "ON": "ON"},
    "RMT": {"0": "LOC", "1": "REM", "2": "LLO", "LOC": "LOC", "REM": "REM", "LLO": "LLO"},
}


class TdkGenesysSimulator(SimulatedInstrument):
    model = "tdk-genesys"
    role = "tracer"
    command_end = b"\r"
    reply_end = b"\r"
    latency_s = 0.015

    def power_on(self) -> None:
        self._is_addressed = False
        self._rated_v = self.settings.get("rated_voltage_v", 60.0)
        self._rated_a = self.settings.get("rated_current_a", 12.5)
        self.rig.tracer_shunt_ohm = self.settings.get("shunt_ohm", 0.1)
        self._reset()

    def answer(self, command: str) -> str | None:
        text, dollar, checksum = command.partition("$")
        is_intact = not dollar or checksum.upper() == _checksum(text)
        name, _, argument = text.upper().partition(" ")
        if name == "ADR" and is_intact:
            self._is_addressed = argument.strip().lstrip("0") == (
                str(self.settings.get("unit", 6)).lstrip("0")
            )
        if not self._is_addressed:
            return None
        reply = self._carry_out(name, argument.strip()) if is_intact else "C04"
        return f"{reply}${_checksum(reply)}" if dollar else reply

    def _reset(self) -> None:
        # Settings are kept as text, because queries repeat what was sent.
        self._settings = {"PV": "0", "PC": "0", "UVL": "0", "OVP": f"{1.1 * self._rated_v:.2f}"}
        self._settings |= {"OUT": "OFF", "AST": "OFF", "RMT": "LOC"}
        self._apply()

    def _carry_out(self, name: str, argument: str) -> str:
        if name.endswith("?"):
            return self._query(name[:-1])
        if name == "RST":
            self._reset()
        elif name in self._settings:
            return self._set(name, argument)
        elif name not in ("", "ADR", "CLS"):
            return "C01"
        return "OK"

    def _query(self, name: str) -> str:
        if name in self._settings:
            return self._settings[name]
        replies: dict[str, Callable[[], str]] = {
            "IDN": lambda: f"LAMBDA, GEN{self._rated_v:g}-{self._rated_a:g}",
            "SN": lambda: "SIMULATED",
            "REV": lambda: "SIMULATED",
            "MV": lambda: f"{self.rig.tracer_terminal_v():06.3f}",
            "MC": self._coarse_current,
            "MODE": self._mode,
            "STT": lambda: (
                ",".join(f"{key}({self._query(key)})" for key in ("MV", "PV", "MC", "PC"))
                + ",SR(00),FR(00)"
            ),
        }
        return replies[name]() if name in replies else "C01"

    def _set(self, name: str, argument: str) -> str:
        if not argument:
            return "C02"
        if name in _WORDS:
            if argument not in _WORDS[name]:
                return "C03"
            argument = _WORDS[name][argument]
        elif len(argument) > 12 or not re.fullmatch(r"[0-9]+\.?[0-9]*|\.[0-9]+", argument):
            return "C03"
        elif error := self._value_error(name, float(argument)):
            return error
        self._settings[name] = argument
        self._apply()
        return "OK"

    def _value_error(self, name: str, value: float) -> str | None:
        volts, over_v, under_v = (float(self._settings[key]) for key in ("PV", "OVP", "UVL"))
        checks = {
            "PV": [
                (value > min(1.05 * self._rated_v, 0.95 * over_v), "E01"),
                (value < under_v, "E02"),
            ],
            "PC": [(value > 1.05 * self._rated_a, "C05")],
            "OVP": [
                (value > 1.1 * self._rated_v + 1e-3, "C05"),
                (value < volts + 0.05 * self._rated_v, "E04"),
            ],
            "UVL": [(value > volts, "E06")],
        }
        return next((code for is_bad, code in checks[name] if is_bad), None)

    def _apply(self) -> None:
        step_v = _RESOLUTION * self._rated_v
        self.rig.set_tracer(
            self._settings["OUT"] == "ON",
            round(float(self._settings["PV"]) / step_v) * step_v,
            float(self._settings["PC"]),
        )

    def _coarse_current(self) -> str:
        return f"{abs(self.rng.gauss(self.rig.tracer_current_a(), _READBACK_NOISE_A)):06.3f}"

    def _mode(self) -> str:
        if not self.rig.tracer_is_on:
            return "OFF"
        return "CC" if self.rig.tracer_current_a() >= float(self._settings["PC"]) else "CV"


def _checksum(text: str) -> str:
    return f"{sum(text.encode('latin-1', 'replace')) % 256:02X}"
