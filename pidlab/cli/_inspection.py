"""What is measured outside the chamber: EL images and light curves."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pidlab import InputError
from pidlab._numbers import shown, with_interval
from pidlab.cli._output import JsonFlag, PlotOption
from pidlab.cli._results import (
    AreaOption,
    ColumnsOption,
    CurrentUnitOption,
    Result,
    VoltageUnitOption,
    iv_options,
    plot_to,
)

if TYPE_CHECKING:
    from pidlab.analysis import CellGrid, CellMap, ElImage

GammaOption = Annotated[
    float | None,
    typer.Option(min=-2, max=2, help="The power's temperature coefficient, such as -0.4."),
]
_CORNERS_HELP = 'Of the cells, in pixels: "x,y x,y x,y x,y". Else they are found.'


def el(
    image_file: Annotated[Path, typer.Argument(metavar="IMAGE")],
    cells: Annotated[str, typer.Option(metavar="ROWSxCOLUMNS", help="Such as 6x10.")],
    reference: Annotated[
        Path | None, typer.Option(metavar="IMAGE", help="The module before the test.")
    ] = None,
    corners: Annotated[str | None, typer.Option(help=_CORNERS_HELP)] = None,
    reference_corners: Annotated[
        str | None, typer.Option(help="Else the same as --corners.")
    ] = None,
    pmax_per_area: Annotated[
        float | None,
        typer.Option(min=1, max=500, help="With no reference: rated W per m² of cells."),
    ] = None,
    calibration: Annotated[
        float | None,
        typer.Option(min=1e-6, help="Your camera's brightness per W/m². Else the thesis's 0.99."),
    ] = None,
    database: Annotated[
        Path | None, typer.Option("--db", help="Attach the image to this campaign.")
    ] = None,
    module: Annotated[str | None, typer.Option(help="Whose image it is, for --db.")] = None,
    hours: Annotated[
        float | None, typer.Option(help="Its bias hours then. Else all so far.")
    ] = None,
    plot: PlotOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Each cell's brightness in an electroluminescence image, and the module's loss."""
    from pidlab.analysis import calibration_factor, compare_cells
    from pidlab.analysis._el import EXPOSURE_MUST_MATCH
    from pidlab.cli._sources import blaming

    if not (shape := re.fullmatch(r"\s*([0-9]{1,4})\s*[x×*]\s*([0-9]{1,4})\s*", cells.lower())):
        raise InputError(f"--cells {cells!r} is not rows by columns. Write it as 6x10.")
    if (database is None) != (module is None) or (hours is not None and database is None):
        raise InputError("To attach the image, give both --db and --module.")
    if (reference and pmax_per_area) or (calibration and not pmax_per_area):
        raise InputError("Give either --reference, or --pmax-per-area with any --calibration.")
    rows, columns = int(shape[1]), int(shape[2])
    notes = [EXPOSURE_MUST_MATCH]
    against: CellMap | float | None = None
    like = None
    if reference is not None:
        _, before = _measure(reference, rows, columns, reference_corners or corners)
        against, like = before, before.grid
        notes += [f"{reference}: {warning}" for warning in before.warnings]
    elif pmax_per_area is not None:
        against = pmax_per_area * (calibration or 0.99)
        notes += ["0.99 is the thesis's own camera. Calibrate yours on a new module."] * (
            not calibration
        )
    image, measured = _measure(image_file, rows, columns, corners, like)
    with blaming(reference or image_file):
        found = compare_cells(measured, against)
    mean = float(measured.brightness.mean())
    data: dict[str, object] = {
        "cell_ratio": found.cell_ratio,
        "degradation_pct": None if found.degradation is None else 100 * found.degradation,
        "cell_brightness": measured.brightness,
        "mean_brightness": mean,
        "edge_over_inner": found.edge_over_inner,
        "calibration_if_new": calibration_factor(mean, pmax_per_area) if pmax_per_area else None,
        "corners": measured.grid.corners,
    }
    if database is not None and module is not None:
        hours = _attach(database, module, image_file, measured.grid, hours)
        notes.append(f"Attached to {module} at {hours:.4g} h of bias.")
    what = "median cell" if against is None else "reference" if reference else "expected brightness"
    result = Result(
        f"{image_file}: each cell in % of the {what}", False, data, [*measured.warnings, *notes]
    )
    result.add_table(
        [">Row", *(f">{n}" for n in range(1, columns + 1))],
        (
            [str(n), *(shown(100 * ratio, ".0f") for ratio in row)]
            for n, row in enumerate(found.cell_ratio, 1)
        ),
    )
    summary = {
        "Mean brightness, of 255": f"{mean:.2f}",
        "Edge cells over inner ones": shown(found.edge_over_inner, ".3f"),
        "Degradation": shown(found.degradation, ".2%")
        if against
        else "needs --reference or --pmax-per-area",
    }
    result.add_table(["Module", ""], summary.items())
    plot_to(plot, lambda report: report.el_figure(image, found, image_file.name))
    result.show(as_json)


