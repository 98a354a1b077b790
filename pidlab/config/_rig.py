"""The rig file: instruments, wiring, and how closely they are watched."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    Field,
    TypeAdapter,
    ValidationInfo,
    field_validator,
    model_validator,
)

from pidlab.config._instruments import (
    OPERATOR,
    ChamberTable,
    ChannelKind,
    HvTable,
    InstrumentTable,
    LoggerTable,
    MatrixTable,
    TracerTable,
)
from pidlab.config._models import model_names, models_in, table_of
from pidlab.config._toml import (
    Document,
    Duration,
    Name,
    Positive,
    PositiveDuration,
    Table,
    problem_with,
    refuse_repeats,
)

MAX_POSITIONS = 100
ROLES = ("hv", "matrix", "tracer", "logger", "chamber")


# What a relay or a channel may be called depends on the instruments, which are the context.
def _relay(name: str, info: ValidationInfo) -> str:
    if matrix := (info.context or {}).get("matrix"):
        matrix.check_relay(name)
    return name


def _channel_of(kind: ChannelKind) -> AfterValidator:
    def check(channel: str, info: ValidationInfo) -> str:
        logger = (info.context or {}).get("logger")
        return logger.checked_channel(channel, kind) if logger else channel

    return AfterValidator(check)


def _hv_channel(channel: int, info: ValidationInfo) -> int:
    if (hv := (info.context or {}).get("hv")) and channel >= hv.channel_count:
        raise ValueError(
            f"the {hv.model} has no channel {channel}. The last is {hv.channel_count - 1}"
        )
    return channel


Relay = Annotated[Name, AfterValidator(_relay)]


class Position(Table):
    name: Name
    bias_relay: Relay
    short_relay: Relay
    tracer_relays: tuple[Relay, ...]
    temperature_channel: Annotated[Name, _channel_of("temperature")]
    leakage_channel: Annotated[Name, _channel_of("voltage")]
    shunt_ohm: Positive = 10_000.0
    hv_channel: Annotated[int, Field(ge=0), AfterValidator(_hv_channel)] = 0
    logged_temperature: Name | None = None
    logged_leakage: Name | None = None

    @property
    def logged_channels(self) -> dict[str, tuple[str, str]]:
        """For each quantity, its name in the logger's own job, and its channel."""
        return {
            "temperature_c": (
                self.logged_temperature or self.temperature_channel,
                self.temperature_channel,
            ),
            "leakage_a": (self.logged_leakage or self.leakage_channel, self.leakage_channel),
        }

    @property
    def relays(self) -> tuple[str, ...]:
        return (self.bias_relay, self.short_relay, *self.tracer_relays)

    @model_validator(mode="after")
    def _opens_every_lead(self) -> Self:
        if len(self.tracer_relays) not in (1, 2, 4):
            raise ValueError(
                "tracer_relays needs four relays (force +, force -, sense +, sense -), "
                "two (the + pair, the - pair), or one that switches all four leads"
            )
        return self


class Watch(Table):
    poll_every_s: Duration = Field(default=30.0, ge=0.1, le=600)
    hang_timeout_s: Duration = Field(default=30.0, ge=2, le=3600)
    check_first: bool = True
    give_up_after_s: PositiveDuration = 1800.0
    guardian_gives_up_after_s: PositiveDuration | None = None


class Alerts(Table):
    """The URLs hold credentials, and this file is stored in the database: so it names files."""

    urls_file: Name | None = None
    heartbeat_url_file: Name | None = None
    heartbeat_every_s: Duration = Field(default=300.0, ge=1)
    summary_every_s: Duration = Field(default=86400.0, ge=1)


class Backups(Table):
    folder: Name
    every_s: Duration = Field(default=86400.0, ge=1)
    keep: int = Field(default=3, ge=1)


class Rig(Document):
    name: Name
    simulated: bool = False
    visa_library: str = "@py"
    hv: HvTable
    matrix: MatrixTable
    tracer: TracerTable
    logger: LoggerTable
    chamber: ChamberTable | None = None
    watch: Watch = Watch()
    alerts: Alerts = Alerts()
    backups: Backups | None = None
    positions: tuple[Position, ...] = Field(min_length=1, max_length=MAX_POSITIONS)

    @property
    def relays(self) -> list[str]:
        return [relay for position in self.positions for relay in position.relays]

    @property
    def instruments(self) -> dict[str, InstrumentTable]:
        """By role."""
        return {role: table for role in ROLES if (table := getattr(self, role))}

    @property
    def links(self) -> dict[str, tuple[str, InstrumentTable]]:
        """Each link's address and settings, by the name that its exchanges are recorded under."""
        return {
            name: (address, table)
            for table in self.instruments.values()
            for name, address in table.links.items()
        }

    @classmethod
    def table_for(cls, key: str, content: object) -> type[Table] | None:
        if key not in ROLES or not isinstance(content, dict):
            return None
        try:
            return _table_in(key, content)
        except ValueError:
            return None

    @field_validator(*ROLES, mode="before")
    @classmethod
    def _is_its_models_table(cls, content: Any, info: ValidationInfo) -> Any:
        if not isinstance(content, dict):
            return content
        try:
            table = _table_in(info.field_name or "", content)
        except ValueError as error:
            raise problem_with("model", error) from None
        return table.model_validate(content)

    @field_validator("positions", mode="before")
    @classmethod
    def _suit_the_instruments(cls, content: Any, info: ValidationInfo) -> Any:
        if not isinstance(content, tuple) or len(content) > MAX_POSITIONS:
            return content
        return _POSITIONS.validate_python(content, context=info.data)

    def position(self, name: str) -> Position:
        return next(position for position in self.positions if position.name == name)

    @model_validator(mode="after")
    def _nothing_is_used_twice(self) -> Self:
        places = self.positions
        refuse_repeats([(p.name, f"position #{n}") for n, p in enumerate(places, 1)], "the name")
        refuse_repeats([(r, f"position {p.name}") for p in places for r in p.relays], "relay")
        channels = [(c, p) for p in places for c in (p.temperature_channel, p.leakage_channel)]
        refuse_repeats(
            [(t, f"position {p.name}") for c, p in channels for t in self.logger.terminals(c)],
            "logger channel",
        )
        self.logger.check_together([channel for channel, _ in channels])
        refuse_repeats([(address, name) for name, (address, _) in self.links.items()], "address")
        if any(
            a == OPERATOR and not (t is self.hv and t.model == "manual-hv")
            for a, t in self.links.values()
        ):
            raise ValueError(f'the address "{OPERATOR}" is only for manual-hv. Give a port')
        return self

    @model_validator(mode="after")
    def _a_slow_reply_is_no_hang(self) -> Self:
        longest_s = max(table.timeout_s for _, table in self.links.values())
        if self.watch.hang_timeout_s < 2 * longest_s:
            raise ValueError(
                f"[watch] hang_timeout must be at least twice the longest instrument timeout "
                f"({longest_s:g} s). Raise it"
            )
        return self


_POSITIONS = TypeAdapter(tuple[Position, ...])


def _table_in(role: str, content: dict[str, Any]) -> type[InstrumentTable]:
    model, choice = content.get("model"), ", ".join(models_in(role))
    if not isinstance(model, str):
        raise ValueError(f"missing. Add one of: {choice}")
    # Installed packages are searched only for a model that is not pidlab's own.
    is_known = model in models_in(role) or model in model_names()
    if not is_known or table_of(model).driver.role != role:
        raise ValueError(f"no [{role}] model is called {model!r}. Use: {choice}")
    return table_of(model)


def load_rig(path: Path | str) -> Rig:
    return Rig.load(path)
