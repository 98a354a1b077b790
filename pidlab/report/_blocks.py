"""The parts that a report is made of. They hold plain text, which the template escapes."""

import base64
import io
import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime

import matplotlib as mpl
from matplotlib.figure import Figure

from pidlab._numbers import with_interval
from pidlab.analysis import Estimate


@dataclass(frozen=True)
class Block:
    """A heading, a paragraph, a list, a table or a figure. Headings with ">" align right."""

    kind: str
    text: str = ""
    rows: Sequence[Sequence[str]] = ()
    headings: Sequence[str] = ()
    images: dict[str, bytes] = field(default_factory=dict)  # by file type

    @property
    def svg_base64(self) -> str:
        return base64.b64encode(self.images["svg"]).decode("ascii")


@dataclass
class Section:
    """Figures are drawn as they are added, in each of `file_types`."""

    title: str
    file_types: Sequence[str] = ("svg",)
    blocks: list[Block] = field(default_factory=list)

    def heading(self, text: str) -> None:
        self.blocks.append(Block("heading", text))

    def say(self, text: str) -> None:
        self.blocks.append(Block("text", text))

    def list_(self, items: Iterable[str]) -> None:
        if rows := [[item] for item in dict.fromkeys(items)]:
            self.blocks.append(Block("list", rows=rows))

    def table(self, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        if listed := list(rows):
            self.blocks.append(Block("table", rows=listed, headings=headings))

    def constants(self, found: dict[str, Estimate | None]) -> None:
        rows = ([name, with_interval(value, 4)] for name, value in found.items() if value)
        self.table(["Constant", "Value (95 % interval)"], rows)

    def figure(self, name: str, figure: Figure) -> None:
        images = {}
        # Text stays text, so that the reader's own fonts draw any script.
        style = {"svg.fonttype": "none", "svg.hashsalt": "pidlab"}
        with mpl.rc_context(style), warnings.catch_warnings(action="ignore"):  # type: ignore[arg-type]
            for file_type in self.file_types:
                figure.savefig(content := io.BytesIO(), format=file_type, dpi=130)
                images[file_type] = content.getvalue()
        self.blocks.append(Block("figure", name, images=images))


def utc(time_s: float) -> str:
    return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d %H:%M}"


def percent(fraction: float, digits: int = 1) -> str:
    return (
        "unknown" if math.isinf(fraction) else f"{round(100 * fraction, digits) + 0.0:.{digits}f}"
    )
