"""What all figures share."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter, NullLocator

from pidlab._errors import InputError
from pidlab.analysis import Estimate

BIAS_TIME = "Time under bias (h)"
BIAS_TIME_SQUARED = "Time under bias, squared (1000 h²)"
POWER = "P/P0 at 25 °C"

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000")
_MARKERS = "osD^v"
_WIDTH_IN, _PANEL_IN, _GAP_IN = 9.0, 2.5, 0.9
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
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


def finish(figure: Figure) -> None:
    """Adds the legend, and lays the panels out above it."""
    labels = [label for axes in figure.axes for label in axes.get_legend_handles_labels()[1]]
    legend_in = 0.0
    if labels:
        columns = max(1, int(_WIDTH_IN / (0.7 + 0.085 * max(map(len, labels)))))
        figure.legend(loc="lower center", ncols=columns, frameon=False, borderaxespad=0.2)
        legend_in = 0.12 + 0.215 * math.ceil(len(labels) / columns)
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() == "log":
                _label_log_ticks(axis)
    # Fixed margins: measuring every label would double the time that a report takes.
    top_in = 0.55 + 0.22 * (figure.get_suptitle().count("\n") + 1)
    rows = math.ceil(len(figure.axes) / 2)
    height_in = top_in + rows * (_PANEL_IN + _GAP_IN) - 0.3 + legend_in
    figure.set_figheight(height_in)
    figure.texts[0].set_y(1 - 0.1 / height_in)
    figure.subplots_adjust(
        0.11, (0.6 + legend_in) / height_in, 0.98, 1 - top_in / height_in, 0.3, _GAP_IN / _PANEL_IN
    )


def _label_log_ticks(axis: Axis) -> None:
    """Plain numbers where they are short, and labels between the decades where those are few."""
    low, high = sorted(axis.get_view_interval())
    digits = "123456789" if high < 4 * low else "235" if high < 40 * low else ""

    def major(value: float, _: object) -> str:
        if low > 5e-4 and high < 2e5:
            return f"{value:g}"
        factor, _, exponent = f"{value:.2e}".partition("e")
        power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
        return f"{float(factor):g}·" * (float(factor) != 1) + power

    def minor(value: float, _: object) -> str:
        return major(value, None) if f"{value:.2e}"[0] in digits else ""

    axis.set_major_formatter(FuncFormatter(major))
    axis.set_minor_formatter(FuncFormatter(minor) if digits else NullFormatter())
    if high > 1e3 * low:
        axis.set_minor_locator(NullLocator())


def label_arrhenius(axes: Axes, quantity: str, title: str = "Arrhenius plot") -> None:
    """With room enough that the scatter at one temperature does not look like a slope."""
    (left, right), (low, high) = axes.get_xlim(), axes.get_ylim()
    axes.set(xlabel="1/kT (1/eV)", ylabel=quantity, title=title)
    if right - left < 1:
        axes.set_xlim(left - 1, right + 1)
    if 0 < high < 2 * low:
        axes.set_ylim(low / 2, 2 * high)


def literal(text: str) -> str:
    """Keeps matplotlib from reading a name as mathematics, or hiding it from a legend."""
    return text.replace("$", r"\$").replace("_", " _", text.startswith("_"))


def new_figure(title: str, panels: int, *, is_simulated: bool) -> tuple[Figure, list[Axes]]:
    columns = min(panels, 2)  # so that it can be read on a printed page
    rows = math.ceil(panels / columns)
    figure = Figure(figsize=(_WIDTH_IN, 0.9 + 3.3 * rows))
    figure.suptitle(literal(textwrap.fill(title + " (simulated data)" * is_simulated, 92)))
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(panels)]
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.ticklabel_format(useOffset=False)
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
