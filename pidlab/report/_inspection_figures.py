"""Figures of what is measured outside the chamber: EL images and light curves."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from pidlab.analysis import ElImage, ElResult, GammaFit
from pidlab.formats import LightCurve
from pidlab.report._style import colour, dots, finish, literal, new_figure

_SHOWN_PIXELS = 700


def el_figure(
    image: ElImage, result: ElResult, title: str, *, is_simulated: bool = False
) -> Figure:
    """The image with the grid that was laid on it, and the map of the cells."""
    figure, (picture, cells) = new_figure(title, 2, is_simulated=is_simulated)
    figure.set_layout_engine("constrained")
    (height, width), grid = image.grey.shape, result.cells.grid
    step = math.ceil(max(height, width) / _SHOWN_PIXELS)
    picture.imshow(image.grey[::step, ::step], cmap="gray", extent=(0, width, height, 0), vmin=0)
    for x, y in grid.lines():
        picture.plot(x, y, color=colour(1), linewidth=0.5)
    picture.set(xlabel="x (pixels)", ylabel="y (pixels)", xlim=(0, width), ylim=(height, 0))
    ratio = result.cell_ratio
    extent = (0.5, grid.columns + 0.5, grid.rows + 0.5, 0.5)
    top = max(1.0, float(np.nanmax(ratio)))
    drawn = cells.imshow(ratio, cmap="cividis", extent=extent, vmin=0, vmax=top)
    for (row, column), value in np.ndenumerate(ratio) if max(ratio.shape) <= 24 else ():
        cells.text(
            column + 1,
            row + 1,
            f"{100 * value:.0f}",
            color="black" if value > 0.55 * top else "white",
            size=min(9, 90 / max(grid.columns, 1.3 * grid.rows)),
            ha="center",
            va="center",
        )
    against = "median cell" if result.degradation is None else "reference"
    cells.set(xlabel="Column", ylabel="Row", title=f"Brightness (% of the {against})")
    cells.locator_params(integer=True)
    figure.colorbar(drawn, ax=cells, shrink=0.7, format=lambda x, _: f"{100 * x:.0f}")
    for axes in (picture, cells):
        axes.grid(visible=False)
    return figure


def light_figure(pairs: Mapping[str, tuple[LightCurve, LightCurve]]) -> Figure:
    figure, (axes,) = new_figure("Light curves as measured; dashed: before", 1, is_simulated=False)
    for index, (module, (before, after)) in enumerate(pairs.items()):
        axes.plot(before.voltage_v, -before.current, "--", color=colour(index))
        axes.plot(after.voltage_v, -after.current, color=colour(index), label=literal(module))
    curves = [curve for pair in pairs.values() for curve in pair]
    axes.set(
        xlabel="Voltage (V)",
        ylabel=f"Current ({curves[0].current_unit or 'unit not stated'})",
        xlim=(0, 1.05 * max(curve.figures.voc_v or curve.voltage_v.max() for curve in curves)),
        ylim=(0, 1.1 * max(curve.figures.isc or -curve.current.min() for curve in curves)),
    )
    finish(figure)
    return figure


def gamma_figure(fits: Mapping[str, GammaFit]) -> Figure:
    figure, (axes,) = new_figure("Power against temperature", 1, is_simulated=False)
    for index, (module, fit) in enumerate(fits.items()):
        celsius, gamma = np.append(25.0, fit.temperatures_c), fit.gamma_per_k.value
        label = f"{literal(module)}: {100 * gamma:.3f} %/K"
        axes.plot(fit.temperatures_c, fit.pmax, **dots(index, markersize=5), label=label)
        axes.plot(
            celsius,
            fit.pmax_25c.value * (1 + gamma * (celsius - 25)),
            color=colour(index),
            linewidth=1,
        )
    axes.set(xlabel="Cell temperature (°C)", ylabel="Pmax (W)")
    finish(figure)
    return figure
