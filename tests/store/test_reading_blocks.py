"""Whatever has happened to the packed copy, loading gives what the rows say."""

import contextlib
import shutil
import struct
import zlib

import numpy as np
import pytest

from pidlab import InputError
from pidlab.campaign._logbook import start_logbook
from pidlab.store import CampaignDatabase
from pidlab.store._journal import Journal, ReadingRow
from pidlab.store._reader import reading_log
from pidlab.store._reading_blocks import BLOCK_ROWS
from pidlab.store._reading_log import ReadingLog
from tests.support import campaign_of, rig_of, sql

SERIES = [("temperature_c", 1), ("leakage_a", 1), ("leakage_a", 3), ("chamber_rh_pct", None)]


def add(path, count, seed=0):
    """Some are flagged, and some are stored late."""
    rng = np.random.default_rng(seed)
    rows = []
    for late, value, which in zip(*rng.random((2, count)), rng.integers(0, 4, count), strict=True):
        quantity, module_id = SERIES[which]
        reading = (None, "overflow") if value < 0.01 else (float(value), None)
        time_s = 1.7e9 + 1e5 * seed + len(rows) - 500 * float(late) * (late < 0.1)
        rows.append(ReadingRow(float(time_s), module_id, None, quantity, *reading))
    with contextlib.closing(Journal(path, survives_power_loss=False)) as journal:
        for start in range(0, count, 5000):
            journal.add_readings(rows[start : start + 5000])
            journal.commit()


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("blocks") / "logged.db"
    start_logbook(path, campaign_of(), rig_of(), None, 0.0)
    add(path, 2 * BLOCK_ROWS + 100)
    return path


@pytest.fixture
def logged(original, tmp_path):
    return shutil.copy(original, tmp_path / "logged.db")


def assert_loads_as_the_rows(path, kept=None):
    with CampaignDatabase(path) as database:
        log = reading_log(database, kept)
    for quantity, module_id in SERIES:
        rows = sql(
            path,
            f"SELECT time_s, value FROM readings WHERE quantity = '{quantity}' "
            f"AND ifnull(module_id, 0) = {module_id or 0} ORDER BY time_s, id",
        )
        np.testing.assert_array_equal(log.series(quantity, module_id)[:2], np.array(rows, float).T)


@pytest.mark.parametrize(
    ("change", "blocks"),
    [
        ("SELECT 1", [0, 1]),
        (f"UPDATE readings SET value = 7 WHERE id = {BLOCK_ROWS}", [1]),
        (f"DELETE FROM readings WHERE id = {BLOCK_ROWS + 1}", [0]),
        (f"DELETE FROM readings WHERE id <= {BLOCK_ROWS}", [1]),
        ("UPDATE reading_blocks SET packed = substr(packed, 1, 5000)", [0, 1]),
        ("UPDATE reading_blocks SET packed = 'text'", [0, 1]),
        ("DELETE FROM reading_blocks", []),
    ],
)
def test_loading_follows_the_rows(logged, change, blocks):
    sql(logged, change)
    assert [block for (block,) in sql(logged, "SELECT id FROM reading_blocks")] == blocks
    assert_loads_as_the_rows(logged)


def test_a_block_is_laid_out_as_released_files_have_it(original):
    ((packed,),) = sql(original, "SELECT packed FROM reading_blocks WHERE id = 1")
    cells = struct.unpack("<32768d16384q", zlib.decompress(packed))
    ((row_id, time_s, value),) = sql(
        original,
        "SELECT id, time_s, value FROM readings "
        "WHERE id > 16384 AND module_id = 3 AND value NOT NULL LIMIT 1",
    )
    assert cells[row_id - 16385 :: 16384] == (time_s, value, 3 * 8 + 1)


def test_a_kept_log_gains_only_what_is_new(logged):
    kept = ReadingLog()
    for seed, count in enumerate((0, 1, BLOCK_ROWS - 101, BLOCK_ROWS + 1), 1):
        add(logged, count, seed)
        assert_loads_as_the_rows(logged, kept)
    assert sql(logged, "SELECT count(*) FROM reading_blocks") == [(4,)]


def test_text_in_place_of_a_reading_is_named_and_ends_no_run(logged):
    sql(logged, f"UPDATE readings SET value = 'n/a' WHERE id = {2 * BLOCK_ROWS + 1}")
    add(logged, BLOCK_ROWS, seed=1)
    with CampaignDatabase(logged) as database, pytest.raises(InputError, match="n/a"):
        database.readings("leakage_a", "A")
