"""The circuit that joins modules, relays and sources, and the rules that it must never break."""

import math
import random
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from pidlab_sim._physics.cells import DarkCurve
from pidlab_sim._physics.chamber import ChamberAir
from pidlab_sim._physics.module import Kinetics, SimulatedModule
from pidlab_sim._physics.wiring import PositionWiring, Wiring

SAFE_TO_TOUCH_V = 30.0
_TRACER_COLD_V = 1.0
DISCHARGE_OHM = 2e6
_BUS_FARAD = 20e-9
_MODULE_FARAD = 15e-9
_BLEEDER_OHM = 1e9  # from each module's leads straight to earth, past the leakage shunt
_ABSORPTION_S = 2e-8
_TRACER_LEADS_OHM = 0.03
_SHORT_OHM = 0.01
_TRACER_DISCHARGE_S = 0.04
_WELDING_A = 1.0
_SHORTEST_STEP_S = 10.0
_LONGEST_STEP_S = 60.0


@dataclass(frozen=True)
class RigEvent:
    """What truly happened: `hv_on`, `hv_off`, `violation`, `condensation` or `fault`."""

    time_s: float
    event: str
    detail: str = ""


class Position:
    def __init__(self, wiring: PositionWiring, module: SimulatedModule) -> None:
        self.wiring = wiring
        self.module = module
        self.potential_v = 0.0
        self.leads = (wiring.tracer_relays * 4)[:4]
        self.relays = {wiring.bias_relay, wiring.short_relay, *wiring.tracer_relays}
        self.was_wet = False
        self.sensor_fault: str | None = None
        self.is_reversed = False
        self.sense_sign = 1
        self.shunt_factor = 1.0
        self.logged_as = self  # whose shunt is on this position's logger channel
        self.resistor_ohm: float | None = None  # in place of the module


