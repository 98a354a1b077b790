"""Finds a module's cells in an electroluminescence image. Points are x, y from the top left."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.optimize import minimize
from scipy.spatial import ConvexHull, QhullError

from pidlab._errors import InputError
from pidlab.analysis._common import Array

Point = tuple[float, float]
_WORKING_PIXELS = 900
_LEAST_CELL_PIXELS = 4
# Low ones too, since PID can leave a whole edge of the module nearly black.
_THRESHOLDS = (0.5, 0.3, 0.15, 0.07, 0.03)
_CLEAR_GAPS = 0.015
_BESIDE = 0.07  # of a cell: nearer than its first busbar
_MOST_SHIFT = 0.25


@dataclass(frozen=True)
class CellGrid:
    """`corners` run clockwise from the top left. `bend` is the lens's barrel distortion."""

    rows: int
    columns: int
    corners: tuple[Point, ...]
    image_size: tuple[int, int]
    bend: float = 0.0

    def pixels(self, across: Array, down: Array) -> tuple[Array, Array]:
        """x and y of places that are counted in cells."""
        centre, radius = np.array(self.image_size) / 2, math.hypot(*self.image_size) / 2
        corners = (np.array(self.corners) - centre) / radius
        corners /= 1 - self.bend * (corners**2).sum(axis=1, keepdims=True)
        u, v = across / self.columns, down / self.rows
        a, b, c, d, e, f, g, h = _homography(corners)
        x, y = ((p * u + q * v + r) / (g * u + h * v + 1) for p, q, r in ((a, b, c), (d, e, f)))
        shrink = 2 / (1 + np.sqrt(np.maximum(1 + 4 * self.bend * (x**2 + y**2), 0.0)))
        return centre[0] + radius * shrink * x, centre[1] + radius * shrink * y

    def lines(self, points: int = 40) -> Iterator[tuple[Array, Array]]:
        """The cells' borders, to draw."""
        for row in range(self.rows + 1):
            yield self.pixels(np.linspace(0, self.columns, points), np.full(points, float(row)))
        for column in range(self.columns + 1):
            yield self.pixels(np.full(points, float(column)), np.linspace(0, self.rows, points))


def find_grid(
    image: Array,
    rows: int,
    columns: int,
    corners: Sequence[Point] | None = None,
    like: CellGrid | None = None,
) -> tuple[CellGrid, bool]:
    """The grid, and whether dark gaps between the cells bear it out.

    With no `corners` the module must be the largest bright thing. `like` is the grid of another
    image from the same set-up, which is used if it suits this one as well as its own.
    """
    height, width = image.shape
    if not (0 < rows <= 50 and 0 < columns <= 50):
        raise InputError(f"{rows} by {columns} cells is no module. Give 1 to 50 of each")
    if min(width / columns, height / rows) < _LEAST_CELL_PIXELS:
        raise InputError(f"{width} by {height} pixels are too few for {rows} by {columns} cells")
    view = _View(image, rows, columns)
    outlines = [_ordered(corners, width, height)] if corners else list(view.outlines())
    grids = [CellGrid(rows, columns, outline, (width, height)) for outline in outlines]
    if like is not None and like.image_size == (width, height) and not corners:
        grids.append(like)
    if not grids:
        raise InputError("no module can be seen in it. Give its four corners")
    grids = [grid if grid is like else view.bent(grid) for grid in grids]
    scores = [min(view.gaps(grid)) for grid in grids]
    if max(scores) < _CLEAR_GAPS and not corners:
        for grid in grids:
            turned = min(view.gaps(replace(grid, rows=columns, columns=rows)))
            if turned > max(_CLEAR_GAPS, 3 * max(scores)):
                raise InputError(f"it shows {columns} rows of {rows} cells. Give rows first")
    # A mask that misses dark cells is the smaller, so of those that fit take the largest.
    fitting = [
        g for g, s in zip(grids, scores, strict=True) if s >= max(0.8 * max(scores), _CLEAR_GAPS)
    ]
    if fitting:
        start = max(fitting, key=lambda grid: _area(grid.corners))
    else:
        start = (
            like if like in grids else grids[max(0, len(grids) - 4)]
        )  # a low threshold, but not the lowest
    assert start is not None
    grid = view.refined(start)
    return grid, min(view.gaps(grid)) >= _CLEAR_GAPS


