"""The frames are those printed in the makers' own documents."""

import pytest

from pidlab.testing import SimulatedRig
from pidlab_drivers import (
    IdentityError,
    InstrumentError,
    Modbus,
    ModbusCoils,
    ReadBackError,
    RefusedError,
    ReplyError,
    Transcript,
    WatlowF4t,
)


def opened(script, framing):
    wire = Transcript(script)
    bus = Modbus(wire.connection(), framing, 1)
    bus.open()
    return bus, wire


def test_waveshares_rtu_frames():
    bus, wire = opened(
        """
        > [01 05 00 00 FF 00 8C 3A]
        < [01 05 00 00 FF 00 8C 3A]
        > [01 01 00 00 00 08 3D CC]
        < [01 01 01 41 91 B8]
        > [01 05 00 00 00 00 CD CA]
        < [01 85 03 02 91]
        > [01 03 00 64 00 01 C5 D5]
        < [01 03 02 03 52 39 49]
        """,
        "rtu",
    )
    bus.write_coil(0, True)
    assert [n for n, is_on in enumerate(bus.read_coils(0, 8), 1) if is_on] == [1, 7]
    with pytest.raises(RefusedError, match="exception 3"):
        bus.write_coil(0, False)
    assert bus.read_registers(100) == (850,)
    assert wire.is_played


def test_tcp_frames_and_a_reply_to_another_request():
    bus, wire = opened(
        """
        @ 1970-01-01 00:00:00.02
        > [00 01 00 00 00 0B 01 10 0A DE 00 02 04 00 00 42 AA]
        < [00 01 00 00 00 06 01 10 0A DE 00 02]
        @ 1970-01-01 00:00:00.04
        > [00 02 00 00 00 06 01 03 0A DE 00 02]
        < [00 01 00 00 00 07 01 03 04 00 00 41 C8]
        < [00 02 00 00 00 07 01 03 04 00 00 42 AA]
        """,
        "tcp",
    )
    bus.write_registers(2782, 0x0000, 0x42AA)
    assert bus.read_registers(2782, 2) == (0x0000, 0x42AA)
    assert wire.is_played


def test_one_wrong_bit_fails_the_check():
    bus, _ = opened("> [01 01 00 00 00 08 3D CC]\n< [01 01 01 40 91 B8]", "rtu")
    with pytest.raises(ReplyError):
        bus.read_coils(0, 8)


@pytest.mark.parametrize("framing", ["tcp", "rtu"])
@pytest.mark.parametrize("delays_s", [[2.5], [5.0], [2.5, 2.5], [3.0, 4.5, 2.1]])
def test_a_late_temperature_is_never_taken_for_the_humidity(framing, delays_s):
    for late_reply in range(12):
        lab = SimulatedRig({"model": "watlow-f4t", "framing": framing})
        lab.chamber.connect()
        port, delays = lab.bench.ports["chamber"], iter([0.0] * late_reply + delays_s)

        def delayed(line, reply_to=port.reply_to, delays=delays):
            return next(delays, 0.0), reply_to(line)[1]

        port.reply_to = delayed
        readings = []
        while len(readings) < 3:
            try:
                if not lab.chamber.is_connected:
                    lab.chamber.connect()
                readings.append(lab.chamber.read())
            except InstrumentError:
                pass
        assert any(exchange.error == "timeout" for exchange in lab.exchanges)
        for reading in readings:
            assert (reading.temperature_c, reading.rh_pct) == pytest.approx((24, 45), abs=1)


WAGO = """
    > [00 00 00 00 00 06 01 03 10 24 00 01]
    < [00 00 00 00 00 05 01 03 02 00 20]
    > [00 00 00 00 00 06 01 03 10 00 00 01]
    < [00 00 00 00 00 05 01 03 02 00 64]
    > [00 00 00 00 00 06 01 06 10 08 AA 55]
    < [00 00 00 00 00 06 01 06 10 08 AA 55]
    > [00 00 00 00 00 06 01 06 10 00 04 B0]
    < [00 00 00 00 00 06 01 06 10 00 04 B0]
    > [00 00 00 00 00 06 01 06 10 0A 00 01]
    < [00 00 00 00 00 06 01 06 10 0A 00 01]
    > [00 00 00 00 00 06 01 03 10 00 00 01]
    < [00 00 00 00 00 05 01 03 02 04 B0]
    > [00 00 00 00 00 06 01 03 10 0A 00 01]
    < [00 00 00 00 00 05 01 03 02 00 {armed}]
"""


def test_a_wago_is_armed_and_read_back_at_512():
    wire = Transcript(
        WAGO.format(armed="01")
        + """
        > [00 00 00 00 00 06 01 05 00 02 FF 00]
        < [00 00 00 00 00 06 01 05 00 02 FF 00]
        > [00 00 00 00 00 06 01 01 02 00 00 03]
        < [00 00 00 00 00 04 01 01 01 04]
        """
    )
    driver = ModbusCoils(wire.connection(), board="wago-750")
    assert "watchdog 120 s" in driver.connect()
    driver.close_relays(["3"])
    assert wire.is_played


def test_a_watchdog_that_does_not_arm_is_an_error():
    driver = ModbusCoils(Transcript(WAGO.format(armed="00")).connection(), board="wago-750")
    with pytest.raises(ReadBackError, match="cannot be armed"):
        driver.connect()


def test_a_waveshare_relay_that_follows_an_input_is_refused():
    lab = SimulatedRig({"model": "modbus-coils", "board": "waveshare"})
    lab.matrix.connect()
    lab.bench.ports["matrix"].instrument.registers[0x1001] = 1
    with pytest.raises(ReadBackError, match="relay 2 did not follow"):
        lab.matrix.close_relays(["2"])
    with pytest.raises(IdentityError, match="relay 2 is set to follow"):
        lab.matrix.connect()


@pytest.mark.parametrize("is_high_first", [False, True])
@pytest.mark.parametrize(("unit", "sent"), [(15, "42aa"), (30, "4339")])
def test_an_f4t_gets_85_celsius_whatever_its_panel_is_changed_to(is_high_first, unit, sent):
    lab = SimulatedRig("watlow-f4t")
    lab.chamber.connect()
    lab.bench.chamber.is_high_word_first, lab.bench.chamber.words[6730] = is_high_first, unit
    lab.chamber.set_temperature(85)
    lab.chamber.set_temperature(85)
    (write,) = [exchange.sent for exchange in lab.exchanges if exchange.sent[7:8] == b"\x10"]
    assert write[-4:].hex() == (f"{sent}0000" if is_high_first else f"0000{sent}")
    assert lab.truth.air.set_c == pytest.approx(85)
    assert lab.chamber.read().temperature_c == pytest.approx(24, abs=0.2)


def test_an_f4t_that_runs_a_profile_is_left_alone():
    lab = SimulatedRig("watlow-f4t")
    lab.chamber.connect()
    lab.bench.chamber.words[16568] = 149
    with pytest.raises(RefusedError, match="profile"):
        lab.chamber.set_temperature(60)


def test_another_modbus_device_is_no_f4t():
    lab = SimulatedRig("modbus-coils")
    with pytest.raises(InstrumentError):
        WatlowF4t(lab.matrix._line).connect()
