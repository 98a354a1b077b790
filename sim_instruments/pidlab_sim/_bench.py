"""All the simulated instruments over one physical rig, and links to them in process."""

import heapq
import itertools
import random
from collections.abc import Callable, Iterable
from typing import Any, Protocol

from pidlab_sim._faults import Fault
from pidlab_sim._models import USUAL_MODELS, simulator_of
from pidlab_sim._physics.module import Kinetics
from pidlab_sim._physics.rig import PhysicalRig
from pidlab_sim._physics.wiring import Wiring, standard_wiring
from pidlab_sim._ports import Channel, Port
from pidlab_sim._protocols.base import SimulatedInstrument
from pidlab_sim._protocols.multimeter import MultimeterSimulator
from pidlab_sim._protocols.operator import OperatorSimulator
from pidlab_sim._protocols.tdk_genesys import TdkGenesysSimulator


class Clock(Protocol):
    def now_s(self) -> float: ...

    def sleep(self, duration_s: float) -> None: ...


class Bench:
    """A whole simulated rig. `rig` holds the truth, which only tests should look at."""

    def __init__(
        self,
        wiring: Wiring | None = None,
        *,
        kinetics: Kinetics | None = None,
        seed: int = 0,
        start_s: float = 0.0,
        faults: Iterable[Fault] = (),
    ) -> None:
        def rng(name: str) -> random.Random:
            return random.Random(f"{name} {seed}")

        wiring = wiring or standard_wiring()
        rig = PhysicalRig(wiring, kinetics or Kinetics(), seed, start_s)
        self.rig: PhysicalRig = rig
        self.start_s = start_s
        instruments: dict[str, SimulatedInstrument] = {}
        for role, usual in USUAL_MODELS.items():
            model = wiring.instruments.get(role, {}).get("model", usual)
            instruments[role] = simulator_of(model)(rig, rng(role))
        self.hv: Any = instruments["hv"]
        self.logger: Any = instruments["logger"]
        self.chamber: Any = instruments["chamber"]
        self.meters: dict[str, MultimeterSimulator] = {}
        if isinstance(instruments["tracer"], TdkGenesysSimulator):
            inputs_v: dict[str, Callable[[], float]] = {
                "voltmeter": rig.tracer_sensed_v,
                "ammeter": lambda: rig.tracer_current_a() * rig.tracer_shunt_ohm,
            }
            self.meters = {n: MultimeterSimulator(rig, rng(n), v) for n, v in inputs_v.items()}
        instruments |= {**self.meters, "operator": OperatorSimulator(rig, rng("operator"))}
        self.ports = {name: Port(unit, rng(f"{name} cable")) for name, unit in instruments.items()}
        self._sleepers = [
            unit for unit in instruments.values() if type(unit).wake is not SimulatedInstrument.wake
        ]
        self._agenda: list[tuple[float, int, Fault, bool]] = []
        self._order = itertools.count()
        for fault in faults:
            self.inject(fault)

    def inject(self, fault: Fault) -> None:
        fault.check(self)
        begins_s = self.start_s + fault.at_s
        heapq.heappush(self._agenda, (begins_s, next(self._order), fault, True))
        if fault.duration_s is not None:
            ends_s = begins_s + fault.duration_s
            heapq.heappush(self._agenda, (ends_s, next(self._order), fault, False))

    def advance_to(self, time_s: float) -> None:
        while self._agenda and self._agenda[0][0] <= time_s:
            due_s, _, fault, is_active = heapq.heappop(self._agenda)
            self._move_to(due_s)
            self.rig.catch_up()
            self.rig.log(
                "fault" if is_active else "fault_over", f"{fault.kind} {fault.target}".strip()
            )
            fault.apply(self, is_active)
            self.rig.rewire()
            self.hv.judge()
        self._move_to(time_s)

    def _move_to(self, time_s: float) -> None:
        for unit in self._sleepers:
            if unit.wake_at_s <= time_s:
                self.rig.advance_to(unit.wake_at_s)
                unit.wake()
        self.rig.advance_to(time_s)

    def link(self, instrument: str, clock: Clock) -> "InProcessLink":
        """A link that a driver can use, on which waiting is `clock.sleep`."""
        return InProcessLink(self, self.ports[instrument], clock)


class InProcessLink:
    """Like a serial line: a reply that is late still arrives after the link is reopened."""

    def __init__(self, bench: Bench, port: Port, clock: Clock) -> None:
        self._bench = bench
        self._channel = Channel(port)
        self._clock = clock
        self._is_open = False
        self._input = b""

    def open(self) -> None:
        self._bench.advance_to(self._clock.now_s())
        if self._channel.port.is_unplugged:
            raise OSError("no such device")
        self._channel.drops_seen = self._channel.port.drops
        self._channel.take_due(self._clock.now_s())
        self._input = b""
        self._is_open = True

    def close(self) -> None:
        self._is_open = False

    def write(self, data: bytes) -> None:
        now_s = self._clock.now_s()
        self._bench.advance_to(now_s)
        if not self._is_open or self._channel.is_cut:
            raise OSError("connection lost")
        self._channel.queue(now_s, self._channel.port.unprompted())
        for delay_s, reply in self._channel.feed(data):
            latency_s = self._channel.port.instrument.latency_s
            self._channel.queue(now_s + latency_s + delay_s, reply)

    def read_until(self, terminator: bytes, timeout_s: float) -> bytes:
        self._wait_for(lambda: terminator in self._input, timeout_s)
        line, found, self._input = self._input.partition(terminator)
        return line + found

    def read(self, count: int, timeout_s: float) -> bytes:
        self._wait_for(lambda: len(self._input) >= count, timeout_s)
        data, self._input = self._input[:count], self._input[count:]
        return data

    def _wait_for(self, has_come: Callable[[], bool], timeout_s: float) -> None:
        outbox = self._channel.outbox
        deadline_s = self._clock.now_s() + timeout_s
        while not has_come():
            if not outbox or outbox[0][0] > deadline_s:
                self._clock.sleep(max(0.0, deadline_s - self._clock.now_s()))
                break
            due_s, data = outbox.popleft()
            self._clock.sleep(max(0.0, due_s - self._clock.now_s()))
            self._input += data
