"""An imported test, to and from its database.

Only hours under bias are known of it, so its bias periods are laid out between its sweeps.
"""

import bisect
import itertools
import math
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Table, select

from pidlab._errors import InputError
from pidlab.analysis import Condition, DarkSweep
from pidlab.store import _schema as schema
from pidlab.store._files import remove, sidecar
from pidlab.store._journal import create_database
from pidlab.store._reader import CampaignDatabase, Event, paged_rows
from pidlab.store._results import flash_rows, usable_sweeps, with_flashes

_Reading = tuple[float | None, str | None]
_ORDER_S = 0.001  # sweeps with no time of their own are this far apart


@dataclass
class ImportedModule:
    isc_a: float
    is_control: bool
    has_foil: bool
    sweeps: list[DarkSweep] = field(default_factory=list)
    times_s: list[float | None] = field(default_factory=list)

    def add(self, sweep: DarkSweep, time_s: float | None) -> None:
        """In order of hours, unless the same curve is there already."""
        for index, other in enumerate(self.sweeps):
            is_same_curve = np.array_equal(other.current_a, sweep.current_a, equal_nan=True)
            if (
                is_same_curve
                and np.array_equal(other.voltage_v, sweep.voltage_v, equal_nan=True)
                and (self.is_control or math.isclose(other.hours, sweep.hours))
            ):
                self.sweeps[index] = replace(
                    other, flash_pmax_w=other.flash_pmax_w or sweep.flash_pmax_w
                )
                return
        index = bisect.bisect(self.sweeps, sweep.hours, key=lambda other: other.hours)
        self.sweeps.insert(index, sweep)
        self.times_s.insert(index, time_s)


class Size(NamedTuple):
    sweeps: int
    readings: int
    alarms: int
    flashes: int
    controls: int


@dataclass
class ImportedTest:
    name: str
    stress: Condition
    start_s: float
    is_simulated: bool = False
    modules: dict[str, ImportedModule] = field(default_factory=dict)
    readings: dict[tuple[float, str | None, str], _Reading] = field(default_factory=dict)
    alarms: set[Event] = field(default_factory=set)
    images: list[dict[str, Any]] = field(default_factory=list)  # rows, attached since the import

    @property
    def size(self) -> Size:
        sweeps = [sweep for module in self.modules.values() for sweep in module.sweeps]
        flashes = sum(bool(sweep.flash_pmax_w) for sweep in sweeps)
        controls = sum(module.is_control for module in self.modules.values())
        return Size(len(sweeps), len(self.readings), len(self.alarms), flashes, controls)


def load_imported(path: Path) -> ImportedTest:
    with CampaignDatabase(path) as database:
        if not database.is_imported:
            raise InputError(
                f"{path} is a campaign that pidlab ran, and is left as it is. Choose another name."
            )
        first = database.query(select(schema.bias_periods).limit(1))[0]
        test = ImportedTest(
            database.name,
            Condition(first.temperature_c, first.rh_pct or math.nan, first.voltage_v),
            database.created_s,
            database.is_simulated,
        )
        names = {}
        for row in database.query(select(schema.modules)):
            stored = usable_sweeps(database, row)
            sweeps = with_flashes(stored, flash_rows(database, row))
            names[row.id] = row.name
            test.modules[row.name] = ImportedModule(
                row.isc_a, row.is_control, row.has_foil, sweeps, [s.time_s for s in stored]
            )
        for row in paged_rows(database, schema.readings):
            test.readings[row.time_s, names.get(row.module_id), row.quantity] = (
                row.value,
                row.flag,
            )
        test.alarms = {event for event in database.events() if event.kind == "logger"}
        test.images = [row._asdict() for row in database.query(select(schema.el_images))]
    return test


def store_imported(path: Path, test: ImportedTest) -> None:
    """The file is built afresh, and replaces an earlier import only once it is whole."""
    rows = _rows(test)
    if not path.exists():
        create_database(path, rows)
        return
    draft = sidecar(path, ".import")
    try:
        remove(draft)
        create_database(draft, rows)
        if sidecar(path, "-wal").exists():
            raise InputError(f"{path}: another program has it open. Close that one and try again.")
        draft.replace(path.resolve())
    except OSError as error:
        raise InputError(f"{path}: cannot be replaced ({error.strerror}).") from None
    finally:
        remove(draft)


