"""The five roles of a rig. A campaign knows its instruments only through these."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple, Self

from pidlab_drivers._connection import Connection, connecting
from pidlab_drivers._errors import InstrumentError, RefusedError


class Reading(NamedTuple):
    """A measured value, or None and the instrument's word for why there is none."""

    value: float | None
    flag: str | None = None


NOT_ON = Reading(None, "output off")


class Instrument(ABC):
    """As a context manager, connects and disconnects."""

    model: ClassVar[str]
    role: ClassVar[str]
    evidence: ClassVar[str]
    baud: ClassVar[int] = 9600

    def __init__(self, *connections: Connection) -> None:
        self._connections = connections

    @property
    def is_connected(self) -> bool:
        return all(connection.is_open for connection in self._connections)

    def connect(self) -> str:
        """Open the link, check and return the identity. No output or relay changes.

        Also the cure for any fault: it discards late replies and sets the instrument up again.
        """
        try:
            with connecting(*self._connections):
                return self._connect()
        except BaseException:
            self.disconnect()
            raise

    @abstractmethod
    def _connect(self) -> str: ...

    def disconnect(self) -> None:
        for connection in self._connections:
            connection.close()

    def __enter__(self) -> Self:
        self.connect()
        return self

    def __exit__(self, *_: object) -> None:
        self.disconnect()


class _Source(Instrument):
    """An instrument with an output, which leaving its `with` block switches off."""

    @abstractmethod
    def output_off(self) -> None:
        """Switch off and confirm it, connecting first if need be. Safe to repeat."""

    def __exit__(self, *_: object) -> None:
        try:
            self.output_off()
        finally:
            self.disconnect()


@dataclass(frozen=True)
class BiasReading:
    """Voltage and current are signed, and are given only while the output is on."""

    state: Literal["on", "off", "tripped"]
    voltage_v: Reading
    current_a: Reading
    cause: str = ""


class HighVoltageSource(_Source):
    """A source with several outputs also overrides the two methods that take channels."""

    role = "hv"
    min_voltage_v: ClassVar[float]
    max_voltage_v: ClassVar[float]
    max_current_a: ClassVar[float]

    @abstractmethod
    def configure(self, voltage_v: float, trip_current_a: float) -> None:
        """Set the signed voltage, and the current at which the source switches itself off."""

    @abstractmethod
    def is_configured(self) -> bool:
        """Whether the source still holds what `configure` set; not so after a reset."""

    @abstractmethod
    def output_on(self) -> None:
        """Switch on and confirm it. Never repeat it after a fault without reading the state."""

    @abstractmethod
    def wait_discharged(self) -> None:
        """Return once the source reports no voltage on its terminals."""

    @abstractmethod
    def read(self) -> BiasReading:
        """The state is "on" if any output is."""

    def configure_channels(self, voltages_v: Mapping[int, float], trip_current_a: float) -> None:
        """As `configure`, for outputs counted from 0. They go on and off together."""
        if set(voltages_v) != {0}:
            raise ValueError(f"{self.model} has only channel 0")
        self.configure(voltages_v[0], trip_current_a)

    def read_channels(self) -> dict[int, BiasReading]:
        """Each output that is in use."""
        return {0: self.read()}

    def raw_replies(self) -> dict[str, str]:
        """What the unit answers to harmless queries whose replies no source gives."""
        return {}

    def _check_setting(self, voltage_v: float, trip_current_a: float) -> None:
        if not self.min_voltage_v <= abs(voltage_v) <= self.max_voltage_v:
            raise ValueError(
                f"{self.model} gives {self.min_voltage_v:g} to {self.max_voltage_v:g} V "
                f"of either sign, not {voltage_v:g} V"
            )
        if not 0 < trip_current_a <= self.max_current_a:
            raise ValueError(
                f"{self.model} gives up to {self.max_current_a:g} A, not {trip_current_a:g} A"
            )


class Matrix(Instrument):
    """Drives relay coils. It reports what is commanded, which a welded contact may not follow."""

    role = "matrix"

    @abstractmethod
    def close_relays(self, relays: Collection[str]) -> None: ...

    @abstractmethod
    def open_relays(self, relays: Collection[str]) -> None: ...

    @abstractmethod
    def closed_relays(self, relays: Collection[str]) -> set[str]:
        """Those of `relays` that are closed."""

    def contact_states(self, relays: Collection[str]) -> dict[str, bool]:
        """For those of `relays` that have an auxiliary contact, whether it shows them closed."""
        return {}


@dataclass(frozen=True)
class SweepRange:
    """A forward sweep in steps of roughly equal current ratio."""

    max_current_a: float
    max_voltage_v: float
    decades: float = 5.0
    points_per_decade: int = 8


class Corner(NamedTuple):
    """A tracer can give up to this current at up to this voltage."""

    voltage_v: float
    current_a: float


class SweepPoint(NamedTuple):
    voltage_v: Reading
    current_a: Reading


class Tracer(_Source):
    """`probes_sense_leads` is false where a probe measures on the force leads."""

    role = "tracer"
    probes_sense_leads: ClassVar[bool] = True

    @abstractmethod
    def sweep(
        self, span: SweepRange, on_point: Callable[[SweepPoint], None] | None = None
    ) -> list[SweepPoint]:
        """Trace a dark curve. The output is off afterwards, also if `on_point` raises."""

    @abstractmethod
    def probe(self, voltage_v: float, current_limit_a: float) -> SweepPoint:
        """Measure one point. The output is off afterwards."""

    @contextlib.contextmanager
    def _off_afterwards(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            with contextlib.suppress(InstrumentError):
                self.output_off()
            raise
        self.output_off()


class Logger(Instrument):
    role = "logger"

    @abstractmethod
    def read(self, channels: Sequence[str]) -> list[Reading]:
        """Read each channel once: temperatures in °C, voltages in V, digital inputs as 0 or 1."""

    def recall(
        self, channels: Mapping[str, str], from_s: float, until_s: float, step_s: float
    ) -> list[tuple[float, dict[str, Reading]]]:
        """What the logger has stored by itself of `channels`, keyed by its own names for them.

        Times are on the connection's clock. A logger with no memory has nothing.
        """
        return []


@dataclass(frozen=True)
class ChamberReading:
    temperature_c: float
    rh_pct: float | None
    is_running: bool
    alarms: tuple[str, ...]


class Chamber(Instrument):
    role = "chamber"

    @staticmethod
    def _check_temperature(temperature_c: float, limits_c: tuple[float, float]) -> None:
        low_c, high_c = limits_c
        if not low_c < temperature_c < high_c:
            raise ValueError(f"{temperature_c:g} °C is outside {low_c:g} to {high_c:g} °C")

    def _check_humidity(self, rh_pct: float | None, has_humidity: bool = True) -> None:
        if rh_pct is not None and not 0 < rh_pct <= 100:
            raise ValueError(f"{rh_pct:g} % is not a relative humidity")
        if rh_pct is not None and not has_humidity:
            name = self._connections[0].name
            raise RefusedError(f"{name}: this chamber has no humidity control.")

    @abstractmethod
    def set_temperature(self, temperature_c: float) -> None: ...

    @abstractmethod
    def set_humidity(self, rh_pct: float | None) -> None:
        """Control humidity at this value, or with None not at all."""

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def stop(self) -> None: ...

    @abstractmethod
    def read(self) -> ChamberReading: ...
