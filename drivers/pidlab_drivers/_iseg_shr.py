"""iseg SHR and NHR supplies, with a channel for each voltage."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from typing import TypeVar

from pidlab_drivers import _replies
from pidlab_drivers._connection import Connection, Framing, as_connection
from pidlab_drivers._errors import IdentityError, LinkError, ReadBackError, RefusedError
from pidlab_drivers._roles import NOT_ON, BiasReading, HighVoltageSource, Reading

T = TypeVar("T")

_FRAMING = Framing(b"\r\n", b"\r\n")
_IDENTITY = re.compile(r"iseg [^,]*,\s*[SN]H?R.*")
_POSITIVE, _ON, _RAMPING = 1 << 0, 1 << 3, 1 << 4
_TRIPS = {
    1 << 1: "an arc",
    1 << 5: "emergency off",
    1 << 12: "its inhibit input",
    1 << 13: "the current is at its limit",
    1 << 14: "the current is at its hardware limit",
    1 << 15: "the voltage is at its hardware limit",
}
_TRIP_AFTER_MS, _CUT_CHANNEL = 500, 2
_LOWEST_LIMIT_A = 20e-6  # a lower one changes the ramp
_DISCHARGED_V = 10.0  # also the most at which it changes polarity
_POLARITY_S = 1.0
_FOLLOW_S = 3.0
_DISCHARGE_TIMEOUT_S = 30.0


class IsegShr(HighVoltageSource):
    """It drives only `channels`, and `configure` gives them all one voltage.

    It never sends *RST, which would switch off other people's channels.
    """

    model = "iseg-shr"
    evidence = (
        "Third-party clients, and one page of the maker's command reference. The sign of the set "
        "voltage, and silence after a bad command, are inferred."
    )
    min_voltage_v = 20
    max_voltage_v = 2000
    max_current_a = 4e-3

    def __init__(
        self,
        connection: Connection | str,
        *,
        channels: Collection[int] = (0,),
        ramp_v_per_s: float = 200.0,
    ) -> None:
        self._line = as_connection(connection, self.role)
        super().__init__(self._line)
        self._channels = sorted(channels)
        self._ramp_v_per_s = ramp_v_per_s
        self._voltages_v: dict[int, float] = {}
        self._limit_a = 0.0

    def _connect(self) -> str:
        self._line.open(_FRAMING)
        identity = self._line.identify(
            "*IDN?", lambda line: bool(_IDENTITY.fullmatch(line)), "an iseg SHR or NHR"
        )
        if (count := self._ask(":READ:MOD:CHAN?", _replies.integer)) <= self._channels[-1]:
            raise IdentityError(
                f"{self._line.name}: it has {count} channels, counted from 0, so no channel "
                f"{self._channels[-1]}. Correct hv_channel."
            )
        return identity

    def configure(self, voltage_v: float, trip_current_a: float) -> None:
        self.configure_channels(dict.fromkeys(self._channels, voltage_v), trip_current_a)

    def configure_channels(self, voltages_v: Mapping[int, float], trip_current_a: float) -> None:
        if not voltages_v or not set(voltages_v) <= set(self._channels):
            raise ValueError(f"this driver was given the channels {self._channels}")
        for voltage_v in voltages_v.values():
            self._check_setting(voltage_v, trip_current_a)
        if any(status & _ON for status in self._statuses(self._channels).values()):
            raise ReadBackError(f"{self._line.name}: the output is on. Switch it off first.")
        self._voltages_v = dict(sorted(voltages_v.items()))
        self._limit_a = max(trip_current_a, _LOWEST_LIMIT_A)
        used = list(self._voltages_v)
        for channel, status in self._statuses(used).items():
            if bool(status & _POSITIVE) != (voltages_v[channel] > 0):
                self.wait_discharged()
                self._order(f":CONF:OUTP:POL {'p' if voltages_v[channel] > 0 else 'n'}", [channel])
                self._line.clock.sleep(_POLARITY_S)
        for order in (
            ":EVENT CLEAR",
            f":CURR {self._limit_a:.6g}",
            f":CONF:TRIP:TIME {_TRIP_AFTER_MS}",
            f":CONF:TRIP:ACTION {_CUT_CHANNEL}",
            f":CONF:RAMP:VOLT:UP {self._ramp_v_per_s:g}",
            f":CONF:RAMP:VOLT:DOWN {self._ramp_v_per_s:g}",
        ):
            self._order(order, used)
        for channel in self._channels:
            self._order(f":VOLT {voltages_v.get(channel, 0):g}", [channel])
        self._line.wait_until(self.is_configured, _FOLLOW_S, "the settings have not been taken")

    def is_configured(self) -> bool:
        used = list(self._voltages_v)
        if not used:
            return False
        volts, amperes = (
            self._values(":READ:VOLT?", used, "V"),
            self._values(":READ:CURR?", used, "A"),
        )
        statuses = self._statuses(used)
        return all(
            abs(abs(volts[channel]) - abs(wanted_v)) < 0.5
            and math.isclose(abs(amperes[channel]), self._limit_a, rel_tol=0.01)
            and bool(statuses[channel] & _POSITIVE) == (wanted_v > 0)
            for channel, wanted_v in self._voltages_v.items()
        )

    def output_on(self) -> None:
        if not (used := list(self._voltages_v)):
            raise RuntimeError("call configure() before output_on()")
        self._order(":VOLT ON", used)
        self._line.clock.sleep(max(map(abs, self._voltages_v.values())) / self._ramp_v_per_s)

        def has_arrived() -> bool:
            statuses = self._statuses(used)
            if off := [channel for channel, status in statuses.items() if not status & _ON]:
                raise RefusedError(
                    f"{self._line.name}: channel {off[0]} did not come on "
                    f"({_cause(statuses[off[0]]) or 'no cause given'}). "
                    "Check its safety loop, inhibit input and panel."
                )
            return not any(status & _RAMPING for status in statuses.values())

        self._line.wait_until(has_arrived, _FOLLOW_S, "the ramp has not ended")

    def output_off(self) -> None:
        try:
            if not self.is_connected:
                self.connect()
            self._order(":VOLT OFF", self._channels)
        except LinkError:
            self._line.send_unheard(_FRAMING, f":VOLT OFF,{_listed(self._channels)}")
            raise
        self._line.wait_until(
            lambda: not any(status & _ON for status in self._statuses(self._channels).values()),
            _FOLLOW_S,
            "the output is still on",
        )

    def wait_discharged(self) -> None:
        def is_empty() -> bool:
            volts = self._values(":MEAS:VOLT?", self._channels, "V")
            return max(map(abs, volts.values())) < _DISCHARGED_V

        patience_s = _DISCHARGE_TIMEOUT_S + self.max_voltage_v / self._ramp_v_per_s
        self._line.wait_until(is_empty, patience_s, "voltage is still present")

    def read(self) -> BiasReading:
        """That of the first channel that is on, else of one that has tripped."""
        order = ("on", "tripped", "off")
        return min(self.read_channels().values(), key=lambda found: order.index(found.state))

    def read_channels(self) -> dict[int, BiasReading]:
        statuses = self._statuses(self._channels)
        on = [channel for channel, status in statuses.items() if status & _ON]
        volts = self._values(":MEAS:VOLT?", on, "V") if on else {}
        amperes = self._values(":MEAS:CURR?", on, "A") if on else {}
        readings = {}
        for channel in sorted({*on, *(self._voltages_v or self._set_channels())}):
            status = statuses[channel]
            sign = 1 if status & _POSITIVE else -1
            if channel in on:
                voltage, current = (Reading(sign * abs(x[channel])) for x in (volts, amperes))
                readings[channel] = BiasReading("on", voltage, current)
            else:
                cause = _cause(status)
                readings[channel] = BiasReading(
                    "tripped" if cause else "off", NOT_ON, NOT_ON, cause
                )
        return readings

    def _set_channels(self) -> list[int]:
        """Those that an earlier driver has configured, or else all."""
        volts = self._values(":READ:VOLT?", self._channels, "V")
        return [channel for channel, set_v in volts.items() if set_v] or self._channels

    def _statuses(self, channels: list[int]) -> dict[int, int]:
        return self._each(":READ:CHAN:STAT?", channels, _replies.integer)

    def _values(self, query: str, channels: list[int], unit: str) -> dict[int, float]:
        def parse(field: str) -> float:
            if not field.endswith(unit):
                raise ValueError(field)
            return _replies.number(field.removesuffix(unit))

        return self._each(query, channels, parse)

    def _each(self, query: str, channels: list[int], parse: Callable[[str], T]) -> dict[int, T]:
        return self._ask(
            f"{query} {_listed(channels)}",
            lambda line: dict(zip(channels, map(parse, line.split(",")), strict=True)),
        )

    def _order(self, order: str, channels: list[int]) -> None:
        # What a bare order answers is uncertain; *OPC? makes it 1.
        self._ask(f"{order},{_listed(channels)};*OPC?", lambda line: _replies.one_of(line, "1"))

    def _ask(self, command: str, parse: Callable[[str], T]) -> T:
        # A serial port repeats the command, and TCP does not.
        return self._line.gather(
            command, lambda line: None if line in (command, "") else parse(line)
        )


def _listed(channels: list[int]) -> str:
    return f"(@{','.join(map(str, channels))})"


def _cause(status: int) -> str:
    return ", ".join(cause for bit, cause in _TRIPS.items() if status & bit)
