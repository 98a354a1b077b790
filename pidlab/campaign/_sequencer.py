"""Takes the plan's steps. Each can be cut short anywhere, and begun again from the safe state."""

from collections.abc import Generator

from pidlab.campaign._climate import ClimateControl
from pidlab.campaign._clock import Clock
from pidlab.campaign._logbook import Logbook
from pidlab.campaign._monitor import Monitor
from pidlab.campaign._plan import Plan, Step
from pidlab.campaign._scheduler import Procedure
from pidlab.campaign._setbacks import Setback
from pidlab.campaign._staircase import measure_leakage
from pidlab.campaign._station import Station
from pidlab.campaign._sweeps import Sweeper
from pidlab.campaign._switchgear import RelayDeadError, Switchgear
from pidlab.config import Campaign, Rig, format_duration
from pidlab.config._campaign import BiasStage, LeakageStage, PauseStage

_NEGLIGIBLE_S = 0.25


class Sequencer:
    def __init__(
        self,
        plan: Plan,
        campaign: Campaign,
        rig: Rig,
        clock: Clock,
        logbook: Logbook,
        station: Station,
        switchgear: Switchgear,
        monitor: Monitor,
        climate: ClimateControl,
        sweeper: Sweeper,
    ) -> None:
        self._plan = plan
        self._campaign = campaign
        self._hv = rig.hv
        self._station = station
        self._clock = clock
        self._logbook = logbook
        self._switchgear = switchgear
        self._monitor = monitor
        self._climate = climate
        self._sweeper = sweeper

    def run(self) -> Procedure:
        """From the logbook's step to the end. The rig must be safe."""
        logbook = self._logbook
        while logbook.step_index < len(self._plan.steps):
            if (index := self._next_worth_taking()) != logbook.step_index:
                logbook.go_to(index)
                continue
            yield from self._take(logbook.step)
            logbook.go_to(index + 1)
            yield 0.0

    def _next_worth_taking(self) -> int:
        logbook = self._logbook
        step, index = logbook.step, logbook.step_index
        if step.is_sweep:
            return index
        closing = self._plan.closing_step(self._campaign) if logbook.is_stopping else 0
        if index < closing:
            # A bias period that was cut short still gets its sweep.
            return index + 1 if logbook.bias.step_s(index) else closing
        if step.voltage_v and not logbook.specimens_to_bias:
            return self._plan.after_stage(step.stage)
        return index

    def _take(self, step: Step) -> Procedure:
        if step.action == "finish":
            yield from self._climate.finish()
            return
        if step.action == "climate":
            yield from self._settle(step)
            return
        wait_s = self._logbook.bias.stranded_at_s + self._hv.self_discharge_s - self._clock.now_s()
        if wait_s > 0 and not self._logbook.bias.running:
            self._logbook.report("waiting for modules that were cut off while charged to discharge")
            yield wait_s
        stage = self._campaign.stages[step.stage]
        if isinstance(stage, PauseStage):
            yield from self._pause(stage)
            return
        if not self._monitor.is_holding(step.climate):
            yield from self._restore_climate(step)
        if step.action == "bias":
            yield from self._bias(step)
        elif isinstance(stage, LeakageStage):
            yield from self._measure_leakage(step, stage)
        elif step.action == "rest":
            yield from self._dwell(f"resting at {step.climate}", step.duration_s)
        else:
            yield from self._sweep_all(step)

    def _settle(self, step: Step) -> Procedure:
        if not self._climate.is_at(step.climate):
            self._logbook.dwell_started_s = None
        yield from self._climate.reach(step.climate)
        yield from self._dwell(f"settling at {step.climate}", step.duration_s)

    def _restore_climate(self, step: Step) -> Procedure:
        was_lost = not self._climate.is_at(step.climate)
        yield from self._climate.reach(step.climate)
        if was_lost:
            self._logbook.report(f"settling again at {step.climate}")
            yield self._campaign.resettle_s

    def _dwell(self, activity: str, duration_s: float) -> Procedure:
        logbook = self._logbook
        if logbook.dwell_started_s is None:
            logbook.dwell_started_s = self._clock.now_s()
        logbook.report(activity)
        left_s = logbook.dwell_started_s + duration_s - self._clock.now_s()
        yield min(max(0.0, left_s), duration_s)

    def _switch_on(self, step: Step) -> Generator[float, None, float]:
        """Returns when the voltage came on."""
        logbook, stage = self._logbook, self._campaign.stages[step.stage]
        # A fresh look, so that the voltage never goes on by old readings.
        self._monitor.log()
        voltages_v = {
            s: stage.voltage_of(s.name) if isinstance(stage, BiasStage) else step.voltage_v
            for s in logbook.specimens_to_bias
        }
        switch = self._switchgear.start_bias
        if logbook.bias.running:
            switch = self._switchgear.change_manual_bias
            logbook.bias.seen_off(self._clock.now_s())
        by_id = {s.id: voltage_v for s, voltage_v in voltages_v.items()}
        logbook.bias.request(logbook.step_index, step, by_id, self._clock.now_s())
        levels = " and ".join(f"{v:+g}" for v in dict.fromkeys(voltages_v.values()))
        logbook.report(activity := f"{step.action} at {levels} V, {step.climate}")
        try:
            on_s = yield from switch({s.position: v for s, v in voltages_v.items()})
        except RelayDeadError as dead:
            stuck = {s: dead.relays.intersection(s.position.relays) for s in voltages_v}
            logbook.remove_failed(
                {
                    s: f"cannot be biased: relay {min(r)} does not close"
                    for s, r in stuck.items()
                    if r
                }
            )
            raise Setback from None
        logbook.bias.started(on_s)
        logbook.activity = activity
        return on_s

    def _switch_off(self) -> Procedure:
        yield from self._monitor.off_duty(self._switchgear.have_operator_switch_off())
        self._switchgear.make_safe()

    def _measure_leakage(self, step: Step, stage: LeakageStage) -> Procedure:
        logbook = self._logbook
        yield from self._switch_on(step)
        logbook.commit()
        yield from measure_leakage(stage, logbook, self._monitor, self._clock, self._hv.charging_s)
        following = self._plan.steps[logbook.step_index + 1]
        # An operator is spared switching off between two steps.
        if not (
            self._hv.is_manual and (following.action, following.stage) == ("leakage", step.stage)
        ):
            yield from self._switch_off()

    def _pause(self, stage: PauseStage) -> Procedure:
        station = self._station
        self._monitor.watch_climate(None)
        yield from self._monitor.off_duty(
            station.with_operator(lambda: station.operator.require(stage.task))
        )
        self._logbook.event("info", "confirmed", f"Done by the operator: {stage.task}")
        self._monitor.log()

    def _bias(self, step: Step) -> Procedure:
        logbook, clock = self._logbook, self._clock
        left_s = step.duration_s - logbook.bias.step_s(logbook.step_index)
        if left_s < _NEGLIGIBLE_S:
            return
        on_s = yield from self._switch_on(step)
        period = logbook.bias.running
        assert period is not None
        names: dict[float, list[str]] = {}
        for specimen in logbook.specimens_to_bias:
            names.setdefault(period.voltages_v[specimen.id], []).append(specimen.name)
        who = " and ".join(f"{v:+g} V on {', '.join(group)}" for v, group in names.items())
        logbook.event("info", "bias", f"{who} for {format_duration(left_s)}.")
        logbook.commit()
        # Leakage is logged at both ends of the period, however seldom the log job runs. The last
        # look ends with it: a relay that dropped after that would leave a charged module unseen.
        if self._hv.charging_s < left_s:
            yield max(0.0, on_s + self._hv.charging_s - clock.now_s()) + 0.001
            began_s = clock.now_s()
            self._monitor.log()
            last_look_s = on_s + left_s - (clock.now_s() - began_s)
            if last_look_s > clock.now_s():
                yield last_look_s - clock.now_s()
                self._monitor.log()
        yield max(0.0, on_s + left_s - clock.now_s())
        self._monitor.check_bias()
        yield from self._switch_off()

    def _sweep_all(self, step: Step) -> Procedure:
        logbook = self._logbook
        failed = {}
        for specimen in logbook.sound_specimens:
            if specimen.id not in logbook.swept:
                logbook.report(f"sweeping {specimen.name} at {step.climate}")
                if fault := self._sweeper.sweep(specimen):
                    failed[specimen] = fault
                yield 0.0
        if failed:
            logbook.remove_failed(failed)
        stage = self._campaign.stages[step.stage]
        # With a 25 °C sweep coming, its verdict is worth waiting for.
        following = self._plan.steps[logbook.step_index + 1]
        is_reference_next = step.action == "stress" and following.action == "climate"
        if isinstance(stage, BiasStage) and stage.stop_at_loss_pct and not is_reference_next:
            for specimen in logbook.specimens_to_bias:
                loss_pct = 100 * (logbook.latest_loss(specimen) or 0.0)
                if loss_pct >= stage.stop_at_loss_pct:
                    logbook.remove_for_stage(specimen, f"has lost {loss_pct:.1f} %")
