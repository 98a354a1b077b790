"""A 34461A-style multimeter, measuring DC volts."""

import random
from collections.abc import Callable

from pidlab_sim._physics.rig import PhysicalRig
from pidlab_sim._protocols.scpi import Handler, ScpiError, ScpiInstrument

_RANGES_V = (0.1, 1.0, 10.0, 100.0, 1000.0)
_OVER_RANGE = 1.2
_NOISE_OF_RANGE = 3e-6
_NOISE_OF_READING = 1e-5


class MultimeterSimulator(ScpiInstrument):
    model = "keysight-34461a"
    role = "meter"
    identity = "Keysight Technologies,34461A,SIMULATED,A.03.01-03.15-03.01-00.52-04-02"
    latency_s = 0.025

    def __init__(self, rig: PhysicalRig, rng: random.Random, input_v: Callable[[], float]) -> None:
        self._input_v = input_v
        self._offset_v = rng.gauss(0, 3e-6)
        self._gain = rng.gauss(1, 3e-5)
        self.is_overloaded = False
        super().__init__(rig, rng)

    def power_on(self) -> None:
        super().power_on()
        self.reset()

    def reset(self) -> None:
        self._range_v: float | None = None
        self._cycles = 10.0

    def commands(self) -> dict[str, Handler]:
        return {
            "CONFigure[:VOLTage][:DC]": self._configure,
            "MEASure[:VOLTage][:DC]?": self._measure,
            "READ?": self._read,
            "[SENSe:]VOLTage[:DC]:NPLCycles": self._set_cycles,
            "[SENSe:]VOLTage[:DC]:NPLCycles?": lambda _: f"{self._cycles:+.8E}",
        }

    def _configure(self, text: str) -> None:
        self.reset()
        wanted = text.partition(",")[0].strip().upper()
        if wanted not in ("", "DEF", "AUTO"):
            self._range_v = _first_at_least(_RANGES_V, wanted)

    def _set_cycles(self, text: str) -> None:
        self._cycles = _first_at_least((0.02, 0.2, 1.0, 10.0, 100.0), text)

    def _measure(self, text: str) -> str:
        self._configure(text)
        return self._read("")

    def _read(self, _: str) -> str:
        volts = self._input_v()
        range_v = self._range_v or next(r for r in _RANGES_V if abs(volts) <= _OVER_RANGE * r)
        if self.is_overloaded or abs(volts) > _OVER_RANGE * range_v:
            return "+9.90000000E+37"
        noise_v = (_NOISE_OF_RANGE * range_v + _NOISE_OF_READING * abs(volts)) / self._cycles**0.5
        return f"{self.rng.gauss(volts * self._gain + self._offset_v, noise_v):+.8E}"


def _first_at_least(choices: tuple[float, ...], text: str) -> float:
    try:
        return next(choice for choice in choices if choice >= float(text))
    except ValueError:
        raise ScpiError(-104, "Data type error") from None
    except StopIteration:
        raise ScpiError(-222, "Data out of range") from None
