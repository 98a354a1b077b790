import numpy as np
import pytest

from pidlab.testing import SimulatedRig
from pidlab_drivers import (
    IdentityError,
    Keithley2400,
    Keithley2410,
    Keithley2460,
    ReadBackError,
    RefusedError,
    SweepRange,
    Transcript,
    transcript_lines,
)
from pidlab_sim import Bench

CLASSIC = "KEITHLEY INSTRUMENTS INC.,MODEL {},4089762,C33   Mar 31 2015 09:32:39/A02  /J/K"


def taken(*commands, no_error='0,"No error"'):
    return "".join(f"> {command}\n> SYST:ERR?\n< {no_error}\n" for command in commands)


def source(script):
    form = taken(
        ":SENS:FUNC:CONC ON",
        ':SENS:FUNC "VOLT","CURR"',
        ":TRIG:COUN 1",
        ":FORM:ELEM VOLT,CURR,STAT",
    )
    wire = Transcript(f"> *IDN?\n< {CLASSIC.format(2410)}\n> *CLS\n{form}{script}")
    driver = Keithley2410(wire.connection())
    driver.connect()
    return driver, wire


def test_a_2410_is_read_and_taken_to_0_volts_before_it_goes_off():
    driver, wire = source(
        "> :OUTP?\n< 1\n> :READ?\n< -1.000000E+03,-2.500000E-06,+2.150800E+04\n> :OUTP?\n< 1\n"
        + taken(":SOUR:VOLT:LEV 0")
        + "> :READ?\n< -3.1E+02,+1.0E-03,+2.151600E+04\n"
        + "> :READ?\n< -2.0E-01,+9.91E+37,+2.150800E+04\n"
        + taken(":OUTP OFF")
        + "> :OUTP?\n< 0"
    )
    reading = driver.read()
    assert (reading.state, reading.voltage_v.value, reading.current_a.value) == (
        "on",
        -1000,
        -2.5e-6,
    )
    driver.output_off()
    assert wire.is_played


def test_a_2410_that_is_off_is_not_asked_to_measure():
    driver, wire = source("> :OUTP?\n< 0\n" * 3)
    assert driver.read().state == "off"
    driver.output_off()
    driver.wait_discharged()
    assert wire.is_played


@pytest.mark.parametrize("line_end", ["cr", "lf", "crlf", "lfcr"])
def test_every_line_end_that_the_panel_offers(line_end):
    lab = SimulatedRig("keithley-2410")
    lab.bench.hv.settings = {"line_end": line_end}
    lab.bench.hv.power_on()
    wire = None
    for _ in range(2):
        driver = Keithley2410(wire.connection("hv")) if wire else lab.hv
        driver.connect()
        driver.configure(-1000, 1e-3)
        driver.output_on()
        assert driver.read().voltage_v.value == pytest.approx(-1000, abs=1)
        wire = Transcript("\n".join(transcript_lines(lab.exchanges)))


def test_a_2400_is_not_taken_for_a_2420():
    wire = Transcript(f"> *IDN?\n< {CLASSIC.format(2400)}")
    with pytest.raises(IdentityError, match="expected a Keithley 2420"):
        Keithley2400(wire.connection(), variant="2420").connect()


def graphical(script, language="SCPI"):
    identity = "KEITHLEY INSTRUMENTS,MODEL 2460,04110442,1.7.1e"
    wire = Transcript(f"> *IDN?\n< {identity}\n> *CLS\n> *LANG?\n< {language}\n{script}")
    driver = Keithley2460(wire.connection())
    driver.connect()
    return driver, wire


def set_up(limit_v):
    return taken(
        *(':SENS:FUNC "VOLT"', ":SOUR:FUNC CURR", ":SOUR:CURR:LEV 0", ":SOUR:CURR:RANG:AUTO ON"),
        *(":SOUR:CURR:READ:BACK ON", ":SENS:VOLT:RANG:AUTO ON", ":SENS:VOLT:AZER ON"),
        *(":SENS:VOLT:NPLC 1", ":SENS:VOLT:RSEN ON", f":SOUR:CURR:VLIM {limit_v}"),
        no_error='0,"No error;0;0 0"',
    )


