"""Requests to a running controller. They go by a file, in case the database is stuck."""

import contextlib
import os
import time
from pathlib import Path
from typing import Literal

from pidlab._errors import InputError, RigFaultError
from pidlab.store import read_status
from pidlab.store._files import has_controller, sidecar

Wish = Literal["pause", "resume", "stop", "halt", "confirm"]
_PATIENCE_S = 60.0


def request(database: Path | str, wish: Wish) -> None:
    """Ask the campaign's controller, and return once it has acted.

    "stop" ends the campaign early, with its closing sweeps. "halt" is Ctrl-C from afar.
    "confirm" says that what the operator was asked for has been done.
    """
    path = Path(database)
    status = read_status(path)
    if wish == "confirm" and status.operator_task is None and status.bias == "off":
        raise InputError(f"{path}: nothing is waiting to be confirmed.")
    if (state := status.state) not in ("running", "paused"):
        raise InputError(
            f"{path}: the campaign is {state}, with no controller to {wish}. "
            "`pidlab off RIG` makes a rig safe without one."
        )
    mailbox = _mailbox(path)
    leave_note(mailbox, wish)
    deadline_s = time.monotonic() + _PATIENCE_S
    while has_controller(path):
        if not mailbox.exists() and _is_done(path, wish):
            return
        if time.monotonic() > deadline_s:
            raise RigFaultError(
                f"{path}: the controller has not carried out {wish} in {_PATIENCE_S:g} s, and the "
                "voltage may be on. See `pidlab status`, or use `pidlab off RIG`."
            )
        time.sleep(0.1)
    mailbox.unlink(missing_ok=True)
    if read_status(path).bias != "off":
        raise RigFaultError(
            f"{path}: no controller, and the voltage may be on. Use `pidlab off RIG`."
        )


def take_request(database: Path) -> str | None:
    mailbox = _mailbox(database)
    with contextlib.suppress(OSError):
        wish = mailbox.read_text(encoding="ascii", errors="replace")
        mailbox.unlink()
        return wish
    return None


def leave_note(path: Path, text: str) -> None:
    """Write a small file whole, so that no reader sees half of it."""
    draft = path.with_name(f"{path.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        raise RigFaultError(
            f"{path}: cannot be written ({error.strerror}). Use Ctrl-C in the run's terminal."
        ) from None


def _mailbox(database: Path) -> Path:
    return sidecar(database, ".request")


def _is_done(path: Path, wish: Wish) -> bool:
    status = read_status(path)
    if wish == "confirm":
        return True
    if wish == "resume":
        return status.state != "paused"
    if wish == "pause":
        return status.state == "paused" and status.bias == "off"
    return wish == "stop" and status.bias == "off"