def _rows(test: ImportedTest) -> dict[Table, list[dict[str, Any]]]:
    ids = {name: number for number, name in enumerate(test.modules, 1)}
    sweeps, flashes = [], []
    for name, module in test.modules.items():
        time_s = -math.inf
        for step, (sweep, stated_s) in enumerate(zip(module.sweeps, module.times_s, strict=True)):
            # Those at 0 h come just before the bias, and the others just after their period.
            usual_s = test.start_s + 3600 * sweep.hours - (sweep.hours == 0)
            time_s = max(usual_s if stated_s is None else stated_s, time_s + _ORDER_S)
            bias_s = 0.0 if module.is_control else 3600 * sweep.hours
            sweeps.append(
                _sweep_row(sweep)
                | {"time_s": time_s, "module_id": ids[name], "step": step, "bias_s": bias_s}
            )
            if sweep.flash_pmax_w:
                flashes.append(
                    {
                        "entered_s": time.time(),
                        "module_id": ids[name],
                        "stands_for_s": time_s,
                        "bias_s": bias_s,
                        "pmax_w": sweep.flash_pmax_w,
                    }
                )
    periods, members = _periods(test, sweeps)
    ends_s = [period["off_s"] for period in periods]

    def period_at(time_s: float) -> int | None:
        index = bisect.bisect_left(ends_s, time_s)
        return index + 1 if index < len(periods) and periods[index]["on_s"] <= time_s else None

    last_s = max(sweep["time_s"] for sweep in sweeps)
    imported = Event(
        last_s, "info", "imported", "Imported. The bias periods are as stated, not as measured."
    )
    return {
        schema.campaign: [
            {
                "name": test.name,
                "created_s": test.start_s,
                "campaign_toml": "",
                "campaign_path": "",
                "is_simulated": test.is_simulated,
                "loss_limit": 0.05,
            }
        ],
        schema.progress: [
            {
                "state": "finished",
                "activity": "imported",
                "updated_s": last_s,
                "planned_s": 1.0,
                "is_stopping": False,
            }
            | dict.fromkeys(("step", "step_count", "stage", "remaining_s", "commits"), 0)
        ],
        schema.modules: [
            {
                "id": ids[name],
                "name": name,
                "position": "",
                "is_control": m.is_control,
                "has_foil": m.has_foil,
                "isc_a": m.isc_a,
            }
            for name, m in test.modules.items()
        ],
        schema.bias_periods: periods,
        schema.biased_modules: members,
        schema.sweeps: sorted(sweeps, key=lambda sweep: sweep["time_s"]),
        schema.flash_tests: flashes,
        schema.el_images: test.images,
        schema.readings: [
            {
                "time_s": time_s,
                "module_id": ids.get(module or ""),
                "period_id": period_at(time_s),
                "quantity": quantity,
                "value": value,
                "flag": flag,
                "is_recalled": False,
            }
            for (time_s, module, quantity), (value, flag) in sorted(
                test.readings.items(), key=lambda item: item[0][0]
            )
        ],
        schema.events: [event._asdict() for event in sorted([*test.alarms, imported])],
    }


def _sweep_row(sweep: DarkSweep) -> dict[str, Any]:
    return {
        "stage": 0,
        "kind": "reference" if abs(sweep.temperature_c - 25) <= 5 else "stress",
        "temperature_c": sweep.temperature_c,
        "temperature_source": "imported",
        "is_final": True,
        "voltage_v": sweep.voltage_v.astype("<f8").tobytes(),
        "current_a": sweep.current_a.astype("<f8").tobytes(),
    }


def _periods(
    test: ImportedTest, sweeps: list[dict[str, Any]]
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """Each ends with the first sweep at its hours."""
    reached_s: dict[float, float] = {}
    totals_s: dict[int, float] = {}
    for sweep in sweeps:
        reached_s[sweep["bias_s"]] = min(sweep["time_s"], reached_s.get(sweep["bias_s"], math.inf))
        totals_s[sweep["module_id"]] = max(sweep["bias_s"], totals_s.get(sweep["module_id"], 0.0))
    periods: list[dict[str, Any]] = []
    members = []
    # With no hours yet, a period of no length still keeps the stress.
    marks_s = sorted({0.0, *reached_s}) if any(reached_s) else [0.0, 0.0]
    for begin_s, end_s in itertools.pairwise(marks_s):
        off_s = reached_s[end_s]
        periods.append(
            {
                "id": len(periods) + 1,
                "step": len(periods),
                "stage": 0,
                "voltage_v": test.stress.voltage_v,
                "temperature_c": test.stress.temperature_c,
                "rh_pct": None if math.isnan(test.stress.rh_pct) else test.stress.rh_pct,
                "is_discharged": True,
                "is_staircase": False,
            }
            | dict.fromkeys(("requested_s", "on_s"), off_s - (end_s - begin_s))
            | dict.fromkeys(("confirmed_s", "off_s"), off_s)
        )
        members += [
            {"period_id": len(periods), "module_id": key, "voltage_v": test.stress.voltage_v}
            for key, total_s in totals_s.items()
            if total_s >= end_s > 0
        ]
    return periods, members
