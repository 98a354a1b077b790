"""dataTaker DT80 in free format, with somebody's job already running on it."""

import random
import re
from collections import deque
from datetime import datetime, timedelta

from pidlab_sim._physics.chamber import ROOM_C
from pidlab_sim._physics.rig import PhysicalRig, Position
from pidlab_sim._protocols.base import SimulatedInstrument

_DEFAULT_SWITCHES = "C/d/E/f/h/i/K/l/M/N/R/S/t/U/w/x/Z"
_WORD = re.compile(r'(?:[^\s"]|"[^"]*")+')
_CHANNEL = re.compile(
    r"(?P<first>[0-9]{1,4})(?:\.\.(?P<last>[0-9]{1,4}))?(?P<modifier>[*+#-]?)"
    r"(?P<type>T[A-Z]|PT3[0-9]{2}|H?V|DS|CV)(?:=(?P<value>-?[0-9]+\.?[0-9]*))?(?:\((?P<options>.*)\))?",
    re.IGNORECASE,
)
_SCHEDULE = re.compile(r"R[A-KX]([0-9]+[TSMHD]|X)?", re.IGNORECASE)
_MAX_LINE = 1023
_JOB_INTERVAL_S = 600.0
_STORE_ROWS = 2000
_DATE_FORMS = {1: "%d/%m/%Y", 2: "%m/%d/%Y", 3: "%Y/%m/%d"}
_RANGE_MV = 3000.0
_TEMPERATURE_UNITS = {
    0: ("degC", 1.0, 0.0),
    1: ("degF", 1.8, 32.0),
    2: ("K", 1.0, 273.15),
    3: ("degR", 1.8, 491.67),
}


class _CommandError(Exception):
    pass


