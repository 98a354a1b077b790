"""ESPEC P300 chamber controller."""

import re
from collections.abc import Callable

from pidlab_sim._protocols.base import SimulatedInstrument

_SETTING = re.compile(r"([SHL])(OFF|-?[0-9]+(?:\.[0-9]*)?)")
_RANGE_C = (-45.0, 160.0)
_LIMIT_ALARM = 0  # the meanings of the codes are unknown; 0 is a real one


class _RefusedError(Exception):
    pass


class EspecP300Simulator(SimulatedInstrument):
    """`shortest_pause_s` is the least time that a client has left between commands."""

    model = "espec-p300"
    role = "chamber"
    command_end = b"\r\n"
    reply_end = b"\r\n"
    latency_s = 0.03

    def power_on(self) -> None:
        self.is_protected = False
        self.shortest_pause_s = float("inf")
        self._asked_at_s = -float("inf")
        self._limits_c = (0.0, 60.0)
        self._limits_pct = (0.0, 100.0)
        self._enter("STANDBY")
        self.rig.air.set_c, self.rig.air.controls_humidity = 23.0, False

    def answer(self, command: str) -> str | None:
        self.shortest_pause_s = min(self.shortest_pause_s, self.rig.now_s - self._asked_at_s)
        self._asked_at_s = self.rig.now_s
        air = self.rig.air
        if air.is_running and not self._limits_c[0] <= air.temperature_c <= self._limits_c[1]:
            air.alarm_codes.add(_LIMIT_ALARM)
        if air.alarm_codes:
            self._enter("STANDBY")
        command = re.sub("^[0-9]+,", "", command)
        plain = command.replace(" ", "").upper()
        try:
            if "?" in plain:
                return self._query(plain)
            self._set(*plain.partition(",")[::2])
        except _RefusedError as refusal:
            return f"NA:{refusal}"
        return f"OK:{command}"

    def _query(self, command: str) -> str:
        air = self.rig.air
        has_humidity = self.settings.get("has_humidity", True)
        if "HUMI" in command and not has_humidity:
            raise _RefusedError("CONT NOT READY-1")
        temperature = f"{self.rng.gauss(air.temperature_c, 0.03):.1f}"
        humidity = f"{min(self.rng.gauss(air.rh_pct, 0.15), 100):.0f}" if has_humidity else ""
        replies: dict[str, Callable[[], str]] = {
            "MON?": lambda: f"{temperature},{humidity},{self._mode},{len(air.alarm_codes)}",
            "ROM?": lambda: "P3ARCCN 30.00 SIMULATED",
            "TYPE?": lambda: "T,T,P-300,160.0" if has_humidity else "T,P-300,160.0",
            "MODE?": lambda: self._mode,
            "MODE?,DETAIL": lambda: self._mode,
            "ALARM?": lambda: ",".join(map(str, [len(air.alarm_codes), *sorted(air.alarm_codes)])),
            "TEMP?": lambda: (
                f"{temperature},{air.set_c:.1f},{self._limits_c[1]:.1f},{self._limits_c[0]:.1f}"
            ),
            "HUMI?": lambda: (
                f"{humidity},{round(air.set_rh_pct) if air.controls_humidity else 'OFF'},"
                f"{self._limits_pct[1]:.0f},{self._limits_pct[0]:.0f}"
            ),
            "CONSTANTSET?,TEMP": lambda: f"{air.set_c:.1f},ON",
            "CONSTANTSET?,HUMI": lambda: (
                f"{air.set_rh_pct:.0f},{'ON' if air.controls_humidity else 'OFF'}"
            ),
        }
        if command not in replies:
            raise _RefusedError("CMD ERR")
        return replies[command]()

    def _set(self, name: str, argument: str) -> None:
        air = self.rig.air
        if name not in ("TEMP", "HUMI", "MODE", "POWER"):
            raise _RefusedError("CMD ERR")
        if self.is_protected:
            raise _RefusedError("PROTECT ON")
        self.rig.catch_up()
        if name == "TEMP":
            air.set_c, self._limits_c = _merged(argument, air.set_c, self._limits_c, _RANGE_C)
        elif name == "HUMI":
            self._set_humidity(argument)
        else:
            mode = "CONSTANT" if (name, argument) == ("POWER", "ON") else argument
            if mode not in ("CONSTANT", "STANDBY", "OFF"):
                raise _RefusedError("PARA ERR")
            if mode == "CONSTANT" and air.alarm_codes:
                raise _RefusedError("CHB NOT READY")
            self._enter(mode)

    def _set_humidity(self, argument: str) -> None:
        air = self.rig.air
        if not self.settings.get("has_humidity", True):
            raise _RefusedError("CONT NOT READY-1")
        if argument == "SOFF":
            air.controls_humidity = False
            return
        set_pct, self._limits_pct = _merged(argument, air.set_rh_pct, self._limits_pct, (0, 100))
        air.set_rh_pct = round(set_pct)
        air.controls_humidity = air.controls_humidity or "S" in argument

    def _enter(self, mode: str) -> None:
        self.rig.catch_up()
        self._mode = mode
        self.rig.air.is_running = mode == "CONSTANT"


def _merged(
    argument: str, set_point: float, limits: tuple[float, float], allowed: tuple[float, float]
) -> tuple[float, tuple[float, float]]:
    if not argument or _SETTING.sub("", argument) or "OFF" in argument:
        raise _RefusedError("PARA ERR")
    values = {"S": set_point, "L": limits[0], "H": limits[1]}
    values |= {letter: float(text) for letter, text in _SETTING.findall(argument)}
    if not allowed[0] <= values["L"] <= values["S"] <= values["H"] <= allowed[1]:
        raise _RefusedError("DATA OUT OF RANGE")
    return values["S"], (values["L"], values["H"])
