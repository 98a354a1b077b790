"""How a campaign differs from the standard tests."""

import collections
from collections.abc import Iterator
from typing import NamedTuple

from pidlab.config import format_duration
from pidlab.report._record import CampaignRecord


class _Standard(NamedTuple):
    name: str
    temperatures_c: tuple[float, ...]
    rh_pct: float | None
    hours: float


_CHAMBER = _Standard("IEC TS 62804-1, chamber method", (60, 65, 85), 85, 96)
_FOIL = _Standard("IEC TS 62804-1, foil method", (25, 50, 60), None, 168)
_FOIL_MOST_RH_PCT = 60
_LEAST_SETTLING_S = 12 * 3600.0
_LONGEST_LOG_S = 300.0


def deviations(record: CampaignRecord) -> Iterator[str]:
    bands = [band for band in record.bands if not band.is_staircase]
    if not bands:
        yield "No standard PID stress has been applied."
        return
    is_foil = any(module.has_foil for module in record.modules)
    standard, first = _FOIL if is_foil else _CHAMBER, bands[0]
    yield (
        f"Compared with {standard.name}, as published accounts give it. "
        "Check these against the standard's own text."
    )
    if len(bands) > 1:
        yield f"There are {len(bands)} stages of bias, not one. The first is compared."
    if first.temperature_c not in standard.temperatures_c:
        usual = ", ".join(f"{celsius:g}" for celsius in standard.temperatures_c)
        yield f"The temperature is {first.temperature_c:g} °C, and none of {usual} °C."
    if (first.rh_pct or 0) >= _FOIL_MOST_RH_PCT if is_foil else first.rh_pct != standard.rh_pct:
        humidity = "not controlled" if first.rh_pct is None else f"{first.rh_pct:g} %"
        wanted = f"below {_FOIL_MOST_RH_PCT}" if is_foil else f"{standard.rh_pct:g}"
        yield f"The humidity is {humidity}, not {wanted} %."
    periods = [p for p in record.periods if p.id in first.period_ids and p.on_s is not None]
    hours = sum(period.confirmed_s - period.on_s for period in periods) / 3600
    if abs(hours / standard.hours - 1) > 0.01:
        yield f"The bias lasted {hours:.4g} h, not {standard.hours:g} h."
    if len(periods) > 1:
        yield f"The bias was broken {len(periods) - 1} times, where the standard's is unbroken."
    yield from _of_the_samples(record, first.period_ids)
    if (campaign := record.campaign) is None:
        return
    stage = campaign.bias_stages[0][1]
    if not is_foil and stage.settle_s < _LEAST_SETTLING_S:
        settled = format_duration(stage.settle_s)
        yield f"The climate settled for {settled} before the bias, not 12 to 24 h."
    if campaign.log_every_s > _LONGEST_LOG_S:
        interval = format_duration(campaign.log_every_s)
        yield f"Conditions were logged every {interval}, not every 5 min."
    if not is_foil:
        yield "The voltage went off before the modules were cooled."


def _of_the_samples(record: CampaignRecord, period_ids: range) -> Iterator[str]:
    levels = {m.module_id: m.voltage_v for m in record.members if m.period_id in period_ids}
    rated_v = record.campaign.module_type.max_system_voltage_v if record.campaign else None
    for voltage_v in dict.fromkeys(levels.values()):
        if rated_v and abs(voltage_v) != rated_v:
            yield f"The bias is {voltage_v:+g} V, where the rated system voltage is {rated_v:g} V."
    counts = collections.Counter(voltage_v > 0 for voltage_v in levels.values())
    if len(counts) == 1:
        yield f"Only the {'positive' if True in counts else 'negative'} polarity was tested."
    if 1 in counts.values():
        yield "A polarity has one module, not two."
    if not any(module.is_control for module in record.modules):
        yield "There is no unstressed control module."
    flashes = (
        sum(bool(s.flash_pmax_w) for s, _ in record.histories[m.name])
        for m in record.modules
        if m.id in levels
    )
    if min(flashes, default=0) < 2:
        yield "Not every module has a flash test before and after."
    yield "Preconditioning, visual inspection and wet leakage are not recorded here."
