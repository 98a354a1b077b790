"""Puts simulated instruments and virtual time behind a rig file."""

import contextlib
from collections.abc import Callable
from datetime import UTC, datetime

from pidlab._errors import InputError
from pidlab.campaign._clock import VirtualClock
from pidlab.config import Campaign, Rig, Scenario, load_scenario
from pidlab.store import CampaignDatabase
from pidlab_drivers import Link
from pidlab_drivers._connection import LINK_FAILED
from pidlab_sim import Bench, Fault, Kinetics, ModuleDesign, PositionWiring, RigEvent, Wiring
from pidlab_sim._models import NoSimulatorError

# Fixed, so that one seed gives the same data to the last bit.
_START_S = datetime(2025, 1, 1, tzinfo=UTC).timestamp()


class Simulation:
    """`bench.rig` holds the simulator's truth and its violations."""

    def __init__(
        self, campaign: Campaign | None, rig: Rig, scenario: Scenario | None = None
    ) -> None:
        self.scenario = scenario or load_scenario()
        self.clock = VirtualClock(_START_S)
        self.bench = build_bench(wiring_of(rig, campaign), self.scenario, _START_S)

    def links(self) -> dict[str, Link]:
        return {name: self.bench.link(name, self.clock) for name in self.bench.ports}

    def report_violations(self, say: Callable[[str], None]) -> None:
        def hear(event: RigEvent) -> None:
            if event.event == "violation":
                say(f"The simulated rig logged a violation: {event.detail}.")

        self.bench.rig.on_event = hear

    def catch_up(self, database: CampaignDatabase) -> None:
        """Bring a new simulation to where a stored one was, by sending it the same commands."""
        links = self.links()
        for exchange in database.exchanges():
            self.clock.sleep(max(0.0, exchange.time_s - self.clock.now_s()))
            with contextlib.suppress(OSError):
                # Opening also drops the replies, which nobody reads.
                links[exchange.instrument].open()
                if not (exchange.error or "").startswith(LINK_FAILED):
                    links[exchange.instrument].write(exchange.sent)


def build_bench(wiring: Wiring, scenario: Scenario, start_s: float) -> Bench:
    kinetics = Kinetics(**scenario.kinetics.model_dump(exclude_none=True))
    try:
        bench = Bench(wiring, kinetics=kinetics, seed=scenario.seed, start_s=start_s)
    except NoSimulatorError as error:
        raise InputError(f"The rig cannot be simulated: {error}.") from None
    for index, fault in enumerate(scenario.faults):
        try:
            bench.inject(Fault(fault.kind, fault.at_s, fault.target, fault.duration_s, fault.size))
        except ValueError as error:
            raise InputError(f"{scenario.locate('faults', index)} {error}.") from None
    return bench


def wiring_of(rig: Rig, campaign: Campaign | None = None) -> Wiring:
    """With no campaign, each position holds a 60-cell module."""
    design, foiled = ModuleDesign(), set()
    if campaign is not None:
        kind = campaign.module_type
        design = ModuleDesign(kind.cells, kind.isc_a, kind.voc_v)
        foiled = {module.position for module in campaign.modules if module.foil}
    return Wiring(
        tuple(
            PositionWiring(
                place.name,
                place.bias_relay,
                place.short_relay,
                place.tracer_relays,
                place.temperature_channel,
                place.leakage_channel,
                place.shunt_ohm,
                design,
                foil=place.name in foiled,
                hv_channel=place.hv_channel,
            )
            for place in rig.positions
        ),
        door_channel=rig.logger.door_channel,
        door_open_state=rig.logger.door_open_state,
        instruments={role: table.model_dump() for role, table in rig.instruments.items()},
    )
