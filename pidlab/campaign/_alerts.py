"""Alerts by Apprise, and a heartbeat. Both run on their own threads, and fail quietly."""

import functools
import http.client
import logging
import queue
import threading
import time
import urllib.request
from collections.abc import Callable

from pidlab._errors import InputError
from pidlab._text import read_text
from pidlab.config import Rig
from pidlab.store import Event

_QUEUE_LENGTH = 100
_ATTEMPTS = 3
_RETRY_S = 5.0
_TIMEOUT_S = 10.0
_ALWAYS_SENT = ("finished", "stopped", "summary")


def read_secrets(rig: Rig, name: str | None) -> list[tuple[str, str]]:
    """The place and the text of each line in a file that the rig file names."""
    if name is None:
        return []
    path = rig.path.parent / name
    lines = enumerate(map(str.strip, read_text(path, max_mb=1).split("\n")), 1)
    found = [(f"{path}, line {n}", line) for n, line in lines if line and line[0] != "#"]
    if not found:
        raise InputError(f"{path}: it is empty. Fill it, or take it out of {rig.path}.")
    return found


def logger_password(rig: Rig) -> str:
    for place, password in read_secrets(rig, rig.logger.password_file):
        if not (password.isascii() and password.isprintable()):
            raise InputError(f"{place}: the logger's password must be printable ASCII.")
        return password
    return ""


class _Courier:
    """Runs errands in order. `on_failure` gets no detail, since that could quote a URL."""

    def __init__(self, attempts: int, on_failure: Callable[[], None]) -> None:
        self._errands: queue.Queue[Callable[[], bool] | None] = queue.Queue()
        self._attempts = attempts
        self._on_failure = on_failure
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def send(self, errand: Callable[[], bool], *, is_urgent: bool = False) -> None:
        if self._errands.qsize() < _QUEUE_LENGTH * (2 if is_urgent else 1):
            self._errands.put(errand)

    def close(self, patience_s: float) -> None:
        self._closing.set()
        self._errands.put(None)
        self._thread.join(patience_s)

    def _work(self) -> None:
        was_failing = False
        while (errand := self._errands.get()) is not None:
            for attempt in range(self._attempts):
                if attempt:
                    self._closing.wait(_RETRY_S)
                if errand():
                    was_failing = False
                    break
            else:
                if not was_failing:
                    self._on_failure()
                was_failing = True


class Alerter:
    """Sends warnings, alarms, summaries and the end to every URL of the rig's `urls_file`."""

    def __init__(self, rig: Rig, title: str, on_failure: Callable[[str], None]) -> None:
        self._title = title
        self._targets: list[tuple[Callable[[str, str], bool], _Courier]] = []
        for place, url in read_secrets(rig, rig.alerts.urls_file):
            self._add(place, url, on_failure)

    def _add(self, place: str, url: str, on_failure: Callable[[str], None]) -> None:
        import apprise

        # Its log lines can quote a URL.
        logging.getLogger("apprise").disabled = True
        service = apprise.Apprise()
        if not service.add(url):
            raise InputError(
                f"{place}: not an Apprise URL. Write one such as "
                "mailtos://user:password@host?to=address or jsons://host/path."
            )

        def deliver(title: str, body: str) -> bool:
            return bool(
                service.notify(title=title, body=body, body_format=apprise.NotifyFormat.TEXT)
            )

        courier = _Courier(_ATTEMPTS, lambda: on_failure(f"An alert could not be sent ({place})."))
        self._targets.append((deliver, courier))

    def on_event(self, event: Event) -> None:
        if event.kind == "alert" or (event.level == "info" and event.kind not in _ALWAYS_SENT):
            return
        title = f"{'ALARM: ' if event.level == 'alarm' else ''}{self._title}: {event.kind}"
        for deliver, courier in self._targets:
            errand = functools.partial(deliver, title, event.message)
            courier.send(errand, is_urgent=event.level != "warning")

    def close(self) -> None:
        deadline_s = time.monotonic() + _TIMEOUT_S
        for _, courier in self._targets:
            courier.close(max(0.1, deadline_s - time.monotonic()))


class Heartbeat:
    """Fetches a URL, so that an outside monitor notices when the whole PC goes silent."""

    def __init__(self, rig: Rig, on_failure: Callable[[str], None]) -> None:
        place, self._url = read_secrets(rig, rig.alerts.heartbeat_url_file)[0]
        if not self._url.startswith(("http://", "https://")):
            raise InputError(f"{place}: not a web address. Write one that begins with https://.")
        self._courier = _Courier(1, lambda: on_failure(f"The heartbeat cannot be sent ({place})."))

    def send(self) -> None:
        self._courier.send(self._fetch)

    def close(self) -> None:
        self._courier.close(0.1)

    def _fetch(self) -> bool:
        try:
            with urllib.request.urlopen(self._url, timeout=_TIMEOUT_S):
                return True
        except (OSError, ValueError, http.client.HTTPException):
            return False
