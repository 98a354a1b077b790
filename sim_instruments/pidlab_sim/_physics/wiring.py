"""How a simulated rig is built."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pidlab_sim._physics.cells import ModuleDesign


@dataclass(frozen=True)
class PositionWiring:
    """One place for a module.

    `tracer_relays` are the coils of force +, force −, sense + and sense −; two coils are the
    + pair and the − pair, and one coil is all four.
    """

    name: str
    bias_relay: str
    short_relay: str
    tracer_relays: tuple[str, ...]
    temperature_channel: str
    leakage_channel: str
    shunt_ohm: float = 10_000.0
    design: ModuleDesign = field(default_factory=ModuleDesign)
    foil: bool = False
    hv_channel: int = 0


@dataclass(frozen=True)
class Wiring:
    """`instruments` holds, for each role, its `model` and the other keys of its rig-file table."""

    positions: tuple[PositionWiring, ...]
    door_channel: str | None = None
    door_open_state: int = 1
    instruments: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)


def standard_wiring(positions: int = 8) -> Wiring:
    """Five positions to a 32-channel card, and sensors on two logger expansion modules."""
    if not 1 <= positions <= 20:
        raise ValueError("the standard rig has 1 to 20 positions")
    wired = []
    for index in range(positions):
        first = (index // 5 + 1) * 1000 + index % 5 * 6 + 1
        bias, short, *tracer = (str(first + offset) for offset in range(6))
        wired.append(
            PositionWiring(
                str(index + 1), bias, short, tuple(tracer), f"{101 + index}TK", f"{201 + index}V"
            )
        )
    return Wiring(tuple(wired), door_channel="1DS")
