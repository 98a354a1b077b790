"""The guardian itself: a process that makes the rig safe when the controller dies or hangs."""

import contextlib
import json
import os
import queue
import signal
import sys
import threading
import time
from pathlib import Path
from typing import Any

import psutil

from pidlab._errors import PidlabError
from pidlab.campaign._alerts import Alerter
from pidlab.campaign._clock import RealClock
from pidlab.campaign._guardian import BEAT, DISMISS, READY
from pidlab.campaign._off import Sighting, secure
from pidlab.campaign._rescue_record import RescueRecord
from pidlab.campaign._rig_lock import GUARDIAN, RigLock
from pidlab.campaign._switchgear import VoltageUnconfirmedError
from pidlab.config import Rig
from pidlab.store import Event
from pidlab_drivers import Exchange, InstrumentError

_RETRY_S = 2.0
_REMINDER_S = 600.0
_HANDOVER_S = 10.0


class _Rescue:
    def __init__(self, brief: dict[str, Any]) -> None:
        self.rig = Rig.from_text(brief["rig_toml"], brief["rig_path"])
        self._database = Path(brief["database"])
        # The monotonic clock is the machine's, so both processes keep the same time.
        self._clock = RealClock(brief["epoch_s"])
        self._former_owner = f"process {brief['controller_pid']}"
        self._alerter = None
        with contextlib.suppress(PidlabError):
            self._alerter = Alerter(self.rig, brief["title"], lambda _: None)
        self._lock = RigLock(self.rig)
        self._record = RescueRecord(brief["since_s"], Sighting(), [])
        self._exchanges: list[Exchange] = []

    def carry_out(self, cause: str) -> None:
        started_s = time.monotonic()
        warned_s = -_REMINDER_S
        watch = self.rig.watch
        then = "Then use `pidlab off`." if self.rig.hv.is_manual else "The guardian keeps trying."
        while self._take_rig():
            try:
                fault = self._try_once(cause)
                waited_s = time.monotonic() - started_s
                if fault is not None and waited_s - warned_s >= _REMINDER_S:
                    warned_s = waited_s
                    self._tell("unsafe", f"DANGER. {cause} {fault} {then}")
                self._store()
            finally:
                # Between tries, so that `resume` or `off` can take over.
                self._lock.release()
            is_live = isinstance(fault, VoltageUnconfirmedError)
            limit_s = watch.guardian_gives_up_after_s if is_live else watch.give_up_after_s
            # It has no way to hear an operator, so for a manual tester its alarm is all.
            if (
                fault is None
                or self.rig.hv.is_manual
                or (limit_s is not None and waited_s > limit_s)
            ):
                break
            time.sleep(_RETRY_S)
        if self._alerter is not None:
            self._alerter.close()

    def _take_rig(self) -> bool:
        """False if another controller has it: each begins by making the rig safe."""
        deadline_s = time.monotonic() + _HANDOVER_S
        while (holder := self._lock.try_acquire(GUARDIAN)) is not None:
            if time.monotonic() > deadline_s or not holder.endswith(self._former_owner):
                return False
            time.sleep(0.02)
        return True

    def _try_once(self, cause: str) -> InstrumentError | None:
        try:
            secure(self.rig, self._clock, self._record.sighting, self._exchanges.append)
        except InstrumentError as fault:
            return fault
        self._tell(
            "guardian", f"{cause} The guardian has removed the voltage and opened the relays."
        )
        return None

    def _tell(self, kind: str, message: str) -> None:
        self._record.events.append(event := Event(self._clock.now_s(), "alarm", kind, message))
        if self._alerter is not None:
            self._alerter.on_event(event)
        with contextlib.suppress(OSError):
            print(f"\a\n{message}", file=sys.stderr, flush=True)

    def _store(self) -> None:
        with contextlib.suppress(PidlabError):
            self._record.store(self._database, self.rig, self._exchanges)
            self._record.events = []
        self._exchanges = []


def _listen(heard: "queue.Queue[bytes]") -> None:
    while data := os.read(0, 4096):
        heard.put(data)
    heard.put(b"")


def _watch(controller: psutil.Process | None, hang_timeout_s: float) -> str | None:
    """What became of the controller, or None if it left the rig safe."""
    heard: queue.Queue[bytes] = queue.Queue()
    threading.Thread(target=_listen, args=(heard,), daemon=True).start()
    try:
        # Until its first beat the controller is still starting, and has switched nothing.
        data = heard.get()
        while data.endswith(BEAT):
            data = heard.get(timeout=hang_timeout_s)
    except queue.Empty:
        # It holds the ports, and could wake up and go on switching.
        with contextlib.suppress(psutil.Error):
            if controller is not None:
                controller.kill()
        return f"The controller hung for {hang_timeout_s:g} s, and was ended."
    return None if data.endswith(DISMISS) else "The controller ended without a safe rig."


def main() -> None:
    # At shutdown every process is told to end, and this one must be the last.
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    brief = json.loads(sys.stdin.buffer.readline())
    rescue = _Rescue(brief)
    controller = None
    with contextlib.suppress(psutil.Error):
        controller = psutil.Process(brief["controller_pid"])
    with contextlib.suppress(OSError):
        os.write(1, READY + b"\n")
    if cause := _watch(controller, rescue.rig.watch.hang_timeout_s):
        rescue.carry_out(cause)


if __name__ == "__main__":
    main()
