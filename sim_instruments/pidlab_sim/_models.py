"""Which class simulates which model."""

from importlib.metadata import entry_points

from pidlab_sim._protocols.base import SimulatedInstrument
from pidlab_sim._protocols.datataker_dt80 import DatatakerDt80Simulator
from pidlab_sim._protocols.espec_p300 import EspecP300Simulator
from pidlab_sim._protocols.iseg_shr import IsegShrSimulator
from pidlab_sim._protocols.keithley_2400 import Keithley2400Simulator, Keithley2410Simulator
from pidlab_sim._protocols.keithley_2460 import Keithley2460Simulator, Keithley2461Simulator
from pidlab_sim._protocols.keysight_34980a import Keysight34980aSimulator
from pidlab_sim._protocols.kikusui_tos7210s import KikusuiTos7210sSimulator
from pidlab_sim._protocols.modbus_coils import ModbusCoilsSimulator
from pidlab_sim._protocols.operator import OperatorSimulator
from pidlab_sim._protocols.tdk_genesys import TdkGenesysSimulator
from pidlab_sim._protocols.watlow_f4t import WatlowF4tSimulator
from pidlab_sim._protocols.weiss_simserv import WeissSimservSimulator

_USUAL: tuple[type[SimulatedInstrument], ...] = (
    KikusuiTos7210sSimulator,
    Keysight34980aSimulator,
    TdkGenesysSimulator,
    DatatakerDt80Simulator,
    EspecP300Simulator,
)
_OTHERS: tuple[type[SimulatedInstrument], ...] = (
    Keithley2410Simulator,
    IsegShrSimulator,
    OperatorSimulator,
    ModbusCoilsSimulator,
    Keithley2460Simulator,
    Keithley2461Simulator,
    Keithley2400Simulator,
    WatlowF4tSimulator,
    WeissSimservSimulator,
)
USUAL_MODELS = {simulator.role: simulator.model for simulator in _USUAL}


class NoSimulatorError(LookupError):
    """Neither pidlab nor an installed package has one."""


def simulator_of(model: str) -> type[SimulatedInstrument]:
    for simulator in (*_USUAL, *_OTHERS):
        if simulator.model == model:
            return simulator
    for entry in entry_points(group="pidlab.simulators", name=model):
        try:
            found: type[SimulatedInstrument] = entry.load()
        except Exception as error:
            raise NoSimulatorError(
                f"the simulator of {model} cannot be loaded ({error!r}). Install its package again"
            ) from error
        return found
    raise NoSimulatorError(f"{model} has no simulator. Rehearse with another model")
