"""Kikusui TOS7210S. Most replies are those of the sibling TOS7200."""

import math
from collections.abc import Callable

from pidlab_sim._physics.rig import SAFE_TO_TOUCH_V
from pidlab_sim._protocols.base import SimulatedSource

_LONG_FORMS = {
    "TESTV": "TES",
    "LOWER": "LOW",
    "UPPER": "UPP",
    "START": "STAR",
    "WAITTIME": "WTIM",
    "PASSHOLD": "PHOL",
}
_UNITS_A = {"A": 1.0, "mA": 1e-3, "uA": 1e-6, "nA": 1e-9}
_TOP_OHM = 5000e6
_MAX_CURRENT_A = 1e-3
_READY, _TESTING, _VOLTAGE_PRESENT, _PASS, _FAIL = 1, 4, 8, 16, 32
_SYNTAX, _DATA, _RANGE, _NOT_NOW = 1, 2, 4, 8


class _RejectedError(Exception):
    def __init__(self, error_bit: int) -> None:
        self.error_bit = error_bit


class KikusuiTos7210sSimulator(SimulatedSource):
    model = "kikusui-tos7210s"
    command_end = b"\r"
    reply_end = b"\r\n"
    latency_s = 0.01

    def power_on(self) -> None:
        self._is_silent = False
        self._reset()

    def answer(self, command: str) -> str | None:
        header, _, argument = command.upper().partition(" ")
        name = _LONG_FORMS.get(header.rstrip("?"), header.rstrip("?"))
        if not header:
            return None
        self.judge()
        try:
            if header.endswith("?"):
                return self._query(name)
            self._command(name, argument.strip())
            reply = "OK"
        except _RejectedError as rejection:
            self._error_bits |= rejection.error_bit
            reply = "ERROR"
        return None if self._is_silent else reply

    def judge(self) -> None:
        """End the test if a limit or the timer says so."""
        elapsed_s = self.rig.now_s - self._started_s
        if not self.rig.hv_is_on or elapsed_s < self._wait_s:
            return
        ohms = self._measure()[1]
        if self._lower[1] and ohms < self._lower[0]:
            self.trip(2)
        elif self._upper[1] and ohms > self._upper[0]:
            self.trip(4)
        elif self._timer[1] and elapsed_s >= self._timer[0]:
            self.stop(_PASS)

    def trip(self, fail_bits: int = 2) -> None:
        if self.rig.hv_is_on:
            self.stop(_FAIL)
            self._fail_bits = fail_bits

    def stop(self, judgement: int = 0) -> None:
        if self.rig.hv_is_on:
            self._last_monitor = self._monitor()
        self.rig.set_hv(None)
        self._judgement = judgement
        self._fail_bits = 0

    def _reset(self) -> None:
        self.rig.set_hv(None)
        self._volts = 50
        self._is_positive = False
        self._lower = (1e6, True)
        self._upper = (100e6, True)
        self._timer = (0.5, True)
        self._wait_s = 0.3
        self._judgement = self._fail_bits = self._error_bits = 0
        self._started_s = self.rig.now_s
        self._last_monitor = "0,0.00E6,0.000E-6,0.0"

    def _query(self, name: str) -> str:
        replies: dict[str, Callable[[], object]] = {
            "*IDN": lambda: "KIKUSUI ELECTRONICS CORP.,TOS7210S,0,SIMULATED",
            "DSR": self._status,
            # After STOP it goes on reporting the last test, so it cannot prove discharge.
            "MON": lambda: self._monitor() if self.rig.hv_is_on else self._last_monitor,
            "FAIL": lambda: self._fail_bits,
            "TES": lambda: self._volts,
            "POL": lambda: int(self._is_positive),
            "LOW": lambda: f"{self._lower[0] / 1e6:g}E6,{self._lower[1]:d}",
            "UPP": lambda: f"{self._upper[0] / 1e6:g}E6,{self._upper[1]:d}",
            "TIMER": lambda: f"{self._timer[0]:g},{self._timer[1]:d}",
            "WTIM": lambda: f"{self._wait_s:.1f}",
            "SIL": lambda: int(self._is_silent),
            "ERR": self._read_errors,
        }
        if name not in replies:
            raise _RejectedError(_SYNTAX)
        return str(replies[name]())

    def _command(self, name: str, argument: str) -> None:
        if name == "STOP":
            self.stop()
        elif name == "*CLS":
            self._error_bits = 0
        elif name == "*RST":
            self._reset()
        elif name == "SIL":
            self._is_silent = _flag(argument)
        elif self.rig.hv_is_on or self._judgement:
            # Settings are locked while testing, and a judgement latches until STOP.
            raise _RejectedError(_NOT_NOW)
        elif name == "STAR":
            self._started_s = self.rig.now_s
            self.rig.set_hv(self._volts if self._is_positive else -self._volts)
        else:
            self._set(name, argument)

    def _set(self, name: str, argument: str) -> None:
        value, _, flag = argument.partition(",")
        if name == "TES":
            self._volts = round(_within(argument, 50, 2000))
        elif name == "POL":
            self._is_positive = _flag(argument)
        elif name == "LOW":
            self._lower = (_within(value, 0.01e6, _TOP_OHM), _flag(flag))
        elif name == "UPP":
            self._upper = (_within(value, 0.01e6, _TOP_OHM), _flag(flag))
        elif name == "TIMER":
            self._timer = (_within(value, 0.5, 999), _flag(flag))
        elif name == "WTIM":
            self._wait_s = _within(argument, 0.3, 10)
        elif name not in ("PHOL", "BVOL", "LOC"):
            raise _RejectedError(_SYNTAX)

    def _status(self) -> int:
        if self.rig.hv_is_on:
            return _TESTING | _VOLTAGE_PRESENT
        remaining = _VOLTAGE_PRESENT if abs(self.rig.bus_v[0]) > SAFE_TO_TOUCH_V else 0
        return (self._judgement | remaining) or _READY

    def _read_errors(self) -> int:
        bits, self._error_bits = self._error_bits, 0
        return bits

    def _measure(self) -> tuple[float, float, float]:
        demand_a = abs(self.rig.total_leakage_a())
        ohms = min(self._volts / demand_a, _TOP_OHM) if demand_a else _TOP_OHM
        return min(self._volts, ohms * _MAX_CURRENT_A), ohms, min(demand_a, _MAX_CURRENT_A)

    def _monitor(self) -> str:
        volts, ohms, amperes = self._measure()
        amperes *= self.rng.gauss(1, 0.003)
        unit_a = _UNITS_A[self.settings.get("current_unit", "A")]
        current = f"{amperes * 1e6:.3f}E-6" if unit_a == 1 else f"{amperes / unit_a:.6g}"
        elapsed_s = min(self.rig.now_s - self._started_s, 999)
        return f"{volts:.0f},{ohms / 1e6:.4g}E6,{current},{elapsed_s:.1f}"


def _within(text: str, low: float, high: float) -> float:
    try:
        value = float(text)
    except ValueError:
        raise _RejectedError(_DATA) from None
    if math.isnan(value) or not low <= value <= high:
        raise _RejectedError(_RANGE)
    return value


def _flag(text: str) -> bool:
    if text.strip() not in ("0", "1", "ON", "OFF"):
        raise _RejectedError(_DATA)
    return text.strip() in ("1", "ON")
