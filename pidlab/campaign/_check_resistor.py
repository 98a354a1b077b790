"""A low voltage into a known resistor: polarity, the scale of the leakage, and the discharge."""

import functools
import math
from dataclasses import dataclass

from pidlab._errors import InputError
from pidlab.campaign._clock import Clock
from pidlab.campaign._findings import Finding, judged
from pidlab.campaign._scheduler import Procedure
from pidlab.campaign._station import Station
from pidlab.campaign._switchgear import Switchgear
from pidlab.config import Rig
from pidlab_drivers import BiasReading

_HIGHEST_V = 250.0
_LEAST_A = 1e-6
_TOLERANCE = 0.05
_SAFE_TO_SWITCH_V = 30.0
_LOOK_EVERY_S = 0.05
_LONGEST_DISCHARGE_S = 600.0
_UNITS = {"A": 1.0, "mA": 1e-3, "uA": 1e-6, "nA": 1e-9}


@dataclass(frozen=True)
class ResistorTest:
    """The resistor takes the module's place: from the position's leads to its frame terminal."""

    position: str
    resistor_ohm: float
    voltage_v: float = 100.0


def refuse_unsuitable(test: ResistorTest, rig: Rig) -> None:
    names = [position.name for position in rig.positions]
    if test.position not in names:
        raise InputError(f"{rig.path} has no position {test.position}. Use: {', '.join(names)}.")
    lowest_v, volts = rig.hv.driver.min_voltage_v, test.voltage_v
    if not lowest_v <= volts <= _HIGHEST_V or volts != round(volts):
        raise InputError(
            f"The resistor test takes whole volts from {lowest_v:g} to {_HIGHEST_V:g}."
        )
    position = rig.position(test.position)
    range_a = rig.logger.range_v(position.leakage_channel) / position.shunt_ohm
    most_a = 0.5 * min(rig.hv.trip_current_ua / 1e6, range_a)
    if not volts / most_a <= test.resistor_ohm <= volts / _LEAST_A:
        raise InputError(
            f"At {volts:g} V the resistor must be of {volts / most_a / 1e6:.3g} to "
            f"{volts / _LEAST_A / 1e6:.3g} megohms, not {test.resistor_ohm / 1e6:g}."
        )


