"""Power from a campaign's stored sweeps. No result is ever stored."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar
from weakref import WeakKeyDictionary

from sqlalchemy import Row, func, select

from pidlab._errors import InputError
from pidlab.analysis import DarkSweep, PowerEstimate
from pidlab.analysis._power import Method, estimate_power_at
from pidlab.store import _schema as schema
from pidlab.store._reader import CampaignDatabase, StoredSweep, load_sweeps

T = TypeVar("T")
SAME_BIAS_S = 1.0


@dataclass(frozen=True, eq=False)
class SweepPower:
    sweep: StoredSweep
    power: PowerEstimate


class ModuleCache(Generic[T]):
    """Works something out again only when its module has a new sweep or flash test."""

    def __init__(self) -> None:
        self._kept: dict[int, tuple[object, T]] = {}

    def get(self, database: CampaignDatabase, module: Row[Any], work_out: Callable[[], T]) -> T:
        newest = [
            database.query(select(func.max(table.c.id)).where(table.c.module_id == module.id))
            for table in (schema.sweeps, schema.flash_tests)
        ]
        if module.id not in self._kept or self._kept[module.id][0] != newest:
            self._kept[module.id] = (newest, work_out())
        return self._kept[module.id][1]


_POWERS: WeakKeyDictionary[CampaignDatabase, dict[Method, ModuleCache[list[SweepPower]]]] = (
    WeakKeyDictionary()
)


def sweep_powers(database: CampaignDatabase, method: Method = "corrected") -> list[SweepPower]:
    """The power at every unflagged sweep, in the order they were taken."""
    results = [
        result
        for module in database.query(select(schema.modules))
        for result in module_powers(database, module, method)
    ]
    return sorted(results, key=lambda result: result.sweep.time_s)


def module_powers(database: CampaignDatabase, module: Row[Any], method: Method) -> list[SweepPower]:
    cache = _POWERS.setdefault(database, {}).setdefault(method, ModuleCache())
    return list(
        cache.get(
            database,
            module,
            lambda: _estimate(database, module, usable_sweeps(database, module), method),
        )
    )


def usable_sweeps(database: CampaignDatabase, module: Row[Any]) -> list[StoredSweep]:
    table = schema.sweeps.c
    return load_sweeps(database, table.module_id == module.id, table.flag.is_(None))


def recent_powers(database: CampaignDatabase, module: Row[Any], count: int) -> list[SweepPower]:
    """The newest results in full light, from just the few sweeps that they depend on."""
    table = schema.sweeps.c
    usable = select(table.id).where(table.module_id == module.id, table.flag.is_(None))

    def ids(*conditions: Any, newest: bool = False, most: int | None = 1) -> list[int]:
        order = table.id.desc() if newest else table.id
        return [
            row.id for row in database.query(usable.where(*conditions).order_by(order).limit(most))
        ]

    wanted = ids() + ids(newest=True, most=count)
    for (stage,) in database.query(select(schema.bias_periods.c.stage).distinct()):
        wanted += ids(table.kind == "stress", table.stage == stage)
    # Unordered, or SQLite would go through all the module's sweeps for their order.
    for (reference,) in database.query(usable.where(table.kind == "reference")):
        wanted += [reference, *ids(table.id > reference), *ids(table.id < reference, newest=True)]
    for flash in flash_rows(database, module):
        wanted += ids(
            table.bias_s.between(flash.bias_s - SAME_BIAS_S, flash.bias_s + SAME_BIAS_S), most=None
        )
    sweeps = load_sweeps(database, table.id.in_(wanted))
    try:
        return _estimate(database, module, sweeps, "corrected", with_low_light=False)[-count:]
    except InputError:
        return []


def flash_rows(database: CampaignDatabase, module: Row[Any]) -> list[Any]:
    """In order of time. An entry corrects an earlier one for the same moment."""
    table = schema.flash_tests
    rows = database.query(select(table).where(table.c.module_id == module.id).order_by(table.c.id))
    return [row for _, row in sorted({row.stands_for_s: row for row in rows}.items())]


def with_flashes(sweeps: Sequence[StoredSweep], flashes: Sequence[Any]) -> list[DarkSweep]:
    darks = [sweep.dark for sweep in sweeps]
    for flash in flashes:
        alike = [
            n
            for n, s in enumerate(sweeps)
            if abs(s.bias_hours * 3600 - flash.bias_s) <= SAME_BIAS_S
        ]
        if alike:
            nearest = min((abs(sweeps[n].time_s - flash.stands_for_s), n) for n in alike)[1]
            darks[nearest] = replace(darks[nearest], flash_pmax_w=flash.pmax_w)
    return darks


def _estimate(
    database: CampaignDatabase,
    module: Row[Any],
    sweeps: Sequence[StoredSweep],
    method: Method,
    *,
    with_low_light: bool = True,
) -> list[SweepPower]:
    darks = with_flashes(sweeps, flash_rows(database, module))
    powers = estimate_power_at(darks, module.isc_a, method, with_low_light=with_low_light)
    return [SweepPower(sweep, power) for sweep, power in zip(sweeps, powers, strict=True)]
