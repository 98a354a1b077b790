"""All that a controller gets from outside. Real, simulated and replayed runs differ only here."""

import shutil
import signal
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

from pidlab.campaign._clock import Clock
from pidlab.campaign._operator import OperatorDesk
from pidlab.campaign._requests import take_request
from pidlab.campaign._setbacks import Ending
from pidlab.campaign._tape import Input, Playback
from pidlab.store import Event
from pidlab_drivers import Link

Note = Callable[[str, str, str], None]
"""Takes an event's level, kind and message."""

_LOOK_EVERY_S = 0.1
_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")


class SignalCatcher:
    """A signal only sets a flag, so that no exchange, commit or shutdown is cut in two."""

    def __init__(self) -> None:
        self.caught: str | None = None
        self._before: dict[int, Any] = {}

    def raise_if_caught(self) -> None:
        if self.caught == "SIGINT":
            raise Ending("stopped", "Stopped by Ctrl-C.")
        if self.caught:
            raise Ending("interrupted", f"Interrupted by {self.caught}.")

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for name in (name for name in _SIGNALS if hasattr(signal, name)):
                number = getattr(signal, name)
                # Under nohup a closed terminal is meant not to end the run.
                if name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:
                    self._before[number] = signal.signal(number, self._remember)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)

    def _remember(self, number: int, _: object) -> None:
        self.caught = self.caught or signal.Signals(number).name


class Surroundings:
    def __init__(
        self, database: Path, links: dict[str, Link], clock: Clock, desk: OperatorDesk | None = None
    ) -> None:
        self.links = links
        self.signals = SignalCatcher()
        self.desk = desk or OperatorDesk()
        self.clock = clock
        self.logger_password = ""
        self.commits_each_poll = True
        self.playback: Playback | None = None
        self.beat: Callable[[], None] = lambda: None
        self.listeners: list[Callable[[Event], None]] = []
        self.chores: list[tuple[float, Callable[[], None]]] = []
        self.checks: list[Callable[[], None]] = []
        self._database = database
        self._folder = database.resolve().parent
        self._news: deque[tuple[str, str, str]] = deque()
        self._looked_s = -_LOOK_EVERY_S

    def post(self, level: str, kind: str, message: str) -> None:
        """Hand the controller an event to record. Any thread may."""
        self._news.append((level, kind, message))

    def notify(self, event: Event) -> None:
        for listener in list(self.listeners):
            try:
                listener(event)
            except Exception:  # noqa: BLE001 - a listener must never stand between a fault and its cure
                self.listeners.remove(listener)

    def news(self) -> list[Input]:
        return [("news", self._news.popleft()) for _ in range(len(self._news))]

    def look(self) -> list[Input]:
        """What has come since the last look: news, then any request or reason to end."""
        self.beat()
        try:
            wish = self._wish()
        except Ending as ending:
            return [("ending", [ending.state, str(ending)])]
        return self.news() + [("wish", wish)] * (wish is not None)

    def _wish(self) -> str | None:
        self.signals.raise_if_caught()
        if time.monotonic() - self._looked_s < _LOOK_EVERY_S:
            return None
        self._looked_s = time.monotonic()
        for check in self.checks:
            check()
        wish = take_request(self._database)
        if wish == "halt":
            raise Ending("stopped", "Stopped at once, as asked.")
        if wish == "confirm":
            self.desk.confirm()  # it reaches the record as the operator's reply
            return None
        return wish

    def linger(self, duration_s: float) -> None:
        """Wait for a person, whose time is real even when the campaign's is not."""
        if self.playback is None:
            time.sleep(duration_s)

    def free_disk_mb(self) -> float:
        try:
            return shutil.disk_usage(self._folder).free / 1e6
        except OSError:
            return 0.0
