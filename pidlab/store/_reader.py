"""Reads a campaign's database, running or not, without disturbing it."""

import math
import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import ColumnElement, Executable, Table, func, select
from sqlalchemy.exc import DBAPIError

from pidlab._errors import InputError
from pidlab.analysis import DarkSweep, LeakagePoint
from pidlab.config import Campaign
from pidlab.store import _schema as schema
from pidlab.store._files import connect, sqlite_of, unreadable
from pidlab.store._reading_blocks import QUANTITIES
from pidlab.store._reading_log import ReadingLog
from pidlab_drivers import Exchange

_PAGE_ROWS = 20_000


class Event(NamedTuple):
    """`level` is info, warning or alarm."""

    time_s: float
    level: str
    kind: str
    message: str


@dataclass(frozen=True, eq=False)
class StoredSweep:
    """`kind` is reference or stress. A sweep with a `flag` is kept, but gives no result."""

    module: str
    time_s: float
    stage: int
    kind: str
    bias_hours: float
    temperature_c: float
    flag: str | None
    voltage_v: NDArray[np.float64]
    current_a: NDArray[np.float64]

    @property
    def dark(self) -> DarkSweep:
        return DarkSweep(self.bias_hours, self.temperature_c, self.voltage_v, self.current_a)


class CampaignDatabase:
    """Use it in a `with` block. No query holds a transaction open, so the WAL stays small."""

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self._connection = connect(self.path, writable=False)
        self._log = ReadingLog()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    @property
    def name(self) -> str:
        return str(self.query(select(schema.campaign.c.name))[0].name)

    @property
    def is_simulated(self) -> bool:
        return bool(self.query(select(schema.campaign.c.is_simulated))[0].is_simulated)

    @property
    def created_s(self) -> float:
        return float(self.query(select(schema.campaign.c.created_s))[0].created_s)

    @property
    def is_imported(self) -> bool:
        return not self.query(select(schema.campaign.c.campaign_toml))[0].campaign_toml

    @property
    def loss_limit(self) -> float:
        return float(self.query(select(schema.campaign.c.loss_limit))[0].loss_limit)

    @property
    def module_names(self) -> list[str]:
        return [module.name for module in self.query(select(schema.modules))]

    def query(self, statement: Executable) -> Sequence[Any]:
        """The rows of a SQLAlchemy statement."""
        try:
            return self._connection.execute(statement).all()
        except DBAPIError as error:
            raise unreadable(self.path, error) from None

    def events(self, last: int | None = None) -> list[Event]:
        table = schema.events
        rows = self.query(select(table).order_by(table.c.id.desc()).limit(last))
        return [Event(*row[1:]) for row in reversed(rows)]

    def sweeps(self, module: str | None = None) -> list[StoredSweep]:
        """In the order they were taken."""
        return load_sweeps(self, *([] if module is None else [schema.modules.c.name == module]))

    def readings(
        self, quantity: str, module: str | None = None
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Unix times and values, with NaN for a flagged reading."""
        module_id = None if module is None else module_named(self, module).id
        if quantity in QUANTITIES:
            series = reading_log(self).series(quantity, module_id)
            return series.times_s.copy(), series.values.copy()
        # An imported logger's other channels.
        table = schema.readings.c
        own = select(table.time_s, table.value).where(
            table.quantity == quantity, table.module_id.is_(module_id)
        )
        rows = list(map(tuple, self.query(own.order_by(table.time_s))))
        times_s, values = np.array(rows, dtype=float).reshape(-1, 2).T
        return times_s, values

    def exchanges(self) -> Iterator[Any]:
        """The wire traffic in order: id, time_s, instrument, sent, received, error and more."""
        return paged_rows(self, schema.exchanges)


def module_named(database: CampaignDatabase, name: str) -> Any:
    for module in database.query(select(schema.modules).where(schema.modules.c.name == name)):
        return module
    names = ", ".join(database.module_names)
    raise InputError(f"{database.path} has no module {name}. Use: {names}.")


def paged_rows(
    database: CampaignDatabase, table: Table, *conditions: ColumnElement[bool]
) -> Iterator[Any]:
    """In order, a page at a time."""
    page_of = select(table).where(*conditions).order_by(table.c.id).limit(_PAGE_ROWS)
    last_id = 0
    while page := database.query(page_of.where(table.c.id > last_id)):
        yield from page
        last_id = page[-1].id


def reading_log(database: CampaignDatabase, kept: ReadingLog | None = None) -> ReadingLog:
    """Up to date. `kept` is one that outlives this opening of the file."""
    log = kept or database._log
    try:
        log.catch_up(sqlite_of(database._connection))
    except sqlite3.Error as error:
        raise unreadable(database.path, DBAPIError(None, None, error)) from None
    except ValueError as error:
        raise InputError(
            f"{database.path}: a reading is not a number ({error}). Mend it, or use a backup."
        ) from None
    return log


def stored_campaign(database: CampaignDatabase) -> Campaign | None:
    """None for an imported one."""
    (header,) = database.query(select(schema.campaign))
    return (
        Campaign.from_text(header.campaign_toml, header.campaign_path)
        if header.campaign_toml
        else None
    )


def leakage_points(database: CampaignDatabase) -> list[LeakagePoint]:
    """The steps of every leakage staircase."""
    table = schema.leakage_points
    rows = database.query(
        select(table, schema.modules.c.name).join_from(table, schema.modules).order_by(table.c.id)
    )
    return [
        LeakagePoint(
            row.name,
            row.surface,
            math.nan if row.temperature_c is None else row.temperature_c,
            math.nan if row.voltage_v is None else row.voltage_v,
            math.nan if row.leakage_a is None else row.leakage_a,
            math.nan if row.rh_pct is None else row.rh_pct,
            row.is_steady,
        )
        for row in rows
    ]


def last_exchange_id(database: CampaignDatabase, *conditions: ColumnElement[bool]) -> int:
    """0 if there is none."""
    return database.query(select(func.max(schema.exchanges.c.id)).where(*conditions))[0][0] or 0


def as_exchange(row: Any) -> Exchange:
    # An SQLite editor may have saved the bytes as text.
    sent, received = (x.encode() if isinstance(x, str) else x for x in (row.sent, row.received))
    return Exchange(
        row.time_s, row.instrument, sent, received, row.error, row.ended_s, row.is_connecting
    )


class BiasTime(NamedTuple):
    known_s: float = 0.0
    unknown_s: float = 0.0


def bias_times(database: CampaignDatabase) -> dict[int, BiasTime]:
    """By module id: time known to be under bias, and time that may or may not have been."""
    period, member = schema.bias_periods.c, schema.biased_modules.c
    known_until = func.min(period.confirmed_s, func.coalesce(member.known_until_s, 1e18))
    known = func.coalesce(func.max(known_until - period.on_s, 0.0), 0.0)
    possible = func.coalesce(period.off_s, period.confirmed_s, period.requested_s) - func.coalesce(
        period.on_s, period.requested_s
    )
    rows = database.query(
        select(member.module_id, func.sum(known), func.sum(possible - known))
        .join_from(schema.biased_modules, schema.bias_periods)
        .where(~period.is_staircase)
        .group_by(member.module_id)
    )
    return {module_id: BiasTime(known_s, unknown_s) for module_id, known_s, unknown_s in rows}


def load_sweeps(database: CampaignDatabase, *conditions: ColumnElement[bool]) -> list[StoredSweep]:
    rows = database.query(
        select(schema.sweeps, schema.modules.c.name)
        .join_from(schema.sweeps, schema.modules)
        .where(*conditions)
        .order_by(schema.sweeps.c.id)
    )
    return [
        StoredSweep(
            row.name,
            row.time_s,
            row.stage,
            row.kind,
            row.bias_s / 3600,
            row.temperature_c,
            row.flag,
            np.frombuffer(row.voltage_v, "<f8"),
            np.frombuffer(row.current_a, "<f8"),
        )
        for row in rows
    ]