class PhysicalRig:
    def __init__(self, wiring: Wiring, kinetics: Kinetics, seed: int, start_s: float) -> None:
        self.wiring = wiring
        self.now_s = start_s
        self.events: list[RigEvent] = []
        self.on_event: Callable[[RigEvent], None] | None = None
        self.on_climate_step: Callable[[float], None] = lambda _: None
        self.air = ChamberAir(random.Random(f"air {seed}"))
        self.positions = {
            place.name: Position(
                place,
                SimulatedModule(
                    place.design, kinetics, np.random.default_rng([seed, index]), foil=place.foil
                ),
            )
            for index, place in enumerate(wiring.positions)
        }
        self.commanded: set[str] = set()
        self.welded: set[str] = set()
        self.about_to_weld: set[str] = set()
        self.dead: set[str] = set()
        self.live_channels: set[int] = set()
        self.bus_v = {place.hv_channel: 0.0 for place in wiring.positions}
        self.hv_sign = 1
        self.discharge_ohm = DISCHARGE_OHM
        self.tracer_shunt_ohm = 0.0
        self.tracer_is_on = False
        self._rng = random.Random(f"contacts {seed}")
        self._hv_on_at_s = start_s
        self._ramp_v_per_s = math.inf
        self._climate_at_s = start_s
        self._is_discharging = False
        self._broken_rules: set[str] = set()
        self._tracer_setting = (0.0, 0.0)
        self._tracer_left = (0.0, start_s)
        self._traced: Position | None = None
        self._curve: DarkCurve | None = None
        self._tracer_point = (0.0, 0.0)
        self._load_v = 0.0

    @property
    def violations(self) -> list[RigEvent]:
        return [event for event in self.events if event.event == "violation"]

    @property
    def hv_is_on(self) -> bool:
        return bool(self.live_channels)

    @property
    def contacts(self) -> set[str]:
        """The relays whose contacts are closed, whatever their coils are told."""
        return (self.commanded - self.dead) | self.welded

    def log(self, event: str, detail: str = "") -> None:
        self.events.append(RigEvent(self.now_s, event, detail))
        if self.on_event is not None:
            self.on_event(self.events[-1])

    def advance_to(self, time_s: float) -> None:
        if time_s <= self.now_s:
            return
        if self._is_discharging:
            self._discharge(time_s - self.now_s)
        self.now_s = time_s
        if time_s - self._climate_at_s >= _SHORTEST_STEP_S:
            self.catch_up()

    def catch_up(self) -> None:
        """Bring the slow physics up to now; needed before anything changes who is biased."""
        elapsed_s = self.now_s - self._climate_at_s
        self._climate_at_s = self.now_s
        steps = math.ceil(elapsed_s / _LONGEST_STEP_S)
        biased = self._biased()
        for step in range(1, steps + 1):
            self.air.advance(elapsed_s / steps)
            for position in self.positions.values():
                bias_v = self._bus_of(position) if position in biased else 0.0
                position.module.advance(elapsed_s / steps, self.air, bias_v)
                if position.module.is_wet != position.was_wet:
                    position.was_wet = position.module.is_wet
                    if position.was_wet:
                        self.log("condensation", f"position {position.wiring.name}")
                    self._check_rules()
            self.on_climate_step(self.now_s - elapsed_s * (1 - step / steps))

    def switch(self, close: Iterable[str] = (), open_: Iterable[str] = ()) -> None:
        """Relays moved on command."""
        commanded = (self.commanded | set(close)) - set(open_)
        moved = commanded ^ self.commanded
        for position in self.positions.values():
            if moved & position.relays and (cause := self._heat(position, moved)):
                relays = ", ".join(sorted(moved & position.relays))
                self.log("violation", f"hot switching: relay {relays} moved with {cause}")
        self.catch_up()
        self.commanded = commanded
        self.rewire()

    def drop(self, relays: Iterable[str]) -> None:
        """Relays that lose their drive, which no controller can help."""
        self.catch_up()
        self.commanded = self.commanded - set(relays)
        self.rewire()

    def rewire(self) -> None:
        """Take account of changed contacts. Call `catch_up` before changing them."""
        tracer_relays = {lead for place in self.positions.values() for lead in place.leads}
        self._weld(self.commanded - tracer_relays)
        for position in self._biased():
            position.potential_v = self._bus_of(position)
        self._is_discharging = True
        self._load_tracer()
        self._check_rules()

    def set_hv(
        self, voltage_v: float | None, channel: int = 0, ramp_v_per_s: float = math.inf
    ) -> None:
        """Switch a channel on at this voltage; or with None off, falling at most at the ramp."""
        if voltage_v is None and channel not in self.live_channels:
            return
        self.catch_up()
        was_on = self.hv_is_on
        self._ramp_v_per_s = ramp_v_per_s
        if voltage_v is None:
            self.live_channels.remove(channel)
        else:
            self.live_channels.add(channel)
            self.bus_v[channel] = self.hv_sign * voltage_v
            self._hv_on_at_s = self.now_s
        if self.hv_is_on != was_on:
            self.log("hv_on" if self.hv_is_on else "hv_off")
        self.rewire()

    def leakage_a(self, position: Position) -> float:
        """Through the position's shunt."""
        if position.resistor_ohm:
            return position.potential_v / (position.resistor_ohm + position.wiring.shunt_ohm)
        wiring = position.wiring
        if wiring.hv_channel not in self.live_channels or wiring.bias_relay not in self.contacts:
            return 0.0
        bus_v = self._bus_of(position)
        charging = math.exp((self._hv_on_at_s - self.now_s) / position.module.absorption_lag_s)
        return position.module.leakage_a(bus_v) + bus_v * _ABSORPTION_S * charging

    def logged_shunt_v(self, position: Position) -> float:
        source = position.logged_as
        return self.leakage_a(source) * source.wiring.shunt_ohm * source.shunt_factor

    def total_leakage_a(self, channel: int = 0) -> float:
        return sum(
            self.leakage_a(place) + self.bus_v[channel] / _BLEEDER_OHM
            for place in self._biased()
            if place.wiring.hv_channel == channel
        )

    def set_tracer(self, is_on: bool, voltage_v: float, limit_a: float) -> None:
        if self.tracer_is_on and not is_on:
            self._tracer_left = (self.tracer_terminal_v(), self.now_s)
        switched = is_on != self.tracer_is_on
        self.tracer_is_on = is_on
        self._tracer_setting = (voltage_v, limit_a)
        if switched:
            self.catch_up()
            self._load_tracer()
        else:
            self._solve_tracer()

    def tracer_current_a(self) -> float:
        return self._tracer_point[1]

    def tracer_sensed_v(self) -> float:
        return self._tracer_point[0]

    def tracer_terminal_v(self) -> float:
        if not self.tracer_is_on:
            left_v, since_s = self._tracer_left
            return left_v * math.exp((since_s - self.now_s) / _TRACER_DISCHARGE_S)
        voltage_v, limit_a = self._tracer_setting
        current_a = self.tracer_current_a()
        if current_a < limit_a:
            return voltage_v
        return self._load_v + current_a * (self.tracer_shunt_ohm + _TRACER_LEADS_OHM)

    def _load_tracer(self) -> None:
        # The curve is frozen while the output is on: self-heating is not simulated.
        self._traced = self._curve = None
        contacts = self.contacts
        for position in self.positions.values() if self.tracer_is_on else ():
            if contacts.issuperset(position.leads[:2]):
                self._traced = position
                is_short = position.module.is_shorted or position.wiring.short_relay in contacts
                if not (is_short or position.module.is_open or position.resistor_ohm):
                    module = position.module
                    self._curve = (
                        module.reverse_curve() if position.is_reversed else module.dark_curve()
                    )
        self._solve_tracer()

    def _solve_tracer(self) -> None:
        position = self._traced
        if position is None:
            self._tracer_point = (0.0, 0.0)
            return
        source_v, limit_a = self._tracer_setting
        series_ohm = self.tracer_shunt_ohm + _TRACER_LEADS_OHM
        contacts = self.contacts
        if self._curve is not None:
            current_a = min(self._curve.current_a(source_v, series_ohm), limit_a)
            module_v = self._curve.voltage_v(current_a)
        elif position.module.is_shorted or position.wiring.short_relay in contacts:
            current_a = min(source_v / (series_ohm + _SHORT_OHM), limit_a)
            module_v = current_a * _SHORT_OHM
        else:
            current_a, module_v = 0.0, source_v
        self._load_v = module_v
        if position.module.has_loose_contact:
            module_v *= self._rng.uniform(0.8, 1)
        is_sensed = contacts.issuperset(position.leads[2:])
        self._tracer_point = (position.sense_sign * module_v * is_sensed, current_a)
        if current_a > _WELDING_A:
            self._weld(contacts.intersection(position.leads))

    def _weld(self, relays: set[str]) -> None:
        self.welded |= relays & self.about_to_weld

    def _bus_of(self, position: Position) -> float:
        return self.bus_v[position.wiring.hv_channel]

    def _biased(self) -> list[Position]:
        contacts = self.contacts if self.live_channels else ()
        return [
            place
            for place in self.positions.values()
            if place.wiring.bias_relay in contacts and place.wiring.hv_channel in self.live_channels
        ]

    def _discharge(self, elapsed_s: float) -> None:
        """The source's resistor empties what is on the bus; the rest only leaks."""
        contacts = self.contacts
        on_bus = [place for place in self.positions.values() if place.wiring.bias_relay in contacts]
        highest_v = 0.0
        for channel in self.bus_v.keys() - self.live_channels:
            loads = [place for place in on_bus if place.wiring.hv_channel == channel]
            farad = _BUS_FARAD + _MODULE_FARAD * len(loads)
            siemens = 1 / self.discharge_ohm + sum(1 / (p.resistor_ohm or math.inf) for p in loads)
            volts = abs(self.bus_v[channel])
            volts = max(
                volts * math.exp(-elapsed_s * siemens / farad),
                volts - self._ramp_v_per_s * elapsed_s,
            )
            self.bus_v[channel] = math.copysign(volts, self.bus_v[channel])
            highest_v = max(highest_v, volts)
        for position in self.positions.values():
            if position in on_bus:
                position.potential_v = self._bus_of(position)
            elif position.potential_v:
                siemens = position.module.leakage_a(1000.0) / 1000 + 1 / _BLEEDER_OHM
                siemens += 1 / (position.resistor_ohm or math.inf)
                position.potential_v *= math.exp(-elapsed_s * siemens / _MODULE_FARAD)
                if abs(position.potential_v) < 1:
                    position.potential_v = 0.0
                highest_v = max(highest_v, abs(position.potential_v))
        self._is_discharging = highest_v > 1e-3

    def _heat(self, position: Position, moved: set[str]) -> str:
        """Why this position's relays may not move now, or nothing."""
        if self.hv_is_on:
            return "the bias on"
        charge_v = abs(self._bus_of(position))
        # A short relay has both its contacts at the module's potential, and a dead one stays put.
        if (moved & position.relays) - {position.wiring.short_relay} - self.dead:
            charge_v = max(charge_v, abs(position.potential_v))
        if charge_v > SAFE_TO_TOUCH_V:
            return f"{charge_v:.0f} V not yet discharged"
        if moved.intersection(position.leads) or self.contacts.intersection(position.leads):
            if self.tracer_is_on:
                return "the tracer on"
            if self.tracer_terminal_v() > _TRACER_COLD_V:
                return "the tracer not yet discharged"
        return ""

    def _check_rules(self) -> None:
        broken = set()
        contacts = self.contacts
        # Software cannot see a welded bias relay, which does harm only once the bus is live.
        on_bus = contacts if self.hv_is_on else self.commanded
        on_tracer = []
        for name, position in self.positions.items():
            if not contacts.isdisjoint(position.leads):
                on_tracer.append(name)
                if position.wiring.bias_relay in on_bus:
                    broken.add(f"tracer lead on the bias bus at position {name}")
            if self.hv_is_on and position.wiring.bias_relay in contacts and position.module.is_wet:
                broken.add(f"bias on a wet module at position {name}")
        if len(on_tracer) > 1:
            broken.add(f"two modules on the tracer: positions {', '.join(on_tracer)}")
        for rule in sorted(broken - self._broken_rules):
            self.log("violation", rule)
        self._broken_rules = broken
