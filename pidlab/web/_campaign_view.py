"""A campaign's data for the charts. What has not changed is not worked out again."""

import functools
import threading
from pathlib import Path
from typing import Any

import numpy as np
from sqlalchemy import func, select

from pidlab._errors import InputError
from pidlab.store import CampaignDatabase, Event
from pidlab.store import _schema as schema
from pidlab.store._reader import load_sweeps, module_named, reading_log
from pidlab.store._reading_log import ReadingLog, Series, to_draw
from pidlab.store._results import ModuleCache, module_powers
from pidlab.store._set_points import set_point_bands, stress_hours


class CampaignView:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._log = ReadingLog()
        self._powers = ModuleCache[dict[str, object]]()
        self._log_lock, self._power_lock = threading.Lock(), threading.Lock()
        self._file_id = 0

    def power(self) -> dict[str, object]:
        with self._power_lock, self._open() as database:
            modules = [
                self._powers.get(database, module, functools.partial(_power_of, database, module))
                for module in database.query(select(schema.modules))
            ]
            return {"loss_limit": database.loss_limit, "modules": modules}

    def readings(self, from_s: float, until_s: float, points: int) -> dict[str, object]:
        def drawn(series: Series) -> dict[str, object]:
            times_s, values = to_draw(series, points // 2, from_s, until_s)
            return {"time_s": times_s.round(1), "value": _six_digits(values)}

        with self._log_lock, self._open() as database:
            log = reading_log(database, self._log)
            return {
                "chamber_temperature_c": drawn(log.series("chamber_temperature_c")),
                "chamber_rh_pct": drawn(log.series("chamber_rh_pct")),
                "modules": [
                    {
                        "name": module.name,
                        "temperature_c": drawn(log.series("temperature_c", module.id)),
                        "leakage_a": drawn(log.leakage_to_draw(module.id)),
                    }
                    for module in database.query(select(schema.modules))
                ],
                "bands": [
                    {key: value for key, value in band._asdict().items() if key != "period_ids"}
                    for band in set_point_bands(database)
                ],
            }

    def curves(self, module: str | None, count: int) -> dict[str, object]:
        """So many, spread evenly from the first to the last."""
        table = schema.sweeps.c
        with self._open() as database:
            found = module_named(database, module or database.module_names[0])
            usable = select(table.id).where(table.module_id == found.id, table.flag.is_(None))
            ids = [row.id for row in database.query(usable.order_by(table.id))]
            chosen = [ids[n] for n in np.linspace(0, len(ids) - 1, count if ids else 0).astype(int)]
            return {
                "module": found.name,
                "total": len(ids),
                "curves": load_sweeps(database, table.id.in_(chosen)),
            }

    def events(self, count: int, with_routine: bool) -> dict[str, object]:
        """The newest first."""
        table = schema.events
        shown = [] if with_routine else [table.c.kind.not_in(("bias", "retry", "summary"))]
        with self._open() as database:
            rows = database.query(
                select(table).where(*shown).order_by(table.c.id.desc()).limit(count)
            )
            total = database.query(select(func.count()).select_from(table).where(*shown))[0][0]
        return {"total": total, "events": [Event(*row[1:]) for row in rows]}

    def _open(self) -> CampaignDatabase:
        database = CampaignDatabase(self._path)
        # Importing again replaces the file.
        if (file_id := self._path.stat().st_ino) != self._file_id:
            self._file_id, self._log, self._powers = file_id, ReadingLog(), ModuleCache()
        return database


def _power_of(database: CampaignDatabase, module: Any) -> dict[str, object]:
    try:
        results, error = module_powers(database, module, "corrected"), None
    except InputError as refusal:
        results, error = [], str(refusal)
    hours = [result.sweep.bias_hours for result in results]
    if module.is_control:
        hours = stress_hours(database, [result.sweep.time_s for result in results])
    return {
        "name": module.name,
        "is_control": module.is_control,
        "hours": [round(value, 5) for value in hours],
        "p_rel": [round(result.power.p_rel, 5) for result in results],
        "is_provisional": [result.power.is_provisional for result in results],
        "error": error,
    }


def _six_digits(values: np.typing.NDArray[np.float64]) -> list[float]:
    return [float(f"{value:.6g}") for value in values.tolist()]
