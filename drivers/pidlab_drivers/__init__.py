"""Drivers for the instruments of a PID rig. None has met hardware: see each one's `evidence`."""

from pidlab_drivers._connection import Clock, Connection, Exchange, Framing, Refusal
from pidlab_drivers._datataker_dt80 import DatatakerDt80
from pidlab_drivers._errors import (
    IdentityError,
    InstrumentError,
    LinkError,
    LinkTimeoutError,
    OperatorNeededError,
    ReadBackError,
    RefusedError,
    ReplyError,
)
from pidlab_drivers._espec_p300 import EspecP300
from pidlab_drivers._iseg_shr import IsegShr
from pidlab_drivers._keithley_2400 import Keithley2400
from pidlab_drivers._keithley_2410 import Keithley2410
from pidlab_drivers._keithley_2460 import Keithley2460, Keithley2461
from pidlab_drivers._keysight_34980a import Keysight34980a
from pidlab_drivers._kikusui_tos7210s import KikusuiTos7210s
from pidlab_drivers._links import Link, SerialLink, VisaLink, link_to
from pidlab_drivers._manual_hv import ManualHv
from pidlab_drivers._modbus import Modbus
from pidlab_drivers._modbus_coils import ModbusCoils
from pidlab_drivers._roles import (
    BiasReading,
    Chamber,
    ChamberReading,
    Corner,
    HighVoltageSource,
    Instrument,
    Logger,
    Matrix,
    Reading,
    SweepPoint,
    SweepRange,
    Tracer,
)
from pidlab_drivers._tdk_genesys import TdkGenesys
from pidlab_drivers._transcript import Transcript, transcript_lines
from pidlab_drivers._watlow_f4t import WatlowF4t
from pidlab_drivers._weiss_simserv import WeissSimserv

__all__ = [
    "BiasReading",
    "Chamber",
    "ChamberReading",
    "Clock",
    "Connection",
    "Corner",
    "DatatakerDt80",
    "EspecP300",
    "Exchange",
    "Framing",
    "HighVoltageSource",
    "IdentityError",
    "Instrument",
    "InstrumentError",
    "IsegShr",
    "Keithley2400",
    "Keithley2410",
    "Keithley2460",
    "Keithley2461",
    "Keysight34980a",
    "KikusuiTos7210s",
    "Link",
    "LinkError",
    "LinkTimeoutError",
    "Logger",
    "ManualHv",
    "Matrix",
    "Modbus",
    "ModbusCoils",
    "OperatorNeededError",
    "ReadBackError",
    "Reading",
    "Refusal",
    "RefusedError",
    "ReplyError",
    "SerialLink",
    "SweepPoint",
    "SweepRange",
    "TdkGenesys",
    "Tracer",
    "Transcript",
    "VisaLink",
    "WatlowF4t",
    "WeissSimserv",
    "link_to",
    "transcript_lines",
]
