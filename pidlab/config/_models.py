"""Each model's table in the rig file, and how its driver is built."""

from collections.abc import Sequence
from importlib.metadata import entry_points
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

import pidlab_drivers as drivers
from pidlab.config._datataker import DatatakerTable
from pidlab.config._instruments import (
    OPERATOR,
    ChamberTable,
    Hookup,
    HvTable,
    InstrumentTable,
    MatrixTable,
    TracerTable,
)
from pidlab.config._toml import Duration, Name, Positive, refuse_repeats
from pidlab_drivers._keithley_2400 import Variant2400
from pidlab_drivers._keysight_34980a import Mainframe
from pidlab_drivers._modbus import ModbusFraming
from pidlab_drivers._modbus_coils import Board

_Event = Annotated[int, Field(ge=1, le=8)]


class KikusuiTable(HvTable):
    driver = drivers.KikusuiTos7210s
    current_unit: Literal["A", "mA", "uA", "nA"] = "A"
    charging_s: Duration = Field(default=5.0, ge=0.3, le=10)

    def build(self, hookup: Hookup) -> Any:
        unit_a = {"A": 1.0, "mA": 1e-3, "uA": 1e-6, "nA": 1e-9}[self.current_unit]
        return drivers.KikusuiTos7210s(
            hookup.lines["hv"], current_unit_a=unit_a, judgement_wait_s=self.charging_s
        )


class Keithley2410Table(HvTable):
    driver = drivers.Keithley2410

    def build(self, hookup: Hookup) -> Any:
        return drivers.Keithley2410(hookup.lines["hv"], charging_s=self.charging_s)


class IsegTable(HvTable):
    driver = drivers.IsegShr
    trip_current_ua: float = Field(default=1000.0, ge=20)
    channels: int = Field(default=4, ge=1, le=16)
    ramp_volts_per_second: float = Field(default=200.0, ge=10, le=1000)
    charging_s: Duration = Field(default=15.0, ge=0.3, le=600)

    @property
    def channel_count(self) -> int:
        return self.channels

    def ramp_s(self, voltage_v: float) -> float:
        return abs(voltage_v) / self.ramp_volts_per_second

    def build(self, hookup: Hookup) -> Any:
        return drivers.IsegShr(
            hookup.lines["hv"], channels=hookup.hv_channels, ramp_v_per_s=self.ramp_volts_per_second
        )


class ManualTable(HvTable):
    driver = drivers.ManualHv
    address: Name = OPERATOR

    @field_validator("address")
    @classmethod
    def _is_the_operator(cls, address: str) -> str:
        if address != OPERATOR:
            raise ValueError("a tester that is worked by hand has no address. Delete the line")
        return address


