"""A packed copy of the readings, since Python's sqlite3 makes an object of every cell it loads.

The rows are the record. A block that is missing or damaged is read from them, and triggers
drop a block when one of its rows is changed.
"""

import contextlib
import sqlite3
import zlib
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

# The order of these, the row and the block's size are part of the file format.
QUANTITIES = (
    "temperature_c",
    "leakage_a",
    "chamber_temperature_c",
    "chamber_rh_pct",
    "bias_v",
    "total_leakage_a",
)
ROW = np.dtype([("time_s", "<f8"), ("value", "<f8"), ("code", "<i8")])
BLOCK_ROWS = 16_384

_COLUMNS = ROW.itemsize // 8
_QUANTITY = " ".join(f"WHEN '{name}' THEN {n}" for n, name in enumerate(QUANTITIES))
_SELECT = (
    "SELECT time_s, value, (ifnull(period_id, 0) << 16) + (ifnull(module_id, 0) << 3) + "
    f"CASE quantity {_QUANTITY} ELSE 7 END FROM readings WHERE id > ? AND id <= ?"
)


def series_key(quantity: str, module_id: int | None) -> int:
    return (module_id or 0) << 3 | QUANTITIES.index(quantity)


def series_keys(rows: NDArray[np.void]) -> NDArray[np.uint16]:
    return rows["code"].astype(np.uint16)


def period_ids(rows: NDArray[np.void]) -> NDArray[np.int64]:
    return np.asarray(rows["code"] >> 16)


def pack_new_blocks(connection: sqlite3.Connection, added_rows: int) -> None:
    """Those that the last `added_rows` readings have filled."""
    newest = _newest_id(connection)
    for block in range((newest - added_rows) // BLOCK_ROWS, newest // BLOCK_ROWS):
        with contextlib.suppress(ValueError):  # text that someone typed in must not end a run
            rows = _from_rows(connection, block * BLOCK_ROWS, (block + 1) * BLOCK_ROWS)
            by_column = rows.view("<u8").reshape(-1, _COLUMNS).T
            connection.execute(
                "INSERT OR REPLACE INTO reading_blocks VALUES (?, ?)",
                (block, zlib.compress(by_column.tobytes(), 1)),
            )


def readings_after(
    connection: sqlite3.Connection, last_id: int
) -> Iterator[tuple[int, NDArray[np.void]]]:
    """A block at a time, with its last id, so that no transaction stays open beside a writer."""
    newest = _newest_id(connection)
    while last_id < newest:
        block = last_id // BLOCK_ROWS
        end = min((block + 1) * BLOCK_ROWS, newest)
        rows = _from_block(connection, block) if end - last_id == BLOCK_ROWS else None
        yield end, _from_rows(connection, last_id, end) if rows is None else rows
        last_id = end


def _newest_id(connection: sqlite3.Connection) -> int:
    return int(connection.execute("SELECT ifnull(max(id), 0) FROM readings").fetchall()[0][0])


def _from_rows(connection: sqlite3.Connection, last_id: int, end: int) -> NDArray[np.void]:
    """NULL becomes NaN."""
    return np.fromiter(connection.execute(_SELECT, (last_id, end)), ROW)


def _from_block(connection: sqlite3.Connection, block: int) -> NDArray[np.void] | None:
    found = connection.execute("SELECT packed FROM reading_blocks WHERE id = ?", (block,))
    for (packed,) in found.fetchall():
        with contextlib.suppress(zlib.error, TypeError):
            by_column = np.frombuffer(zlib.decompress(packed), "<u8").reshape(_COLUMNS, -1)
            return by_column.T.ravel().view(ROW)
    return None
