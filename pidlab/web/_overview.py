"""What must be seen of a campaign at a glance."""

import contextlib
import dataclasses
import threading
import time
from collections.abc import Sequence
from pathlib import Path

from sqlalchemy import func, select

from pidlab._errors import PidlabError
from pidlab.store import CampaignDatabase, CampaignStatus, Event
from pidlab.store import _schema as schema
from pidlab.store._files import sidecar
from pidlab.store._reader import stored_campaign
from pidlab.store._status import StatusReader

_GRACE_S = 30.0
_RECENT_S = 24 * 3600.0
_TROUBLE_ENDS = ("bias", "cleared", "recovered", "resumed", "checked")


class Overview:
    def __init__(self, path: Path, all_paths: Sequence[Path]) -> None:
        self._path = path
        is_name_shared = sum(other.name == path.name for other in all_paths) > 1
        self._file = str(Path(*path.resolve().parts[-2:])) if is_name_shared else path.name
        self._status = StatusReader(path)
        self._lock = threading.Lock()
        with CampaignDatabase(path) as database:
            campaign, self._name = stored_campaign(database), database.name
            self._stale_after_s = 2 * (campaign.log_every_s if campaign else 0.0) + _GRACE_S
            self._is_virtual = (
                database.query(select(schema.campaign.c.scenario_toml))[0][0] is not None
            )

    def read(self) -> dict[str, object]:
        try:
            with self._lock:
                return self._read()
        except PidlabError as error:
            return {
                "name": self._name,
                "file": self._file,
                "health": "alarm",
                "headline": "Cannot be read",
                "detail": str(error),
                "bias": "unknown",
                "is_live": False,
                "modules": [],
            }

    def _read(self) -> dict[str, object]:
        status, events, readings = self._status.read(), schema.events.c, schema.readings.c
        with CampaignDatabase(self._path) as database:
            newest = (
                select(readings.time_s).where(~readings.is_recalled).order_by(readings.id.desc())
            )
            read_s = next((row.time_s for row in database.query(newest.limit(1))), None)
            telling = select(schema.events).where(
                (events.level != "info") | events.kind.in_(_TROUBLE_ENDS)
            )
            recent = [
                Event(*row[1:])
                for row in database.query(telling.order_by(events.id.desc()).limit(200))
            ]
            revision = [
                database.query(select(func.max(table.c.id)))[0][0] or 0
                for table in (schema.readings, schema.sweeps, schema.flash_tests, schema.events)
            ]
        # Under --simulate the campaign's time is its own, so only the file tells its age.
        now_s = status.updated_s + self._unwritten_s() if self._is_virtual else time.time()
        age_s = None if read_s is None else max(0.0, now_s - read_s)
        silent_s = self._unwritten_s() if self._is_virtual or age_s is None else age_s
        is_attended = status.state in ("running", "paused")
        is_stale = is_attended and max(silent_s, self._unwritten_s()) > self._stale_after_s
        if is_stale:
            status = dataclasses.replace(status, bias="unknown", ends_s=None)
        health, headline, detail = _judge(status, is_stale, recent)
        return {
            **vars(status),
            "file": self._file,
            "health": health,
            "headline": headline,
            "detail": detail,
            "is_live": is_attended and not is_stale,
            "reading_age_s": age_s,
            "remaining_s": None if status.ends_s is None else status.ends_s - status.updated_s,
            "revision": dict(
                zip(("readings", "sweeps", "flash_tests", "events"), revision, strict=True)
            ),
        }

    def _unwritten_s(self) -> float:
        written_s = 0.0
        for path in (self._path, sidecar(self._path, "-wal")):
            with contextlib.suppress(OSError):
                if path.stat().st_size:
                    written_s = max(written_s, path.stat().st_mtime)
        return max(0.0, time.time() - written_s)


def _judge(status: CampaignStatus, is_stale: bool, recent: list[Event]) -> tuple[str, str, str]:
    """The health, a headline and the detail. `recent` has the newest event first."""
    activity = status.activity[:1].upper() + status.activity[1:]
    ended = {
        "failed": ("alarm", "Safety stop", activity),
        "interrupted": ("alarm", "The controller has died", activity),
    }
    if status.state in ended:
        return ended[status.state]
    if is_stale:
        return (
            "alarm",
            "No new readings",
            f"The controller is alive, but silent. It was at: {status.activity}",
        )
    if status.bias == "unknown" and (
        status.state != "running" or (recent[:1] and recent[0].kind == "unsafe")
    ):
        return "alarm", "Voltage not confirmed off", activity
    if status.operator_task:
        return "warning", "Waiting for you", status.operator_task
    if status.state == "running" and recent and recent[0].kind in ("excursion", "fault", "unsafe"):
        return "warning", "Bias held", recent[0].message
    if status.state in ("paused", "stopped"):
        return "warning", status.state.capitalize(), activity
    failed = [
        m for m in status.modules if m.state.startswith("off the bus") and "has lost" not in m.state
    ]
    if failed:
        detail = "; ".join(f"{module.name} is {module.state}" for module in failed)
        return "warning", f"{status.state.capitalize()}, with a failed module", detail
    if status.state == "finished":
        return "done", "Finished", ""
    warned = [
        e
        for e in recent
        if e.level != "info" and e.kind != "operator" and e.time_s > status.updated_s - _RECENT_S
    ]
    if warned:
        return (
            "warning",
            "Running, after a warning",
            f"{activity}. In the last 24 h: {warned[0].message}",
        )
    return "ok", "All is well", activity
