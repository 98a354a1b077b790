"""Campaigns with random faults, pauses and crashes. benchmarks/soak.py runs a thousand."""

import contextlib
import random
from unittest import mock

from pidlab import RigFaultError
from pidlab.campaign import Simulation, replay_campaign
from pidlab.campaign._surroundings import Surroundings
from pidlab.config import Rig
from pidlab.store import read_status
from pidlab.store._journal import Journal
from pidlab_sim import FAULT_KINDS, INSTRUMENTS
from pidlab_sim._faults import WIRING_FAULT_KINDS
from tests.support import (
    HEADER,
    HOUR,
    REFERENCE,
    Trial,
    bias_stage,
    campaign_of,
    edited,
    example_text,
    sql,
)

_LINK_FAULTS = (
    "hang",
    "lost_replies",
    "late_reply",
    "garbage",
    "half_reply",
    "drop",
    "unplug",
    "reboot",
)
_CAMPAIGN_S = 4.5 * HOUR


class Crash(BaseException):
    """The process is dead: from here on it reaches neither an instrument nor the disk."""


class Fuse:
    """Counts commands and commits, and blows before the one numbered `at`."""

    def __init__(self):
        self.count = 0
        self.at = None
        self.is_blown = False

    def tick(self):
        self.count += 1
        self.is_blown = self.is_blown or self.count == self.at
        if self.is_blown:
            raise Crash


class _FusedLink:
    def __init__(self, link, fuse):
        self._link, self._fuse = link, fuse

    def __getattr__(self, name):
        return getattr(self._link, name)

    def write(self, data):
        self._fuse.tick()
        self._link.write(data)


class _FusedSimulation(Simulation):
    def links(self):
        return {name: _FusedLink(link, self.fuse) for name, link in super().links().items()}


class CrashableTrial(Trial):
    """`committed` is a copy, kept outside the database, of each reading once it was committed."""

    def __init__(self, folder, campaign, **options):
        super().__init__(folder, campaign, simulation=_FusedSimulation, **options)
        self.fuse = self.simulation.fuse = Fuse()
        self.committed = []
        self.wishes = []  # (seconds from the start, request)

    @contextlib.contextmanager
    def _wired(self):
        commit, look = Journal.commit, Surroundings.look

        def fused_commit(journal):
            self.fuse.tick()
            readings = list(journal._readings)
            commit(journal)
            self.committed += readings

        def scripted_look(around):
            is_due = self.wishes and self.wishes[0][0] <= self.elapsed_s
            return look(around) + ([("wish", self.wishes.pop(0)[1])] if is_due else [])

        def no_linger(*_):
            pass

        with (
            mock.patch.object(Journal, "commit", fused_commit),
            mock.patch.object(Surroundings, "look", scripted_look),
            mock.patch.object(Surroundings, "linger", no_linger),
        ):
            yield

    def attempt(self):
        """Run or resume. Returns the outcome, or None if it crashed or could not start."""
        self.fuse.is_blown = False
        with self._wired(), contextlib.suppress(Crash, RigFaultError):
            return self.resume() if self.database.exists() else self.run()
        return None

    def assert_whole(self, bias_s, unreachable_s=0.0):
        """A finished campaign with nothing lost, doubled or misstated, which replays.

        The bias can overrun only for as long as the tester could not be told to stop.
        """
        status = read_status(self.database)
        assert status.state == "finished"
        assert sql(self.database, "PRAGMA integrity_check") == [("ok",)]
        columns = "time_s, module_id, period_id, quantity, value, flag, is_recalled"
        stored = sql(self.database, f"SELECT {columns} FROM readings ORDER BY id")
        assert stored == [tuple(row) for row in self.committed]
        assert len({row[:2] + row[3:4] for row in stored}) == len(stored)
        finals = sql(self.database, "SELECT module_id, step FROM sweeps WHERE is_final")
        assert len(set(finals)) == len(finals)
        steps = {step for _, step in finals}
        for number, module in enumerate(status.modules, 1):
            if not module.state.startswith("off the bus"):
                assert {step for owner, step in finals if owner == number} == steps
                if module.state != "control":
                    known_s, unknown_s = module.bias_hours * HOUR, module.unknown_bias_hours * HOUR
                    assert bias_s - 1 <= known_s + unknown_s
                    assert known_s <= bias_s + 30 + unreachable_s
        self.assert_bias_time_is_true()
        assert self.bench.logger.job is not None
        assert replay_campaign(self.database).divergence is None


