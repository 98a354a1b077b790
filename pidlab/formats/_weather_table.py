"""Weather as a plain table."""

from pathlib import Path

import numpy as np

from pidlab._errors import InputError
from pidlab.analysis import Weather
from pidlab.analysis._common import Array
from pidlab.formats import _columns
from pidlab.formats._table import Table

# By the field of Weather: the least and the most that can be, and what it is.
PLAUSIBLE = {
    "air_c": (-90.0, 95.0, "air temperature"),
    "module_c": (-90.0, 120.0, "module temperature"),
    "rh_pct": (0.0, 110.0, "humidity"),
    "wind_m_s": (0.0, 70.0, "wind"),
    **dict.fromkeys(
        ("poa_w_m2", "ghi_w_m2", "dni_w_m2", "dhi_w_m2"), (-50.0, 2000.0, "irradiance")
    ),
}
_REQUIRED = {
    "temperature_c": (
        *_columns.TEMPERATURE["temperature_c"],
        "temp_air",
        "air_temperature_c",
        "air_c",
    ),
    "rh_pct": (*_columns.HUMIDITY["rh_pct"], "relative_humidity"),
}
_FIELDS = {
    "module_temperature_c": ("module_c", "temp_module"),
    "wind_m_s": ("wind_m_s", "wind_speed", "wind_speed_m_s"),
    "poa_w_m2": ("poa_w_m2", "poa_global", "poa", "irradiance_w_m2"),
    **{f"{light}_w_m2": (f"{light}_w_m2", light) for light in ("ghi", "dni", "dhi")},
}
_TIMES = {"time": ("time_utc", "timestamp", "datetime"), "hours": _columns.HOURS["hours"]}


def read_weather_table(path: Path) -> Weather:
    table = Table(path, _REQUIRED, _FIELDS | _TIMES)
    fields = {"temperature_c": "air_c", "rh_pct": "rh_pct"}
    fields |= {column: names[0] for column, names in _FIELDS.items() if table.has(column)}
    found = {}
    for column, field in fields.items():
        values, (low, high, word) = table.numbers(column), PLAUSIBLE[field]
        table.require(column, (values < low) | (values > high), f"is no {word}. Check its unit")
        found[field] = values
    if found["rh_pct"].max() <= 1:
        raise InputError(f"{table.place(0, 'rh_pct')} these look like fractions. Give percent.")
    for column in (name for name in fields if name.endswith("w_m2")):
        if 0 < found[column].max() < 2:
            raise InputError(f"{table.place(0, column)} these look like kW/m². Give W/m².")
    times_s = np.array(table.times_s("time")) if table.has("time") else None
    hours = times_s / 3600 if times_s is not None else table.numbers("hours")
    notes = []
    if np.isnan(hours).all() or len(hours) == 1:
        hours = np.arange(float(len(table)))
        notes.append("No times are given, so each row is taken as an hour.")
    step_h = _step_h(table, hours) if len(hours) > 1 else 1.0
    return Weather(path.stem, step_h, **found, times_s=times_s, notes=tuple(notes))  # type: ignore[arg-type]


def _step_h(table: Table, hours: Array) -> float:
    steps_h = np.diff(hours)
    step_h = float(np.median(steps_h))
    # A typical year joins months of different years, and so jumps by whole days.
    off_h = np.abs((steps_h - step_h + 12) % 24 - 12)
    is_uneven = (off_h > 0.01 * step_h) | (
        (np.abs(steps_h) > step_h * 1.01) & (np.abs(steps_h) < 8000)
    )
    is_leap_day = np.isclose(steps_h, 24 + step_h)
    table.require(
        "time" if table.has("time") else "hours",
        np.append(False, (is_uneven & ~is_leap_day) | (steps_h == 0) | (step_h <= 0)),
        f"does not follow the row before by {step_h:g} h. Give equal steps, in order, with no gap",
    )
    return step_h
