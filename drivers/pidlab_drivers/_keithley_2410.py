"""Keithley 2410 SourceMeter as a bias source."""

import math

from pidlab_drivers import _replies, _scpi
from pidlab_drivers._connection import Connection, as_connection
from pidlab_drivers._errors import InstrumentError, ReadBackError
from pidlab_drivers._keithley_2400 import ClassicReading, classic_reading
from pidlab_drivers._roles import NOT_ON, BiasReading, HighVoltageSource

_SET_UP = (
    ":SOUR:FUNC VOLT",
    ":SOUR:VOLT:MODE FIX",
    ":SOUR:CLE:AUTO OFF",
    ":OUTP:SMOD ZERO",  # so that the modules discharge through it, however it is switched off
    ":SOUR:VOLT:PROT NONE",
    ":SYST:RSEN OFF",
    ":SENS:CURR:RANG:AUTO ON",
)
_READING_FORM = (
    ":SENS:FUNC:CONC ON",
    ':SENS:FUNC "VOLT","CURR"',
    ":TRIG:COUN 1",
    ":FORM:ELEM VOLT,CURR,STAT",
)
_DISCHARGED_V = 10.0
_DISCHARGE_TIMEOUT_S = 10.0


class Keithley2410(HighVoltageSource):
    """HI goes to the modules. The unit only limits its current, and has no trip.

    So `read` switches it off on finding it at the limit, later than `charging_s` after the start.
    """

    model = "keithley-2410"
    evidence = (
        "The maker's manual, and third-party clients. The current rating, the voltage clamp and "
        "that its off state discharges the load are inferred."
    )
    min_voltage_v = 1
    max_voltage_v = 1100
    max_current_a = 21e-3

    def __init__(self, connection: Connection | str, *, charging_s: float = 5.0) -> None:
        self._line = as_connection(connection, self.role)
        super().__init__(self._line)
        self._charging_s = charging_s
        self._setting: tuple[float, float] | None = None
        self._on_s = -math.inf
        self._has_tripped = False

    def _connect(self) -> str:
        identity = _scpi.connect(self._line, "MODEL 2410", "a Keithley 2410", _scpi.ANY_LINE_END)
        for command in _READING_FORM:
            _scpi.command(self._line, command)
        return identity

    def configure(self, voltage_v: float, trip_current_a: float) -> None:
        self._check_setting(voltage_v, trip_current_a)
        if self._is_on():
            raise ReadBackError(f"{self._line.name}: the output is on. Switch it off first.")
        self._setting = (voltage_v, trip_current_a)
        for command in (*_SET_UP, *_READING_FORM, ":SOUR:VOLT:LEV 0"):
            _scpi.command(self._line, command)
        _scpi.program(self._line, ":SENS:CURR:PROT", trip_current_a)
        _scpi.command(self._line, f":SOUR:VOLT:RANG {abs(voltage_v):g}")
        if not self.is_configured():
            raise ReadBackError(
                f"{self._line.name}: the settings for {voltage_v:g} V were not taken."
            )

    def is_configured(self) -> bool:
        return (
            self._setting is not None
            and _scpi.holds(self._line, ":SENS:CURR:PROT", self._setting[1])
            and self._line.ask(":OUTP:SMOD?", _off_state) == "ZERO"
        )

    def output_on(self) -> None:
        if self._setting is None:
            raise RuntimeError("call configure() before output_on()")
        _scpi.program(self._line, ":SOUR:VOLT:LEV", self._setting[0])
        self._on_s = self._line.clock.now_s()
        _scpi.switch_output(self._line, on=True)

    def output_off(self) -> None:
        self._has_tripped = False
        try:
            if not self.is_connected:
                self.connect()
            if self._is_on():
                # It measures only while on, so it is taken to 0 V first.
                _scpi.command(self._line, ":SOUR:VOLT:LEV 0")
                self._line.wait_until(
                    self._is_empty, _DISCHARGE_TIMEOUT_S, "voltage is still present"
                )
                _scpi.switch_output(self._line, on=False)
        except InstrumentError:
            self._line.send_unheard(_scpi.ANY_LINE_END, ":OUTP OFF")
            raise

    def wait_discharged(self) -> None:
        # Never :MEAS?, which would switch the output on.
        if self._is_on():
            raise ReadBackError(f"{self._line.name}: the output is still on.")

    def read(self) -> BiasReading:
        if self._is_on():
            found = self._measure()
            if not found.is_limited or self._line.clock.now_s() < self._on_s + self._charging_s:
                return BiasReading("on", found.voltage_v, found.current_a)
            self.output_off()
            self._has_tripped = True
        if self._has_tripped:
            return BiasReading("tripped", NOT_ON, NOT_ON, "the current is at its limit")
        return BiasReading("off", NOT_ON, NOT_ON)

    def _is_on(self) -> bool:
        return self._line.ask(":OUTP?", _replies.bit)

    def _is_empty(self) -> bool:
        volts = self._measure().voltage_v.value
        return volts is not None and abs(volts) < _DISCHARGED_V

    def _measure(self) -> ClassicReading:
        return self._line.ask(":READ?", classic_reading)


def _off_state(line: str) -> str:
    return _replies.one_of(line, "ZERO", "NORM", "HIMP", "GUAR")
