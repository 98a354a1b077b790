"""The first schema."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

# A type, or the table that the column refers to; "?" allows NULL.
_TABLES = {
    "campaign": "name:text created_s:float campaign_toml:text campaign_path:text "
    "is_simulated:bool loss_limit:float scenario_toml:text?",
    "progress": "state:text activity:text step:int step_count:int stage:int dwell_started_s:float? "
    "updated_s:float planned_s:float remaining_s:float is_stopping:bool tripped_interlock:text? "
    "commits:int",
    "runs": "started_s:float pidlab_version:text rig_toml:text rig_path:text",
    "identities": "time_s:float role:text model:text identity:text",
    "modules": "name:text position:text is_control:bool has_foil:bool isc_a:float cells:int? "
    "cell_area_cm2:float? frame_length_cm:float?",
    "el_images": "entered_s:float module_id:modules bias_s:float file_name:text content:blob "
    "grid:text",
    "flash_tests": "entered_s:float module_id:modules stands_for_s:float bias_s:float pmax_w:float",
    "removals": "time_s:float module_id:modules stage:int? reason:text reinstated_s:float?",
    "events": "time_s:float level:text kind:text message:text",
    "bias_periods": "step:int stage:int voltage_v:float temperature_c:float rh_pct:float? "
    "requested_s:float on_s:float? confirmed_s:float? off_s:float? is_discharged:bool "
    "is_staircase:bool",
    "biased_modules": "period_id:bias_periods module_id:modules voltage_v:float "
    "known_until_s:float?",
    "leakage_points": "time_s:float module_id:modules period_id:bias_periods surface:text "
    "voltage_v:float leakage_a:float? temperature_c:float? rh_pct:float? is_steady:bool",
    "readings": "time_s:float module_id:modules? period_id:bias_periods? quantity:text "
    "value:float? flag:text? is_recalled:bool",
    "reading_blocks": "packed:blob",
    "gaps": "from_s:float until_s:float filled_until_s:float recalled_count:int",
    "sweeps": "time_s:float module_id:modules step:int stage:int kind:text bias_s:float "
    "temperature_c:float temperature_source:text flag:text? is_final:bool voltage_v:blob "
    "current_a:blob",
    "exchanges": "time_s:float instrument:text sent:blob received:blob error:text? ended_s:float "
    "is_connecting:bool checksum:int",
    "inputs": "exchanges:int time_s:float look:int kind:text value:text",
}
_TYPES: dict[str, type[sa.types.TypeEngine[Any]]] = {
    "text": sa.Text,
    "float": sa.Float,
    "int": sa.Integer,
    "bool": sa.Boolean,
    "blob": sa.LargeBinary,
}


def upgrade() -> None:
    for table, columns in _TABLES.items():
        op.create_table(
            table, sa.Column("id", sa.Integer, primary_key=True), *map(_column, columns.split())
        )
    op.create_index("ix_sweeps_module_kind", "sweeps", ["module_id", "kind", "stage"])
    op.create_index("ix_sweeps_module", "sweeps", ["module_id"])
    for change in ("UPDATE", "DELETE"):
        op.execute(
            f"CREATE TRIGGER unpack_on_{change.lower()} AFTER {change} ON readings BEGIN "
            "DELETE FROM reading_blocks WHERE id = (old.id - 1) / 16384; END"
        )


def _column(description: str) -> sa.Column[Any]:
    name, kind = description.rstrip("?").split(":")
    nullable = description.endswith("?")
    if kind in _TYPES:
        return sa.Column(name, _TYPES[kind], nullable=nullable)
    return sa.Column(name, sa.Integer, sa.ForeignKey(f"{kind}.id"), nullable=nullable)
