"""Commands that read other people's files, and write tables."""

import enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pidlab import InputError
from pidlab._numbers import shown
from pidlab.cli._output import DatabaseOption, JsonFlag, print_json
from pidlab.cli._results import (
    CONDITION_HELP,
    AreaOption,
    ColumnsOption,
    CurrentUnitOption,
    Result,
    VoltageUnitOption,
    iv_options,
    parse_condition,
)

if TYPE_CHECKING:
    from pidlab.formats import IvCurve


class DateOrder(enum.Enum):
    DMY = "dmy"
    MDY = "mdy"


_ZONE_HELP = "Of the logger's clock, such as UTC, +01:00 or Europe/Berlin."
DateOrderOption = Annotated[DateOrder | None, typer.Option(help="For dates such as 01/02/2026.")]


def iv(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    isc: Annotated[
        float | None, typer.Option(min=1e-12, help="Superpose dark curves with this Isc, in A.")
    ] = None,
    columns: ColumnsOption = None,
    voltage_unit: VoltageUnitOption = None,
    current_unit: CurrentUnitOption = None,
    area_cm2: AreaOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Read an I-V file of any layout, and give each curve's Isc, Voc, Pmax and fill factor."""
    from pidlab.formats import read_iv_file

    curves = read_iv_file(file, iv_options(columns, voltage_unit, current_unit, area_cm2))
    entries = [_describe(curve, isc) for curve in curves]
    notes = [note for entry in entries for note in entry["notes"]]
    result = Result(str(file), False, {"curves": entries}, list(dict.fromkeys(notes)))
    result.add_table(
        [">Curve", ">Line", "Name", "Kind", ">Points", ">Isc", ">Voc (V)", ">Pmax", ">FF", "Units"],
        (
            [
                *map(str, (number, entry["line"], entry["name"], entry["kind"], entry["points"])),
                *(shown(entry[key], "#.5g") for key in ("isc", "voc_v", "pmax")),
                shown(entry["ff"], ".4f"),
                {"A": "A, W", "mA/cm2": "mA/cm², mW/cm²", None: "not stated"}[
                    entry["current_unit"]
                ],
            ]
            for number, entry in enumerate(entries, 1)
        ),
    )
    result.show(as_json)


def _describe(curve: "IvCurve", isc: float | None) -> dict[str, Any]:
    from pidlab.analysis import CurveFigures, light_figures, superposed_figures

    figures, notes = CurveFigures(), list(curve.notes)
    if curve.kind == "light":
        figures = light_figures(curve.voltage_v, curve.current)
    elif isc is not None and curve.current_unit == "mA/cm2":
        notes.append("--isc is in amperes, so a current density needs --area-cm2.")
    elif isc is not None:
        try:
            figures = superposed_figures(curve.voltage_v, curve.current, isc)
        except InputError as error:
            notes.append(f"No power for the curve at line {curve.line}: {error}.")
    is_amperes = curve.current_unit == "A"
    return {
        "kind": curve.kind,
        "name": curve.name,
        "line": curve.line,
        "points": len(curve.voltage_v),
        "voc_v": figures.voc_v,
        "ff": figures.fill_factor,
        "isc_a": figures.isc if is_amperes else None,
        "pmax_w": figures.pmax if is_amperes else None,
        "isc": figures.isc,
        "pmax": figures.pmax,
        "current_unit": curve.current_unit,
        "notes": notes,
    }


def logger(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    timezone: Annotated[str, typer.Option(help=_ZONE_HELP)],
    date_order: DateOrderOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Read a dataTaker CSV file or COPYD capture, and list its channels and alarms."""
    from datetime import UTC, datetime

    import numpy as np

    from pidlab.formats import read_logger_file

    def utc(time_s: float) -> str:
        return datetime.fromtimestamp(time_s, UTC).isoformat(timespec="seconds")

    log = read_logger_file(file, timezone, date_order.value if date_order else None)
    channels: list[dict[str, Any]] = [
        {
            "name": channel.name,
            "unit": channel.unit,
            "values": int(np.isfinite(channel.values).sum()),
            "flags": {
                flag: channel.flags.count(flag)
                for flag in dict.fromkeys(filter(None, channel.flags))
            },
            "mean": float(np.nanmean(channel.values))
            if np.isfinite(channel.values).any()
            else None,
            "first": utc(channel.times_s[0]),
            "last": utc(channel.times_s[-1]),
        }
        for channel in log.channels
    ]
    result = Result(
        f"{file}: {log.rows} rows",
        False,
        {"rows": log.rows, "channels": channels, "alarms": log.alarms},
    )
    result.add_table(
        ["Channel", "Unit", ">Values", ">Mean", "From", "To", "Flagged"],
        (
            [
                c["name"],
                c["unit"],
                str(c["values"]),
                shown(c["mean"], ".5g"),
                c["first"],
                c["last"],
                ", ".join(f"{n} {flag}" for flag, n in c["flags"].items()),
            ]
            for c in channels
        ),
    )
    result.add_table(
        ["Alarm", "Number", "Text"], ([utc(a.time_s), a.number, a.text] for a in log.alarms)
    )
    result.show(as_json)


def import_(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER")],
    database: DatabaseOption,
    stress: Annotated[str | None, typer.Option(help=f"Of the bias. {CONDITION_HELP}")] = None,
    start: Annotated[
        str | None, typer.Option(help='When the bias began, such as "2026-03-01 08:00".')
    ] = None,
    timezone: Annotated[str | None, typer.Option(help=_ZONE_HELP)] = None,
    date_order: DateOrderOption = None,
    isc: Annotated[
        float | None, typer.Option(min=1e-12, help="In A, if no table or light curve gives it.")
    ] = None,
    temperature_c: Annotated[
        float | None, typer.Option(min=-80, max=220, help="Of sweeps whose names do not give it.")
    ] = None,
    control: Annotated[
        list[str] | None, typer.Option(metavar="MODULE", help="One that had no bias.")
    ] = None,
    shunt_ohm: Annotated[
        float | None, typer.Option(min=1e-6, help="Across which leakage was logged.")
    ] = None,
    columns: ColumnsOption = None,
    voltage_unit: VoltageUnitOption = None,
    current_unit: CurrentUnitOption = None,
    area_cm2: AreaOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Make a campaign database from a folder of I-V files and logger files."""
    from pidlab.campaign import ImportSettings, import_folder
    from pidlab.cli._sources import any_simulated

    settings = ImportSettings(
        parse_condition(stress) if stress else None,
        _start_s(start, timezone) if start else None,
        isc,
        temperature_c,
        control or (),
        timezone,
        date_order.value if date_order else None,
        shunt_ohm,
        iv_options(columns, voltage_unit, current_unit, area_cm2),
    )
    done = import_folder(folder, database, settings)
    title = f"{database}: added {done.added_sweeps} sweeps and {done.added_readings} readings"
    title += f"; modules {', '.join(done.modules)}"
    names = ", ".join(str(file.relative_to(folder)) for file in done.skipped[:20])
    notes = [
        *done.notes,
        *[f"{len(done.skipped)} files were not used: {names}."] * bool(done.skipped),
    ]
    data: dict[str, object] = {
        key: getattr(done, key) for key in ("modules", "added_sweeps", "added_readings", "skipped")
    }
    Result(title, any_simulated([database]), data, notes).show(as_json)


def _start_s(text: str, zone: str | None) -> float:
    from datetime import datetime

    from pidlab.formats._datataker import time_zone_named

    try:
        start = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f'--start {text!r} is not a time. Write it as "2026-03-01 08:00".'
        ) from None
    if start.tzinfo is None and zone is None:
        raise InputError("--start needs a time zone. Give --timezone, such as UTC or +01:00.")
    return start.replace(tzinfo=start.tzinfo or time_zone_named(zone or "")).timestamp()


def export(
    database: Annotated[Path, typer.Argument(metavar="FILE")],
    out: Annotated[
        Path, typer.Option(help="A new folder for CSV files, or a name that ends in .xlsx.")
    ],
    as_json: JsonFlag = False,
) -> None:
    """Write a campaign's results, points, readings and events as tidy tables."""
    from pidlab.formats import write_tables
    from pidlab.store import campaign_tables

    files = write_tables(campaign_tables(database), out)
    if as_json:
        print_json({"files": files})
    else:
        print("\n".join(f"Wrote {file}." for file in files))
