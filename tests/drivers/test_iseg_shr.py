import pytest

from pidlab.testing import SimulatedRig
from pidlab_drivers import IdentityError, IsegShr, RefusedError, ReplyError, Transcript


def connected(exchanges, *, echo, channels=(0, 1)):
    start = [
        ("*IDN?", "iseg Spezialelektronik GmbH,SR042060r4050000200,7123456,2.3"),
        (":READ:MOD:CHAN?", "4"),
    ]
    wire = Transcript(
        "".join(
            f"> {sent}\n" + f"< {sent}\n" * echo + f"< {reply}\n"
            for sent, reply in start + exchanges
        )
    )
    driver = IsegShr(wire.connection(), channels=channels)
    driver.connect()
    return driver, wire


@pytest.mark.parametrize("echo", [True, False])
def test_each_channel_has_its_own_state_and_sign(echo):
    driver, wire = connected(
        [
            (":READ:CHAN:STAT? (@0,1)", "136,8193"),
            (":MEAS:VOLT? (@0)", "-1.00000E3V"),
            (":MEAS:CURR? (@0)", "2.50000E-6A"),
            (":READ:VOLT? (@0,1)", "-1.00000E3V,1.50000E3V"),
            (":VOLT OFF,(@0,1);*OPC?", "1"),
            (":READ:CHAN:STAT? (@0,1)", "16,1"),
            (":MEAS:VOLT? (@0,1)", "-0.31000E3V,0.00000E3V"),
            (":MEAS:VOLT? (@0,1)", "-0.00400E3V,0.00000E3V"),
        ],
        echo=echo,
    )
    first, second = driver.read_channels().values()
    assert (first.state, first.voltage_v.value, first.current_a.value) == ("on", -1000, -2.5e-6)
    assert (second.state, second.cause) == ("tripped", "the current is at its limit")
    driver.output_off()
    driver.wait_discharged()
    assert wire.is_played


def test_a_current_is_not_taken_for_a_voltage():
    driver, _ = connected([(":MEAS:VOLT? (@0)", "2.50000E-6A")], echo=False, channels=[0])
    with pytest.raises(ReplyError):
        driver.wait_discharged()


def test_a_channel_that_it_does_not_have():
    with pytest.raises(IdentityError, match="no channel 4"):
        connected([], echo=False, channels=[4])


def test_another_users_channel_is_left_on():
    lab = SimulatedRig("iseg-shr")
    lab.bench.hv.answer(":VOLT 700,(@3);:VOLT ON,(@3)")
    with lab.hv:
        lab.hv.configure(-1500, 1e-3)
        lab.hv.output_on()
        assert (lab.truth.bus_v[0], lab.truth.live_channels) == (-1500, {0, 3})
    assert lab.truth.live_channels == {3}


def test_an_emergency_off_is_not_released_by_pidlab():
    lab = SimulatedRig("iseg-shr")
    lab.bench.hv.answer(":VOLT EMCY OFF,(@0)")
    with lab.hv:
        lab.hv.configure(-1000, 1e-3)
        with pytest.raises(RefusedError, match="emergency off"):
            lab.hv.output_on()
