"""Makes a campaign database of a test that was run without pidlab."""

import itertools
import math
import re
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pidlab._errors import InputError
from pidlab.analysis import Condition
from pidlab.formats import IvOptions, LoggedChannel, read_degradation_table, read_logger_file
from pidlab.formats._datataker import DateOrder
from pidlab.formats._folder import FolderContents, read_folder
from pidlab.formats._table import Table, has_column, says_simulated
from pidlab.store import Event, _files
from pidlab.store._imported import ImportedModule, ImportedTest, load_imported, store_imported

_AMPERES_PER_UNIT = {"a": 1.0, "ma": 1e-3, "ua": 1e-6, "µa": 1e-6, "μa": 1e-6, "na": 1e-9}
_VOLTS_PER_UNIT = {"v": 1.0, "mv": 1e-3}
_CELSIUS_FROM = {
    "degc": (1.0, 0.0),
    "°c": (1.0, 0.0),
    "c": (1.0, 0.0),
    "degf": (5 / 9, -160 / 9),
    "°f": (5 / 9, -160 / 9),
    "k": (1.0, -273.15),
}


@dataclass(frozen=True)
class ImportSettings:
    """What the files do not say. `stress` is the condition of the bias, begun at `start_s`."""

    stress: Condition | None = None
    start_s: float | None = None
    isc_a: float | None = None
    temperature_c: float | None = None
    controls: Sequence[str] = ()
    time_zone: str | None = None
    date_order: DateOrder | None = None
    shunt_ohm: float | None = None
    iv: IvOptions = field(default_factory=IvOptions)


@dataclass(frozen=True)
class ImportResult:
    modules: tuple[str, ...]
    added_sweeps: int
    added_readings: int
    skipped: tuple[Path, ...]
    notes: tuple[str, ...]


def import_folder(
    folder: Path | str, database: Path | str, settings: ImportSettings | None = None
) -> ImportResult:
    """Into a new database, or one that an earlier import made, which gains only what is new."""
    folder, path, settings = Path(folder), Path(database), settings or ImportSettings()
    with _files.controlling(path):
        try:
            return _import(folder, path, settings)
        finally:
            _files.retire_lock(path)


def _import(folder: Path, path: Path, settings: ImportSettings) -> ImportResult:
    earlier = load_imported(path) if path.exists() else None
    contents = read_folder(folder, settings.iv, settings.isc_a, settings.temperature_c)
    if not contents.modules and earlier is None:
        raise InputError(f"{folder}: there is no dark I-V curve in it.")
    test = earlier or ImportedTest(
        folder.resolve().name, _stress(folder, contents, settings), math.nan
    )
    if settings.stress is not None and not settings.stress.is_like(test.stress):
        raise InputError(
            f"{path} is a test at {test.stress}. Import another stress into another database."
        )
    if earlier is not None and settings.start_s not in (None, earlier.start_s):
        raise InputError(f"{path} has another start. To change it, import into a new database.")
    before = test.size
    for found in contents.modules:
        module = test.modules.setdefault(
            found.module, ImportedModule(found.isc_a, found.is_control, found.has_foil)
        )
        module.is_control = module.is_control or found.module in settings.controls
        for sweep, time_s in itertools.zip_longest(found.sweeps, found.times_s or ()):
            module.add(sweep, time_s)
    if unknown := set(settings.controls) - set(test.modules):
        raise InputError(f"{folder} has no module {min(unknown)}. Use: {', '.join(test.modules)}.")
    notes = [*_add_logs(test, contents.logger_files, settings), *_add_export(test, contents)]
    if math.isnan(test.start_s):
        test.start_s, note = _start(test, settings)
        notes += filter(None, [note])
    if earlier is None or before != test.size:
        store_imported(path, test)
    added = (test.size.sweeps - before.sweeps, test.size.readings - before.readings)
    return ImportResult(
        tuple(test.modules), *added, tuple(contents.skipped), tuple(dict.fromkeys(notes))
    )


def _stress(folder: Path, contents: FolderContents, settings: ImportSettings) -> Condition:
    if settings.stress is not None and not math.isnan(settings.stress.voltage_v):
        return settings.stress
    for file in (file for file in contents.skipped if file.name == "degradation.csv"):
        curves = read_degradation_table(file)
        if settings.stress is None and all(
            c.condition.is_like(curves[0].condition) for c in curves
        ):
            return curves[0].condition
    raise InputError(
        f'{folder}: the files do not give one stress. Add --stress, such as "85 C, 85 %, -1000 V".'
    )


