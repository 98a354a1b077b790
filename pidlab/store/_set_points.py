"""What the bias periods were meant to be held at."""

import itertools
from typing import NamedTuple

from sqlalchemy import select

from pidlab.config._interlocks import Interlocks
from pidlab.store import _schema as schema
from pidlab.store._reader import CampaignDatabase, stored_campaign


class Band(NamedTuple):
    """Bias periods in a row with the same set points, and the campaign's tolerances."""

    from_s: float
    until_s: float
    period_ids: range
    is_staircase: bool
    temperature_c: float
    rh_pct: float | None
    tolerance_k: float
    tolerance_rh_pct: float


def set_point_bands(database: CampaignDatabase) -> list[Band]:
    campaign = stored_campaign(database)
    limits = campaign.interlocks if campaign else Interlocks()
    table = schema.bias_periods
    periods = database.query(select(table).where(table.c.on_s.is_not(None)).order_by(table.c.id))
    groups = itertools.groupby(
        periods, lambda p: (p.stage, p.is_staircase, p.temperature_c, p.rh_pct)
    )
    return [
        Band(
            group[0].on_s,
            group[-1].off_s or group[-1].confirmed_s,
            range(group[0].id, group[-1].id + 1),
            *key[1:],
            limits.temperature_k.trip,
            limits.humidity_pct.trip,
        )
        for key, group in ((key, list(members)) for key, members in groups)
    ]