class _View:
    """The image made small, and its logarithm, in which a dark cell's gaps count as much as any."""

    def __init__(self, image: Array, rows: int, columns: int) -> None:
        self._step = step = math.ceil(max(image.shape) / _WORKING_PIXELS)
        height, width = (size // step for size in image.shape)
        if not height or not width:
            raise InputError("it is too narrow to hold a module")
        small = (
            image[: height * step, : width * step].reshape(height, step, width, step).mean((1, 3))
        )
        self._small = ndimage.gaussian_filter(small, 0.8)
        self._dark, self._bright = np.percentile(self._small, [1, 98])
        self._cell = min(width / columns, height / rows)
        floor = 0.1 * (self._bright - self._dark) + 1e-9
        self._log = np.log(np.maximum(self._small - self._dark, 0.0) + floor)

    def outlines(self) -> Iterator[tuple[Point, ...]]:
        height, width = self._small.shape
        if not self._bright > max(0.0, self._dark):
            return
        for share in _THRESHOLDS:
            mask = ndimage.binary_opening(
                self._small > self._dark + share * (self._bright - self._dark)
            )
            # Wide gaps between cells must be bridged, and those to other modules not.
            for reach in (0, max(1, round(0.12 * self._cell))) if mask.any() else ():
                labels, _ = ndimage.label(ndimage.maximum_filter(mask, 2 * reach + 1))
                largest = labels == np.bincount(labels[mask]).argmax()
                if outline := _quadrilateral(mask & largest):
                    yield tuple((self._step * x, self._step * y) for x, y in outline)
        right, bottom = float(width * self._step), float(height * self._step)
        yield (0.0, 0.0), (right, 0.0), (right, bottom), (0.0, bottom)

    def gaps(self, grid: CellGrid) -> list[float]:
        """How much darker the inner lines are than both their sides: those down, those across."""
        scores = []
        for is_down, count, length in (
            (True, grid.columns, grid.rows),
            (False, grid.rows, grid.columns),
        ):
            if count > 1:
                along = (np.arange(8 * length) + 0.5) / 8
                line, side, along = np.meshgrid(
                    np.arange(1, count), [-_BESIDE, 0, _BESIDE], along, indexing="ij"
                )
                x, y = grid.pixels(*((line + side, along) if is_down else (along, line + side)))
                places = [y / self._step - 0.5, x / self._step - 0.5]
                before, on, after = ndimage.map_coordinates(
                    self._log, places, order=1, mode="nearest"
                ).swapaxes(0, 1)
                scores.append(float(np.clip(np.minimum(before, after) - on, -0.3, 0.3).mean()))
        return scores or [0.0]

    def bent(self, grid: CellGrid) -> CellGrid:
        """With roughly the lens's distortion, if one shows."""
        best = max(
            (replace(grid, bend=n / 50) for n in range(-2, 9)), key=lambda g: sum(self.gaps(g))
        )
        return (
            best
            if sum(self.gaps(best)) > max(1.2 * sum(self.gaps(grid)), 2 * _CLEAR_GAPS)
            else grid
        )

    def refined(self, grid: CellGrid) -> CellGrid:
        """Moves the corners a little, and bends the lines, onto the gaps; if that clearly helps."""
        if min(grid.rows, grid.columns) < 3:
            return grid
        cell = math.sqrt(_area(grid.corners) / (grid.rows * grid.columns))

        def moved(change: Array) -> CellGrid:
            corners = np.array(grid.corners) + cell * change[:8].reshape(4, 2)
            return replace(
                grid,
                corners=tuple(map(tuple, corners.tolist())),
                bend=grid.bend + 0.3 * float(change[8]),
            )

        def cost(change: Array) -> float:
            stray = np.maximum(np.abs(change[:8]) - _MOST_SHIFT, 0).sum() + max(
                abs(change[8]) - 1, 0
            )
            return float(stray + 0.02 * change[:8] @ change[:8] - sum(self.gaps(moved(change))))

        change = np.zeros(9)
        for reach in (0.06, 0.02):
            simplex = change + reach * np.vstack([np.zeros(9), np.eye(9)])
            options = {"initial_simplex": simplex, "xatol": 3e-3, "fatol": 2e-4, "maxfev": 600}
            change = minimize(cost, change, method="Nelder-Mead", options=options).x  # type: ignore[call-overload]
        before, after = sum(self.gaps(grid)), sum(self.gaps(moved(change)))
        return moved(change) if after > max(1.05 * before, 2 * _CLEAR_GAPS) else grid


def _quadrilateral(mask: np.typing.NDArray[np.bool_]) -> tuple[Point, ...] | None:
    """Each side is the hull's longest edge that faces that way, so a dark corner is bridged."""
    y, x = np.nonzero(mask & ~ndimage.binary_erosion(mask))
    points = np.concatenate([np.column_stack([x + dx, y + dy]) for dx in (0, 1) for dy in (0, 1)])
    try:
        hull = ConvexHull(points)
    except (QhullError, ValueError):
        return None
    lengths = np.linalg.norm(np.subtract(*points[hull.simplices.T]), axis=1)
    sides = []
    for facing in ((-1, 0), (0, -1), (1, 0), (0, 1)):
        weights = lengths * np.maximum(hull.equations[:, :2] @ facing - 0.8, 0)
        if not weights.any():
            return None
        sides.append(hull.equations[weights.argmax()])
    meetings = np.cross(sides, np.roll(sides, -1, axis=0))
    return tuple((float(x / w), float(y / w)) for x, y, w in meetings)


def _ordered(corners: Sequence[Point], width: int, height: int) -> tuple[Point, ...]:
    """Clockwise from the top left, in whatever order they were given."""
    points = np.array(corners, dtype=float)
    if points.shape != (4, 2) or not ((points >= -1) & (points <= (width + 1, height + 1))).all():
        raise InputError(f"the corners must be four points within its {width} by {height} pixels")
    around = points - points.mean(axis=0)
    points = points[np.argsort(np.arctan2(around[:, 1], around[:, 0]))]
    points = np.roll(points, -int(points.sum(axis=1).argmin()), axis=0)
    edges = np.roll(points, -1, axis=0) - points
    following = np.roll(edges, -1, axis=0)
    if (edges[:, 0] * following[:, 1] - edges[:, 1] * following[:, 0] < 16).any():
        raise InputError("the corners do not enclose a module. Give each as x,y in pixels")
    return tuple(map(tuple, points.tolist()))


def _area(corners: Sequence[Point]) -> float:
    x, y = np.array(corners).T
    return float(abs(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2)


def _homography(corners: Array) -> Array:
    """From the unit square."""
    equations = []
    for (u, v), (x, y) in zip(((0, 0), (1, 0), (1, 1), (0, 1)), corners, strict=True):
        equations += [[u, v, 1, 0, 0, 0, -u * x, -v * x], [0, 0, 0, u, v, 1, -u * y, -v * y]]
    return np.asarray(np.linalg.lstsq(np.array(equations), corners.ravel())[0], float)