def soak(folder, seed):
    """One seeded campaign, seen through to its end. Returns what it went through."""
    rng = random.Random(seed)
    campaign = campaign_of(REFERENCE, bias_stage("90 min", "30 min"), REFERENCE)
    trial = CrashableTrial(folder, campaign, scenario=f"seed = {seed}")
    faults = rng.randint(1, 6)
    unreachable_s = sum(_inject_any(trial, rng) for _ in range(faults))
    if rng.random() < 0.3:
        pause_s = rng.uniform(0, _CAMPAIGN_S)
        trial.wishes = [(pause_s, "pause"), (pause_s + rng.uniform(10, 900), "resume")]
    planned_crashes = rng.randint(0, 3)
    crashes = trips = 0
    for _ in range(20):
        if crashes < planned_crashes:
            trial.fuse.at = trial.fuse.count + rng.randint(1, 4000)
        outcome = trial.attempt()
        if outcome is not None and outcome.state == "finished":
            break
        if trial.fuse.is_blown:
            crashes += 1
            _stay_down(trial, rng)
            continue
        assert outcome is None or "error of its own" not in outcome.message, trial.events(
            "traceback"
        )
        # A person comes, mends what is broken, and resumes.
        trips += 1
        trial.simulation.clock.sleep(HOUR)
    trial.assert_whole(1.5 * HOUR, unreachable_s)
    return {"faults": faults, "crashes": crashes, "trips": trips}


def _stay_down(trial, rng):
    is_power_cut = rng.random() < 0.4
    for instrument in INSTRUMENTS if is_power_cut else ():
        trial.inject("reboot", instrument)
    trial.simulation.clock.sleep(rng.uniform(60, 3 * HOUR) if is_power_cut else rng.uniform(1, 60))


def _inject_any(trial, rng):
    """Returns how long the fault keeps commands from reaching the tester."""
    kind = rng.choice([k for k in FAULT_KINDS + _LINK_FAULTS if k not in WIRING_FAULT_KINDS])
    place = rng.choice(trial.rig.positions[:3])
    target, size = "", None
    if kind in _LINK_FAULTS:
        target = rng.choice(INSTRUMENTS)
    elif kind == "overload":
        target = rng.choice(["voltmeter", "ammeter"])
    elif kind.startswith("relay"):
        target = rng.choice(place.relays)
    elif kind.startswith(("module", "sensor", "loose")):
        target = place.name
    if kind == "late_reply":
        size = rng.uniform(0.5, 8)
    elif kind.endswith("_error"):
        size = rng.choice([-1, 1]) * rng.uniform(3, 12)
    duration_s = rng.choice([5, 60, 600, 3000]) * rng.uniform(0.5, 1.2)
    trial.inject(
        kind, target, after_s=rng.uniform(0, _CAMPAIGN_S), duration_s=duration_s, size=size
    )
    return duration_s if target == "hv" and kind in ("hang", "unplug") else 0.0


def shortest_trial(folder):
    header = edited(
        HEADER,
        "decades = 3",
        "decades = 2",
        "per_decade = 5",
        "per_decade = 3",
        '"2 min"',
        '"20 s"',
        '"5 min"',
        '"0 s"',
    )
    stages = (
        edited(REFERENCE, '"5 min"', '"0 s"')
        + '[[stages]]\ntype = "bias"\nvoltage_v = -1000\nduration = "40 s"\n'
    )
    campaign = campaign_of(stages, modules='[[modules]]\nname = "A"\nposition = 1\n', header=header)
    positions = "[[positions]]".join(example_text("rig").split("[[positions]]")[:2])
    rig = Rig.from_text(edited(positions, "1004, 1005, 1006", "1004"), "rig.toml")
    return CrashableTrial(folder, campaign, rig=rig)


def crash_once(folder, point):
    trial = shortest_trial(folder)
    trial.fuse.at = point
    assert trial.attempt() is None
    trial.simulation.clock.sleep(7)
    assert trial.attempt().state == "finished"
    trial.assert_whole(bias_s=40)
    assert len([sweep for sweep in trial.sweeps() if sweep.flag is None]) == 2
