"""Each cell's brightness in an electroluminescence image, after Islam 2018 (thesis, 4.6.1)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from pidlab._errors import InputError
from pidlab.analysis._common import Array
from pidlab.analysis._el_grid import CellGrid, Point, find_grid

FULL_SCALE = 255.0
EXPOSURE_MUST_MATCH = "Brightness compares only at the same current, exposure and camera."
_MARGIN = 0.08  # of a cell, left out on each side with the gaps
_MOST_SAMPLES = 96
_NOTABLY_SATURATED = 0.01


@dataclass(frozen=True, eq=False)
class ElImage:
    """Grey levels on a scale of 0 to 255, whatever the file's depth; `clips_at` is on it too."""

    grey: Array
    clips_at: float = FULL_SCALE


@dataclass(frozen=True, eq=False)
class CellMap:
    """`saturated` is each cell's share of pixels at the camera's limit."""

    grid: CellGrid
    brightness: Array
    saturated: Array
    is_grid_clear: bool

    @property
    def warnings(self) -> list[str]:
        found = []
        if count := int((self.saturated > _NOTABLY_SATURATED).sum()):
            found.append(
                f"{count} cells are partly saturated, so they read too dark. Expose for less."
            )
        if not self.is_grid_clear:
            found.append(
                "No clear gaps bear out the cell grid. Look at the figure, or give corners."
            )
        return found


@dataclass(frozen=True, eq=False)
class ElResult:
    """`cell_ratio` is to the reference's same cell, else to `expected`, else to the median cell.

    `degradation` is 1 − mean/expected mean (eq. 4.1), and None with nothing to compare with.
    """

    cells: CellMap
    cell_ratio: Array
    degradation: float | None
    edge_over_inner: float | None


def measure_cells(
    image: ElImage,
    rows: int,
    columns: int,
    corners: Sequence[Point] | None = None,
    like: CellGrid | None = None,
) -> CellMap:
    """`corners` are the cells' outer ones; `like` is the grid of a reference image."""
    return cells_on(image, *find_grid(image.grey, rows, columns, corners, like))


def cells_on(image: ElImage, grid: CellGrid, is_grid_clear: bool = True) -> CellMap:
    size = np.ptp(np.array(grid.corners), axis=0) / (grid.columns, grid.rows)
    count = int(np.clip(size.max(), 4, _MOST_SAMPLES))
    inside = _MARGIN + (1 - 2 * _MARGIN) * (np.arange(count) + 0.5) / count
    across, down = ((np.arange(n)[:, None] + inside).ravel() for n in (grid.columns, grid.rows))
    x, y = grid.pixels(*np.meshgrid(across, down))
    levels = ndimage.map_coordinates(image.grey, [y - 0.5, x - 0.5], order=0, mode="nearest")
    by_cell = levels.astype(float).reshape(grid.rows, count, grid.columns, count)
    saturated = (by_cell >= image.clips_at - 1e-3).mean((1, 3))
    return CellMap(grid, by_cell.mean((1, 3)), saturated, is_grid_clear)


def calibration_factor(new_mean: float, pmax_per_area_w_m2: float) -> float:
    """C, from the mean brightness of a new module and its power over its cell area. Eq. 4.3."""
    return new_mean / pmax_per_area_w_m2


def compare_cells(cells: CellMap, against: CellMap | float | None = None) -> ElResult:
    """Against a reference image, or the brightness C·Pmax/A expected of a new module (eq. 4.2)."""
    expected = against.brightness if isinstance(against, CellMap) else against
    level = float(np.median(cells.brightness)) if expected is None else expected
    if np.shape(level) not in ((), cells.brightness.shape):
        raise InputError("the reference has another number of cells")
    if not np.mean(level) > 0:
        raise InputError("what it is compared with is black")
    ratio = np.divide(
        cells.brightness,
        level,
        out=np.full_like(cells.brightness, np.nan),
        where=np.greater(level, 0),
    )
    is_edge = np.ones(ratio.shape, bool)
    is_edge[1:-1, 1:-1] = False
    edge, inner = (ratio[part & np.isfinite(ratio)] for part in (is_edge, ~is_edge))
    return ElResult(
        cells,
        ratio,
        None if expected is None else float(1 - cells.brightness.mean() / np.mean(expected)),
        float(edge.mean() / inner.mean()) if len(edge) and inner.any() else None,
    )