OFF = taken(":ABOR", ":OUTP OFF") + "> :OUTP?\n< 0\n"
READ = '> :READ? "defbuffer1",SOUR,READ,SOURSTAT\n'


def test_a_2460_sweep_ends_at_its_voltage_limit():
    driver, wire = graphical(
        f"{set_up(33)}> :SOUR:CURR:VLIM?\n< 33\n{taken(':OUTP ON')}> :OUTP?\n< 1\n"
        f"> :SOUR:CURR:LEV 0.01\n{READ}< 1.000012E-02,2.210450E+01,200\n"
        f"> :SOUR:CURR:LEV 0.1\n{READ}< 8.1E-02,3.300000E+01,2.32E+02\n"
        f'> SYST:ERR?\n< 0,"No error"\n{OFF}'
    )
    points = driver.sweep(SweepRange(1.0, 33, decades=2, points_per_decade=1))
    assert [(v.value, a.value) for v, a in points] == [(22.1045, 0.01000012), (33, 0.081)]
    assert wire.is_played


def test_the_output_goes_off_though_an_old_error_is_queued():
    driver, wire = graphical(
        f'> :ABOR\n> SYST:ERR?\n< -222,"Out of range"\n> *CLS\n{taken(":OUTP OFF")}> :OUTP?\n< 0\n'
    )
    with pytest.raises(RefusedError, match="-222"):
        driver.output_off()
    assert wire.is_played


def test_a_limit_that_was_lowered_with_only_a_warning():
    driver, wire = graphical(f"{set_up(33)}> :SOUR:CURR:VLIM?\n< 21\n{OFF}")
    with pytest.raises(ReadBackError, match="VLIM"):
        driver.sweep(SweepRange(1.0, 33))
    assert wire.is_played


def test_more_than_42_volts_need_the_interlock():
    driver, _ = graphical(f"> :OUTP:INT:TRIP?\n< 0\n{OFF}")
    with pytest.raises(RefusedError, match="interlock"):
        driver.sweep(SweepRange(1.0, 50))


def test_the_wrong_command_set():
    with pytest.raises(IdentityError, match="TSP"):
        graphical("", "TSP")


def with_full_size_module():
    lab = SimulatedRig("keithley-2461")
    lab.truth.positions["1"].module = Bench().rig.positions["1"].module
    lab.truth.switch(close=lab.rig.positions[0].tracer_relays)
    lab.tracer.connect()
    return lab


def test_a_2461_pulses_only_what_it_cannot_give_steadily():
    lab = with_full_size_module()
    points = lab.tracer.sweep(SweepRange(10, 50, decades=2, points_per_decade=4))
    (pulses,) = [e.sent for e in lab.exchanges if b"PULS" in e.sent]
    assert pulses == (
        b':SOUR:PULS:SWE:CURR:LIN 0,1.77828,10,4,0.00091,ON,"defbuffer1",0,0.1,1,50,50,OFF,OFF\n'
    )
    volts, amperes = np.array([(v.value, a.value) for v, a in points]).T
    assert amperes[[0, 4, 5, -1]] == pytest.approx([0.1, 1, 1.778, 10], rel=1e-3)
    curve = lab.truth.positions["1"].module.dark_curve()
    assert volts == pytest.approx([curve.voltage_v(a) for a in amperes], rel=2e-3)
    assert not lab.truth.tracer_is_on


def test_a_pulse_at_the_voltage_limit_is_no_point():
    lab = with_full_size_module()
    lab.truth.positions["1"].module._cells.series_ohm = 2.0
    points = lab.tracer.sweep(SweepRange(10, 44, decades=2, points_per_decade=4))
    assert 1.5 < points[-1].current_a.value < 5
