"""A stretch of the recorded wire traffic."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

from sqlalchemy import func, select

from pidlab._errors import InputError
from pidlab.store import _schema as schema
from pidlab.store._reader import CampaignDatabase, as_exchange, paged_rows
from pidlab_drivers import Exchange

# One driver speaks on all three links.
_TRACER = ("tracer", "voltmeter", "ammeter")


def exchanges_between(
    database: CampaignDatabase,
    instruments: Sequence[str] = (),
    from_s: float | None = None,
    until_s: float | None = None,
) -> Iterator[Exchange]:
    """Led by how each instrument was last connected, so that a driver can play them."""
    table = schema.exchanges
    known = [name for (name,) in database.query(select(table.c.instrument).distinct())]
    if unknown := set(instruments) - set(known):
        raise InputError(
            f"{database.path} has no traffic of {min(unknown)}. "
            f"Use: {', '.join(known) or 'another file'}."
        )
    names = {*instruments, *(_TRACER if "tracer" in instruments else ())} or set(known)
    from_s, until_s = from_s or -math.inf, until_s or math.inf
    lead: list[Any] = []
    for name in names:
        own = table.c.instrument == name
        first = database.query(
            select(table).where(own, table.c.time_s >= from_s).order_by(table.c.id).limit(1)
        )
        if first and first[0].sent:
            earlier = table.c.id < first[0].id
            opened = select(func.max(table.c.id)).where(
                own, earlier, func.length(table.c.sent) == 0
            )
            lead += paged_rows(
                database,
                table,
                own,
                earlier,
                table.c.is_connecting,
                table.c.id >= opened.scalar_subquery(),
            )
    inside = paged_rows(
        database, table, table.c.instrument.in_(names), table.c.time_s.between(from_s, until_s)
    )
    return map(as_exchange, itertools.chain(sorted(lead, key=lambda row: row.id), inside))
