"""The one writer of a campaign's database."""

import contextlib
import functools
import sqlite3
import zlib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Table, bindparam, func, select
from sqlalchemy.dialects import sqlite

from pidlab.store import _schema
from pidlab.store._files import WAL_LIMIT_BYTES, StorageError, connect, creating, sidecar, sqlite_of
from pidlab.store._reading_blocks import pack_new_blocks
from pidlab_drivers import Exchange

_COMMITS_BETWEEN_WAL_CHECKS = 200
_NAMED = sqlite.dialect(paramstyle="named")
_Row = Mapping[str, Any]


class ReadingRow(NamedTuple):
    time_s: float
    module_id: int | None
    period_id: int | None
    quantity: str
    value: float | None
    flag: str | None
    is_recalled: bool = False


def exchange_checksum(exchange: Exchange) -> int:
    """Shows a changed byte even where it would alter no result."""
    # Signed, since SQLite then needs four bytes and not six.
    return zlib.crc32(exchange.received, zlib.crc32(exchange.sent)) - 2**31


def create_database(path: Path, rows: Mapping[Table, Sequence[_Row]]) -> None:
    with creating(path) as connection:
        for table, table_rows in rows.items():
            if table_rows:
                connection.execute(table.insert(), table_rows)
        pack_new_blocks(sqlite_of(connection), len(rows.get(_schema.readings, ())))


class Journal:
    """Collects changes, and commits them all or none.

    Adding never touches the disk, so the rig can be made safe while the database is failing.
    A failed commit keeps everything for the next one.
    """

    def __init__(self, path: Path, *, survives_power_loss: bool = True) -> None:
        self.path = path
        self._connection = connect(path, writable=True)
        # SQLAlchemy writes the statements. Running them through it would cost as much as the disk.
        self._sqlite = sqlite_of(self._connection)
        if not survives_power_loss:
            self._sqlite.execute("PRAGMA synchronous=NORMAL")
        self._wal = sidecar(path, "-wal")
        self._changes: list[tuple[str, _Row]] = []
        self._exchanges: list[tuple[Any, ...]] = []
        self._readings: list[ReadingRow] = []
        self._last_ids: dict[Table, int] = {}
        self._commits = 0
        self.is_wal_pinned = False

    def add(self, table: Table, **values: Any) -> None:
        self._changes.append((_insert(table, tuple(values)), _plain(values)))

    def add_numbered(self, table: Table, **values: Any) -> int:
        """Add a row that others will refer to, and return its id."""
        if table not in self._last_ids:
            self._last_ids[table] = self._connection.scalar(select(func.max(table.c.id))) or 0
        self._last_ids[table] += 1
        self.add(table, id=self._last_ids[table], **values)
        return self._last_ids[table]

    def update(self, table: Table, row_id: int, **values: Any) -> None:
        self._changes.append((_update(table, tuple(values)), _plain(values | {"row_id": row_id})))

    def add_exchange(self, exchange: Exchange) -> None:
        self._exchanges.append((*exchange, exchange_checksum(exchange)))

    def add_readings(self, readings: Iterable[ReadingRow]) -> None:
        self._readings += readings

    def commit(self) -> None:
        try:
            for statement, values in self._changes:
                self._sqlite.execute(statement, values)
            if self._readings:
                self._sqlite.executemany(_bulk_insert(_schema.readings), self._readings)
                pack_new_blocks(self._sqlite, len(self._readings))
            if self._exchanges:
                self._sqlite.executemany(_bulk_insert(_schema.exchanges), self._exchanges)
            self._sqlite.commit()
        except BaseException as error:
            with contextlib.suppress(sqlite3.Error):
                self._sqlite.rollback()
            if not isinstance(error, sqlite3.Error):
                raise
            raise StorageError(
                f"{self.path}: cannot be written ({error}). "
                "Free some disk space, or close the program that has it open."
            ) from None
        self._changes, self._readings, self._exchanges = [], [], []
        self._commits += 1
        if self._commits % _COMMITS_BETWEEN_WAL_CHECKS == 0:
            self._bound_wal()

    def close(self) -> None:
        self._connection.close()

    def _bound_wal(self) -> None:
        """Overlapping readers never leave the gap that a passive checkpoint needs."""
        with contextlib.suppress(OSError, sqlite3.Error):
            if self._wal.stat().st_size <= WAL_LIMIT_BYTES:
                self.is_wal_pinned = False
                return
            (result,) = self._sqlite.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            self.is_wal_pinned = bool(result[0])


def _plain(values: _Row) -> _Row:
    """sqlite3 would store a numpy integer or boolean as bytes."""
    return {key: x.item() if isinstance(x, np.generic) else x for key, x in values.items()}


@functools.cache
def _insert(table: Table, columns: tuple[str, ...]) -> str:
    return str(table.insert().compile(dialect=_NAMED, column_keys=columns))


@functools.cache
def _update(table: Table, columns: tuple[str, ...]) -> str:
    statement = table.update().where(table.c.id == bindparam("row_id"))
    return str(statement.compile(dialect=_NAMED, column_keys=columns))


@functools.cache
def _bulk_insert(table: Table) -> str:
    """Takes plain tuples in column order, which spares building a dict for each row."""
    columns = [column.name for column in table.columns if not column.primary_key]
    return str(table.insert().compile(dialect=sqlite.dialect(), column_keys=columns))
