"""Weiss or Vötsch SIMPAC controller, in the SimServ protocol."""

from collections.abc import Callable

from pidlab_sim._protocols.base import SimulatedInstrument

_MARK = "\xb6"
_IDENTITY = {"1": "LabEvent", "2": "2020", "3": "SIMULATED"}


class WeissSimservSimulator(SimulatedInstrument):
    model = "weiss-simserv"
    role = "chamber"
    command_end = b"\r"
    reply_end = b"\r\n"
    latency_s = 0.02

    def power_on(self) -> None:
        self._outputs = dict.fromkeys(map(str, range(1, 13)), False)
        self._variables = {"1": ("Temperature", "°C")}
        if self.settings.get("has_humidity", True):
            self._variables[str(self.settings.get("humidity_variable", 2))] = ("Humidity", "%rH")
        self.rig.air.set_c = 23.0
        self._apply()

    def answer(self, command: str) -> str | None:
        if self.rig.air.alarm_codes:
            self._apply()
        number, *arguments = command.split(_MARK)
        handlers: dict[str, Callable[..., object]] = {
            "99997": lambda item: _IDENTITY[item],
            "10012": lambda: 1 + 2 * self.rig.air.is_running + 8 * bool(self.rig.air.alarm_codes),
            "11018": lambda: len(self._variables),
            "11026": lambda variable: self._variables[variable][0],
            "11023": lambda variable: self._variables[variable][1],
            "11004": self._actual,
            "11002": self._set_point,
            "11001": self._take_set_point,
            "14001": self._switch,
            "14003": lambda output: int(self._outputs[output]),
            "14007": lambda: len(self._outputs),
            "19210": lambda: 0,
        }
        if number not in handlers:
            return "-5" if number else "-1"
        if arguments[:1] != ["1"]:
            return "-3" if arguments else "-2"
        try:
            value = handlers[number](*arguments[1:])
        except (TypeError, KeyError, ValueError):
            return "-6"
        return "1" if value is None else f"1{_MARK}{value}"

    def _is_humidity(self, variable: str) -> bool:
        return self._variables[variable][0] == "Humidity"

    def _actual(self, variable: str) -> str:
        air = self.rig.air
        if self._is_humidity(variable):
            return f"{min(self.rng.gauss(air.rh_pct, 0.15), 100):.4f}"
        return f"{self.rng.gauss(air.temperature_c, 0.03):.4f}"

    def _set_point(self, variable: str) -> str:
        return (
            f"{self.rig.air.set_rh_pct if self._is_humidity(variable) else self.rig.air.set_c:.4f}"
        )

    def _take_set_point(self, variable: str, text: str) -> None:
        is_humidity, value = self._is_humidity(variable), float(text)
        if not (0 <= value <= 100 if is_humidity else -70 <= value <= 180):
            raise ValueError(text)
        self.rig.catch_up()
        setattr(self.rig.air, "set_rh_pct" if is_humidity else "set_c", value)

    def _switch(self, output: str, state: str) -> None:
        if output not in self._outputs:
            raise KeyError(output)
        self._outputs[output] = {"0": False, "1": True}[state]
        self._apply()

    def _apply(self) -> None:
        self.rig.catch_up()
        air, start = self.rig.air, str(self.settings.get("start_output", 1))
        air.is_running = self._outputs[start] = self._outputs[start] and not air.alarm_codes
        is_humid = self._outputs[str(self.settings.get("humidity_output", 2))]
        air.controls_humidity = is_humid and len(self._variables) > 1
