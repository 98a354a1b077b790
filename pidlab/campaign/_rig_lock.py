"""One program at a time may drive a rig, whichever file describes it."""

import contextlib
import hashlib
import os
import re
import sys
import tempfile
import time
from pathlib import Path

import filelock

from pidlab._errors import InputError, RigFaultError
from pidlab.campaign._requests import leave_note
from pidlab.config import Rig
from pidlab.config._instruments import OPERATOR

GUARDIAN = "a guardian that is making it safe"
_GUARDIAN_PATIENCE_S = 90.0


class RigLock:
    """Locks every instrument but the logger, which is made to be shared."""

    def __init__(self, rig: Rig, *, with_chamber: bool = False) -> None:
        shared = {"logger"} if with_chamber else {"logger", "chamber"}
        addresses = [
            address
            for name, (address, _) in rig.links.items()
            if name not in shared and address != OPERATOR
        ]
        folder = _folder()
        self._rig = rig
        self._paths = [
            folder / hashlib.sha256(_canonical(address).encode()).hexdigest()[:24]
            for address in addresses
        ]
        self._off_request = self._paths[0].with_suffix(".off")
        self._held = contextlib.ExitStack()

    def try_acquire(self, owner: str) -> str | None:
        """Take the lock and return None, or return who has it."""
        with contextlib.ExitStack() as taken:
            for path in self._paths:
                try:
                    taken.enter_context(filelock.FileLock(path, mode=0o666).acquire(timeout=0))
                except filelock.Timeout:
                    with contextlib.suppress(OSError):
                        return path.with_suffix(".owner").read_text(encoding="utf-8")
                    return "another pidlab"
                with contextlib.suppress(RigFaultError):
                    leave_note(path.with_suffix(".owner"), owner)
            self._held = taken.pop_all()
        self._off_request.unlink(missing_ok=True)
        return None

    def acquire(self, owner: str) -> None:
        """Wait for a guardian to finish, and refuse if anyone else has the rig."""
        started_s = time.monotonic()
        while (holder := self.try_acquire(owner)) is not None:
            # The short wait covers a new holder who has yet to sign.
            if time.monotonic() - started_s > (_GUARDIAN_PATIENCE_S if holder == GUARDIAN else 0.3):
                raise InputError(
                    f"{self._rig.path}: this rig is in use by {holder}. "
                    "Wait for it, or end it with `pidlab stop`."
                )
            time.sleep(0.05)

    def release(self) -> None:
        self._held.close()

    def refresh(self) -> None:
        """Systems sweep old files out of their temporary folders."""
        for path in self._paths:
            with contextlib.suppress(OSError):
                os.utime(path)

    def request_off(self) -> None:
        with contextlib.suppress(RigFaultError):
            leave_note(self._off_request, "off")

    def is_off_requested(self) -> bool:
        return self._off_request.exists()


def _folder() -> Path:
    # Not the user's own temporary folder: a service and a person must see the same locks.
    shared = os.environ.get("PROGRAMDATA", "") if sys.platform == "win32" else "/var/tmp"
    folder = Path(shared if os.access(shared, os.W_OK) else tempfile.gettempdir(), "pidlab-locks")
    if not folder.exists():
        folder.mkdir(exist_ok=True)
        with contextlib.suppress(OSError):
            folder.chmod(0o777)
    return folder


def _canonical(address: str) -> str:
    """The same text for the different ways of writing one port."""
    if serial := re.fullmatch(r"ASRL(.+)::INSTR", address, re.IGNORECASE):
        address = f"COM{serial[1]}" if serial[1].isdigit() else serial[1]
    network = re.match(r"(?:socket://|TCPIP[0-9]*::)([^:]+)::?([0-9]*)", address, re.IGNORECASE)
    if network:
        return f"{network[1].lower().replace('localhost', '127.0.0.1')}:{network[2]}"
    return os.path.realpath(address) if address.startswith("/") else address.upper().lstrip("\\.")
