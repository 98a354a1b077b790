"""The clients are imported in each test, so that the file can be collected without them."""

import asyncio
import socket
import threading
import time

import pytest

from pidlab_drivers import ModbusCoils

pytestmark = [pytest.mark.peers, pytest.mark.filterwarnings("ignore::FutureWarning")]

LINES = {"read_termination": "\n", "write_termination": "\n", "visa_library": "@py"}


def visa(port):
    return f"TCPIP0::127.0.0.1::{port}::SOCKET"


def test_pymeasure_traces_a_module_with_a_2400(served):
    from pymeasure.instruments.keithley import Keithley2400

    smu = Keithley2400(visa(served("keithley-2400")), **LINES)
    smu.source_mode = "current"
    smu.compliance_voltage = 40
    smu.source_current = 0.1
    smu.source_enabled = True
    assert (smu.source_mode, smu.compliance_voltage, smu.source_enabled) == ("current", 40, True)
    assert 25 < smu.voltage < 35
    assert smu.current == pytest.approx(0.1, rel=1e-3)
    assert smu.check_errors() == []
    smu.write(":SOUR:CURR 1")
    assert smu.check_errors()[0][0] == 826


def test_pymeasure_biases_with_a_2410(served):
    from pymeasure.instruments.keithley import Keithley2400

    smu = Keithley2400(visa(served("keithley-2410")), **LINES)
    smu.source_mode = "voltage"
    smu.compliance_current = 1e-3
    smu.source_voltage = -200
    smu.source_enabled = True
    assert smu.voltage == pytest.approx(-200, abs=0.1)
    smu.source_enabled = False
    assert (smu.source_enabled, smu.check_errors()) == (False, [])


@pytest.mark.parametrize("model", ["keithley-2460", "keithley-2461"])
def test_pymeasure_traces_a_module_with_a_246x(served, model):
    from pymeasure.instruments.keithley import Keithley2450

    smu = Keithley2450(visa(served(model)), **LINES)
    smu.apply_current(compliance_voltage=40)
    smu.measure_voltage()
    smu.source_current = 0.5
    smu.enable_source()
    assert 30 < smu.voltage < 38
    assert smu.check_errors() == []


def test_pymeasure_works_the_genesys(served):
    from pymeasure.instruments.tdk import TDK_Gen80_65

    lines = LINES | {"read_termination": "\r", "write_termination": "\r"}
    supply = TDK_Gen80_65(visa(served("tdk-genesys")), **lines)
    supply.voltage_setpoint, supply.current_setpoint = 38, 2
    supply.output_enabled = True
    assert (supply.output_enabled, supply.mode) == (True, "CC")
    assert supply.current == pytest.approx(2, abs=0.06)


def test_qcodes_reads_a_2400(served):
    from qcodes.instrument_drivers.Keithley import Keithley2400

    smu = Keithley2400("classic", visa(served("keithley-2400")), visalib="@py")
    try:
        smu.mode("CURR")
        smu.compliancev(40)
        smu.curr(0.1)
        smu.output(1)
        assert (smu.mode(), smu.compliancev()) == ("CURR", 40)
        assert 25 < smu.volt() < 35
        assert smu.ask("SYST:ERR?").startswith("+0,")
    finally:
        smu.close()


def test_qcodes_sweeps_with_a_2460(served):
    from qcodes.instrument_drivers.Keithley import Keithley2450

    smu = Keithley2450("graphical", visa(served("keithley-2460")), visalib="@py")
    try:
        smu.sense.function("voltage")
        smu.sense.four_wire_measurement(True)
        smu.source.function("current")
        smu.source.limit(40)
        smu.source.sweep_setup(0.1, 1.0, 10)
        volts = smu.sense.sweep()
        assert len(volts) == 10
        assert 25 < volts[0] < volts[5] < volts[9] < 38
        assert smu.ask("SYST:ERR?").startswith("+0,")
    finally:
        smu.close()


def test_qcodes_switches_a_34980a(served):
    from qcodes.instrument_drivers.Keysight import Keysight34980A

    frame = Keysight34980A("frame", visa(served("keysight-34980a")), visalib="@py")
    try:
        assert frame.system_slots_info[1]["model"] == "34937A"
        frame.write("ROUT:CLOS (@1002)")
        assert frame.ask("ROUT:CLOS? (@1001:1003)") == "0,1,0"
        frame.disconnect_all()
        assert frame.ask("ROUT:CLOS? (@1002)") == "0"
    finally:
        frame.close()


def modbus_client(port, framing):
    from pymodbus import FramerType
    from pymodbus.client import ModbusTcpClient

    framer = {"tcp": FramerType.SOCKET, "rtu": FramerType.RTU}[framing]
    return ModbusTcpClient("127.0.0.1", port=port, framer=framer, retries=0)


