"""What the analysis commands share: options, and one result shown as JSON or for people."""

import enum
import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Annotated

import typer

from pidlab import InputError
from pidlab._numbers import with_interval
from pidlab.cli._output import console, print_json, table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pidlab.analysis import Condition, Estimate
    from pidlab.formats import IvOptions


class PowerMethod(enum.Enum):
    CORRECTED = "corrected"
    PLAIN = "plain"


MethodOption = Annotated[
    PowerMethod, typer.Option(help="plain is superposition as published, with no correction.")
]
SourceArgument = Annotated[Path, typer.Argument(metavar="SOURCE")]
SourcesArgument = Annotated[list[Path], typer.Argument(metavar="SOURCE...")]
ColumnsOption = Annotated[
    str | None, typer.Option(metavar="V,I", help="Of an I-V file, by number or heading.")
]
VoltageUnitOption = Annotated[str | None, typer.Option(help="Of an I-V file: V or mV.")]
CurrentUnitOption = Annotated[
    str | None, typer.Option(help="Of an I-V file: A, mA, mA/cm2 and so on.")
]
AreaOption = Annotated[
    float | None, typer.Option(min=1e-6, help="Of one cell, for current densities.")
]
CONDITION_HELP = 'A condition, such as "60 C, 85 %, -1000 V".'


@dataclass
class Result:
    title: str
    is_simulated: bool
    data: dict[str, object]
    notes: Sequence[str] = ()
    _tables: list[tuple[Sequence[str], list[Sequence[str]]]] = field(default_factory=list)

    def add_table(self, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        if listed := list(rows):
            self._tables.append((headings, listed))

    def add_constants(self, constants: "dict[str, Estimate | None]") -> None:
        rows = ([name, with_interval(found, 4)] for name, found in constants.items() if found)
        self.add_table(["Constant", "Value (95 % interval)"], rows)

    def as_json(self) -> dict[str, object]:
        return {**self.data, "is_simulated": self.is_simulated, "notes": self.notes}

    def show(self, as_json: bool) -> None:
        if as_json:
            print_json(self.as_json())
            return
        out = console()
        out.print(self.title + " (simulated data)" * self.is_simulated)
        for headings, rows in self._tables:
            out.print()
            out.print(table(headings, rows))
        for number, note in enumerate(self.notes):
            out.print("\n" * (number == 0) + f"Note: {note}", soft_wrap=True)


def plot_to(path: Path | None, draw: "Callable[[ModuleType], Figure]") -> None:
    """`draw` is handed `pidlab.report`, which is slow to import and so only on demand."""
    if path is not None:
        from pidlab import report

        report.save_figure(draw(report), path)


def iv_options(
    columns: str | None, voltage_unit: str | None, current_unit: str | None, area_cm2: float | None
) -> "IvOptions":
    from pidlab.formats import IvOptions

    names = None if columns is None else columns.split(",")
    if names is not None and len(names) != 2:
        raise InputError("--columns takes the voltage and the current, such as --columns 1,2.")
    return IvOptions((names[0], names[1]) if names else None, voltage_unit, current_unit, area_cm2)


def parse_condition(text: str) -> "Condition":
    """Numbers with their units in any order, or bare in the order °C, % and V."""
    from pidlab.analysis import Condition

    term = re.compile(r"[\s,/]*([+-]?[0-9]+(?:\.[0-9]+)?)\s*(?:°?\s*(c)|(%)\s*(?:rh)?|(v))?\s*")
    written = text.lower().replace("−", "-")
    terms = term.findall(written)
    places = [
        next((n for n, unit in enumerate(units) if unit), at)
        for at, (_, *units) in enumerate(terms)
    ]
    if (
        term.sub("", written)
        or 0 not in places
        or len(set(places)) < len(places)
        or len(places) > 3
    ):
        raise InputError(f'{text!r} is not a condition. Write it as "60 C, 85 %, -1000 V".')
    values = dict(zip(places, (float(number) for number, *_ in terms), strict=True))
    if values[0] > 220 and not terms[places.index(0)][1]:
        raise InputError(f"{values[0]:g} looks like kelvin. Give °C.")
    return Condition(*(values.get(place, math.nan) for place in range(3)))
