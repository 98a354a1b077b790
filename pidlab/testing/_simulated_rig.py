"""Drivers on simulated instruments, in virtual time."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import pytest

from pidlab.campaign import Outcome, Simulation, run_campaign
from pidlab.campaign._station import Station
from pidlab.config import Campaign, example_rig
from pidlab_drivers import Exchange
from pidlab_sim import Fault

# A mini-module, which every tracer can drive.
_CAMPAIGN = """
name = "Contract"
log_every = "2 min"
module_type = { name = "Mini", cells = 4, isc_a = 0.9, voc_v = 2.5, \
max_system_voltage_v = 1000, max_reverse_current_a = 2 }
sweep = { decades = 3, points_per_decade = 5 }
modules = [{ name = "A", position = 1 }, { name = "B", position = 2 }]
stages = [
    { type = "sweep", temperature_c = 25, settle = "0 s" },
    { type = "bias", voltage_v = -500, temperature_c = 40, settle = "0 s", duration = "10 min" },
]
"""


class SimulatedRig:
    """Each instrument is a model's name, or the keys of its table; the others are the usual ones.

    `hv`, `matrix`, `tracer`, `logger` and `chamber` are drivers, not yet connected. `truth` is the
    physical rig, and `exchanges` all that they have sent and received.
    """

    def __init__(self, *instruments: str | Mapping[str, object]) -> None:
        self.rig = example_rig(*instruments)
        self.campaign = Campaign.from_text(_CAMPAIGN, "contract campaign")
        self._simulation = Simulation(self.campaign, self.rig)
        self.bench, self.clock = self._simulation.bench, self._simulation.clock
        self.exchanges: list[Exchange] = []
        links = self._simulation.links()
        station = Station(
            self.rig, links, self.clock, use_chamber=True, record=self.exchanges.append
        )
        assert station.chamber is not None
        self.hv, self.matrix, self.tracer = station.hv, station.matrix, station.tracer
        self.logger, self.chamber = station.logger, station.chamber
        self.truth = self.bench.rig

    def wait(self, duration_s: float) -> None:
        self.clock.sleep(duration_s)
        self.bench.advance_to(self.clock.now_s())

    def inject(
        self,
        kind: str,
        target: str = "",
        *,
        after_s: float = 0.0,
        duration_s: float | None = None,
        size: float | None = None,
    ) -> None:
        at_s = self.clock.now_s() - self.bench.start_s + after_s
        self.bench.inject(Fault(kind, at_s, target, duration_s, size))
        self.wait(0.0)

    def run(self, database: Path | str) -> Outcome:
        """A short campaign on two modules."""
        return run_campaign(self.campaign, self.rig, database, simulation=self._simulation)


@pytest.fixture
def simulated_rig() -> Iterator[Callable[..., SimulatedRig]]:
    """Makes a SimulatedRig. The test fails if any that it made has logged a violation."""
    made: list[SimulatedRig] = []

    def make(*instruments: str | Mapping[str, object]) -> SimulatedRig:
        made.append(SimulatedRig(*instruments))
        return made[-1]

    yield make
    if violations := [found.detail for rig in made for found in rig.truth.violations]:
        pytest.fail(f"The simulated rig logged: {violations}")
