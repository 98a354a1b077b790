"""Weather: TMY2, TMY3, EPW and PVGIS files through pvlib, and plain tables."""

import csv
import dataclasses
import io
import re
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pidlab._errors import InputError
from pidlab.analysis import Weather
from pidlab.analysis._common import Array
from pidlab.formats._cells import MAX_MB, sheets_of
from pidlab.formats._weather_table import PLAUSIBLE, read_weather_table

_MOST_MISSING = 0.05
_TMY2_HEADER = re.compile(
    r" ?(\d{5}) (.*?) +(\S\S) +(-?\d+ [NS] +\d+ +\d+ [EW] +\d+ +\d+ +-?\d+)\s*"
)
_PVLIB_NAMES = {
    "air_c": "temp_air",
    "rh_pct": "relative_humidity",
    "wind_m_s": "wind_speed",
    "ghi_w_m2": "ghi",
    "dni_w_m2": "dni",
    "dhi_w_m2": "dhi",
}


class _Year(NamedTuple):
    """`to_middle_h` leads from a row's time stamp to the middle of what it stands for."""

    data: Any
    name: str
    latitude: float
    longitude: float
    to_middle_h: float


def read_weather(
    path: Path | str, latitude: float | None = None, longitude: float | None = None
) -> Weather:
    """The kind is told from the content. Only a plain table needs its place given."""
    path = Path(path)
    lines = [line for line in next(sheets_of(path, max_mb=MAX_MB), iter(())) if line.strip()]
    if (found := _kind_of(lines)) is None:
        return dataclasses.replace(read_weather_table(path), latitude=latitude, longitude=longitude)
    kind, read = found
    try:
        with warnings.catch_warnings(action="ignore"):
            year = read(lines)
            columns = {
                name: year.data[own].to_numpy(float, copy=True)
                for name, own in _PVLIB_NAMES.items()
            }
            times_s = np.array([time.timestamp() for time in year.data.index])
    except Exception as error:  # noqa: BLE001 - pvlib and pandas raise all sorts for a damaged file
        raise InputError(
            f"{path}: not a whole {kind} file ({str(error).strip()[:80]}). "
            "Use it as it was downloaded, or make a plain table of it."
        ) from None
    if len(times_s) < 24 or not (abs(year.latitude) <= 90 and abs(year.longitude) <= 180):
        raise InputError(f"{path}: not a whole {kind} file. Use it as it was downloaded.")
    notes = tuple(filter(None, (_mend(path, name, values) for name, values in columns.items())))
    # A file with several records an hour repeats the hour's time stamp.
    step_h = 1 / round(len(times_s) / len(np.unique(times_s // 3600)))
    return Weather(
        year.name or path.stem,
        step_h,
        **columns,
        times_s=times_s + 3600 * year.to_middle_h,
        latitude=year.latitude,
        longitude=year.longitude,
        notes=notes,
    )


def _mend(path: Path, name: str, values: Array) -> str:
    """Fills in the formats' markers for missing values, such as 999 and −9900."""
    low, high, word = PLAUSIBLE[name]
    is_missing = ~((values >= low) & (values <= high))
    if is_missing.mean() > _MOST_MISSING:
        raise InputError(f"{path}: {is_missing.mean():.0%} of its {word} is missing. Use another.")
    steps = np.arange(len(values))
    values[is_missing] = np.interp(steps[is_missing], steps[~is_missing], values[~is_missing])
    return f"{is_missing.sum()} missing values of {word} are interpolated." * bool(is_missing.any())


def _kind_of(lines: list[str]) -> tuple[str, Callable[[list[str]], _Year]] | None:
    first, second = [*(line.lstrip('" ').lower() for line in lines[:2]), "", ""][:2]
    if first.startswith("location") and second.startswith("design conditions"):
        return "EPW", _read_epw
    if second.startswith("date (mm/dd/yyyy)"):
        return "TMY3", _read_tmy3
    if first.startswith(("latitude (decimal", "{")):
        return "PVGIS typical year", _read_pvgis
    return ("TMY2", _read_tmy2) if lines and _TMY2_HEADER.fullmatch(lines[0]) else None


def _with_commas(lines: list[str]) -> list[list[str]]:
    """A spreadsheet may have saved it with semicolons and decimal commas, or with tabs."""
    separator = max(",;\t", key=lambda sign: lines[-1].count(sign) * (1 if sign == "," else 3))
    rows = csv.reader(lines, delimiter=separator)
    return [[cell.strip().replace(",", ".") for cell in row] for row in rows if any(row)]


def _text(rows: list[list[str]]) -> io.StringIO:
    return io.StringIO("\n".join(",".join(row) for row in rows) + "\n")


def _read_epw(lines: list[str]) -> _Year:
    from pvlib.iotools import read_epw

    rows = _with_commas(lines)
    data, meta = read_epw(_text([*rows[:8], *(row[:35] for row in rows[8:])]))
    name = "" if meta["city"] == "unknown" else meta["city"].title()
    # PVGIS writes a moment in UTC, where the format has the hour that ends in local time.
    offset = re.search(r"Irradiance Time Offset \(h\):\s*(-?[0-9.]+)", " ".join(lines[:8]))
    to_middle_h = 1 + float(offset[1]) + meta["TZ"] if offset else 0.5
    return _Year(data, name, meta["latitude"], meta["longitude"], to_middle_h)


def _read_tmy3(lines: list[str]) -> _Year:
    from pvlib.iotools import read_tmy3

    rows = _with_commas(lines)
    rows[1] = [heading.replace("))", ")") for heading in rows[1]]  # SolarAnywhere's slip
    data, meta = read_tmy3(_text(rows), map_variables=True)
    return _Year(data, meta["Name"].title(), meta["latitude"], meta["longitude"], -0.5)


def _read_pvgis(lines: list[str]) -> _Year:
    from pvlib.iotools import read_pvgis_tmy

    is_json = lines[0].lstrip().startswith("{")
    content = io.BytesIO("\n".join(lines).encode())
    data, meta = read_pvgis_tmy(content, "json" if is_json else "csv", map_variables=True)
    place = meta["inputs"].get("location", meta["inputs"])
    offset_h = place.get("irradiance time offset", place.get("irradiance_time_offset", 0.0))
    return _Year(data, "", place["latitude"], place["longitude"], offset_h or 0.0)


def _read_tmy2(lines: list[str]) -> _Year:
    from pvlib.iotools import read_tmy2

    header = _TMY2_HEADER.fullmatch(lines[0])
    assert header is not None
    with tempfile.TemporaryDirectory(prefix="pidlab-") as folder:
        # pvlib takes only a path, and only a city's name of one word.
        copy = Path(folder, "year.tm2")
        copy.write_text("\n".join([f" {header[1]} - - {header[4]}", *lines[1:]]), "ascii")
        raw, meta = read_tmy2(copy)
    data = raw.rename(
        columns={"GHI": "ghi", "DNI": "dni", "DHI": "dhi", "RHum": "relative_humidity"}
    )
    # These two are in tenths.
    data = data.assign(temp_air=raw["DryBulb"] / 10, wind_speed=raw["Wspd"] / 10)
    return _Year(data, header[2].title(), meta["latitude"], meta["longitude"], 0.5)