class DatatakerDt80Simulator(SimulatedInstrument):
    """`job` is the running job's name, and becomes None if a client halts or replaces it."""

    model = "datataker-dt80"
    role = "logger"
    command_end = b"\r"
    reply_end = b"\r\n"
    latency_s = 0.05
    shares_output = True

    def __init__(self, rig: PhysicalRig, rng: random.Random) -> None:
        self.job: str | None = "CONFIG"
        self.password = ""
        self._job_due_s = rig.now_s + _JOB_INTERVAL_S
        self._stuck_c: dict[str, float] = {}
        self._variables: dict[str, float] = {}
        places = rig.positions.values()
        self._thermocouples = {place.wiring.temperature_channel: place for place in places}
        self._shunts = {place.wiring.leakage_channel: place for place in places}
        # Its clock is its own, and wrong.
        self._clock_zero = datetime(2024, 2, 1, 7, 3, 20) - timedelta(seconds=rig.now_s)  # noqa: DTZ001
        self._store: deque[tuple[datetime, list[float | None]]] = deque(maxlen=_STORE_ROWS)
        self._log_due_s = rig.now_s
        rig.on_climate_step = self._log
        super().__init__(rig, rng)

    def power_on(self) -> None:
        self.switches = {letter.upper(): letter.isupper() for letter in _DEFAULT_SWITCHES[::2]}
        self.parameters = {36: 0, 38: 46}
        self._is_signed_on = False

    def respond(self, line: bytes) -> bytes:
        text = line.decode("latin-1").strip()
        echo = f"{text}\r\n" if self.switches["E"] else ""
        if self.password and not self._is_signed_on:
            self._is_signed_on = text == self.password
            return f"{echo}Accepted\r\n".encode("latin-1") if self._is_signed_on else b""
        reply = self.answer(text)
        body = "" if reply is None else reply + "\r\n"
        prompt = "DT80> " if self.switches["E"] else ""
        # The prompt does not mark the end of a reply: readings can come after it.
        is_reading = bool(_CHANNEL.match(text)) or text.upper().startswith("COPYD")
        return (echo + (prompt + body if is_reading else body + prompt)).encode("latin-1")

    def answer(self, command: str) -> str | None:
        try:
            if len(command) > _MAX_LINE:
                raise _CommandError("E2 - Input buffer full")
            words = _WORD.findall(command)
            if words and words[0].upper() == "COPYD":
                return self._unload(dict(word.lower().partition("=")[::2] for word in words[1:]))
            if len(words) > 1 and _SCHEDULE.fullmatch(words[0]):
                self.job = None
                return None
            lines = [line for word in words for line in self._carry_out(word)]
        except _CommandError as error:
            lines = [str(error)] if self.switches["M"] else []
        return "\r\n".join(lines) if lines else None

    def unprompted(self) -> bytes:
        if self.rig.now_s < self._job_due_s:
            return b""
        self._job_due_s = self.rig.now_s + _JOB_INTERVAL_S
        if self.job is None or not self.switches["R"]:
            return b""
        line = self._line("Room air", ROOM_C, "TK", decimals=1)
        return f"{line}\r\n".encode("latin-1")

    def _carry_out(self, word: str) -> list[str]:
        if channel := _CHANNEL.fullmatch(word):
            return self._read(channel)
        if re.fullmatch("(/[A-Za-z])+", word):
            if not self.switches.keys() >= set(word[1::2].upper()):
                raise _CommandError("E9 - Switch error")
            self.switches |= {letter.upper(): letter.isupper() for letter in word[1::2]}
        elif parameter := re.fullmatch("P([0-9]{1,2})=([0-9]{1,2})", word.upper()):
            self.parameters[int(parameter[1])] = int(parameter[2])
        elif word.upper() == "STATUS9":
            return ["".join(f"/{k if on else k.lower()}" for k, on in self.switches.items())]
        elif word.upper() in ("D", "T", "LISTD"):
            return self._report(word.upper())
        elif word.upper().startswith("BEGIN") or word.upper() in ("H", "HA", "LOGOFF", "INIT"):
            self.job = None
        elif word.upper() not in ("END", "Q", "G", "GA", "LOGON"):
            raise _CommandError("E10 - Command error")
        return []

    def _log(self, time_s: float) -> None:
        """The job stores every module's channels, under their own names."""
        if self.job is None or time_s < self._log_due_s:
            return
        self._log_due_s = time_s + _JOB_INTERVAL_S
        places = self.rig.positions.values()
        values = [None if p.sensor_fault == "broken" else p.module.temperature_c for p in places]
        values += [self.rig.logged_shunt_v(p) * 1000 for p in places]
        self._store.append((self._clock_zero + timedelta(seconds=round(time_s, 3)), values))

    def _report(self, word: str) -> list[str]:
        now = self._clock_zero + timedelta(seconds=self.rig.now_s)
        if word == "D":
            return [f"Date {now:{_DATE_FORMS.get(self.parameters.get(31, 1), '%j')}}"]
        if word == "T":
            return [f"Time {now:%H:%M:%S.%f}"[:-3]]
        lines = [" Job      Sch Type       Ov Lg Go  Recs      Capacity  First                Last"]
        lines.append(" ======== === ========== == == ==  ========  ========  ===================")
        if self._store:
            span = "  ".join(f"{self._store[end][0]:%Y-%m-%d %H:%M:%S}" for end in (0, -1))
            lines.append(
                f"*CONFIG   A   Data  Live Y  Y  Y   {len(self._store):8}  {_STORE_ROWS:8}  {span}"
            )
        return lines

    def _unload(self, options: dict[str, str]) -> str:
        try:
            start = datetime.fromisoformat(options.get("start", "1989-01-01").upper())
            end = datetime.fromisoformat(options.get("end", "2099-01-01").upper())
            step = timedelta(seconds=int(options.get("step", "0")[:9]))
            rows = [row for row in self._store if start <= row[0] <= end]
        except (ValueError, TypeError):
            raise _CommandError("E10 - Command error") from None
        headings = ["Timestamp", "TZ", *(f"{name} (degC)" for name in self._thermocouples)]
        headings += [f"{name} (mV)" for name in self._shunts]
        lines = [",".join(f'"{heading}"' for heading in headings)]
        for time, values in rows:
            if time >= start:
                start = time + step
                cells = ["OverRange" if value is None else f"{value:.8g}" for value in values]
                lines.append(",".join([f"{time:%Y/%m/%d %H:%M:%S.%f}"[:-3], "n", *cells]))
        table = "\r\n".join(lines)
        if self.parameters[38] == ord(","):
            table = table.replace(",", ";").replace(".", ",")
        return f"{table}\r\nUnload complete."

    def _read(self, match: re.Match[str]) -> list[str]:
        label, decimals = "", 1
        for option in re.findall(r'"[^"]*"|[^,]+', match["options"] or ""):
            if option.startswith('"'):
                label = option.strip('"').partition("~")[0][:24]
            elif re.fullmatch("FF[0-7]", option.upper()):
                decimals = int(option[2])
            else:
                raise _CommandError("E3 - Channel option error")
        kind = match["type"].upper()
        lines = []
        for number in range(int(match["first"]), int(match["last"] or match["first"]) + 1):
            name = f"{number}{match['modifier']}{kind}"
            if match["value"] is not None:
                self._variables[name] = float(match["value"])
            lines.append(self._line(label or name, self._sense(name, kind), kind, decimals))
        return lines if self.switches["R"] else []

    def _sense(self, name: str, kind: str) -> float | None:
        if kind == "CV":
            return self._variables.get(name, 0.0)
        if kind == "DS":
            wiring = self.rig.wiring
            if name != wiring.door_channel:
                return 1.0  # pulled up
            return float(self.rig.air.door_is_open == bool(wiring.door_open_state))
        if name in self._thermocouples:
            return self._temperature_c(self._thermocouples[name])
        if name in self._shunts:
            millivolts = self.rig.logged_shunt_v(self._shunts[name]) * 1000
            millivolts = self.rng.gauss(millivolts, 0.001 + 0.002 * abs(millivolts))
            if kind == "HV":
                return millivolts / 1000 if abs(millivolts) <= 10 * _RANGE_MV else None
            return millivolts if abs(millivolts) <= _RANGE_MV else None
        return None

    def _temperature_c(self, position: Position) -> float | None:
        reading_c = self.rng.gauss(position.module.temperature_c, 0.02)
        if position.sensor_fault == "stuck":
            return self._stuck_c.setdefault(position.wiring.name, reading_c)
        self._stuck_c.pop(position.wiring.name, None)
        return None if position.sensor_fault == "broken" else reading_c

    def _line(self, name: str, value: float | None, kind: str, decimals: int) -> str:
        unit = {"V": "mV", "HV": "V", "DS": "State", "CV": ""}.get(kind)
        if unit is None:
            unit, scale, offset = _TEMPERATURE_UNITS.get(self.parameters[36], _TEMPERATURE_UNITS[0])
            value = None if value is None else value * scale + offset
        text = "OverRange" if value is None else f"{value:.{0 if kind == 'DS' else decimals}f}"
        text = text.replace(".", chr(self.parameters[38]))
        if self.switches["H"]:
            # No real record of the fixed format is known, so nothing usable is sent.
            return "D"
        shows_name = self.switches["C"] and self.switches["N"]
        fields = [name if shows_name else "", text, unit if self.switches["U"] else ""]
        return " ".join(filter(None, fields))
