"""What the Keithley SourceMeters share: settings, an output, and a module at the end of it."""

import math
import re
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

from pidlab_sim._protocols.scpi import Handler, ScpiError, ScpiInstrument, is_on, number_in, word_in

FUNCTIONS = {"VOLT": "VOLTage", "CURR": "CURRent"}
_SOFT_V = 1e-3


class SourceMeterSimulator(ScpiInstrument):
    """`corners` are the pairs of volts and amperes that it can give."""

    role = "tracer"
    latency_s = 0.02
    corners: tuple[tuple[float, float], ...]

    def power_on(self) -> None:
        self.state: dict[str, Any] = {}
        self._defaults: dict[str, Any] = {}
        super().power_on()
        self.reset()

    def reset(self) -> None:
        self.state = dict(self._defaults)
        self.apply()

    def split(self, data: bytes) -> tuple[list[bytes], bytes]:
        *lines, rest = re.split(rb"[\r\n]", data)
        return lines, rest

    def setting(
        self, header: str, name: str, default: object, parse: Callable[[str], object]
    ) -> dict[str, Handler]:
        """A command that sets `state[name]`, and its query."""
        self._defaults[name] = default

        def change(text: str) -> None:
            before, self.state[name] = self.state[name], parse(text)
            try:
                self.apply()
            except ScpiError:
                self.state[name] = before
                raise

        return {header: change, f"{header}?": lambda _: _written(self.state[name])}

    def shared_commands(self) -> dict[str, Handler]:
        most = {"VOLT": max(v for v, _ in self.corners), "CURR": max(a for _, a in self.corners)}
        commands: dict[str, Handler] = {
            **self.setting("OUTPut[:STATe]", "output", False, is_on),
            **self.setting("SOURce:FUNCtion[:MODE]", "source", "VOLT", one_of(*FUNCTIONS.values())),
            **self.setting("ROUTe:TERMinals", "terminals", "FRON", one_of("FRONt", "REAR")),
            "ABORt": lambda _: None,
            "*WAI": lambda _: None,
            "STATus:PRESet": lambda _: None,
        }
        for name, long in FUNCTIONS.items():
            level = between(-most[name], most[name])
            source, sense = f"SOURce:{long}", f"[SENSe:]{long}[:DC]"
            for header, key, default, parse in (
                (f"{source}[:LEVel][:IMMediate][:AMPLitude]", "level", 0.0, level),
                (f"{source}:RANGe", "source range", most[name], level),
                (f"{source}:RANGe:AUTO", "source autorange", True, is_on),
                (f"{sense}:RANGe[:UPPer]", "range", most[name], level),
                (f"{sense}:RANGe:AUTO", "autorange", True, is_on),
                (f"{sense}:NPLCycles", "cycles", 1.0, between(0.01, 10)),
            ):
                commands |= self.setting(header, f"{name} {key}", default, parse)
        return commands

    @property
    @abstractmethod
    def is_four_wire(self) -> bool: ...

    @property
    def demand(self) -> tuple[float, float]:
        """The voltage and the current, of which one is sourced and the other is the limit."""
        state = self.state
        if state["source"] == "VOLT":
            return state["VOLT level"], state["CURR limit"]
        return state["VOLT limit"], state["CURR level"]

    def check_power(self, volts: float, amperes: float, code: int) -> None:
        if not any(abs(volts) <= v and abs(amperes) <= a for v, a in self.corners):
            raise ScpiError(code, "Attempt to exceed power limit")

    def apply(self) -> None:
        volts, amperes = self.demand
        if not self.state["output"]:
            self.drive(0.0, 0.0)  # so that, unlike a supply, it leaves no charge
        self.rig.set_tracer(self.state["output"], max(volts, 0.0), max(amperes, 0.0))

    def drive(self, volts: float, amperes: float) -> None:
        """Forwards only."""
        self.rig.set_tracer(self.rig.tracer_is_on, max(volts, 0.0), max(amperes, 0.0))

    def true_point(self) -> tuple[float, float]:
        rig = self.rig
        volts = rig.tracer_sensed_v() if self.is_four_wire else rig.tracer_terminal_v()
        return volts, rig.tracer_current_a()

    def measure(self) -> tuple[float, float, bool]:
        """Volts, amperes, and whether the limit and not the source sets them."""
        volts, amperes = self.true_point()
        is_at_current = abs(amperes) >= abs(self.demand[1])
        noise = 2e-5 / math.sqrt(self.state["VOLT cycles"])
        return (
            self.rng.gauss(volts, noise * (abs(volts) + _SOFT_V)),
            self.rng.gauss(amperes, 2e-5 * abs(amperes) + 1e-11),
            is_at_current == (self.state["source"] == "VOLT"),
        )


def between(low: float, high: float) -> Callable[[str], float]:
    return lambda text: number_in(text, low, high)


def one_of(*forms: str) -> Callable[[str], str]:
    return lambda text: word_in(text, *forms)


def _written(value: object) -> str:
    if isinstance(value, bool):
        return str(int(value))
    return f"{value:.6E}" if isinstance(value, float) else str(value)
