"""Figures, and the HTML report."""

from pidlab.report._curve_figures import diode_figure, shunt_figure
from pidlab.report._field_figures import field_figure, leakage_figure
from pidlab.report._inspection_figures import el_figure, gamma_figure, light_figure
from pidlab.report._model_figures import charge_figure, life_figure, peck_figure
from pidlab.report._power_figures import (
    forecast_figure,
    power_figure,
    rate_figure,
    saturation_figure,
)
from pidlab.report._report import ModuleVerdict, Report, ReportOptions, write_report
from pidlab.report._style import save_figure

__all__ = [
    "ModuleVerdict",
    "Report",
    "ReportOptions",
    "charge_figure",
    "diode_figure",
    "el_figure",
    "field_figure",
    "forecast_figure",
    "gamma_figure",
    "leakage_figure",
    "life_figure",
    "light_figure",
    "peck_figure",
    "power_figure",
    "rate_figure",
    "saturation_figure",
    "save_figure",
    "shunt_figure",
    "write_report",
]
