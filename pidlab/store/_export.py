"""A campaign as tidy tables, with units in the column names."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from sqlalchemy import select

from pidlab import __version__
from pidlab.analysis import estimate_power
from pidlab.store import _schema as schema
from pidlab.store._reader import CampaignDatabase, bias_times, leakage_points, paged_rows
from pidlab.store._results import flash_rows, usable_sweeps, with_flashes
from pidlab.store._stresses import charge_curves, degradation_curves

if TYPE_CHECKING:
    import pandas as pd

_STRESS = "module temperature_c rh_pct voltage_v hours"
_SWEEP = "sweep module time_utc hours temperature_c"
_COLUMNS = {
    "about": "key value",
    "modules": "name position is_control has_foil short_circuit_a hours_biased hours_unknown",
    "degradation": f"{_STRESS} p_rel",
    "charge": f"{_STRESS} charge_c p_rel",
    "power": f"{_SWEEP} p_rel p_rel_low_light pmax_w method is_provisional",
    "points": f"{_SWEEP} isc_a flash_pmax_w control foil voltage_v current_a",
    "flagged_points": f"{_SWEEP} flag voltage_v current_a",
    "leakage": "module surface temperature_c voltage_v leakage_a rh_pct is_steady",
    "readings": "time_utc module quantity value flag is_under_bias is_recalled",
    "bias_periods": "stage bias_v on_utc confirmed_utc off_utc",
    "events": "time_utc level kind message",
}


def campaign_tables(path: Path | str) -> "dict[str, pd.DataFrame]":
    """Every table by name. A reading's quantity carries its unit, as temperature_c does."""
    import pandas as pd

    with CampaignDatabase(path) as database:
        rows = _sweep_rows(database) | _stress_rows(database) | _log_rows(database)
    tables = {
        name: pd.DataFrame(rows[name], columns=columns.split())
        for name, columns in _COLUMNS.items()
    }
    for table in tables.values():
        for column in (name for name in table.columns if name.endswith("_utc")):
            table[column] = pd.to_datetime(
                table[column].astype(float), unit="s", utc=True
            ).dt.round("ms")
    return tables


def _sweep_rows(database: CampaignDatabase) -> dict[str, list[Any]]:
    rows: dict[str, list[Any]] = {"power": [], "points": [], "flagged_points": []}
    number = 0
    for module in database.query(select(schema.modules)):
        stored = usable_sweeps(database, module)
        darks = with_flashes(stored, flash_rows(database, module))
        for sweep, dark, power in zip(
            stored, darks, estimate_power(darks, module.isc_a), strict=True
        ):
            head = (
                number := number + 1,
                module.name,
                sweep.time_s,
                sweep.bias_hours,
                sweep.temperature_c,
            )
            rows["power"].append(
                (
                    *head,
                    power.p_rel,
                    power.p_rel_low_light,
                    power.pmax_w,
                    power.method,
                    power.is_provisional,
                )
            )
            about = (*head, module.isc_a, dark.flash_pmax_w, module.is_control, module.has_foil)
            rows["points"] += [
                (*about, *point) for point in zip(sweep.voltage_v, sweep.current_a, strict=True)
            ]
    for sweep in (sweep for sweep in database.sweeps() if sweep.flag):
        flagged = (
            number := number + 1,
            sweep.module,
            sweep.time_s,
            sweep.bias_hours,
            sweep.temperature_c,
            sweep.flag,
        )
        rows["flagged_points"] += [
            (*flagged, *point) for point in zip(sweep.voltage_v, sweep.current_a, strict=True)
        ]
    return rows


def _stress_rows(database: CampaignDatabase) -> dict[str, list[Any]]:
    """Hours run on through a module's later stresses, as the readers of these tables expect."""
    degradation, charge = [], []
    ends_h: dict[str, float] = {}
    for curve in degradation_curves(database):
        stress = curve.condition
        head = (curve.module, stress.temperature_c, stress.rh_pct, stress.voltage_v)
        begins_h = ends_h.get(curve.module, 0.0)
        points = list(zip(curve.hours + begins_h, curve.p_rel, strict=True))
        degradation += [(*head, *point) for point in points[begins_h > 0 :]]
        ends_h[curve.module] = points[-1][0]
    for leaked in charge_curves(database):
        stress, power = leaked.condition, leaked.power
        head = (leaked.module, stress.temperature_c, stress.rh_pct, stress.voltage_v)
        p_rel_at = (
            {} if power is None else dict(zip(power.hours.tolist(), power.p_rel, strict=True))
        )
        for hours in sorted({0.0, float(leaked.hours[-1]), *p_rel_at}):
            charge.append(
                (
                    *head,
                    hours,
                    np.interp(hours, leaked.hours, leaked.charge_c),
                    p_rel_at.get(hours, math.nan),
                )
            )
    return {"degradation": degradation, "charge": charge, "leakage": leakage_points(database)}


def _log_rows(database: CampaignDatabase) -> dict[str, list[Any]]:
    modules = database.query(select(schema.modules))
    names, times = {module.id: module.name for module in modules}, bias_times(database)
    readings = sorted(paged_rows(database, schema.readings), key=lambda row: row.time_s)
    return {
        "about": [
            ("campaign", database.name),
            (
                "data",
                "simulated"
                if database.is_simulated
                else "imported"
                if database.is_imported
                else "measured",
            ),
            ("exported by", f"pidlab {__version__}"),
        ],
        "modules": [
            (
                m.name,
                m.position,
                m.is_control,
                m.has_foil,
                m.isc_a,
                *(s / 3600 for s in times.get(m.id, (0, 0))),
            )
            for m in modules
        ],
        "readings": [
            (
                r.time_s,
                names.get(r.module_id),
                r.quantity,
                r.value,
                r.flag,
                r.period_id is not None,
                r.is_recalled,
            )
            for r in readings
        ],
        "bias_periods": [
            (p.stage + 1, p.voltage_v, p.on_s, p.confirmed_s, p.off_s)
            for p in paged_rows(database, schema.bias_periods)
        ],
        "events": database.events(),
    }
