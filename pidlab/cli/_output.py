"""Options and printing that the commands share. Users' text is never read as markup."""

import json
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pidlab._json import plain
from pidlab._numbers import rounded, with_interval

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

    from pidlab.analysis import Forecast

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
DatabaseOption = Annotated[Path, typer.Option("--db", help="The campaign's database.")]
RigOption = Annotated[Path, typer.Option("--rig", help="The rig file.")]
PlotOption = Annotated[Path | None, typer.Option(help="Save a figure: .png, .svg or .pdf.")]
ScenarioOption = Annotated[
    Path | None, typer.Option(help="A file of simulated module constants and faults.")
]
SeedOption = Annotated[int | None, typer.Option(min=0, help="Seed of the simulation.")]


def print_json(result: object) -> None:
    print(json.dumps(plain(result), indent=2, allow_nan=False))


def console(*, stderr: bool = False) -> "Console":
    from rich.console import Console

    is_terminal = (sys.stderr if stderr else sys.stdout).isatty()
    width = None if is_terminal else 200
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> "Table":
    """A heading that begins with ">" is aligned to the right."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    result = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in headings:
        justify: Any = "right" if heading.startswith(">") else "left"
        result.add_column(heading.lstrip(">"), justify=justify, overflow="fold")
    for row in rows:
        result.add_row(*map(Text, row))
    return result


def describe_forecast(forecast: "Forecast | None") -> str:
    if forecast is None:
        return ""
    if forecast.state == "falling":
        return with_interval(forecast.hours)
    if forecast.state == "reached":
        return f"reached, by {rounded(forecast.hours.high, 3)}"
    return f"over {rounded(forecast.hours.low, 3)}: {forecast.state}"


def ask_operator(task: str) -> bool:
    """With no terminal to answer from, it has not been done."""
    print(f"{task} Done? [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin is not None and sys.stdin.readline().strip().lower() in ("y", "yes")


def warn(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