def _measure(
    file: Path, rows: int, columns: int, corners: str | None, like: "CellGrid | None" = None
) -> "tuple[ElImage, CellMap]":
    from pidlab.analysis import measure_cells
    from pidlab.cli._sources import blaming
    from pidlab.formats import read_el_image

    numbers = [float(text) for text in re.findall(r"-?[0-9]+(?:\.[0-9]+)?", corners or "")]
    if corners is not None and len(numbers) != 8:
        raise InputError(f'{corners!r} is not four corners. Write "x,y x,y x,y x,y", in pixels.')
    image, points = read_el_image(file), list(zip(numbers[::2], numbers[1::2], strict=True))
    with blaming(file):
        return image, measure_cells(image, rows, columns, points or None, like)


def _attach(
    database: Path, module: str, file: Path, grid: "CellGrid", hours: float | None
) -> float:
    from pidlab.store import attach_el_image

    return attach_el_image(database, module, file.name, file.read_bytes(), grid, hours)


def light(
    before: Annotated[Path, typer.Argument(metavar="BEFORE", help="Or a table of pairs.")],
    after: Annotated[Path | None, typer.Argument(metavar="[AFTER]")] = None,
    before_c: Annotated[
        float, typer.Option(min=-80, max=150, help="The cells' temperature.")
    ] = 25.0,
    after_c: Annotated[float, typer.Option(min=-80, max=150)] = 25.0,
    gamma_pct_per_k: GammaOption = None,
    columns: ColumnsOption = None,
    voltage_unit: VoltageUnitOption = None,
    current_unit: CurrentUnitOption = None,
    area_cm2: AreaOption = None,
    plot: PlotOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Compare light I-V curves before and after: Pmax at 25 °C, Voc, Isc and fill factor."""
    from pidlab._tables import LIGHT_CAVEAT, of_light
    from pidlab.formats import LightPair, read_light_pairs
    from pidlab.formats._study_tables import compare_light_files

    if after is None and (before_c, after_c) != (25, 25):
        raise InputError(
            f"--before-c and --after-c are for two curves. For the table {before}, "
            "give each pair's temperatures in its columns before_c and after_c."
        )
    options = iv_options(columns, voltage_unit, current_unit, area_cm2)
    pairs = (
        [LightPair(after.stem, before, after, (before_c, after_c))]
        if after
        else read_light_pairs(before)
    )
    gamma_per_k = None if gamma_pct_per_k is None else gamma_pct_per_k / 100
    found = {pair.module: compare_light_files(pair, gamma_per_k, options) for pair in pairs}
    modules = [
        {"module": name, "current_unit": first.current_unit}
        | {
            key: {**change._asdict(), "change": change.relative}
            for key, change in vars(both).items()
        }
        for name, (first, _, both) in found.items()
    ]
    result = Result("Light curves", False, {"modules": modules}, [LIGHT_CAVEAT])
    result.add_table(*of_light(found))
    plot_to(
        plot, lambda report: report.light_figure({name: own[:2] for name, own in found.items()})
    )
    result.show(as_json)


def gamma(
    table: Annotated[Path, typer.Argument(metavar="TABLE")],
    rated_pct_per_k: Annotated[float | None, typer.Option(help="From the data sheet.")] = None,
    age_years: Annotated[float | None, typer.Option(min=0.01, help="With that: the drift.")] = None,
    plot: PlotOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit the power's temperature coefficient to a series of light measurements."""
    from pidlab.analysis import fit_gamma
    from pidlab.cli._sources import blaming
    from pidlab.formats import read_power_series

    if bool(rated_pct_per_k) != bool(age_years):
        raise InputError("The drift needs both --rated-pct-per-k and --age-years.")
    fits, modules, rows = {}, [], []
    for module, series in read_power_series(table).items():
        with blaming(table, module):
            fit = fits[module] = fit_gamma(*series)
        drift = None
        if rated_pct_per_k and age_years:
            drift = fit.drift_per_year(rated_pct_per_k / 100, age_years).times(100)
        found = {
            "gamma_pct_per_k": fit.gamma_per_k.times(100),
            "pmax_25c_w": fit.pmax_25c,
            "drift_pct_per_year": drift,
        }
        modules.append({"module": module, **found})
        rows.append([module, *(with_interval(estimate, 4) for estimate in found.values())])
    result = Result("P = P25 (1 + gamma (T - 25 °C))", False, {"modules": modules})
    result.add_table(["Module", "gamma (%/K)", "Pmax at 25 °C (W)", "Drift (%/year)"], rows)
    plot_to(plot, lambda report: report.gamma_figure(fits))
    result.show(as_json)