@pytest.mark.parametrize("framing", ["tcp", "rtu"])
def test_pymodbus_switches_coils(served, framing):
    with modbus_client(served(f"modbus-coils,framing={framing}"), framing) as client:
        client.write_coil(1, True)
        client.write_coils(7, [True, False])
        assert [n for n, bit in enumerate(client.read_coils(0, count=16).bits) if bit] == [1, 7]
        assert client.read_coils(400).exception_code == 2


def test_pymodbus_sees_the_wago_watchdog_drop_the_outputs(served):
    with modbus_client(served("modbus-coils,board=wago-750"), "tcp") as client:
        client.write_register(0x1000, 10)
        client.write_register(0x100A, 1)
        client.write_coil(1, True)
        assert client.read_coils(513).bits[0]
        time.sleep(1.5)
        assert not client.read_coils(513).bits[0]


def test_pymodbus_sets_an_f4t_on_a_serial_line(served):
    from pymodbus.client import ModbusSerialClient

    with ModbusSerialClient(served("watlow-f4t,framing=rtu", "--serial"), retries=0) as client:
        as_float = {"data_type": client.DATATYPE.FLOAT32, "word_order": "little"}
        assert client.read_holding_registers(14080).registers == [30]
        client.write_registers(2782, client.convert_to_registers(185.0, **as_float))
        set_f, air_f = (
            client.convert_from_registers(
                client.read_holding_registers(at, count=2).registers, **as_float
            )
            for at in (2782, 2820)
        )
    assert (set_f, air_f) == pytest.approx((185, 75.2), abs=0.5)


@pytest.mark.parametrize("framing", ["tcp", "rtu"])
def test_our_driver_switches_a_pymodbus_server(framing):
    from pymodbus import FramerType
    from pymodbus.server import ModbusTcpServer
    from pymodbus.simulator import DataType, SimData, SimDevice

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    bits = [[SimData(0, count=32, values=False, datatype=DataType.BITS)] for _ in range(2)]
    words = [[SimData(0, count=4, values=0, datatype=DataType.REGISTERS)] for _ in range(2)]
    framer = {"tcp": FramerType.SOCKET, "rtu": FramerType.RTU}[framing]
    listening, done = threading.Event(), threading.Event()

    async def serve():
        device = SimDevice(1, simdata=(*bits, *words))
        server = ModbusTcpServer(device, address=("127.0.0.1", port), framer=framer)
        await server.serve_forever(background=True)
        listening.set()
        await asyncio.to_thread(done.wait)
        await server.shutdown()

    thread = threading.Thread(target=asyncio.run, args=(serve(),))
    thread.start()
    try:
        assert listening.wait(10)
        with ModbusCoils(f"socket://127.0.0.1:{port}", framing=framing) as board:
            board.close_relays(["2", "10", "17"])
            board.open_relays(["10"])
        with modbus_client(port, framing) as client:
            assert [n for n, bit in enumerate(client.read_coils(0, count=24).bits) if bit] == [
                1,
                16,
            ]
    finally:
        done.set()
        thread.join()


def test_espec_pr3j_sets_a_climate(served):
    import pyvisa
    from espec_pr3j import EspecPr3j, OperationMode

    chamber = EspecPr3j(
        resource_path=visa(served("espec-p300")), resource_manager=pyvisa.ResourceManager("@py")
    )
    chamber.set_temperature_limits(95.0, 0.0)
    chamber.set_target_temperature(85.0)
    chamber.set_target_humidity(85)
    chamber.set_mode(OperationMode.CONSTANT)
    assert chamber.get_temperature_status().target_temperature == 85
    assert chamber.get_humidity_status().target_humidity == 85
    assert chamber.get_test_area_state().operation_state == OperationMode.CONSTANT


def test_iseg_nhr_ramps_a_channel_on_a_serial_line(served):
    from iseg_nhr import NHR, Polarity

    with NHR(served("iseg-shr", "--serial")) as supply:
        channel = supply.channel0
        assert supply.identity.startswith("iseg")
        channel.polarity = Polarity.NEGATIVE
        channel.event_clear()
        channel.voltage.setpoint = -20
        channel.on()
        time.sleep(1)
        assert (channel.on_state, channel.voltage.measured, channel.polarity) == (
            True,
            -20,
            Polarity.NEGATIVE,
        )
        assert "IsOn" in [bit.name for bit in channel.status_register]
        channel.emergency_off()
        assert (channel.emergency, channel.on_state) == (True, False)
        assert "Input" not in str(supply.status_register)
