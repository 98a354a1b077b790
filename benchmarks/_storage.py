"""Logging and loading, against QCoDeS and raw sqlite3. All use WAL and synchronous=FULL."""

import contextlib
import itertools
import sqlite3

import numpy as np
from qcodes import dataset as qcodes

from benchmarks._timing import faster, medians_s
from pidlab.campaign._logbook import start_logbook
from pidlab.store import CampaignDatabase
from pidlab.store._journal import Journal, ReadingRow
from tests.support import campaign_of, rig_of

_QUANTITIES = ("temperature_c", "leakage_a")
_COLUMNS = ("time_s", "module", "period", "quantity")
_PER_COMMIT = 20
_NAMES = (f"{n}.db" for n in itertools.count())


def _rows(count):
    """Time, module, period, quantity and value."""
    values = np.random.default_rng(0).random(count).tolist()
    return [(1.7e9 + n // 4 * 300.1, n // 2 % 2 + 1, 0, n % 2, values[n]) for n in range(count)]


def _commits(rows, size=_PER_COMMIT):
    return (rows[n : n + size] for n in range(0, len(rows), size))


def _log_with_pidlab(path, rows, size=_PER_COMMIT):
    start_logbook(path, campaign_of(), rig_of(), None, 0.0)
    with contextlib.closing(Journal(path)) as journal:
        yield
        for some in _commits(rows, size):
            journal.add_readings(
                ReadingRow(time_s, module, None, _QUANTITIES[quantity], value, None)
                for time_s, module, _, quantity, value in some
            )
            journal.commit()
        yield


def _log_with_sqlite(path, rows):
    with contextlib.closing(sqlite3.connect(path)) as connection:
        connection.executescript(
            "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; CREATE TABLE r (a, b, c, d, e)"
        )
        yield
        for some in _commits(rows):
            connection.executemany("INSERT INTO r VALUES (?, ?, ?, ?, ?)", some)
            connection.commit()
        yield


@contextlib.contextmanager
def _qcodes_saver(path):
    qcodes.initialise_or_create_database_at(path)
    measurement = qcodes.Measurement(qcodes.load_or_create_experiment("benchmark", "none"))
    for name in _COLUMNS:
        measurement.register_custom_parameter(name)
    measurement.register_custom_parameter("value", setpoints=_COLUMNS)
    with contextlib.redirect_stdout(None), measurement.run() as saver:
        yield saver


def _log_with_qcodes(path, rows):
    with _qcodes_saver(path) as saver:
        yield
        for some in _commits(rows):
            for row in some:
                saver.add_result(*zip((*_COLUMNS, "value"), row, strict=True))
            saver.flush_data_to_database(block=True)
        yield


def logging(folder):
    rows = _rows(20_000)  # enough to fill a packed block
    ours_s, qcodes_s, raw_s = medians_s(
        *(
            lambda log=log: log(folder / next(_NAMES), rows)
            for log in (_log_with_pidlab, _log_with_qcodes, _log_with_sqlite)
        )
    )
    measure = "Logging 20,000 readings, 20 to a commit"
    yield faster(measure, ours_s, "QCoDeS", qcodes_s, 5)
    yield faster(measure, ours_s, "raw sqlite3", raw_s, 0.5)


def loading(folder):
    rows, ours, theirs = _rows(1_000_000), folder / next(_NAMES), folder / next(_NAMES)
    list(_log_with_pidlab(ours, rows, 100_000))
    with _qcodes_saver(theirs) as saver:
        saver.add_result(*zip((*_COLUMNS, "value"), np.array(rows).T, strict=True))
    total = sum(row[-1] for row in rows)
    del rows

    def with_pidlab():
        yield
        with CampaignDatabase(ours) as database:
            found = [database.readings(q, module)[1] for q in _QUANTITIES for module in "AB"]
        yield
        assert np.isclose(np.concatenate(found).sum(), total)

    def with_qcodes():
        yield
        found = qcodes.load_by_id(saver.run_id).get_parameter_data()
        yield
        assert np.isclose(found["value"]["value"].sum(), total)

    ours_s, qcodes_s = medians_s(with_pidlab, with_qcodes, repeats=3)
    yield faster("Loading a million readings", ours_s, "QCoDeS", qcodes_s, 10)
