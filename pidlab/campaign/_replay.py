"""Runs a recorded campaign again through the drivers and the sequencer, and compares."""

import contextlib
import itertools
import json
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sqlalchemy import Table, select

from pidlab._errors import InputError
from pidlab.campaign._controller import Controller
from pidlab.campaign._logbook import start_logbook
from pidlab.campaign._playback import Diverged, Recording, RecordingEnds, ReplayLink, RunPlayback
from pidlab.campaign._rescue_record import RescueRecord
from pidlab.campaign._surroundings import Surroundings
from pidlab.campaign._tape import Moment
from pidlab.config import Campaign, Rig, Scenario
from pidlab.config._instruments import OPERATOR
from pidlab.store import CampaignDatabase, Event, _files, back_up
from pidlab.store import _schema as schema
from pidlab.store._journal import Journal
from pidlab.store._reader import as_exchange, last_exchange_id, paged_rows
from pidlab_drivers import InstrumentError, transcript_lines
from pidlab_drivers._connection import MASK

_COMPARED = (
    schema.exchanges,
    schema.readings,
    schema.sweeps,
    schema.leakage_points,
    schema.bias_periods,
    schema.biased_modules,
    schema.removals,
    schema.events,
    schema.progress,
)
_CONTEXT = 6


@dataclass(frozen=True)
class Divergence:
    """The first exchange that differs, or that came just before the first row that does."""

    exchange: int
    reason: str
    transcript: tuple[str, ...]
    events: tuple[Event, ...]


@dataclass(frozen=True)
class ReplayResult:
    exchanges: int
    divergence: Divergence | None

    @property
    def identical(self) -> bool:
        return self.divergence is None


def replay_campaign(
    recorded: Path | str, database: Path | str | None = None, *, speed: float | None = None
) -> ReplayResult:
    """Replay into `database`, or into one that is thrown away. The recording is only read.

    Time is virtual, unless `speed` gives how many times faster than life to go.
    """
    source = Path(recorded)
    with tempfile.TemporaryDirectory(prefix="pidlab-replay-") as folder:
        target = Path(folder, "replay.db") if database is None else Path(database)
        _files.refuse_existing(target)
        with CampaignDatabase(source) as original:
            if original.is_imported:
                raise InputError(
                    f"{source} was imported, so it has no recorded exchanges to replay."
                )
        if _files.sidecar(source, "-wal").exists():  # it may be growing
            back_up(source, source := Path(folder, "recorded.db"))
        with CampaignDatabase(source) as original, _files.controlling(target):
            recording = Recording(original.exchanges())
            try:
                _play(original, recording, target, speed)
                _compare(original, target)
                divergence = None
            except Diverged as found:
                divergence = _explain(original, found)
            _files.retire_lock(target)
        return ReplayResult(recording.taken, divergence)


def _play(
    original: CampaignDatabase, recording: Recording, target: Path, speed: float | None
) -> None:
    (header,) = original.query(select(schema.campaign))
    campaign = Campaign.from_text(header.campaign_toml, header.campaign_path)
    rigs = {
        run.id: Rig.from_text(run.rig_toml, run.rig_path)
        for run in original.query(select(schema.runs))
    }
    scenario = (
        None
        if header.scenario_toml is None
        else Scenario.from_text(header.scenario_toml, "scenario")
    )
    rig = rigs[1]
    start_logbook(target, campaign, rig, scenario, header.created_s)

    inputs = original.query(select(schema.inputs).order_by(schema.inputs.c.id))
    openings = [n for n, row in enumerate(inputs) if row.kind in ("start", "rescue")]
    starts = [json.loads(row.value) for row in inputs if row.kind == "start"]
    last_commits = iter(
        [start["earlier_commits"] for start in starts[1:]]
        + [original.query(select(schema.progress))[0].commits]
    )
    total = last_exchange_id(original)
    for first, end in itertools.pairwise([*openings, len(inputs)]):
        last_exchange = inputs[end].exchanges if end < len(inputs) else total
        if inputs[first].kind == "rescue":
            # The guardian is another process, so its account is taken as it stands.
            exchanges = [recording.take() for _ in range(last_exchange - recording.taken)]
            RescueRecord.from_json(inputs[first].value).store(target, rig, exchanges)
            continue
        start = json.loads(inputs[first].value)
        rig = rigs[start["run"]]
        playback = RunPlayback(
            recording,
            inputs[first].time_s,
            [
                (Moment(r.exchanges, r.time_s, r.look), (r.kind, json.loads(r.value)))
                for r in inputs[first:end]
            ],
            last_exchange,
            next(last_commits),
            speed,
        )
        _play_run(target, campaign, rig, playback, start)
        if recording.taken < last_exchange:
            raise Diverged(recording.taken + 1, "the replay ended before it")
    with contextlib.closing(Journal(target)) as journal:
        for table in (schema.flash_tests, schema.el_images):
            for row in original.query(select(table)):
                journal.add(table, **row._asdict())
        journal.commit()


def _play_run(
    target: Path, campaign: Campaign, rig: Rig, playback: RunPlayback, start: dict[str, Any]
) -> None:
    around = Surroundings(
        target, {name: ReplayLink(playback, name) for name in (*rig.links, OPERATOR)}, playback
    )
    around.playback = playback
    around.commits_each_poll = start["commits_each_poll"]
    around.logger_password = MASK if start["has_password"] else ""
    around.chores = [(interval_s, lambda: None) for interval_s in start["chores"]]
    with (
        contextlib.suppress(RecordingEnds, InstrumentError),
        contextlib.closing(Controller(target, campaign, rig, around)) as controller,
    ):
        if start["run"] == 1:
            controller.begin()
        else:
            controller.take_up(start["reinstate"])
        controller.run()


def _compare(original: CampaignDatabase, target: Path) -> None:
    with CampaignDatabase(target) as replayed:
        for table in _COMPARED:
            for old, new in itertools.zip_longest(
                paged_rows(original, table), paged_rows(replayed, table)
            ):
                if old != new and not (
                    table is schema.events and old and new and old.kind == new.kind == "traceback"
                ):
                    raise _difference(original, table, old, new)


def _difference(original: CampaignDatabase, table: Table, old: Any, new: Any) -> Diverged:
    row = old or new
    what = "is only in the recording" if new is None else "is only in the replay"
    if old is not None and new is not None:
        name = next(name for name in row._fields if getattr(old, name) != getattr(new, name))
        recorded, replayed = getattr(old, name), getattr(new, name)
        what = f"has {name} {recorded!r:.60} recorded, but {replayed!r:.60} replayed"
    exchange = row.id
    if table is not schema.exchanges:
        time_s = getattr(row, "time_s", getattr(row, "requested_s", 1e18))
        exchange = last_exchange_id(original, schema.exchanges.c.time_s <= time_s)
    return Diverged(exchange, f"row {row.id} of {table.name} {what}")


def _explain(original: CampaignDatabase, found: Diverged) -> Divergence:
    wire, events = schema.exchanges, schema.events
    rows: Sequence[Any] = original.query(
        select(wire).where(wire.c.id.between(found.exchange - _CONTEXT, found.exchange))
    )
    time_s = rows[-1].time_s if rows else 0.0
    before = original.query(
        select(events).where(events.c.time_s <= time_s).order_by(events.c.id.desc()).limit(3)
    )
    return Divergence(
        found.exchange,
        str(found),
        tuple(transcript_lines(map(as_exchange, rows))),
        tuple(Event(*row[1:]) for row in reversed(before)),
    )
