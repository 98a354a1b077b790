"""Options and printing that the commands share. Users' text is never read as markup."""

import contextlib
import dataclasses
import json
import math
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pidlab import InputError

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

    from pidlab.analysis import Estimate, Forecast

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


def plain(value: Any) -> Any:
    """Results as what JSON can hold."""
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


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


def shown(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def with_interval(estimate: "Estimate | None", digits: int = 3) -> str:
    if estimate is None:
        return "-"
    value, low, high = (_rounded(bound, digits) for bound in estimate)
    return value if math.isnan(estimate.low) else f"{value} ({low} to {high})"


def _rounded(value: float, digits: int) -> str:
    return (
        f"{value:.0f}"
        if 10**digits - 0.5 <= abs(value) < 1e7
        else f"{value:#.{digits}g}".rstrip(".")
    )


def describe_forecast(forecast: "Forecast | None") -> str:
    if forecast is None:
        return ""
    if forecast.state == "falling":
        return with_interval(forecast.hours)
    if forecast.state == "reached":
        return f"reached, by {_rounded(forecast.hours.high, 3)}"
    return f"over {_rounded(forecast.hours.low, 3)}: {forecast.state}"


def refuse_overwriting(path: Path, mark: str) -> None:
    """A file that begins with `mark` is an earlier one of the same kind, and may be replaced."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        if file.read(len(mark)) not in (b"", mark.encode()):
            raise InputError(f"{path} exists, and is another kind of file. Choose another name.")


def ask_operator(task: str) -> bool:
    """With no terminal to answer from, it has not been done."""
    print(f"{task} Done? [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin is not None and sys.stdin.readline().strip().lower() in ("y", "yes")


def warn(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
