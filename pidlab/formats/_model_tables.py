"""The tables that the fits take."""

from collections.abc import Iterator
from dataclasses import astuple
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pidlab._errors import InputError
from pidlab.analysis import (
    ChargeCurve,
    Condition,
    DegradationCurve,
    Lifetime,
    integrate_leakage,
)
from pidlab.formats import _columns
from pidlab.formats._columns import HOURS, HUMIDITY, P_REL, TEMPERATURE, VOLTAGE
from pidlab.formats._table import Table, leakage_table

_STRESS = TEMPERATURE | HUMIDITY | VOLTAGE
_EVENTS = {
    **dict.fromkeys(("failed", "failure", "fail"), "failed"),
    **dict.fromkeys(("censored", "right", "survived", "suspended"), "censored"),
    "interval": "interval",
}


def read_degradation_table(path: Path | str) -> list[DegradationCurve]:
    """A table of module, temperature_c, rh_pct, voltage_v, hours and p_rel.

    One name under several conditions is several modules if their hours overlap. If the hours run
    on, it is one module whose stress was changed.
    """
    table = Table(Path(path), {"module": (), **_STRESS, **HOURS, **P_REL})
    hours, p_rel = _columns.hours(table), _columns.p_rel(table)
    curves = []
    for stress in _stresses(table, hours, np.isfinite(p_rel)):
        rows = stress.rows
        curves.append(
            DegradationCurve(
                stress.module,
                stress.condition,
                hours[rows] - stress.begins_h,
                p_rel[rows],
                stress.begins_h > 0,
            )
        )
    return curves


def read_charge_table(path: Path | str) -> list[ChargeCurve]:
    """A table of module, temperature_c, rh_pct and hours, with leakage_a, leakage_ua or charge_c.

    voltage_v and p_rel are optional.
    """
    amounts = ("leakage_a", "leakage_ua", "charge_c")
    required = {"module": (), **TEMPERATURE, **HUMIDITY, **HOURS}
    table, column = leakage_table(Path(path), amounts, required, VOLTAGE | P_REL)
    hours, p_rel, values = (
        _columns.hours(table),
        _columns.p_rel(table),
        table.numbers(column, may_be_blank=True),
    )
    if column == "leakage_a":
        table.require(
            column, np.abs(values) > 0.01, "is too much for amperes. Call the column leakage_ua"
        )
    curves = []
    for module, condition, begins_h, rows in _stresses(table, hours, np.ones(len(table), bool)):
        if begins_h > 0:
            continue
        read, swept = (rows[np.isfinite(found[rows])] for found in (values, p_rel))
        power = (
            DegradationCurve(module, condition, hours[swept], p_rel[swept])
            if hours[swept].any()
            else None
        )
        if not hours[read].any():
            raise InputError(f"{path}: module {module} has no {column} after 0 h.")
        if column == "charge_c":
            curves.append(
                ChargeCurve(module, condition, hours[read], np.abs(values[read]), power=power)
            )
        else:
            amperes = values[rows] * (1e-6 if column == "leakage_ua" else 1.0)
            curves.append(integrate_leakage(module, condition, hours[rows], amperes, power=power))
    return curves


def read_life_table(path: Path | str) -> list[Lifetime]:
    """A table of hours, event and temperature_c, with optional rh_pct, voltage_v and count.

    An event is failed or censored; or interval, between hours (or lower) and upper.
    """
    required = {"hours": (*HOURS["hours"], "lower"), "event": (), **TEMPERATURE}
    table = Table(
        Path(path), required, {"upper": (), "count": (), "module": (), **HUMIDITY, **VOLTAGE}
    )
    hours, upper = _columns.hours(table), table.numbers("upper", may_be_blank=True)
    events = np.array(table.choices("event", _EVENTS))
    table.require(
        "event", (events == "interval") & ~(upper > hours), "needs a later hour under upper"
    )
    table.require("hours", (events == "failed") & (hours == 0), "cannot be a time of failure")
    counts = table.numbers("count") if table.has("count") else np.ones(len(table))
    table.require("count", (counts < 0) | (counts % 1 != 0), "is not a number of units")
    by_h = np.select([events == "censored", events == "interval"], [np.inf, upper], hours)
    return [
        Lifetime(float(after_h), float(end_h), condition, int(count))
        for after_h, end_h, condition, count in zip(
            hours, by_h, _conditions(table), counts, strict=True
        )
    ]


def read_shunt_table(
    path: Path | str,
) -> dict[str, tuple[NDArray[np.float64], NDArray[np.float64]]]:
    """Each module's hours and ohms, from a table of hours and rsh_ohm, with an optional module."""
    table = Table(Path(path), {**HOURS, "rsh_ohm": ()}, {"module": ()})
    hours, ohms = _columns.hours(table), table.numbers("rsh_ohm", may_be_blank=True)
    table.require("rsh_ohm", ohms <= 0, "is not above 0")
    return {
        name: (hours[rows], ohms[rows])
        for name, rows in _columns.rows_by_module(table, hours).items()
    }


class _Stress(NamedTuple):
    module: str
    condition: Condition
    begins_h: float
    rows: NDArray[np.intp]


def _stresses(
    table: Table, hours: NDArray[np.float64], is_measured: NDArray[np.bool_]
) -> Iterator[_Stress]:
    """Each module's rows, split by stress. A row at 0 h may be at any condition."""
    conditions = _conditions(table)
    for module, all_rows in _columns.rows_by_module(table, hours).items():
        rows = [row for row in all_rows if is_measured[row]]
        groups: list[list[int]] = []
        for row in (row for row in rows if hours[row] > 0):
            for group in groups:
                if conditions[row].is_like(conditions[group[0]]):
                    group.append(row)
                    break
            else:
                groups.append([row])
        starts = [row for row in rows if hours[row] == 0]
        for before, group in zip([None, *groups], groups, strict=False):
            mean = Condition(*np.mean([astuple(conditions[row]) for row in group], axis=0).tolist())
            own = [row for row in starts if len(groups) == 1 or conditions[row].is_like(mean)]
            if before is not None and not own and hours[group[0]] > hours[before[-1]]:
                yield _Stress(
                    module, mean, float(hours[before[-1]]), np.array([before[-1], *group])
                )
            else:
                yield _Stress(module, mean, 0.0, np.array(own[:1] + group))


def _conditions(table: Table) -> list[Condition]:
    columns = (
        _columns.temperatures_c(table),
        _columns.humidities_pct(table),
        table.numbers("voltage_v"),
    )
    return [
        Condition(*values) for values in zip(*(column.tolist() for column in columns), strict=True)
    ]