class ResistorCheck:
    def __init__(
        self, station: Station, switchgear: Switchgear, rig: Rig, clock: Clock, test: ResistorTest
    ) -> None:
        self.findings: list[Finding] = []
        self._station = station
        self._switchgear = switchgear
        self._rig = rig
        self._clock = clock
        self._test = test
        self._position = rig.position(test.position)
        self._subject = f"position {test.position}"
        self._expected_a = test.voltage_v / (test.resistor_ohm + self._position.shunt_ohm)

    def run(self) -> Procedure:
        """From the safe state, and back to it."""
        self._note_replies("before")
        for voltage_v in (-self._test.voltage_v, self._test.voltage_v):
            yield from self._switchgear.start_bias({self._position: voltage_v})
            yield self._rig.hv.charging_s
            reading = self._station.hv.read_channels()[self._position.hv_channel]
            self._note_replies(f"at {voltage_v:+g} V")
            self._judge_source(reading, voltage_v)
            channel, found_a = self._judge_shunt(voltage_v)
            yield from self._switchgear.have_operator_switch_off()
            self._switchgear.make_safe(functools.partial(self._time_discharge, channel, found_a))
        self._note_replies("after")

    def _note_replies(self, when: str) -> None:
        if replies := self._station.hv.raw_replies():
            found = "; ".join(f"{query} {reply}" for query, reply in replies.items())
            self.findings.append(Finding("hv", f"replies {when}", "info", found))

    def _judge_source(self, reading: BiasReading, voltage_v: float) -> None:
        at, volts, amperes = (
            f"at {voltage_v:+g} V",
            reading.voltage_v.value,
            reading.current_a.value,
        )
        if reading.state != "on":
            found = f"it is {reading.state}" + f": {reading.cause}" * bool(reading.cause)
            self.findings.append(
                Finding("hv", f"output {at}", "fail", found, "Check the resistor.")
            )
        if volts is not None:
            is_good = math.isclose(volts, voltage_v, rel_tol=_TOLERANCE)
            cure = "Check the resistor, and the tester's calibration."
            self.findings.append(judged("hv", f"voltage {at}", is_good, f"{volts:+.1f} V", cure))
        if amperes is not None:
            ratio = abs(amperes) / self._expected_a
            set_a = _UNITS[getattr(self._rig.hv, "current_unit", "A")]
            cure = "Check the resistor's value and its wiring, and what else is on the bias bus."
            for name, unit_a in _UNITS.items():
                if math.isclose(ratio * unit_a / set_a, 1, rel_tol=0.3) and unit_a != set_a:
                    cure = f'Set [hv] current_unit = "{name}".'
            # It also feeds the bleeder, which can be a tenth of the least current.
            is_good = 1 - _TOLERANCE <= ratio <= 1.1 + _TOLERANCE
            self.findings.append(
                judged("hv", f"current {at}", is_good, self._beside(amperes), cure)
            )

    def _judge_shunt(self, voltage_v: float) -> tuple[str, float]:
        """The channel that shows the current, and its size there in volts over this shunt."""
        places, own = self._rig.positions, self._position
        readings = self._station.logger.read([place.leakage_channel for place in places])
        amperes = {
            p: (r.value or 0.0) / own.shunt_ohm for p, r in zip(places, readings, strict=True)
        }
        shown = max(amperes, key=lambda place: abs(amperes[place]))
        at, ratio = f"at {voltage_v:+g} V", abs(amperes[own]) / self._expected_a
        found = readings[places.index(own)].flag or self._beside(amperes[own])
        cure = "Check the bias relay, the resistor, and that the shunt is on this channel."
        if shown != own and abs(amperes[shown]) > 0.01 * self._expected_a:
            found = f"swapped: it shows on {shown.leakage_channel}, of position {shown.name}"
            cure = "Exchange the two shunts' leads."
        elif ratio > 0.01:
            cure = (
                f"Check the resistor. If it is right, set shunt_ohm = {ratio * own.shunt_ohm:.4g}."
            )
            is_right = amperes[own] * voltage_v > 0
            self.findings.append(
                judged(
                    self._subject,
                    f"polarity {at}",
                    is_right,
                    "as commanded" if is_right else "reversed",
                    "With a voltmeter, find whether the tester's output or the shunt's leads on "
                    "the logger are the wrong way round, and exchange those.",
                )
            )
        is_good = abs(ratio - 1) <= _TOLERANCE
        self.findings.append(judged(self._subject, f"leakage {at}", is_good, found, cure))
        return shown.leakage_channel, abs(amperes[shown])

    def _time_discharge(self, channel: str, full_a: float) -> None:
        """From the source's own signal, until the rig's highest voltage would be safe."""
        if self._rig.hv.is_manual or full_a < 0.01 * self._expected_a:
            return
        highest_v = min(self._rig.matrix.relay_voltage_v, self._rig.hv.driver.max_voltage_v)
        signalled_s, shares = self._clock.now_s(), []
        while True:
            (reading,) = self._station.logger.read([channel])
            volts = math.inf if reading.value is None else abs(reading.value)
            shares.append(volts / self._position.shunt_ohm / full_a)
            waited_s = self._clock.now_s() - signalled_s
            if shares[-1] * highest_v < _SAFE_TO_SWITCH_V or waited_s > _LONGEST_DISCHARGE_S:
                break
            self._clock.sleep(_LOOK_EVERY_S)
        self.findings.append(
            judged(
                "hv",
                "discharge",
                waited_s <= self._rig.hv.discharge_s,
                f"{shares[0] * self._test.voltage_v:.1f} V left at the tester's signal; "
                f"{highest_v:g} V would be safe {waited_s:.1f} s later",
                f'Set [hv] discharge = "{math.ceil(3 * waited_s)} s": modules add to it.',
            )
        )

    def _beside(self, amperes: float) -> str:
        return f"{abs(amperes) * 1e6:.4g} µA for {self._expected_a * 1e6:.4g} µA"
