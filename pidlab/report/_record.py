"""All that a report needs of one campaign, read once."""

import functools
from dataclasses import replace
from pathlib import Path
from typing import Any

from sqlalchemy import func, select

from pidlab._errors import InputError
from pidlab.analysis import DarkSweep, PowerEstimate, Verdict, judge_loss
from pidlab.store import (
    CampaignDatabase,
    charge_curves,
    degradation_curves,
    el_images,
    leakage_points,
    read_status,
)
from pidlab.store import _schema as schema
from pidlab.store._reader import reading_log, stored_campaign
from pidlab.store._results import flash_rows, module_powers, with_flashes
from pidlab.store._set_points import set_point_bands, stress_hours

History = list[tuple[DarkSweep, PowerEstimate]]
_UNSWEPT_H = 0.01


class CampaignRecord:
    """`problems` says which modules' sweeps give no power, and why."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.status = read_status(path)
        self.title = self.status.name
        self.problems: list[str] = []
        with CampaignDatabase(path) as database:
            query = database.query
            self.log = reading_log(database)
            self.started_s, self.limit = database.created_s, database.loss_limit
            self.campaign = stored_campaign(database)
            self.modules, self.identities, self.runs, self.periods = (
                query(select(table))
                for table in (schema.modules, schema.identities, schema.runs, schema.bias_periods)
            )
            self.events = database.events()
            self.bands = set_point_bands(database)
            self.histories = {m.name: self._history(database, m) for m in self.modules}
            self.curves = [] if self.problems else degradation_curves(database)
            self.charges = [] if self.problems else charge_curves(database)
            self.leakage_points, self.images = leakage_points(database), el_images(database)
            flags = schema.sweeps.c.flag
            self.flagged = query(
                select(flags, func.count()).where(flags.is_not(None)).group_by(flags)
            )
            members = schema.biased_modules.c
            self.members = query(select(members.period_id, members.module_id, members.voltage_v))

    @functools.cached_property
    def control_drift(self) -> float | None:
        """The largest change of any control at its last sweep."""
        controls = (self.histories[m.name] for m in self.modules if m.is_control)
        return max(
            (own[-1][1].p_rel - 1 for own in controls if len(own) > 1), key=abs, default=None
        )

    def verdicts(self, limit: float, flash_error: float) -> dict[str, Verdict]:
        """Of the modules that are not controls."""
        return {
            module.name: judge_loss(
                self.histories[module.name],
                limit,
                unfinished=self._unfinished(module.name),
                control_drift=self.control_drift or 0.0,
                flash_error=flash_error,
            )
            for module in self.modules
            if not module.is_control
        }

    def _unfinished(self, name: str) -> str:
        module = next(found for found in self.status.modules if found.name == name)
        history = self.histories[name]
        if module.state.startswith("off the bus"):
            return "taken off the bus early"
        if self.status.state != "finished":
            return f"the campaign is not finished: {self.status.state}"
        if history and history[-1][0].hours < module.bias_hours - _UNSWEPT_H:
            return "no usable sweep at the end"
        planned_h = (
            sum(s.duration_s for _, s in self.campaign.bias_stages) / 3600 if self.campaign else 0
        )
        return "less bias than planned" if module.bias_hours < 0.99 * planned_h else ""

    def _history(self, database: CampaignDatabase, module: Any) -> History:
        try:
            results = module_powers(database, module, "corrected")
            darks = with_flashes([r.sweep for r in results], flash_rows(database, module))
            if module.is_control:
                hours = stress_hours(database, [r.sweep.time_s for r in results])
                darks = [replace(dark, hours=h) for dark, h in zip(darks, hours, strict=True)]
            return [(dark, r.power) for dark, r in zip(darks, results, strict=True)]
        except InputError as error:
            self.problems.append(f"No power for {module.name}: {error}.")
            return []