class KeysightTable(MatrixTable):
    driver = drivers.Keysight34980a
    mainframe: Mainframe = "34980A"

    def check_relay(self, relay: str) -> None:
        drivers.Keysight34980a.check_relay(relay, self.mainframe)

    def example_relays(self, count: int) -> list[str]:
        slot_step, used = (1000, 30) if self.mainframe == "34980A" else (100, 20)
        return [str((n // used + 1) * slot_step + n % used + 1) for n in range(count)]

    def build(self, hookup: Hookup) -> Any:
        return drivers.Keysight34980a(hookup.lines["matrix"], mainframe=self.mainframe)


class ModbusCoilsTable(MatrixTable):
    driver = drivers.ModbusCoils
    board: Board = "generic"
    framing: ModbusFraming = "tcp"
    unit: int = Field(default=1, ge=1, le=255)
    auxiliary_inputs: dict[str, Annotated[int, Field(ge=1, le=512)]] = Field(default_factory=dict)
    auxiliary_closed: Literal[0, 1] = 1
    watchdog_s: Duration = Field(default=120.0, ge=1, le=6000)

    @property
    def drops_after_s(self) -> float:
        return self.watchdog_s if self.board == "wago-750" else super().drops_after_s

    def check_relay(self, relay: str) -> None:
        drivers.ModbusCoils.check_relay(relay, self.board)

    def build(self, hookup: Hookup) -> Any:
        return drivers.ModbusCoils(
            hookup.lines["matrix"],
            board=self.board,
            framing=self.framing,
            unit=self.unit,
            auxiliary_inputs=self.auxiliary_inputs,
            auxiliary_closed=bool(self.auxiliary_closed),
            watchdog_s=self.watchdog_s,
        )

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        for relay in self.auxiliary_inputs:
            self.check_relay(relay)
        refuse_repeats([(str(n), f"relay {r}") for r, n in self.auxiliary_inputs.items()], "input")
        if "watchdog_s" in self.model_fields_set and self.board != "wago-750":
            raise ValueError('only board = "wago-750" has a watchdog. Set that, or delete watchdog')
        _check_framing(self)
        return self


class GenesysTable(TracerTable):
    driver = drivers.TdkGenesys
    example: ClassVar = {
        "rated_voltage_v": 60,
        "rated_current_a": 12.5,
        "shunt_ohm": 0.1,
        "voltmeter": "socket://voltmeter.example:5025",
        "ammeter": "socket://ammeter.example:5025",
    }
    unit: int = Field(default=6, ge=0, le=30)
    rated_voltage_v: Positive
    rated_current_a: Positive
    voltmeter: Name
    ammeter: Name
    shunt_ohm: Positive
    settle_s: Duration = Field(default=0.1, le=5)

    @property
    def links(self) -> dict[str, str]:
        return super().links | {"voltmeter": self.voltmeter, "ammeter": self.ammeter}

    @property
    def envelope(self) -> Sequence[drivers.Corner]:
        return [drivers.Corner(self.rated_voltage_v, self.rated_current_a)]

    @property
    def series_ohm(self) -> float:
        return self.shunt_ohm

    def build(self, hookup: Hookup) -> Any:
        return drivers.TdkGenesys(
            *(hookup.lines[name] for name in self.links),
            shunt_ohm=self.shunt_ohm,
            rated_voltage_v=self.rated_voltage_v,
            rated_current_a=self.rated_current_a,
            unit=self.unit,
            settle_s=self.settle_s,
        )


class Keithley2460Table(TracerTable):
    driver: ClassVar[type[drivers.Keithley2460]] = drivers.Keithley2460

    @property
    def envelope(self) -> Sequence[drivers.Corner]:
        return self.driver.envelope

    def build(self, hookup: Hookup) -> Any:
        return self.driver(hookup.lines["tracer"], settle_s=self.settle_s)


class Keithley2461Table(Keithley2460Table):
    driver = drivers.Keithley2461


class Keithley2400Table(TracerTable):
    driver = drivers.Keithley2400
    variant: Variant2400 = "2400"

    @field_validator("variant", mode="before")
    @classmethod
    def _may_be_a_number(cls, variant: object) -> object:
        return str(variant) if type(variant) is int else variant

    @property
    def envelope(self) -> Sequence[drivers.Corner]:
        return drivers.Keithley2400.envelopes[self.variant]

    def build(self, hookup: Hookup) -> Any:
        return drivers.Keithley2400(
            hookup.lines["tracer"], variant=self.variant, settle_s=self.settle_s
        )


class EspecTable(ChamberTable):
    driver = drivers.EspecP300
    unit: int | None = Field(default=None, ge=1, le=99)

    def build(self, hookup: Hookup) -> Any:
        return drivers.EspecP300(hookup.lines["chamber"], limits_c=self.limits_c, unit=self.unit)


class WatlowTable(ChamberTable):
    driver = drivers.WatlowF4t
    framing: ModbusFraming = "tcp"
    unit: int = Field(default=1, ge=1, le=247)
    start: Literal[1, 2, 3, 4, 5, 6, 7, 8, "key"] = 1
    humidity_event: _Event | None = None
    has_cascade: bool = False

    def build(self, hookup: Hookup) -> Any:
        return drivers.WatlowF4t(
            hookup.lines["chamber"],
            framing=self.framing,
            unit=self.unit,
            start=self.start,
            humidity_event=self.humidity_event,
            has_humidity=self.has_humidity,
            has_cascade=self.has_cascade,
            limits_c=self.limits_c,
        )

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        if self.start == self.humidity_event:
            raise ValueError("start and humidity_event are the same event. Give each its own")
        _check_framing(self)
        return self


class WeissTable(ChamberTable):
    driver = drivers.WeissSimserv
    start_output: int = Field(default=1, ge=1, le=99)
    humidity_output: int = Field(default=2, ge=1, le=99)
    humidity_variable: int = Field(default=2, ge=2, le=99)

    def build(self, hookup: Hookup) -> Any:
        return drivers.WeissSimserv(
            hookup.lines["chamber"],
            start_output=self.start_output,
            humidity_output=self.humidity_output,
            humidity_variable=self.humidity_variable,
            has_humidity=self.has_humidity,
            limits_c=self.limits_c,
        )

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        if self.has_humidity and self.start_output == self.humidity_output:
            raise ValueError("start_output and humidity_output are the same. Give each its own")
        return self


def _check_framing(table: ModbusCoilsTable | WatlowTable) -> None:
    if table.xon_xoff:
        raise ValueError("xon_xoff would take bytes out of Modbus frames. Delete it")
    if table.framing == "tcp" and table.address.upper().startswith(("COM", "/DEV/", "ASRL")):
        raise ValueError(f'{table.address} is a serial port. Add framing = "rtu"')


_BUILT_IN: dict[str, type[InstrumentTable]] = {
    table.driver.model: table
    for table in (
        *(KikusuiTable, Keithley2410Table, IsegTable, ManualTable),
        *(KeysightTable, ModbusCoilsTable),
        *(GenesysTable, Keithley2460Table, Keithley2461Table, Keithley2400Table),
        DatatakerTable,
        *(EspecTable, WatlowTable, WeissTable),
    )
}
_ENTRY_POINTS = "pidlab.drivers"


def model_names() -> list[str]:
    """pidlab's own, then those of installed packages."""
    return list(dict.fromkeys([*_BUILT_IN, *sorted(entry_points(group=_ENTRY_POINTS).names)]))


def table_of(model: str) -> type[InstrumentTable]:
    """ValueError, with the cure, for an unknown model. No package can replace one of pidlab's."""
    if model in _BUILT_IN:
        return _BUILT_IN[model]
    for entry in entry_points(group=_ENTRY_POINTS, name=model):
        try:
            table: type[InstrumentTable] = entry.load()
            if not issubclass(table, InstrumentTable) or table.driver.model != model:
                raise TypeError(f"it is not the table of a driver whose model is {model}")
        except Exception as error:
            raise ValueError(
                f"{model} cannot be loaded from {entry.value} ({error!r}). Mend its package"
            ) from error
        return table
    raise ValueError(f"no model is called {model!r}. Use: {', '.join(model_names())}")


def models_in(role: str) -> list[str]:
    """pidlab's own. The first is the usual one."""
    return [model for model, table in _BUILT_IN.items() if table.driver.role == role]
