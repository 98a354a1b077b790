"""Rig and campaign files, as validated and frozen objects."""

from pidlab.config._campaign import Campaign, load_campaign
from pidlab.config._compatibility import check_compatible
from pidlab.config._durations import format_duration, parse_duration
from pidlab.config._example_rig import example_rig
from pidlab.config._examples import example_path
from pidlab.config._instruments import (
    ChamberTable,
    Hookup,
    HvTable,
    LoggerTable,
    MatrixTable,
    TracerTable,
)
from pidlab.config._rig import Rig, load_rig
from pidlab.config._scenario import Scenario, load_scenario

__all__ = [
    "Campaign",
    "ChamberTable",
    "Hookup",
    "HvTable",
    "LoggerTable",
    "MatrixTable",
    "Rig",
    "Scenario",
    "TracerTable",
    "check_compatible",
    "example_path",
    "example_rig",
    "format_duration",
    "load_campaign",
    "load_rig",
    "load_scenario",
    "parse_duration",
]
