"""The tables. Times are Unix seconds. Any change here needs a migration."""

from typing import Any

from sqlalchemy import (
    Boolean,
    Column,
    Float,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

REVISION = "0001"
metadata = MetaData()


def _table(name: str, *columns: Column[Any] | Index) -> Table:
    return Table(name, metadata, Column("id", Integer, primary_key=True), *columns)


def _required(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, nullable=False)


# One row. An imported campaign has no campaign file, so its text is empty.
campaign = _table(
    "campaign",
    _required("name", Text),
    _required("created_s", Float),
    _required("campaign_toml", Text),
    _required("campaign_path", Text),
    _required("is_simulated", Boolean),
    _required("loss_limit", Float),
    Column("scenario_toml", Text),  # only under --simulate
)

# One row: where the plan stands.
progress = _table(
    "progress",
    _required("state", Text),
    _required("activity", Text),
    _required("step", Integer),
    _required("step_count", Integer),
    _required("stage", Integer),
    Column("dwell_started_s", Float),
    _required("updated_s", Float),
    _required("planned_s", Float),
    _required("remaining_s", Float),
    _required("is_stopping", Boolean),
    Column("tripped_interlock", Text),
    _required("commits", Integer),  # by the latest controller
)

# One row each time that a controller takes the campaign up.
runs = _table(
    "runs",
    _required("started_s", Float),
    _required("pidlab_version", Text),
    _required("rig_toml", Text),
    _required("rig_path", Text),
)

identities = _table(
    "identities",
    _required("time_s", Float),
    _required("role", Text),
    _required("model", Text),
    _required("identity", Text),
)

modules = _table(
    "modules",
    _required("name", Text),
    _required("position", Text),
    _required("is_control", Boolean),
    _required("has_foil", Boolean),
    _required("isc_a", Float),
    Column("cells", Integer),
    Column("cell_area_cm2", Float),
    Column("frame_length_cm", Float),
)

# Entered by a person. stands_for_s and bias_s say which moment of the campaign was measured.
flash_tests = _table(
    "flash_tests",
    _required("entered_s", Float),
    _required("module_id", ForeignKey("modules.id")),
    _required("stands_for_s", Float),
    _required("bias_s", Float),
    _required("pmax_w", Float),
)

# Entered by a person: the file as it was, and its cell grid as JSON.
el_images = _table(
    "el_images",
    _required("entered_s", Float),
    _required("module_id", ForeignKey("modules.id")),
    _required("bias_s", Float),
    _required("file_name", Text),
    _required("content", LargeBinary),
    _required("grid", Text),
)

# A module off the bus: until the end of `stage`, or with no stage until it is reinstated.
removals = _table(
    "removals",
    _required("time_s", Float),
    _required("module_id", ForeignKey("modules.id")),
    Column("stage", Integer),
    _required("reason", Text),
    Column("reinstated_s", Float),
)

events = _table(
    "events",
    _required("time_s", Float),
    _required("level", Text),
    _required("kind", Text),
    _required("message", Text),
)

# The bias is known to be on from on_s to confirmed_s, and off before requested_s and after off_s.
bias_periods = _table(
    "bias_periods",
    _required("step", Integer),
    _required("stage", Integer),
    _required("voltage_v", Float),
    _required("temperature_c", Float),
    Column("rh_pct", Float),
    _required("requested_s", Float),
    Column("on_s", Float),
    Column("confirmed_s", Float),
    Column("off_s", Float),
    _required("is_discharged", Boolean),  # through closed bias relays
    _required("is_staircase", Boolean),  # a leakage step, which is no time under bias
)

# known_until_s is set when this module's own bias came into doubt before the period's.
biased_modules = _table(
    "biased_modules",
    _required("period_id", ForeignKey("bias_periods.id")),
    _required("module_id", ForeignKey("modules.id")),
    _required("voltage_v", Float),
    Column("known_until_s", Float),
)

# The last reading at each step of a staircase. is_steady is false if it was still changing.
leakage_points = _table(
    "leakage_points",
    _required("time_s", Float),
    _required("module_id", ForeignKey("modules.id")),
    _required("period_id", ForeignKey("bias_periods.id")),
    _required("surface", Text),
    _required("voltage_v", Float),
    Column("leakage_a", Float),
    Column("temperature_c", Float),
    Column("rh_pct", Float),
    _required("is_steady", Boolean),
)

# A reading has a value or a flag. period_id is set while the bias is on.
readings = _table(
    "readings",
    _required("time_s", Float),
    Column("module_id", ForeignKey("modules.id")),
    Column("period_id", ForeignKey("bias_periods.id")),
    _required("quantity", Text),
    Column("value", Float),
    Column("flag", Text),
    _required("is_recalled", Boolean),  # from the logger's memory, after a gap
)

# Derived: the readings after the first id × BLOCK_ROWS, packed. See _reading_blocks.py.
reading_blocks = _table("reading_blocks", _required("packed", LargeBinary))

gaps = _table(
    "gaps",
    _required("from_s", Float),
    _required("until_s", Float),
    _required("filled_until_s", Float),
    _required("recalled_count", Integer),
)

# The points are little-endian doubles, NaN where a meter overflowed. A flag bars it from results.
sweeps = _table(
    "sweeps",
    _required("time_s", Float),
    _required("module_id", ForeignKey("modules.id")),
    _required("step", Integer),
    _required("stage", Integer),
    _required("kind", Text),
    _required("bias_s", Float),
    _required("temperature_c", Float),
    _required("temperature_source", Text),
    Column("flag", Text),
    _required("is_final", Boolean),
    _required("voltage_v", LargeBinary),
    _required("current_a", LargeBinary),
    Index("ix_sweeps_module_kind", "module_id", "kind", "stage"),
    Index("ix_sweeps_module", "module_id"),
)

exchanges = _table(
    "exchanges",
    _required("time_s", Float),
    _required("instrument", Text),
    _required("sent", LargeBinary),
    _required("received", LargeBinary),
    Column("error", Text),
    _required("ended_s", Float),
    _required("is_connecting", Boolean),
    _required("checksum", Integer),
)

# What reached a controller other than through an instrument, as JSON, and at which moment.
inputs = _table(
    "inputs",
    _required("exchanges", Integer),
    _required("time_s", Float),
    _required("look", Integer),
    _required("kind", Text),
    _required("value", Text),
)
