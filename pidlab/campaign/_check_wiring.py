"""A gentle sweep of each position, and what its shape says of the wiring."""

import statistics
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pidlab.campaign._findings import Finding, judged
from pidlab.campaign._setbacks import SafetyTrip
from pidlab.campaign._switchgear import Switchgear
from pidlab.config import Rig
from pidlab.config._campaign import ModuleType
from pidlab.config._rig import Position
from pidlab_drivers import SweepRange
from pidlab_drivers._source_meter import most_current_a

_GENTLE_A = 0.1
_UNKNOWN_MODULE_V = 42.0  # more needs a SourceMeter's interlock
_NO_VOLTAGE_V = 0.1
_BELOW_ANY_KNEE_V = 0.3
_BYPASS_DIODES_V = 2.5
_FAULTS = {
    "overflow": ("a meter overflows", "Check the meters' leads."),
    "ammeter": ("the current reads negative", "Exchange the ammeter's leads on its shunt."),
    "open": (
        "open: no current flows",
        "Check the module, its force leads and their relays. Leave empty positions out.",
    ),
    "sense reversed": (
        "the voltage reads negative: the sense leads are reversed",
        "Exchange them.",
    ),
    "weak": (
        "reversed, or of a higher voltage: it conducts, but not as a diode",
        "Check that + goes to +, and the module's type.",
    ),
    "shorted": ("shorted", "Look for a short in the module or its leads, or a welded short relay."),
    "unsensed": (
        "current flows, but the sense leads show no voltage: they are open or swapped",
        "Check the sense relays, and that their leads go to this position's module.",
    ),
    "reversed": ("reversed: it conducts through its bypass diodes", "Exchange its + and - leads."),
}


class _Curve(NamedTuple):
    """The voltages at the top current and at a tenth of it."""

    fault: str | None
    top_v: float = 0.0
    tenth_v: float = 0.0


class WiringCheck:
    def __init__(
        self,
        switchgear: Switchgear,
        rig: Rig,
        module_type: ModuleType | None,
        attend: Callable[[], None],
    ) -> None:
        self._switchgear = switchgear
        self._rig = rig
        self._voc_v = module_type.voc_v if module_type else None
        self._attend = attend
        envelope = rig.tracer.envelope
        voltage_v = 1.1 * module_type.voc_v + 0.5 if module_type else _UNKNOWN_MODULE_V
        voltage_v = min(voltage_v, max(corner.voltage_v for corner in envelope))
        current_a = min(_GENTLE_A, most_current_a(envelope, voltage_v), rig.matrix.relay_current_a)
        current_a = min(current_a, module_type.isc_a / 10) if module_type else current_a
        self._span = SweepRange(current_a, voltage_v, decades=2, points_per_decade=3)

    def run(self, positions: Sequence[Position]) -> list[Finding]:
        """From the safe state. After a welded relay no other module is connected."""
        curves, relays = {}, {}
        for position in positions:
            try:
                self._switchgear.connect_tracer(position)
                curve = curves[position] = self._trace()
                if curve.fault is None:
                    relays[position] = self._prove(position, curve)
            except SafetyTrip as trip:
                subject = f"position {position.name}"
                relays[position] = Finding(subject, "relays", "fail", str(trip).rstrip("."))
                break
            self._switchgear.disconnect_tracer(position)
        usual_v = statistics.median_high([c.top_v for c in curves.values() if not c.fault] or [0.0])
        findings = []
        for position in positions:
            if position in curves:
                findings.append(self._judge(position, curves[position], usual_v))
            findings += [relays[position]] if position in relays else []
        return findings

    def _trace(self) -> _Curve:
        top_a = self._span.max_current_a
        points = self._switchgear.sweep(self._span, lambda _: self._attend())
        volts, amperes = np.array([(v.value, a.value) for v, a in points], dtype=float).T
        faults = {
            "overflow": np.isnan(volts + amperes).any(),
            "ammeter": amperes.min() < -0.5 * top_a,
            "open": amperes.max() < 1e-3 * top_a,
            "sense reversed": volts.min() < -2 * _NO_VOLTAGE_V,
            "weak": amperes.max() < 0.9 * top_a,
        }
        if fault := next((name for name, is_so in faults.items() if is_so), None):
            return _Curve(fault)
        if volts.max() < _NO_VOLTAGE_V:
            conducts, _ = self._switchgear.probe(_BELOW_ANY_KNEE_V, top_a / 2, top_a)
            return _Curve("shorted" if conducts else "unsensed")
        top_v, tenth_v = np.interp([top_a, top_a / 10], np.maximum.accumulate(amperes), volts)
        return _Curve(None, float(top_v), float(tenth_v))

    def _prove(self, position: Position, curve: _Curve) -> Finding:
        subject, top_a = f"position {position.name}", self._span.max_current_a
        if self._switchgear.prove_relays(position, curve.top_v, top_a / 2, top_a):
            return Finding(
                subject, "relays", "pass", "the tracer relays open, and the short closes"
            )
        for other in self._rig.positions:
            if other != position and self._switchgear.is_shorted_by(other, curve.top_v, top_a):
                found = f"swapped: its tracer leads go to the module of position {other.name}"
                return Finding(subject, "relays", "fail", found, "Exchange the two cables.")
        found = f"short relay {position.short_relay} does not short the module"
        return Finding(subject, "relays", "fail", found, "Check that relay and its leads.")

    def _judge(self, position: Position, curve: _Curve, usual_v: float) -> Finding:
        subject, test = f"position {position.name}", "gentle sweep"
        # A badly shunted module is as low, but is no diode.
        is_diode = curve.tenth_v > 0.5 * curve.top_v
        is_low = curve.top_v < 0.35 * (self._voc_v or usual_v)
        if fault := curve.fault or ("reversed" if is_low and is_diode else None):
            return judged(subject, test, False, *_FAULTS[fault])
        found = f"{curve.top_v:.3g} V at {1e3 * self._span.max_current_a:.3g} mA"
        if is_low:
            return Finding(subject, test, "warn", found, "It is badly shunted, or of another type.")
        if self._voc_v is None and curve.top_v < _BYPASS_DIODES_V:
            cure = "That suits a few cells, or a module that is reversed. --campaign settles it."
            return Finding(subject, test, "warn", found, cure)
        return Finding(subject, test, "pass", found)
