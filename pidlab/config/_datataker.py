"""Which channels a dataTaker has. The counts are from its manual, UM-0085-B09, part P."""

import re
from collections.abc import Sequence
from typing import Any, ClassVar, Literal, Self

from pydantic import field_validator, model_validator

from pidlab.config._instruments import ChannelKind, Hookup, LoggerTable
from pidlab_drivers import DatatakerDt80

_ANALOG_INPUTS = {"DT80": 5, "DT85": 16}
_DIGITAL_INPUTS = 8
_CEM_CHANNELS = 20
_CEM_CONTROL_LINES = (5, 6)


def _parts(channel: str) -> tuple[int, str, str]:
    """The number, the terminal's sign and the type."""
    match = re.fullmatch("([0-9]+)([*+#-]?)(.*)", channel)
    assert match is not None
    return int(match[1]), match[2], match[3]


class DatatakerTable(LoggerTable):
    driver = DatatakerDt80
    example: ClassVar = {"door_channel": "1DS"}
    variant: Literal["DT80", "DT85"] = "DT80"
    xon_xoff: bool = True

    def build(self, hookup: Hookup) -> Any:
        return DatatakerDt80(hookup.lines["logger"], password=hookup.logger_password)

    def checked_channel(self, channel: str, kind: ChannelKind) -> str:
        channel = channel.upper()
        if (actual := DatatakerDt80.channel_kind(channel)) != kind:
            raise ValueError(f"{channel} is a {actual} channel. A {kind} channel is needed")
        number, inputs = _parts(channel)[0], _ANALOG_INPUTS[self.variant]
        if kind == "digital" and number > _DIGITAL_INPUTS:
            raise ValueError(
                f"there is no {channel}. The digital inputs are 1 to {_DIGITAL_INPUTS}"
            )
        module, on_module = divmod(number, 100)
        is_there = module <= inputs and 1 <= on_module <= (_CEM_CHANNELS if module else inputs)
        if kind != "digital" and not is_there:
            raise ValueError(
                f"a {self.variant} has no {channel}. It has inputs 1 to {inputs}, and a CEM20 on "
                f"input n gives n01 to n{_CEM_CHANNELS}"
                + '. For a DT85, set [logger] variant = "DT85"'
                * (self.variant == "DT80")
            )
        return channel

    def terminals(self, channel: str) -> Sequence[str]:
        # With a sign it is that terminal against #, which they share. An RTD takes them all.
        number, sign, kind = _parts(channel)
        return [f"{number}{own}" for own in ("*+-#" if kind.startswith("PT") else sign or "+-")]

    def check_together(self, analog_channels: Sequence[str]) -> None:
        numbers = {_parts(channel)[0] for channel in analog_channels}
        modules = {number // 100 for number in numbers} - {0}
        if both := modules & numbers:
            raise ValueError(
                f"logger input {min(both)} carries the CEM20 of channels {min(both)}01 and up, "
                "so it cannot also take a sensor. Use another"
            )
        if modules and self.door_channel and _parts(self.door_channel)[0] in _CEM_CONTROL_LINES:
            raise ValueError("5D and 6D drive the CEM20 modules. Use another door_channel")

    def range_v(self, channel: str) -> float:
        return 30.0 if channel.endswith("HV") else 3.0

    def example_channels(self, index: int) -> tuple[str, str]:
        return f"{101 + index}TK", f"{201 + index}V"

    @field_validator("door_channel")
    @classmethod
    def _in_capitals(cls, channel: str | None) -> str | None:
        return channel and channel.upper()

    @model_validator(mode="after")
    def _has_the_door_channel(self) -> Self:
        if self.door_channel is not None:
            self.checked_channel(self.door_channel, "digital")
        return self
