"""Tables of leakage staircases, and of light curves."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from pidlab._errors import InputError
from pidlab.analysis import (
    CurveFigures,
    LeakagePoint,
    LightComparison,
    cell_temperature_c,
    compare_light,
    light_figures,
)
from pidlab.analysis._common import Array
from pidlab.formats import _columns
from pidlab.formats._iv_file import IvOptions, read_iv_file
from pidlab.formats._table import Table, has_column, leakage_table

_AMPERES = {"leakage_a": 1.0, "leakage_ua": 1e-6, "leakage_na": 1e-9}
_IS_STEADY = dict.fromkeys(("yes", "true", "1", ""), True) | dict.fromkeys(
    ("no", "false", "0"), False
)


def read_leakage_table(path: Path | str) -> list[LeakagePoint]:
    """Columns temperature_c, voltage_v, and one of leakage_a, leakage_ua and leakage_na.

    module, surface, rh_pct and is_steady are optional.
    """
    path = Path(path)
    optional = {"module": (), "surface": (), "is_steady": (), **_columns.HUMIDITY}
    required = {**_columns.TEMPERATURE, **_columns.VOLTAGE}
    table, column = leakage_table(path, [*_AMPERES], required, optional)
    amperes = table.numbers(column, may_be_blank=True) * _AMPERES[column]
    table.require(column, np.abs(amperes) > 0.01, "is too much for its unit. Rename the column")
    rh_pct = table.numbers("rh_pct", may_be_blank=True)
    table.require("rh_pct", (rh_pct <= 1) | (rh_pct > 100), "is no humidity in percent")
    return [
        LeakagePoint(*fields)
        for fields in zip(
            table.texts("module") if table.has("module") else [path.stem] * len(table),
            table.texts("surface") if table.has("surface") else ["dry"] * len(table),
            _columns.temperatures_c(table).tolist(),
            table.numbers("voltage_v").tolist(),
            amperes.tolist(),
            rh_pct.tolist(),
            table.choices("is_steady", _IS_STEADY),
            strict=True,
        )
    ]


class LightCurve(NamedTuple):
    figures: CurveFigures
    current_unit: str | None
    voltage_v: Array
    current: Array


def read_light_curve(path: Path | str, options: IvOptions | None = None) -> LightCurve:
    """The file's one light curve."""
    curves = [curve for curve in read_iv_file(path, options) if curve.kind == "light"]
    if len(curves) != 1:
        raise InputError(f"{path}: it holds {len(curves)} light curves. Give a file with just one.")
    (curve,) = curves
    figures = light_figures(curve.voltage_v, curve.current)
    if figures.pmax is None:
        raise InputError(f"{path}: the curve does not pass through its power point.")
    return LightCurve(figures, curve.current_unit, curve.voltage_v, curve.current)


class LightPair(NamedTuple):
    module: str
    before: Path
    after: Path
    temperatures_c: tuple[float, float] = (25.0, 25.0)


def compare_light_files(
    pair: LightPair, gamma_per_k: float | None = None, options: IvOptions | None = None
) -> tuple[LightCurve, LightCurve, LightComparison]:
    before, after = (read_light_curve(path, options) for path in (pair.before, pair.after))
    if before.current_unit != after.current_unit:
        raise InputError(
            f"{pair.before} and {pair.after} differ in their unit. Give --current-unit."
        )
    if gamma_per_k is None and any(abs(celsius - 25) > 0.5 for celsius in pair.temperatures_c):
        raise InputError(
            f"{pair.module} was not measured at 25 °C. Give --gamma-pct-per-k, such as -0.4."
        )
    found = compare_light(
        before.figures, after.figures, pair.temperatures_c, -abs(gamma_per_k or 0.0)
    )
    return before, after, found


def read_light_pairs(path: Path | str) -> list[LightPair]:
    """Columns module, before and after, which name files; before_c and after_c are optional."""
    table = Table(
        Path(path),
        dict.fromkeys(("module", "before", "after"), ()),
        dict.fromkeys(("before_c", "after_c"), ()),
        is_text=True,
    )
    celsius = [np.nan_to_num(table.numbers(n), nan=25.0) for n in ("before_c", "after_c")]
    for name, values in zip(("before_c", "after_c"), celsius, strict=True):
        table.require(name, (values < -80) | (values > 150), "is no module's temperature in °C")
    names = table.texts("module")
    first_rows: dict[str, int] = {}
    is_repeated = np.array([first_rows.setdefault(name, n) != n for n, name in enumerate(names)])
    table.require("module", is_repeated, "has an earlier row. Give each pair a name of its own")
    return [
        LightPair(
            module, _beside(table, before), _beside(table, after), (float(first), float(last))
        )
        for module, before, after, first, last in zip(
            *map(table.texts, ("module", "before", "after")), *celsius, strict=True
        )
    ]


def read_power_series(
    path: Path | str, options: IvOptions | None = None
) -> dict[str, tuple[Array, Array]]:
    """Each module's cell temperatures and powers at 1000 W/m².

    Columns pmax_w or file; temperature_c, or else back_c, air_c and irradiance_w_m2; and an
    optional module. A power is scaled by any irradiance_w_m2.
    """
    path = Path(path)
    power = "file" if has_column(path, "file") and not has_column(path, "pmax_w") else "pmax_w"
    is_back = has_column(path, "back_c")
    heat = (
        dict.fromkeys(("back_c", "air_c", "irradiance_w_m2"), ())
        if is_back
        else _columns.TEMPERATURE
    )
    table = Table(path, {power: (), **heat}, {"module": (), "irradiance_w_m2": ()})
    light_w_m2 = np.nan_to_num(table.numbers("irradiance_w_m2"), nan=1000.0)
    table.require(
        "irradiance_w_m2", (light_w_m2 < 500) | (light_w_m2 > 1500), "is too far from 1000"
    )
    if is_back:
        celsius = cell_temperature_c(table.numbers("back_c"), table.numbers("air_c"), light_w_m2)
    else:
        celsius = _columns.temperatures_c(table)
    if power == "file":
        curves = (read_light_curve(_beside(table, name), options) for name in table.texts("file"))
        watts = np.array([curve.figures.pmax for curve in curves], dtype=float)
    else:
        table.require("pmax_w", (watts := table.numbers("pmax_w")) <= 0, "is not above 0")
    return {
        name: (celsius[rows], (1000 * watts / light_w_m2)[rows])
        for name, rows in _columns.rows_by_module(table, celsius).items()
    }


def _beside(table: Table, name: str) -> Path:
    return table.path.parent / name.replace("\\", "/")
