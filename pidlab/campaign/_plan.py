"""A campaign's stages, unrolled into the steps that the sequencer takes.

A database stores its place as an index into these steps, so a given campaign file must unroll
the same way in every release.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from pidlab.campaign._switchgear import provable_relays
from pidlab.config import Campaign, Rig, check_compatible, format_duration
from pidlab.config._campaign import (
    REFERENCE_C,
    BiasStage,
    Climate,
    LeakageStage,
    PauseStage,
    RestStage,
    Stage,
    SweepStage,
)

ROOM = Climate(REFERENCE_C)

# For estimates only.
_RAMP_S_PER_K = 45.0
_APPROACH_S = 1500.0
_POINT_EXCHANGES_S = 0.07
_SWITCHING_EXCHANGES_S = 0.02
_ROW_BYTES = 100


@dataclass(frozen=True)
class Step:
    """`duration_s` is the time to settle, to bias or to rest."""

    action: Literal["climate", "reference", "stress", "bias", "leakage", "pause", "rest", "finish"]
    stage: int
    climate: Climate
    duration_s: float = 0.0
    voltage_v: float = 0.0
    surface: str = ""

    @property
    def is_sweep(self) -> bool:
        return self.action in ("reference", "stress")


class Plan:
    def __init__(self, campaign: Campaign, rig: Rig) -> None:
        self.steps = _unroll(campaign)
        estimates_s = list(_estimates_s(self.steps, campaign, rig))
        self.remaining_s = list(itertools.accumulate(reversed(estimates_s), initial=0.0))[::-1]

    def after_stage(self, stage: int) -> int:
        return next(
            index
            for index, step in enumerate(self.steps)
            if step.stage > stage or step.action == "finish"
        )

    def closing_step(self, campaign: Campaign) -> int:
        """Where an early stop goes on: the sweep stages that end the campaign, if any."""
        stages = campaign.stages
        last = max((n for n, s in enumerate(stages) if not isinstance(s, SweepStage)), default=-1)
        return self.after_stage(last)


def _unroll(campaign: Campaign) -> list[Step]:
    steps: list[Step] = []
    surface = "dry"
    for index, (stage, climate) in enumerate(zip(campaign.stages, campaign.climates, strict=True)):
        is_new = not steps or steps[-1].climate != climate
        if is_new or stage.type == "condition" or "settle_s" in stage.model_fields_set:
            steps.append(Step("climate", index, climate, stage.settle_s))
        if isinstance(stage, SweepStage):
            steps.append(Step("reference", index, climate))
        elif isinstance(stage, RestStage):
            steps.append(Step("rest", index, climate, stage.duration_s))
        elif isinstance(stage, PauseStage):
            steps.append(Step("pause", index, climate))
            surface = stage.surface or surface
        elif isinstance(stage, LeakageStage):
            steps += [Step("leakage", index, climate, 0.0, v, surface) for v in stage.voltages_v]
        elif isinstance(stage, BiasStage):
            if not steps[-1].is_sweep:
                steps.append(Step("stress", index, climate))
            steps += _bias_steps(stage, index, climate, campaign.resettle_s)
    return [*steps, Step("finish", len(campaign.stages) - 1, ROOM)]


def _bias_steps(
    stage: BiasStage, index: int, climate: Climate, resettle_s: float
) -> Iterator[Step]:
    # In whole seconds, so that a reference point that falls on a sweep adds no sliver of a period.
    references = {round(at_s) for at_s in stage.reference_at_s}
    periods = range(1, math.ceil(stage.duration_s / stage.sweep_every_s))
    breaks = {round(n * stage.sweep_every_s) for n in periods} | references
    marks = sorted(breaks | {0, round(stage.duration_s)})
    for start_s, end_s in itertools.pairwise(marks):
        yield Step("bias", index, climate, end_s - start_s, stage.voltage_v)
        yield Step("stress", index, climate)
        if end_s in references and climate.temperature_c != REFERENCE_C:
            yield Step("climate", index, ROOM, resettle_s)
            yield Step("reference", index, ROOM)
            yield Step("climate", index, climate, resettle_s)


def _sweep_points(campaign: Campaign) -> float:
    return campaign.sweep.decades * campaign.sweep.points_per_decade + 12


def _probes(rig: Rig, position: str) -> int:
    return len(provable_relays(rig, rig.position(position))) + 1 if rig.matrix.prove_relays else 0


def _estimates_s(steps: list[Step], campaign: Campaign, rig: Rig) -> Iterator[float]:
    point_s = rig.tracer.settle_s + _POINT_EXCHANGES_S
    switch_s = rig.matrix.relay_settle_s + _SWITCHING_EXCHANGES_S
    sweeps_s = sum(
        _sweep_points(campaign) * point_s
        + (_probes(rig, module.position) + 1) * (2 * switch_s + point_s + 0.3)
        for module in campaign.modules
    )
    before = ROOM
    for step in steps:
        moving_s = 0.0
        if step.climate != before and campaign.use_chamber:
            change_k = abs(step.climate.temperature_c - before.temperature_c)
            moving_s = _APPROACH_S + _RAMP_S_PER_K * change_k
        before = step.climate
        switching_s = rig.hv.discharge_s + 4 * switch_s + 1 if step.voltage_v else 0.0
        stage = campaign.stages[step.stage]
        if step.action == "leakage" and isinstance(stage, LeakageStage):
            switching_s += 2 * rig.hv.charging_s + stage.read_every_s
        yield step.duration_s + moving_s + switching_s + (sweeps_s if step.is_sweep else 0.0)


@dataclass(frozen=True)
class StageSummary:
    description: str
    climate: str
    hours: float
    sweeps_per_module: int


@dataclass(frozen=True)
class PlanSummary:
    """Times, relay operations and disk use are estimates, for a run with no early end."""

    stages: tuple[StageSummary, ...]
    hours: float
    bias_hours: float
    relay_operations: int
    busiest_relay_operations: int
    disk_mb: float
    notes: tuple[str, ...]


def summarise_plan(campaign: Campaign, rig: Rig) -> PlanSummary:
    """Validate the pair, and say what running it will take. No instrument is touched."""
    check_compatible(campaign, rig)
    plan = Plan(campaign, rig)
    starts = [0, *map(plan.after_stage, range(len(campaign.stages) - 1)), len(plan.steps)]
    stages = tuple(
        StageSummary(
            _describe(stage),
            str(climate),
            (plan.remaining_s[start] - plan.remaining_s[end]) / 3600,
            sum(step.is_sweep for step in plan.steps[start:end]),
        )
        for stage, climate, (start, end) in zip(
            campaign.stages, campaign.climates, itertools.pairwise(starts), strict=True
        )
    )
    sweeps = sum(stage.sweeps_per_module for stage in stages)
    periods = sum(bool(step.voltage_v) for step in plan.steps)
    closings = []
    for module in campaign.modules:
        biased = 0 if module.control else periods
        position, checks = rig.position(module.position), int(rig.watch.check_first)
        proofs = checks + (sweeps if rig.matrix.prove_relays else 0)
        proven = provable_relays(rig, position)
        leads = [checks + sweeps + proofs * (relay in proven) for relay in position.tracer_relays]
        closings += [biased, biased + proofs, *leads]
    total_s = plan.remaining_s[0]
    rows = (
        3.5 * total_s / rig.watch.poll_every_s
        + (2.7 * len(campaign.modules) + 6) * total_s / campaign.log_every_s
        + sweeps
        * sum(
            3 * _sweep_points(campaign) + 20 * _probes(rig, m.position) + 50
            for m in campaign.modules
        )
    )
    return PlanSummary(
        stages,
        total_s / 3600,
        sum(stage.duration_s for _, stage in campaign.bias_stages) / 3600,
        2 * sum(closings),
        2 * max(closings),
        0.1 + rows * _ROW_BYTES / 1e6,
        tuple(_notes(campaign, rig, plan.steps)),
    )


def _describe(stage: Stage) -> str:
    if isinstance(stage, RestStage):
        return f"rest for {format_duration(stage.duration_s)}"
    if isinstance(stage, PauseStage):
        return f"wait for the operator: {stage.task}"
    if isinstance(stage, LeakageStage):
        return f"leakage from {stage.from_v:+g} to {stage.to_v:+g} V, {len(stage.voltages_v)} steps"
    if not isinstance(stage, BiasStage):
        return "sweep every module" if isinstance(stage, SweepStage) else "reach and settle"
    text = f"{stage.voltage_v:+g} V for {format_duration(stage.duration_s)}"
    text += "".join(f", {name} at {v:+g} V" for name, v in stage.module_voltages_v.items())
    if stage.sweep_every_s < stage.duration_s:
        text += f", sweeps every {format_duration(stage.sweep_every_s)}"
    if stage.stop_at_loss_pct:
        text += f", or until {stage.stop_at_loss_pct:g} % loss"
    return text


def _notes(campaign: Campaign, rig: Rig, steps: list[Step]) -> Iterator[str]:
    acts = [step for step in steps if step.is_sweep or step.action == "bias"]
    if rig.hv.is_manual or any(step.action == "pause" for step in steps):
        yield "It waits for the operator at times, and that is not in the estimate."
    if not campaign.bias_stages:
        yield from ["No stage applies bias."] * (not any(step.voltage_v for step in steps))
        return
    for which, step in (("first", acts[0]), ("last", acts[-1])):
        if step.climate.temperature_c != REFERENCE_C:
            yield (
                f"The {which} sweep is not at 25 °C, so power at 25 °C will stay provisional. "
                "Add a sweep stage at 25 °C."
            )
    if any(s.is_broken for _, s in campaign.bias_stages):
        yield "Bias broken for sweeps is a deviation from IEC TS 62804-1 to declare."
    if any(stage.stop_at_loss_pct for _, stage in campaign.bias_stages):
        yield (
            "stop_at_loss_pct acts on the running estimate. That is provisional beyond the last "
            "reference_at point, so put one near the expected end."
        )
