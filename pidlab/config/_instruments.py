"""What the rig file says of an instrument, by role. A model's table derives from one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from pydantic import Field, field_validator

from pidlab.config._toml import Duration, Name, Positive, PositiveDuration, Table
from pidlab_drivers import (
    Chamber,
    Connection,
    Corner,
    HighVoltageSource,
    Instrument,
    Logger,
    Matrix,
    Tracer,
)

OPERATOR = "operator"  # the address of a person
ChannelKind = Literal["temperature", "voltage", "digital"]


@dataclass(frozen=True)
class Hookup:
    """What a driver is built from. `lines` has a connection for each of its table's `links`."""

    lines: Mapping[str, Connection]
    hv_channels: tuple[int, ...] = (0,)
    logger_password: str = ""


class InstrumentTable(Table):
    """A subclass names its `driver`, adds its own keys, and hands them over in `build`."""

    driver: ClassVar[type[Instrument]]
    example: ClassVar[Mapping[str, object]] = {}  # values for its required keys
    model: str
    address: Name
    baud: int | None = Field(default=None, gt=0)
    stop_bits: Literal[1, 2] = 1
    xon_xoff: bool = False
    timeout_s: PositiveDuration = Field(default=2.0, le=60)

    @property
    def links(self) -> dict[str, str]:
        """Each address, by the name that its exchanges are recorded under."""
        return {self.driver.role: self.address}

    def build(self, hookup: Hookup) -> Any:
        """The driver. It must send nothing yet."""
        return self.driver(hookup.lines[self.driver.role])


class HvTable(InstrumentTable):
    driver: ClassVar[type[HighVoltageSource]]
    trip_current_ua: float = Field(default=1000.0, ge=2)
    charging_s: Duration = Field(default=5.0, ge=0.3, le=600)
    discharge_s: Duration = Field(default=2.0, ge=0.2, le=600)
    self_discharge_s: Duration = Field(default=120.0, le=86400)

    @property
    def is_manual(self) -> bool:
        return self.address == OPERATOR

    @property
    def channel_count(self) -> int:
        return 1

    def ramp_s(self, voltage_v: float) -> float:
        return 0.0

    @field_validator("trip_current_ua")
    @classmethod
    def _is_within_its_rating(cls, current_ua: float) -> float:
        if current_ua > (most_ua := cls.driver.max_current_a * 1e6):
            raise ValueError(f"should be less than or equal to {most_ua:g}, not {current_ua:g}")
        return current_ua


class MatrixTable(InstrumentTable):
    driver: ClassVar[type[Matrix]]
    example: ClassVar = {"relay_voltage_v": 2000, "relay_current_a": 12}
    relay_voltage_v: Positive
    relay_current_a: Positive
    relay_settle_s: PositiveDuration = Field(default=0.1, le=10)
    prove_relays: bool = True

    @property
    def drops_after_s(self) -> float:
        """How long it holds its relays with nobody talking to it."""
        return math.inf

    def check_relay(self, relay: str) -> None:
        """Raise ValueError, with the cure, unless it can have a relay of this name."""

    def example_relays(self, count: int) -> list[str]:
        return [str(number) for number in range(1, count + 1)]


class TracerTable(InstrumentTable):
    driver: ClassVar[type[Tracer]]
    settle_s: Duration = Field(default=0.05, le=5)

    @property
    def envelope(self) -> Sequence[Corner]:
        raise NotImplementedError(f"the table of {self.model} must give its envelope")

    @property
    def series_ohm(self) -> float:
        """What the tracer drives besides the module and its leads."""
        return 0.0


class LoggerTable(InstrumentTable):
    driver: ClassVar[type[Logger]]
    door_channel: Name | None = None
    door_open_state: Literal[0, 1] = 1
    password_file: Name | None = None

    def checked_channel(self, channel: str, kind: ChannelKind) -> str:
        """The channel as the driver takes it; or ValueError, with the cure."""
        return channel

    def terminals(self, channel: str) -> Sequence[str]:
        """What an analog channel takes up, so that nothing is used twice."""
        return [channel]

    def check_together(self, analog_channels: Sequence[str]) -> None:
        """Raise ValueError, with the cure, if these and the door's cannot all be had."""

    def range_v(self, channel: str) -> float:
        return math.inf

    def example_channels(self, index: int) -> tuple[str, str]:
        """For the temperature and the leakage of a position, counted from 0."""
        return f"T{index + 1}", f"V{index + 1}"


class ChamberTable(InstrumentTable):
    driver: ClassVar[type[Chamber]]
    low_limit_c: float = Field(default=0.0, ge=-70, le=15)
    high_limit_c: float = Field(default=95.0, ge=35, le=180)
    has_humidity: bool = True

    @property
    def limits_c(self) -> tuple[float, float]:
        return self.low_limit_c, self.high_limit_c
