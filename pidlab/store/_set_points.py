"""What the bias periods were meant to be held at."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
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


def stress_hours(database: CampaignDatabase, times_s: Sequence[float]) -> list[float]:
    """The hours for which the bias had been on. A control, which has none, is drawn at these."""
    table = schema.bias_periods.c
    biased = select(table.on_s, table.confirmed_s).where(
        table.on_s.is_not(None), ~table.is_staircase
    )
    spans_s = np.array(database.query(biased.order_by(table.id)) or [(0, 0)], dtype=float)
    ends_h = np.cumsum(np.diff(spans_s)) / 3600
    hours = np.repeat(np.append(0.0, ends_h), 2)[1:-1]
    return np.interp(times_s, spans_s.ravel(), hours).tolist()  # type: ignore[no-any-return]
