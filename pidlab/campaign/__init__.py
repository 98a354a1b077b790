"""Plan, run, resume and control a campaign."""

from pidlab.campaign._check import CheckResult, check_rig
from pidlab.campaign._check_resistor import ResistorTest
from pidlab.campaign._controller import Outcome
from pidlab.campaign._findings import Finding
from pidlab.campaign._import import ImportResult, ImportSettings, import_folder
from pidlab.campaign._off import make_rig_safe
from pidlab.campaign._plan import PlanSummary, StageSummary, summarise_plan
from pidlab.campaign._replay import Divergence, ReplayResult, replay_campaign
from pidlab.campaign._requests import request
from pidlab.campaign._runner import resume_campaign, run_campaign
from pidlab.campaign._simulation import Simulation

__all__ = [
    "CheckResult",
    "Divergence",
    "Finding",
    "ImportResult",
    "ImportSettings",
    "Outcome",
    "PlanSummary",
    "ReplayResult",
    "ResistorTest",
    "Simulation",
    "StageSummary",
    "check_rig",
    "import_folder",
    "make_rig_safe",
    "replay_campaign",
    "request",
    "resume_campaign",
    "run_campaign",
    "summarise_plan",
]
