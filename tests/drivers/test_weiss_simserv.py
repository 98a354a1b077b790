import pytest

from pidlab_drivers import (
    IdentityError,
    ReadBackError,
    RefusedError,
    ReplyError,
    Transcript,
    WeissSimserv,
)


def connected(script, humidity_unit="%rH"):
    start = "> 11023¶1¶1\n< 1¶84.9731\n< 1¶°C\n> 10012¶1\n< 1¶1\n> 99997¶1¶1\n< 1¶LabEvent\n"
    wire = Transcript(f"{start}> 99997¶1¶3\n< 1¶58566\n> 11023¶1¶2\n< 1¶{humidity_unit}\n{script}")
    driver = WeissSimserv(wire.connection())
    assert driver.connect() == "SimServ LabEvent, 58566"
    return driver, wire


def test_the_separator_is_one_byte_and_a_set_point_is_read_back():
    driver, wire = connected("> 11001¶1¶1¶85.0\n< 1\n> 11002¶1¶1\n< 1¶85.0000")
    driver.set_temperature(85)
    assert wire.exchanges[-2].sent == b"11001\xb61\xb61\xb685.0\r"


def test_a_reading_with_an_alarm():
    driver, _ = connected("> 10012¶1\n< 1¶11\n> 11004¶1¶1\n< 1¶84.9731\n> 11004¶1¶2\n< 1¶85.2")
    reading = driver.read()
    assert (reading.temperature_c, reading.rh_pct, reading.is_running) == (84.9731, 85.2, True)
    assert reading.alarms


@pytest.mark.parametrize(("reply", "error"), [("-8", RefusedError), ("1¶read failed", ReplyError)])
def test_no_number_is_an_error(reply, error):
    with pytest.raises(error):
        connected(f"> 10012¶1\n< 1¶3\n> 11004¶1¶1\n< {reply}")[0].read()


def test_the_wrong_start_output_is_named():
    driver, _ = connected("> 14001¶1¶1¶1\n< 1\n" + "> 10012¶1\n< 1¶1\n" * 60)
    with pytest.raises(ReadBackError, match="start_output 1"):
        driver.start()


def test_a_variable_that_is_no_humidity():
    with pytest.raises(IdentityError, match="humidity_variable"):
        connected("", "mbar")
