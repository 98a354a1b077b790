"""Whole commands, each in a process of its own."""

import itertools
import os
import subprocess
import sys
import time
from typing import NamedTuple

from benchmarks._timing import Row, faster, medians_s, timed
from pidlab.config import Campaign, example_path
from tests.support import edited, example_text

# Ten times the work may take this many times as long, for a shared machine's noise.
_LINEAR = 12
_FLAT = 1.25
_HOURS = (1000, 10_000)


class _Cost(NamedTuple):
    cpu_s: float
    wall_s: float
    peak_mb: float


def _python(*arguments):
    started_s = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, used = os.wait4(process.pid, 0)
    assert status == 0, command
    cpu_s = used.ru_utime + used.ru_stime
    return _Cost(cpu_s, time.perf_counter() - started_s, used.ru_maxrss * 1024 / 1e6)


def _pidlab(*arguments):
    return _python("-m", "pidlab", *arguments)


def twenty_modules(hours):
    """The starter campaign, with a log every 5 min and sweeps every 4 h, at 40 °C."""
    text = example_text("campaign")
    modules = text[text.index("[[modules]]") : text.index("# The stages")]
    twenty = "".join(f'[[modules]]\nname = "M{n}"\nposition = {n}\n' for n in range(1, 21))
    changes = (modules, twenty, '"96 h"', f'"{hours} h"', '"60 h"', f'"{hours // 8 * 4} h"')
    return Campaign.from_text(edited(text, *changes, "ure_c = 85", "ure_c = 40"), "twenty.toml")


def help_text(_):
    ours_s, peers_s = medians_s(
        timed(lambda: _pidlab("--help")),
        timed(lambda: _python("-c", "import scipy.optimize")),
        repeats=9,
    )
    yield faster("`pidlab --help`", ours_s, "importing scipy.optimize", peers_s, 1)


def demo(folder):
    numbers = itertools.count()
    run = timed(lambda: _pidlab("demo", "--out", folder / str(next(numbers))))
    (took_s,) = medians_s(run, repeats=3)
    yield Row("`pidlab demo`", f"{took_s:.1f} s on {os.cpu_count()} cores", "30 s", took_s <= 30)


def growth(folder):
    """On the 20-module example rig. Times are CPU times. It takes about an hour."""
    costs = {name: [] for name in ("run", "replay", "report", "status")}
    sizes_mb = []
    for hours in _HOURS:
        campaign, database = folder / f"{hours}.toml", folder / f"{hours}.db"
        campaign.write_text(twenty_modules(hours).text, encoding="utf-8")
        rig = example_path("rig-20-modules")
        costs["run"].append(_pidlab("run", campaign, "--rig", rig, "--db", database, "--simulate"))
        sizes_mb.append(database.stat().st_size / 1e6 * 1000 / hours)
        costs["report"].append(_pidlab("report", database, "--out", folder / "report.html"))
        costs["replay"].append(_pidlab("replay", database))
    turns = [[_pidlab("status", "--db", folder / f"{h}.db") for h in _HOURS] for _ in range(11)]
    costs["status"] = [sorted(own)[5] for own in zip(*turns, strict=True)]
    measure = "{:,} h against {:,} h, 20 modules:".format(*_HOURS)
    short_mb, long_mb = (cost.peak_mb for cost in costs["run"])
    found, is_flat = f"{short_mb:.0f} and {long_mb:.0f} MB", long_mb < min(200, _FLAT * short_mb)
    yield Row(f"{measure} memory of `run`", found, "flat, under 200 MB", is_flat)
    for name, (short, long) in costs.items():
        ratio, most = long.cpu_s / short.cpu_s, _FLAT if name == "status" else _LINEAR
        found = f"{ratio:.3g} × ({short.cpu_s:.3g} and {long.cpu_s:.4g} s)"
        yield Row(
            f"{measure} `{name}`", found, "flat" if most == _FLAT else "linear", ratio <= most
        )
    found = "{:.0f} and {:.0f} MB for each 1,000 h".format(*sizes_mb)
    yield Row(f"{measure} database", found, "250 MB", max(sizes_mb) <= 250)
