"""The campaign file: modules, and the stages that they go through."""

import math
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from pidlab._psychrometry import dew_point_c
from pidlab.config._interlocks import Interlocks
from pidlab.config._rig import MAX_POSITIONS
from pidlab.config._toml import (
    Document,
    Duration,
    Name,
    Positive,
    PositiveDuration,
    Table,
    refuse_repeats,
)

REFERENCE_C = 25.0
MAX_PERIODS = 50_000
_MAX_STAIRS = 200
_MAX_STAGE_S = 50_000 * 3600.0


def _whole_volts(voltage_v: float) -> float:
    if voltage_v != round(voltage_v):
        raise ValueError(f"{voltage_v:g} is not a whole number of volts")
    return voltage_v


Volts = Annotated[float, AfterValidator(_whole_volts)]


class Climate(NamedTuple):
    temperature_c: float
    rh_pct: float | None = None

    def __str__(self) -> str:
        humidity = "" if self.rh_pct is None else f", {self.rh_pct:g} % RH"
        return f"{self.temperature_c:g} °C{humidity}"


class ModuleType(Table):
    name: Name
    cells: int = Field(ge=1, le=500)
    isc_a: float = Field(ge=0.001, le=100)
    voc_v: Positive
    max_system_voltage_v: Positive
    max_reverse_current_a: Positive
    cell_area_cm2: Positive | None = None
    frame_length_cm: Positive | None = None

    @model_validator(mode="after")
    def _is_a_silicon_module(self) -> Self:
        if not 0.4 <= self.voc_v / self.cells <= 0.85:
            raise ValueError(
                f"voc_v over cells is {self.voc_v / self.cells:.2f} V, which no silicon cell "
                "gives. Count only the cells in series: 72 for a module of 144 half cells"
            )
        return self


class Module(Table):
    name: Name
    position: Name
    control: bool = False
    foil: bool = False


class SweepSettings(Table):
    max_current_a: Positive | None = None
    decades: float = Field(default=5.0, ge=2, le=7)
    points_per_decade: int = Field(default=8, ge=3, le=50)


class _Stage(Table):
    """A stage that names no temperature keeps the climate of the one before."""

    type: str
    temperature_c: float | None = Field(default=None, ge=-40)
    rh_pct: float | None = Field(default=None, gt=0, le=100)
    settle_s: Duration = Field(default=1800.0, le=_MAX_STAGE_S)

    @model_validator(mode="after")
    def _climate_is_whole(self) -> Self:
        if self.temperature_c is not None and self.temperature_c > 200:
            raise ValueError(f"temperature_c = {self.temperature_c:g} looks like kelvin. Use °C")
        if self.rh_pct is not None and self.rh_pct <= 1:
            raise ValueError(f"rh_pct = {self.rh_pct:g} looks like a fraction. Use percent")
        if self.rh_pct is not None and self.temperature_c is None:
            raise ValueError("rh_pct needs temperature_c beside it")
        return self


class ConditionStage(_Stage):
    type: Literal["condition"] = "condition"
    temperature_c: float = Field(ge=-40)


class SweepStage(_Stage):
    type: Literal["sweep"] = "sweep"


class RestStage(_Stage):
    type: Literal["rest"] = "rest"
    duration_s: PositiveDuration = Field(le=_MAX_STAGE_S)


class PauseStage(_Stage):
    """Waits for the operator. `surface` labels the leakage measured from here on."""

    type: Literal["pause"] = "pause"
    message: Name | None = None
    surface: Name | None = None

    @property
    def task(self) -> str:
        surface = f'Make the surface "{self.surface}".' if self.surface else ""
        return f"{surface} {self.message or ''}".strip()

    @model_validator(mode="after")
    def _asks_for_something(self) -> Self:
        if not self.task:
            raise ValueError('a pause needs a message, or a surface such as "wet"')
        return self


class LeakageStage(_Stage):
    """At each voltage it waits until the leakage is steady within `steady_pct`."""

    type: Literal["leakage"] = "leakage"
    from_v: Volts
    to_v: Volts
    step_v: Volts = 100.0
    read_every_s: Duration = Field(default=10.0, ge=0.5, le=3600)
    steady_pct: float = Field(default=1.0, gt=0, le=50)
    max_wait_s: PositiveDuration = Field(default=600.0, le=86400)

    @property
    def voltages_v(self) -> list[float]:
        """The last step is shorter if it has to be."""
        step_v = math.copysign(self.step_v, self.to_v - self.from_v)
        count = math.ceil((self.to_v - self.from_v) / step_v)
        return [*(self.from_v + n * step_v for n in range(count)), self.to_v]

    @model_validator(mode="after")
    def _is_a_staircase(self) -> Self:
        if self.from_v * self.to_v <= 0:
            raise ValueError("from_v and to_v need the same sign, and neither may be 0")
        if not self.step_v or abs((self.to_v - self.from_v) / self.step_v) > _MAX_STAIRS:
            raise ValueError(f"that is more than {_MAX_STAIRS} steps. Raise step_v")
        return self


