"""Opening, creating, migrating and locking a database file."""

import contextlib
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path

import filelock
import psutil
from sqlalchemy import Connection, Engine, NullPool, create_engine
from sqlalchemy.exc import DBAPIError

from pidlab._errors import InputError, RigFaultError
from pidlab.store._schema import REVISION

SQLITE_MAGIC = b"SQLite format 3\0"
WAL_LIMIT_BYTES = 16 * 2**20
_BUSY_TIMEOUT_S = 2.0
_ANY_USER = 0o666  # a person must be able to see that a service holds the lock
_NETWORK_FILE_SYSTEMS = ("nfs", "cifs", "smb", "afpfs", "9p", "fuse.sshfs", "davfs", "webdav")


class StorageError(RigFaultError):
    """The database cannot be written. What was committed is whole."""


def sidecar(path: Path, suffix: str) -> Path:
    real = path.resolve()
    return real.with_name(real.name + suffix)


def is_database(path: Path) -> bool:
    with contextlib.suppress(OSError), path.open("rb") as file:
        return file.read(len(SQLITE_MAGIC)) == SQLITE_MAGIC
    return False


def connect(path: Path, *, writable: bool) -> Connection:
    """Connect to an existing campaign database, migrating one from an earlier release."""
    if not path.exists():
        raise InputError(f"{path}: there is no such file. Check the path.")
    # Closing any handle on the file would drop this process's SQLite locks, so SQLite alone
    # looks at it.
    try:
        connection = engine(path, writable=writable).connect()
    except DBAPIError as error:
        raise unreadable(path, error) from None
    try:
        revision = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
        connection.rollback()
        if revision != REVISION:
            migrate(path)
    except BaseException as error:
        connection.close()
        if isinstance(error, DBAPIError):
            raise unreadable(path, error) from None
        raise
    return connection


def sqlite_of(connection: Connection) -> sqlite3.Connection:
    own = connection.connection.driver_connection
    assert isinstance(own, sqlite3.Connection)
    return own


def unreadable(path: Path, error: DBAPIError) -> InputError:
    reason = str(error.orig)
    if "locked" in reason:
        return InputError(f"{path}: another program has locked it. Close that one and try again.")
    if "malformed" in reason:
        return InputError(
            f"{path}: the file is damaged or cut short. Use a backup or a whole copy."
        )
    return InputError(f"{path}: not a pidlab database ({reason}). Give the file that `run` wrote.")


def engine(path: Path, *, writable: bool) -> Engine:
    real = path.resolve()
    # SQLite cannot read a WAL database on read-only media unless told that it will not change.
    options = "mode=rw"
    if not writable and sidecar(real, "-wal").exists():
        options = "mode=ro"  # so that closing does not fold a crashed run's log into the file
    elif not writable and not os.access(real.parent, os.W_OK):
        options = "immutable=1"

    def open_file() -> sqlite3.Connection:
        # The plain URI would make a UNC path's server its authority, which SQLite refuses.
        location = real.as_uri().replace(
            "file://", "file:////" if real.drive[:2] == "\\\\" else "file://", 1
        )
        connection = sqlite3.connect(f"{location}?{options}", uri=True, timeout=_BUSY_TIMEOUT_S)
        pragmas = ["query_only=ON"]
        if writable:
            pragmas = [
                "synchronous=FULL",
                "foreign_keys=ON",
                f"journal_size_limit={WAL_LIMIT_BYTES}",
            ]
        for pragma in pragmas:
            connection.execute(f"PRAGMA {pragma}")
        return connection

    return create_engine("sqlite://", creator=open_file, poolclass=NullPool)


def migrate(path: Path) -> None:
    """Bring the schema up to date, in one transaction."""
    from alembic import command, util
    from alembic.config import Config

    config = Config()
    scripts = str(Path(__file__).with_name("_migrations"))
    config.set_main_option("script_location", scripts.replace("%", "%%"))
    with engine(path, writable=True).begin() as connection:
        # sqlite3 would otherwise commit each change of schema by itself.
        connection.exec_driver_sql("BEGIN IMMEDIATE")
        config.attributes["connection"] = connection
        try:
            command.upgrade(config, "head")
        except util.CommandError:
            raise InputError(
                f"{path}: written by a later pidlab, or by another program. Upgrade pidlab."
            ) from None


@contextlib.contextmanager
def creating(path: Path) -> Iterator[Connection]:
    """Fill a new database, which takes its name only once it is whole."""
    refuse_existing(path)
    draft = sidecar(path, ".new")
    try:
        remove(draft)
        draft.touch()
        migrate(draft)
        with engine(draft, writable=True).connect() as connection:
            yield connection
            connection.commit()
            connection.exec_driver_sql("PRAGMA journal_mode=WAL")
        refuse_existing(path)
        draft.rename(path)
    except (OSError, DBAPIError) as error:
        reason = error.orig if isinstance(error, DBAPIError) else error.strerror
        raise InputError(f"{path}: cannot be created ({reason}). Choose another folder.") from None
    finally:
        with contextlib.suppress(OSError):
            remove(draft)


def refuse_existing(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(
            f"{path} exists, and pidlab never overwrites a database. "
            f"Choose another name, or go on with: pidlab resume --db {path}"
        )
    log = sidecar(path, "-wal")
    if log.exists() and log.stat().st_size:
        raise InputError(
            f"{log} holds the last data of an earlier {path.name}. Move it to where that "
            "database is now, or delete it, or choose another name."
        )


def remove(path: Path) -> None:
    for suffix in ("", "-wal", "-shm", "-journal"):
        sidecar(path, suffix).unlink(missing_ok=True)


@contextlib.contextmanager
def controlling(path: Path) -> Iterator[None]:
    """Be the database's one controller. The system releases the lock if this process dies."""
    if not path.resolve().parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist. Create it first.")
    lock = filelock.FileLock(sidecar(path, ".lock"), mode=_ANY_USER)
    try:
        # Long enough to outlast a look by `status`.
        lock.acquire(timeout=0.5)
    except filelock.Timeout:
        raise InputError(
            f"{path}: another pidlab is running this campaign. See: pidlab status --db {path}"
        ) from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot write here ({error.strerror}). Choose another folder."
        ) from None
    try:
        yield
    finally:
        lock.release()
        if not path.exists():
            retire_lock(path)


def retire_lock(path: Path) -> None:
    """Only once no controller can follow: deleting a lock file lets two hold it."""
    with contextlib.suppress(OSError):
        sidecar(path, ".lock").unlink()


def has_controller(path: Path) -> bool:
    lock_path = sidecar(path, ".lock")
    if not lock_path.exists():
        return False
    try:
        with filelock.FileLock(lock_path, mode=_ANY_USER).acquire(timeout=0.1, poll_interval=0.02):
            return False
    except filelock.Timeout:
        return True
    except OSError:
        return False


def is_on_network(path: Path) -> bool:
    real = path.resolve()
    if str(real).startswith("\\\\"):
        return True
    mounts = [m for m in psutil.disk_partitions(all=True) if real.is_relative_to(m.mountpoint)]
    if not mounts:
        return False
    mount = max(mounts, key=lambda found: len(found.mountpoint))
    return mount.fstype.startswith(_NETWORK_FILE_SYSTEMS) or "remote" in mount.opts.split(",")
