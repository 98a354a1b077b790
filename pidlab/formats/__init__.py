"""Other people's files in, and tables and fits out."""

from pidlab.formats._datataker import LoggedAlarm, LoggedChannel, LoggerFile, read_logger_file
from pidlab.formats._images import read_el_image
from pidlab.formats._iv_file import IvCurve, IvOptions, read_iv_curve, read_iv_file
from pidlab.formats._model_tables import (
    read_charge_table,
    read_degradation_table,
    read_life_table,
    read_shunt_table,
)
from pidlab.formats._saved_fit import SavedFit, load_fit, save_fit
from pidlab.formats._study_tables import (
    LightCurve,
    LightPair,
    read_leakage_table,
    read_light_curve,
    read_light_pairs,
    read_power_series,
)
from pidlab.formats._sweep_table import ModuleSweeps, read_sweep_table
from pidlab.formats._weather import read_weather
from pidlab.formats._writers import write_tables

__all__ = [
    "IvCurve",
    "IvOptions",
    "LightCurve",
    "LightPair",
    "LoggedAlarm",
    "LoggedChannel",
    "LoggerFile",
    "ModuleSweeps",
    "SavedFit",
    "load_fit",
    "read_charge_table",
    "read_degradation_table",
    "read_el_image",
    "read_iv_curve",
    "read_iv_file",
    "read_leakage_table",
    "read_life_table",
    "read_light_curve",
    "read_light_pairs",
    "read_logger_file",
    "read_power_series",
    "read_shunt_table",
    "read_sweep_table",
    "read_weather",
    "save_fit",
    "write_tables",
]