class BiasStage(_Stage):
    """`module_voltages_v` gives other voltages to modules on other high-voltage channels."""

    type: Literal["bias"] = "bias"
    voltage_v: Volts
    module_voltages_v: dict[str, Volts] = Field(default_factory=dict)
    duration_s: Duration = Field(ge=1, le=_MAX_STAGE_S)
    sweep_every_s: Duration = Field(default=4 * 3600.0, ge=1)
    reference_at_s: tuple[PositiveDuration, ...] = Field(default=(), max_length=1000)
    stop_at_loss_pct: float | None = Field(default=None, gt=0, lt=100)

    @property
    def is_broken(self) -> bool:
        """Whether the bias is taken off for sweeps on the way."""
        return self.sweep_every_s < self.duration_s or bool(self.reference_at_s)

    def voltage_of(self, module: str) -> float:
        return self.module_voltages_v.get(module, self.voltage_v)

    @model_validator(mode="after")
    def _references_fall_inside(self) -> Self:
        if any(at_s >= self.duration_s for at_s in self.reference_at_s):
            raise ValueError(
                "reference_at must lie before the end of duration. "
                "For 25 °C sweeps at the end, add a sweep stage"
            )
        return self


Stage = Annotated[
    ConditionStage | SweepStage | RestStage | BiasStage | LeakageStage | PauseStage,
    Field(discriminator="type"),
]


class Campaign(Document):
    name: Name
    use_chamber: bool = True
    log_every_s: Duration = Field(default=300.0, ge=0.5, le=3600)
    resettle_s: Duration = Field(default=1800.0, le=_MAX_STAGE_S)
    loss_limit_pct: float | None = Field(default=None, gt=0, lt=100)
    module_type: ModuleType
    modules: tuple[Module, ...] = Field(min_length=1, max_length=MAX_POSITIONS)
    sweep: SweepSettings = SweepSettings()
    interlocks: Interlocks = Interlocks()
    stages: tuple[Stage, ...] = Field(min_length=1, max_length=1000)

    @property
    def sweep_current_a(self) -> float:
        return self.sweep.max_current_a or self.module_type.isc_a

    @property
    def loss_limit(self) -> float:
        """The fraction that forecasts aim at: as stated, else where a stage stops, else 5 %."""
        stops = [stage.stop_at_loss_pct for _, stage in self.bias_stages]
        return next(filter(None, [self.loss_limit_pct, *stops, 5.0])) / 100

    @property
    def bias_stages(self) -> list[tuple[int, BiasStage]]:
        return [(n, stage) for n, stage in enumerate(self.stages) if isinstance(stage, BiasStage)]

    @property
    def climates(self) -> list[Climate]:
        """The climate in force in each stage."""
        climates: list[Climate] = []
        for stage in self.stages:
            if stage.temperature_c is None:
                climates.append(climates[-1])
            else:
                climates.append(Climate(stage.temperature_c, stage.rh_pct))
        return climates

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        numbered = list(enumerate(self.modules, 1))
        refuse_repeats([(module.name, f"module #{n}") for n, module in numbered], "the name")
        refuse_repeats([(m.position, f"module {m.name}") for m in self.modules], "position")
        if self.stages[0].temperature_c is None:
            raise ValueError("the first of the [[stages]] needs temperature_c")
        biased = [module.name for module in self.modules if not module.control]
        for number, stage in self.bias_stages:
            if unknown := stage.module_voltages_v.keys() - set(biased):
                raise ValueError(
                    f"stage #{number + 1} gives a voltage to {min(unknown)}, which is not a biased "
                    f"module. Use: {', '.join(biased)}"
                )
        has_voltage = any(stage.type in ("bias", "leakage") for stage in self.stages)
        if has_voltage and not biased:
            raise ValueError("every module is a control, so none would be biased. Unmark one")
        periods = sum(math.ceil(s.duration_s / s.sweep_every_s) for _, s in self.bias_stages)
        if periods > MAX_PERIODS:
            raise ValueError(
                f"{periods} bias periods are more than the limit of {MAX_PERIODS}. "
                "Lengthen sweep_every"
            )
        return self

    @model_validator(mode="after")
    def _climates_can_be_held(self) -> Self:
        for number, climate in enumerate(self.climates, 1):
            if climate.rh_pct is None:
                continue
            if not self.use_chamber:
                raise ValueError(f"stage #{number} sets rh_pct, which needs use_chamber = true")
            margin_k = climate.temperature_c - dew_point_c(climate.temperature_c, climate.rh_pct)
            if margin_k < self.interlocks.dew_margin_k.resume + 0.3:
                raise ValueError(
                    f"stage #{number} ({climate}) is {abs(margin_k):.1f} K above the dew point, so "
                    "water would condense. Lower rh_pct; for 100 %, set foil = true on the modules"
                )
        if not self.use_chamber and any(stage.reference_at_s for _, stage in self.bias_stages):
            raise ValueError("reference_at cools the modules, which needs use_chamber = true")
        return self


def load_campaign(path: Path | str) -> Campaign:
    return Campaign.load(path)
