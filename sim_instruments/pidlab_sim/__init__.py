"""Simulated instruments that speak bytes, over one simulated physical rig."""

from pidlab_sim._bench import Bench
from pidlab_sim._faults import FAULT_KINDS, INSTRUMENTS, Fault
from pidlab_sim._physics.cells import ModuleDesign
from pidlab_sim._physics.module import Kinetics
from pidlab_sim._physics.rig import PhysicalRig, RigEvent
from pidlab_sim._physics.wiring import PositionWiring, Wiring, standard_wiring
from pidlab_sim._protocols.base import SimulatedInstrument, SimulatedSource
from pidlab_sim._protocols.scpi import ScpiError, ScpiInstrument
from pidlab_sim._server import RigServer

__all__ = [
    "FAULT_KINDS",
    "INSTRUMENTS",
    "Bench",
    "Fault",
    "Kinetics",
    "ModuleDesign",
    "PhysicalRig",
    "PositionWiring",
    "RigEvent",
    "RigServer",
    "ScpiError",
    "ScpiInstrument",
    "SimulatedInstrument",
    "SimulatedSource",
    "Wiring",
    "standard_wiring",
]
