import contextlib
import os
import shutil
import sqlite3
import threading
from types import SimpleNamespace

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from pidlab import InputError
from pidlab.campaign import replay_campaign
from pidlab.store import CampaignDatabase, _files, _journal, _schema, back_up, read_status
from pidlab.store._journal import Journal
from pidlab_drivers import Exchange
from tests.support import HOUR, sql


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copy(finished.database, tmp_path / "copy.db")


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(_files, "_BUSY_TIMEOUT_S", 0.005)


def test_the_migrations_build_the_schema_that_the_code_uses(finished):
    with _files.connect(finished.database, writable=False) as connection:
        context = MigrationContext.configure(connection)
        assert context.get_current_revision() == _schema.REVISION
        assert compare_metadata(context, _schema.metadata) == []


def test_writes_are_durable(copy):
    with _files.connect(copy, writable=True) as connection:
        assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"
        assert connection.exec_driver_sql("PRAGMA synchronous").scalar() == 2


def test_a_later_versions_database_is_refused_untouched(copy):
    sql(copy, "UPDATE alembic_version SET version_num = '9999'")
    before = copy.read_bytes()
    with pytest.raises(InputError, match="Upgrade pidlab"):
        read_status(copy)
    assert copy.read_bytes() == before


@pytest.mark.parametrize("damage", ["absent", "empty", "text", "foreign", "cut short", "folder"])
def test_files_that_are_no_campaign(copy, damage):
    content = copy.read_bytes()
    copy.unlink()
    if damage == "foreign":
        sql(copy, "CREATE TABLE other (x)")
    elif damage == "folder":
        copy.mkdir()
    elif damage != "absent":
        copy.write_bytes(
            {"empty": b"", "text": b"a,b\n" * 99, "cut short": content[:30_000]}[damage]
        )
    with pytest.raises(InputError, match=r"copy\.db: "):
        read_status(copy)


def test_reading_changes_nothing_and_an_odd_name_works(finished, tmp_path):
    odd = shutil.copy(finished.database, tmp_path / "50% #1 Prüfung.db")
    assert read_status(odd).state == "finished"
    assert odd.read_bytes() == finished.database.read_bytes()
    assert list(tmp_path.iterdir()) == [odd]


def test_a_database_on_read_only_media(copy, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)
    with CampaignDatabase(copy) as database:
        assert database.module_names == ["A", "B", "Control"]
        assert list(copy.parent.iterdir()) == [copy]


def test_a_second_controller_of_a_database_is_refused(trial):
    with _files.controlling(trial.database), pytest.raises(InputError, match="another pidlab"):
        trial.run()
    assert trial.elapsed_s == 0


@pytest.mark.parametrize("statement", [1, 2, 3, 4])
def test_an_interrupt_inside_a_write_leaves_the_file_whole_and_writable(copy, statement):
    journal, calls = Journal(copy), []

    class Interrupted:
        def __getattr__(self, name):
            def call(*arguments):
                result = getattr(sqlite, name)(*arguments)
                calls.append(name)
                if len(calls) == statement:
                    raise KeyboardInterrupt
                return result

            return call

    sqlite, journal._sqlite = journal._sqlite, Interrupted()
    journal.add(_schema.events, time_s=0, level="info", kind="test", message="once")
    journal.add_readings([_journal.ReadingRow(0, None, None, "test", 1, None)])
    journal.add_exchange(Exchange(0, "test", b"", b"", None, 0, False))
    with pytest.raises(KeyboardInterrupt):
        journal.commit()
    count = (
        "SELECT (SELECT count(*) FROM events WHERE kind = 'test'), "
        "count(*) FROM exchanges WHERE instrument = 'test'"
    )
    assert sql(copy, count) == [(0, 0)]
    journal.commit()
    journal.close()
    assert sql(copy, count) == [(1, 1)]


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize("is_released", [True, False])
def test_a_locked_database_ends_the_bias_and_loses_nothing(trial, is_released):
    with contextlib.closing(sqlite3.connect(":memory:", isolation_level=None)) as other:

        def lock():
            other.execute("ATTACH ? AS campaign", [str(trial.database)])
            other.execute("BEGIN IMMEDIATE")

        trial.on_bias(2, lock)
        if is_released:
            nap = trial.simulation.clock.nap_towards

            def nap_then_release(due_s):
                nap(due_s)
                if other.in_transaction and due_s > trial.true_times("hv_on")[-1] + 100:
                    other.execute("ROLLBACK")

            trial.simulation.clock.nap_towards = nap_then_release
        outcome = trial.run()
    assert trial.true_times("hv_off")[1] - trial.true_times("hv_on")[1] < 5
    if not is_released:
        assert (outcome.state, outcome.is_rig_safe) == ("failed", True)
        assert "database is locked" in outcome.message
        outcome = trial.resume(HOUR)
    assert outcome.state == "finished"
    assert trial.module("A").bias_hours == pytest.approx(3, abs=0.001)
    trial.assert_bias_time_is_true()
    assert replay_campaign(trial.database).divergence is None


