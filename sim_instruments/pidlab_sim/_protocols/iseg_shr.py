"""iseg SHR. It has no error queue: a bad command sets a bit, and gets no reply."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

from pidlab_sim._protocols.base import SimulatedSource
from pidlab_sim._protocols.scpi import ScpiError, header_pattern, number_in, word_in

_COMMAND = re.compile(r":?(\S+?)(?: +(.*?))??(?:[ ,]*\(@([0-9,-]{1,40})\))?")
_NOMINAL_V, _NOMINAL_A = 2000.0, 4e-3
_MODULE_IS_GOOD = 1 << 10 | 1 << 12 | 1 << 13 | 1 << 14


@dataclass
class _Channel:
    number: int
    is_positive: bool = True
    set_v: float = 0.0
    limit_a: float = _NOMINAL_A
    up_v_per_s: float = 50.0
    down_v_per_s: float = 50.0
    trip_action: float = 4
    trip_after_ms: float = 1000
    is_on: bool = False
    on_at_s: float = 0.0
    has_tripped: bool = False
    is_emergency: bool = False
    is_blocked: bool = False  # by an event, until that is cleared

    @property
    def sign(self) -> int:
        return 1 if self.is_positive else -1


class IsegShrSimulator(SimulatedSource):
    """On a serial port it repeats each command."""

    model = "iseg-shr"
    command_end = b"\r\n"
    reply_end = b"\r\n"
    latency_s = 0.01

    def power_on(self) -> None:
        address = self.settings.get("address", "socket://")
        self._echoes = not address.lower().startswith(("socket://", "tcpip"))
        self._has_input_error = False
        self.channels = [_Channel(n) for n in range(self.settings.get("channels", 4))]
        for channel in self.channels:
            self._switch_off(channel, math.inf)

    def answer(self, command: str) -> str | None:
        self.judge()
        try:
            replies = [self._carry_out(part.strip()) for part in command.split(";")]
            reply: str | None = ";".join(filter(None, replies))
        except ScpiError:
            self._has_input_error, reply = True, None
        return "\r\n".join(filter(None, [command, reply])) if self._echoes else reply

    def judge(self) -> None:
        for channel in self.channels:
            if (
                channel.is_on
                and channel.trip_action != 4
                and self._demand_a(channel) > channel.limit_a
            ):
                self._trip(channel)

    def trip(self) -> None:
        for channel in [channel for channel in self.channels if channel.is_on][:1]:
            self._trip(channel)

    def stop(self) -> None:
        for channel in self.channels:
            self._switch_off(channel, channel.down_v_per_s)

    def _carry_out(self, command: str) -> str | None:
        if not (match := _COMMAND.fullmatch(command)):
            raise ScpiError(-102, "Syntax error")
        header, argument = match[1].upper(), match[2] or ""
        if match[3] is None:
            return _chosen(self._module_commands(), header)()
        replies = [
            _chosen(self._channel_commands(channel, argument), header)()
            for channel in self._listed(match[3])
        ]
        return ",".join(filter(None, replies))

    def _listed(self, text: str) -> list[_Channel]:
        numbers: list[int] = []
        for item in text.split(","):
            ends = [round(number_in(end, 0, len(self.channels) - 1)) for end in item.split("-")]
            numbers += range(ends[0], ends[-1] + 1)
        return [self.channels[number] for number in numbers]

    def _module_commands(self) -> dict[str, Callable[[], str | None]]:
        return {
            "*IDN?": lambda: "iseg Spezialelektronik GmbH,SR042020,SIMULATED,1.0",
            "*OPC?": lambda: "1",
            "*CLS": lambda: setattr(self, "_has_input_error", False),
            "*RST": self._reset,
            "*LLO": lambda: None,
            "*GTL": lambda: None,
            "READ:MODule:CHANnelnumber?": lambda: str(len(self.channels)),
            "READ:MODule:STATus?": lambda: str(_MODULE_IS_GOOD | self._has_input_error << 6),
        }

    def _channel_commands(
        self, channel: _Channel, text: str
    ) -> dict[str, Callable[[], str | None]]:
        def keep(name: str, low: float, high: float) -> Callable[[], None]:
            return lambda: setattr(channel, name, number_in(text, low, high))

        return {
            "VOLTage": lambda: self._order_voltage(channel, text.upper().replace("_", " ")),
            "CURRent": keep("limit_a", 0, _NOMINAL_A),
            "EVent": lambda: self._clear_events(channel),
            "CONFigure:OUTPut:POLarity": lambda: self._turn(
                channel, word_in(text, "P", "N") == "P"
            ),
            "CONFigure:OUTPut:POLarity?": lambda: "p" if channel.is_positive else "n",
            "CONFigure:RAMP:VOLTage:UP": keep("up_v_per_s", 0.001, 1000),
            "CONFigure:RAMP:VOLTage:DOWN": keep("down_v_per_s", 0.001, 1000),
            "CONFigure:RAMP:VOLTage:UP?": lambda: _written(channel.up_v_per_s, "V/s"),
            "CONFigure:RAMP:VOLTage:DOWN?": lambda: _written(channel.down_v_per_s, "V/s"),
            "CONFigure:TRIP:TIME": keep("trip_after_ms", 1, 4095),
            "CONFigure:TRIP:ACTion": keep("trip_action", 0, 4),
            "READ:VOLTage?": lambda: _written(channel.sign * channel.set_v, "V"),
            "READ:VOLTage:NOMinal?": lambda: _written(channel.sign * _NOMINAL_V, "V"),
            "READ:VOLTage:ON?": lambda: str(int(channel.is_on)),
            "READ:VOLTage:EMCY?": lambda: str(int(channel.is_emergency)),
            "READ:CURRent?": lambda: _written(channel.limit_a, "A"),
            "READ:CURRent:NOMinal?": lambda: _written(_NOMINAL_A, "A"),
            "READ:CHANnel:STATus?": lambda: str(self._status(channel)),
            "MEASure:VOLTage?": lambda: _written(channel.sign * self._volts(channel), "V"),
            "MEASure:CURRent?": lambda: _written(
                min(self._demand_a(channel), channel.limit_a) * self.rng.gauss(1, 0.001), "A"
            ),
        }

    def _reset(self) -> None:
        self.stop()
        for channel in self.channels:
            channel.set_v, channel.limit_a = 0.0, _NOMINAL_A

    def _order_voltage(self, channel: _Channel, text: str) -> None:
        if text == "OFF":
            self._switch_off(channel, channel.down_v_per_s)
        elif text == "EMCY OFF":
            self._switch_off(channel, math.inf)
            channel.is_emergency = channel.is_blocked = True
        elif text == "EMCY CLR":
            channel.is_emergency = False
        else:
            if text != "ON":
                channel.set_v = abs(number_in(text, -_NOMINAL_V, _NOMINAL_V))
            elif not (channel.is_blocked or channel.is_emergency or channel.is_on):
                channel.is_on, channel.on_at_s = True, self.rig.now_s
            if channel.is_on:
                self.rig.set_hv(channel.sign * channel.set_v or None, channel.number)

    def _turn(self, channel: _Channel, is_positive: bool) -> None:
        if channel.is_on or self._volts(channel) >= 10:
            raise ScpiError(-221, "Settings conflict")
        if is_positive != channel.is_positive:
            channel.is_positive, channel.set_v, channel.is_blocked = is_positive, 0.0, True

    def _clear_events(self, channel: _Channel) -> None:
        channel.is_blocked = channel.has_tripped = False

    def _trip(self, channel: _Channel) -> None:
        self._switch_off(channel, math.inf)
        channel.has_tripped = channel.is_blocked = True

    def _switch_off(self, channel: _Channel, ramp_v_per_s: float) -> None:
        channel.is_on = False
        self.rig.set_hv(None, channel.number, ramp_v_per_s)

    def _demand_a(self, channel: _Channel) -> float:
        return abs(self.rig.total_leakage_a(channel.number))

    def _volts(self, channel: _Channel) -> float:
        """The modules get the whole voltage at once; only the reading ramps up."""
        if not channel.is_on:
            volts = abs(self.rig.bus_v.get(channel.number, 0.0))
            return volts if volts > 0.01 else 0.0
        return min(channel.set_v, (self.rig.now_s - channel.on_at_s) * channel.up_v_per_s)

    def _status(self, channel: _Channel) -> int:
        volts = self._volts(channel)
        is_ramping = volts != (channel.set_v if channel.is_on else 0.0)
        bits = {
            0: channel.is_positive,
            3: channel.is_on,
            4: is_ramping,
            5: channel.is_emergency,
            7: channel.is_on and volts > 6,
            13: channel.has_tripped,
            19 if channel.is_on else 20: is_ramping,
        }
        return sum(is_set << bit for bit, is_set in bits.items())


def _chosen(commands: dict[str, Callable[[], str | None]], header: str) -> Callable[[], str | None]:
    for form, action in commands.items():
        if header_pattern(form).fullmatch(header):
            return action
    raise ScpiError(-113, "Undefined header")


def _written(value: float, unit: str) -> str:
    power = 3 * math.floor(math.log10(abs(value)) / 3) if value else 0
    return f"{value / 10**power + 0.0:.5f}E{power}{unit}"
