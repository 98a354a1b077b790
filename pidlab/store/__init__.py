"""One SQLite file holds one campaign."""

from pidlab.store._backup import back_up
from pidlab.store._el_images import StoredImage, attach_el_image, el_images
from pidlab.store._export import campaign_tables
from pidlab.store._flash import add_flash_test
from pidlab.store._reader import CampaignDatabase, Event, StoredSweep, leakage_points
from pidlab.store._results import SweepPower, sweep_powers
from pidlab.store._status import CampaignStatus, ModuleStatus, read_status
from pidlab.store._stresses import charge_curves, degradation_curves
from pidlab.store._wire import exchanges_between

__all__ = [
    "CampaignDatabase",
    "CampaignStatus",
    "Event",
    "ModuleStatus",
    "StoredImage",
    "StoredSweep",
    "SweepPower",
    "add_flash_test",
    "attach_el_image",
    "back_up",
    "campaign_tables",
    "charge_curves",
    "degradation_curves",
    "el_images",
    "exchanges_between",
    "leakage_points",
    "read_status",
    "sweep_powers",
]
