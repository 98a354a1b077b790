"""What all figures share."""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, StrMethodFormatter

from pidlab._errors import InputError
from pidlab.analysis import Estimate

BIAS_TIME = "Time under bias (h)"
BIAS_TIME_SQUARED = "Time under bias, squared (1000 h²)"
POWER = "P/P0 at 25 °C"

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000")
_MARKERS = "osD^v"
_FORMATS = (".png", ".svg", ".pdf")


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def numbered(names: Iterable[str], all_names: Sequence[str]) -> list[int]:
    """Each module's place among `all_names`, so that it keeps its colour from figure to figure."""
    return [all_names.index(name) if name in all_names else n for n, name in enumerate(names)]


def dots(index: int, **changes: Any) -> dict[str, Any]:
    """The markers of the `index`th series. Their shape changes when the colours run out."""
    marker = _MARKERS[index // len(COLOURS) % len(_MARKERS)]
    style = {
        "color": colour(index),
        "marker": marker,
        "markersize": 3.5,
        "linestyle": "",
        "linewidth": 1,
    }
    return style | changes


def titled(title: str, constants: Mapping[str, Estimate | None]) -> str:
    found = [
        f"{name} = {e.value:.3g}" + f" [{e.low:.3g}, {e.high:.3g}]" * math.isfinite(e.low)
        for name, e in constants.items()
        if e
    ]
    return f"{title}: {', '.join(found)}" if found else title


def add_legend(figure: Figure) -> None:
    labels = [label for axes in figure.axes for label in axes.get_legend_handles_labels()[1]]
    if labels:
        column_in = 0.7 + 0.08 * max(map(len, labels))
        columns = max(1, int(figure.get_figwidth() / column_in))
        figure.legend(loc="outside lower center", ncols=columns, frameon=False)


def plain_log_ticks(axis: Axis) -> None:
    """Plain numbers, and labels between the decades where there are few of those."""

    def label(value: float, _: object) -> str:
        low, high = sorted(axis.get_view_interval())
        digits = "23456789" if high < 4 * low else "235" if high < 40 * low else ""
        return f"{value:g}" if f"{value:.0e}"[0] in digits else ""

    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(FuncFormatter(label))


def literal(text: str) -> str:
    """Keeps matplotlib from reading a name as mathematics, or hiding it from a legend."""
    return text.replace("$", r"\$").replace("_", " _", text.startswith("_"))


def new_figure(title: str, panels: int, *, is_simulated: bool) -> tuple[Figure, list[Axes]]:
    columns = min(panels, 2)  # so that it can be read on a printed page
    rows = math.ceil(panels / columns)
    figure = Figure(figsize=(9, 0.9 + 3.3 * rows), layout="constrained")
    figure.suptitle(literal(title) + (" (simulated data)" if is_simulated else ""), wrap=True)
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(panels)]
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def save_figure(figure: Figure, path: Path | str) -> None:
    target = Path(path)
    if target.suffix.lower() not in _FORMATS:
        raise InputError(f"{target}: a figure's name must end in {', '.join(_FORMATS)}.")
    try:
        figure.savefig(target, dpi=130)
    except OSError as error:
        raise InputError(
            f"{target}: cannot be written ({error.strerror}). Check the path."
        ) from None