def test_a_full_disk_ends_safe_with_all_committed_data_whole(trial, monkeypatch):
    connect = _journal.connect

    def small_disk(path, writable):
        connection = connect(path, writable=writable)
        connection.exec_driver_sql("PRAGMA max_page_count = 75")
        return connection

    monkeypatch.setattr(_journal, "connect", small_disk)
    outcome = trial.run()
    assert (outcome.state, outcome.is_rig_safe) == ("failed", True)
    assert "disk is full" in outcome.message
    assert trial.true_times("hv_on")
    assert sql(trial.database, "PRAGMA integrity_check") == [("ok",)]
    kept = sql(trial.database, "SELECT * FROM readings")
    monkeypatch.undo()
    assert trial.resume(HOUR).state == "finished"
    assert sql(trial.database, "SELECT * FROM readings")[: len(kept)] == kept
    trial.assert_bias_time_is_true()


def test_the_wal_stays_bounded_and_backups_are_consistent_beside_a_writer(copy, tmp_path):
    stop, backups = threading.Event(), []

    def read():
        while not stop.is_set():
            read_status(copy)
            if len(backups) < 3:
                backups.append(tmp_path / f"backup-{len(backups)}.db")
                back_up(copy, backups[-1])

    reader = threading.Thread(target=read)
    reader.start()
    largest = 0
    with contextlib.closing(Journal(copy)) as journal:
        for _ in range(3000):
            journal.add(_schema.events, time_s=0, level="info", kind="test", message="")
            journal.add_exchange(Exchange(0, "test", b"", bytes(20_000), None, 0, False))
            journal.commit()
            largest = max(largest, _files.sidecar(copy, "-wal").stat().st_size)
        stop.set()
        reader.join()
    assert largest < 2 * _files.WAL_LIMIT_BYTES < copy.stat().st_size
    assert backups
    for backup in backups:
        assert sql(backup, "PRAGMA integrity_check") == [("ok",)]
        events = sql(backup, "SELECT count(*) FROM events WHERE kind = 'test'")
        assert events == sql(backup, "SELECT count(*) FROM exchanges WHERE instrument = 'test'")


@pytest.mark.usefixtures("impatient")
def test_a_reader_that_pins_the_wal_is_reported(trial, monkeypatch):
    monkeypatch.setattr(_journal, "WAL_LIMIT_BYTES", 100_000)
    monkeypatch.setattr(_journal, "_COMMITS_BETWEEN_WAL_CHECKS", 20)
    with contextlib.closing(sqlite3.connect(":memory:", isolation_level=None)) as other:

        def pin():
            other.execute("ATTACH ? AS campaign", [str(trial.database)])
            other.execute("BEGIN")
            other.execute("SELECT count(*) FROM events")

        trial.on_bias(1, pin)
        assert trial.run().state == "finished"
    assert ["holds the database open" in event.message for event in trial.events("storage")] == [
        True
    ]


@pytest.mark.parametrize(("kind", "is_warned"), [("cifs", True), ("nfs4", True), ("ext4", False)])
def test_a_network_share_is_warned_about(trial, monkeypatch, kind, is_warned):
    mounts = [
        SimpleNamespace(mountpoint=trial.database.anchor, fstype="ext4", opts="rw"),
        SimpleNamespace(mountpoint=str(trial.database.parent), fstype=kind, opts="rw"),
    ]
    monkeypatch.setattr(_files.psutil, "disk_partitions", lambda **_: mounts)
    trial.inject("door_open")
    trial.run()
    assert any("network share" in event.message for event in trial.heard) == is_warned
