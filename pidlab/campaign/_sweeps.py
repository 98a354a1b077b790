"""Sweeps one module: measure, judge, repeat once if in doubt, and prove its relays."""

import math
import statistics
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pidlab._errors import InputError
from pidlab.analysis import superposed_pmax_w
from pidlab.campaign._clock import Clock
from pidlab.campaign._logbook import Logbook, Specimen
from pidlab.campaign._monitor import Monitor
from pidlab.campaign._switchgear import Switchgear
from pidlab.config import Campaign, Rig
from pidlab.config._campaign import Climate
from pidlab.config._compatibility import sweep_range
from pidlab.store import _schema as schema
from pidlab_drivers import ReplyError

_WIRING_FAULTS = {
    "open": "passes no current: it, a lead or a force relay is open",
    "shorted": "shows no voltage: it is shorted, a short relay is welded, or a sense relay is open",
    "reversed": "shows a negative voltage: its sense leads are swapped",
}
_SURPRISING_CHANGE = 0.1
_REPEATABILITY = 0.01
_PROBE_FRACTION = 0.01


class _Trace(NamedTuple):
    time_s: float
    temperature_c: float
    temperature_source: str
    voltage_v: NDArray[np.float64]
    current_a: NDArray[np.float64]
    flag: str | None
    pmax_w: float


class Sweeper:
    def __init__(
        self,
        switchgear: Switchgear,
        monitor: Monitor,
        logbook: Logbook,
        campaign: Campaign,
        rig: Rig,
        clock: Clock,
        attend: Callable[[], None],
    ) -> None:
        self._switchgear = switchgear
        self._monitor = monitor
        self._logbook = logbook
        self._clock = clock
        self._attend = attend
        self._module_type = campaign.module_type
        self._span = sweep_range(campaign, rig)
        self._proves_relays = rig.matrix.prove_relays
        self._last_pmax_w: dict[tuple[int, Climate], float] = {}

    def sweep(self, specimen: Specimen) -> str | None:
        """Returns why the module cannot stay in the test, if so."""
        key = (specimen.id, self._logbook.step.climate)
        self._switchgear.connect_tracer(specimen.position)
        trace = self._trace(specimen)
        expected_w = self._last_pmax_w.get(key, trace.pmax_w)
        if trace.flag or abs(trace.pmax_w / expected_w - 1) > _SURPRISING_CHANGE:
            doubted = trace
            self._store(specimen, doubted, doubted.flag or "repeated", is_final=False)
            trace = self._trace(specimen)
            is_repeatable = math.isclose(trace.pmax_w, doubted.pmax_w, rel_tol=_REPEATABILITY)
            is_expected = math.isclose(trace.pmax_w, expected_w, rel_tol=_SURPRISING_CHANGE)
            if not (trace.flag or doubted.flag or is_repeatable or is_expected):
                trace = trace._replace(flag="not repeatable")
        fault = _WIRING_FAULTS.get(trace.flag or "")
        try:
            if fault is None and not self._prove_relays(specimen, trace):
                fault = f"cannot be shorted for bias: relay {specimen.position.short_relay} is dead"
        except BaseException:
            # Not final, so a resume comes back to this module, and to its proof, before any other.
            self._store(specimen, trace, trace.flag or "relays unproven", is_final=False)
            raise
        self._store(specimen, trace, trace.flag, is_final=fault is None)
        if trace.flag is None:
            self._last_pmax_w[key] = trace.pmax_w
        elif fault is None:
            self._logbook.event(
                "warning", "sweep", f"A sweep of {specimen.name} is flagged: {trace.flag}."
            )
        self._switchgear.disconnect_tracer(specimen.position)
        self._logbook.commit()
        return fault

    def _trace(self, specimen: Specimen) -> _Trace:
        before_c = self._monitor.read_temperature_c(specimen)
        time_s = self._clock.now_s()
        points = self._switchgear.sweep(self._span, lambda _: self._attend())
        after_c = self._monitor.read_temperature_c(specimen)
        volts = np.array([point.voltage_v.value for point in points], dtype=float)
        amperes = np.array([point.current_a.value for point in points], dtype=float)
        flag, pmax_w = self._judge(volts, amperes)
        return _Trace(time_s, *self._temperature(before_c, after_c), volts, amperes, flag, pmax_w)

    def _temperature(self, before_c: float | None, after_c: float | None) -> tuple[float, str]:
        if before_c is not None and after_c is not None:
            return (before_c + after_c) / 2, "module"
        if others_c := self._monitor.module_temperatures_c:
            return statistics.median(others_c), "other modules"
        return self._logbook.step.climate.temperature_c, "set point"

    def _judge(
        self, volts: NDArray[np.float64], amperes: NDArray[np.float64]
    ) -> tuple[str | None, float]:
        """What is wrong with a curve, or else its power."""
        voc_v, full_a = self._module_type.voc_v, self._span.max_current_a
        if np.isnan(volts).any() or np.isnan(amperes).any():
            return "overflow", math.nan
        checks = {
            "reversed": volts.min() < -0.1 * voc_v,
            "open": np.abs(amperes).max() < 1e-3 * full_a,
            "shorted": volts.max() < 0.1 * voc_v and amperes.max() > 0.5 * full_a,
            "short of current": amperes.max() < 0.5 * full_a,
            "not monotonic": np.diff(volts).min(initial=0) < -0.005 * voc_v
            or bool((np.diff(amperes) < -0.05 * amperes[1:] - 1e-4 * full_a).any()),
        }
        if flag := next((name for name, is_so in checks.items() if is_so), None):
            return flag, math.nan
        try:
            return None, superposed_pmax_w(volts, amperes, self._module_type.isc_a)
        except InputError:
            return "no power point", math.nan

    def _prove_relays(self, specimen: Specimen, trace: _Trace) -> bool:
        if not self._proves_relays:
            return True
        wanted_a = _PROBE_FRACTION * self._span.max_current_a
        usable = (trace.current_a >= wanted_a) & (trace.voltage_v > 0)
        voltage_v = float(trace.voltage_v[usable][:3].max()) if usable.any() else None
        if voltage_v is None:
            if trace.flag == "overflow":
                raise ReplyError("tracer: a meter overflows, so the relays cannot be proven open.")
            return True  # too little current has flowed to weld anything
        return self._switchgear.prove_relays(specimen.position, voltage_v, wanted_a, 10 * wanted_a)

    def _store(
        self, specimen: Specimen, trace: _Trace, flag: str | None, *, is_final: bool
    ) -> None:
        logbook = self._logbook
        logbook.journal.add(
            schema.sweeps,
            time_s=trace.time_s,
            module_id=specimen.id,
            step=logbook.step_index,
            stage=logbook.step.stage,
            kind=logbook.step.action,
            bias_s=logbook.bias.module_s(specimen.id),
            temperature_c=trace.temperature_c,
            temperature_source=trace.temperature_source,
            flag=flag,
            is_final=is_final,
            voltage_v=trace.voltage_v.astype("<f8").tobytes(),
            current_a=trace.current_a.astype("<f8").tobytes(),
        )
        if is_final:
            logbook.swept.add(specimen.id)