def _start(test: ImportedTest, settings: ImportSettings) -> tuple[float, str | None]:
    if settings.start_s is not None:
        return settings.start_s, None
    if stated := [t for module in test.modules.values() for t in module.times_s if t is not None]:
        return min(stated), None
    if test.readings:
        return min(
            time_s for time_s, *_ in test.readings
        ), "The bias is taken to begin with the first reading; --start sets that."
    longest_h = max(sweep.hours for module in test.modules.values() for sweep in module.sweeps)
    return (
        time.time() - 3600 * longest_h,
        "The files give no dates, so the test is taken to end now; --start sets that.",
    )


def _add_logs(test: ImportedTest, files: Sequence[Path], settings: ImportSettings) -> Iterator[str]:
    for file in files:
        if settings.time_zone is None:
            raise InputError(
                f"{file}: a logger's times have no zone. Give --timezone, such as UTC or +01:00."
            )
        log = read_logger_file(file, settings.time_zone, settings.date_order)
        test.alarms |= {
            Event(a.time_s, "warning", "logger", f"Logger alarm {a.number}: {a.text}")
            for a in log.alarms
        }
        meanings: dict[tuple[str | None, str], str] = {}
        for channel in log.channels:
            module, quantity, scale, offset = _meaning(
                file, channel, list(test.modules), settings.shunt_ohm
            )
            if meanings.setdefault((module, quantity), channel.name) != channel.name:
                module, quantity, scale, offset = None, f"{channel.name} ({channel.unit})", 1.0, 0.0
            if module is None and not quantity.startswith("chamber_"):
                yield f"Channel {channel.name} is kept under its own name, and enters no result."
            for time_s, value, flag in zip(
                channel.times_s.tolist(), channel.values.tolist(), channel.flags, strict=True
            ):
                test.readings.setdefault(
                    (time_s, module, quantity), (None if flag else value * scale + offset, flag)
                )


def _meaning(
    file: Path, channel: LoggedChannel, modules: list[str], shunt_ohm: float | None
) -> tuple[str | None, str, float, float]:
    """The module and quantity, and the scale and offset to pidlab's unit."""
    unit, words = channel.unit.lower(), channel.name.lower()
    named = [
        m for m in modules if re.search(rf"(?<![a-z0-9]){re.escape(m.lower())}(?![a-z0-9])", words)
    ]
    module = max(named, key=len, default=None)
    if unit in _CELSIUS_FROM and (module or re.search(r"chamber|\bair\b", words)):
        return module, "temperature_c" if module else "chamber_temperature_c", *_CELSIUS_FROM[unit]
    if "rh" in unit or (unit == "%" and re.search(r"\brh\b|humid", words)):
        return None, "chamber_rh_pct", 1.0, 0.0
    if module and unit in _AMPERES_PER_UNIT:
        return module, "leakage_a", _AMPERES_PER_UNIT[unit], 0.0
    if module and unit in _VOLTS_PER_UNIT:
        if not shunt_ohm:
            raise InputError(
                f"{file}: {channel.name} is a voltage. Give the leakage shunt with --shunt-ohm."
            )
        return module, "leakage_a", _VOLTS_PER_UNIT[unit] / shunt_ohm, 0.0
    return None, f"{channel.name} ({channel.unit})" if channel.unit else channel.name, 1.0, 0.0


def _add_export(test: ImportedTest, contents: FolderContents) -> Iterator[str]:
    """The readings of a folder that `pidlab export` wrote, and whether it was simulated."""
    for file in list(contents.skipped):
        if file.name == "about.csv" and says_simulated(file):
            test.is_simulated = True
            yield "The folder holds simulated data."
        if (
            file.name == "readings.csv"
            and has_column(file, "quantity")
            and file.stat().st_size > 100
        ):
            table = Table(
                file, dict.fromkeys(("time_utc", "module", "quantity", "value", "flag"), ())
            )
            keys = zip(
                table.times_s("time_utc"),
                table.cells("module"),
                table.texts("quantity"),
                strict=True,
            )
            values = zip(
                table.numbers("value", may_be_blank=True).tolist(), table.cells("flag"), strict=True
            )
            for (time_s, module, quantity), (value, flag) in zip(keys, values, strict=True):
                if module in test.modules or not module:
                    test.readings.setdefault(
                        (time_s, module or None, quantity), (None if flag else value, flag or None)
                    )
            contents.skipped.remove(file)
