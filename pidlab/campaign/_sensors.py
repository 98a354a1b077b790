"""Judges the modules' own sensors: broken, stale, leaking, or not seeing the bias."""

from pidlab.campaign._bias_clock import Period
from pidlab.campaign._logbook import Logbook, Specimen
from pidlab.campaign._setbacks import SafetyTrip, Setback
from pidlab_drivers import Reading

PLAUSIBLE_C = (-80.0, 200.0)
_STALE_READINGS = 5
# Leakage proves a bias relay only where a biased module clearly leaks.
_CLEAR_LEAKAGE_A = 100e-9
_NO_LEAKAGE_A = 2e-9


class Thermometers:
    """`latest_c` holds only the temperatures that can be trusted."""

    def __init__(self, logbook: Logbook, stale_after_s: float) -> None:
        self.latest_c: dict[int, float] = {}
        self._logbook = logbook
        self._stale_after_s = stale_after_s
        self._unchanged: dict[int, tuple[float | None, float, int]] = {}
        self._flags: dict[int, str | None] = {}

    def vet(self, specimen: Specimen, reading: Reading, now_s: float) -> Reading:
        """The reading, flagged if it cannot be the module's temperature."""
        value, since_s, count = self._unchanged.get(specimen.id, (None, now_s, 0))
        if reading.value != value:
            since_s, count = now_s, 0
        self._unchanged[specimen.id] = (reading.value, since_s, count + 1)
        if reading.value is not None:
            if not PLAUSIBLE_C[0] < reading.value < PLAUSIBLE_C[1]:
                reading = Reading(None, "implausible")
            elif count >= _STALE_READINGS and now_s - since_s >= self._stale_after_s:
                reading = Reading(None, "stale")
        if reading.flag != self._flags.get(specimen.id):
            self._flags[specimen.id] = reading.flag
            channel = specimen.position.temperature_channel
            self._logbook.event(
                "warning" if reading.flag else "info",
                "sensor",
                f"The temperature of {specimen.name} ({channel}) is {reading.flag or 'back'}.",
            )
        if reading.value is None:
            self.latest_c.pop(specimen.id, None)
        else:
            self.latest_c[specimen.id] = reading.value
        return reading


class LeakageJudge:
    def __init__(self, logbook: Logbook, limit_a: float) -> None:
        self._logbook = logbook
        self._limit_a = limit_a
        self._stress = (-1, 0.0)
        self._last_clear_s: dict[int, float] = {}

    def judge(self, period: Period, leakage: dict[Specimen, Reading], now_s: float) -> None:
        """Raises if a module has to come off the bus, or is on it and should not be."""
        if (period.stage, period.voltage_v) != self._stress:
            self._stress, self._last_clear_s = (period.stage, period.voltage_v), {}
        amperes = {s: abs(r.value) for s, r in leakage.items() if r.value is not None}
        biased = {s: value for s, value in amperes.items() if s.id in period.member_rows}
        self._find_welds(period, leakage, min(biased.values(), default=0.0))
        failed = {}
        for specimen in (s for s in leakage if s.id in period.member_rows):
            value = amperes.get(specimen)
            if _is_over_range(leakage[specimen]):
                failed[specimen] = "leaks beyond the logger's range, or its shunt is open"
            elif value is None:
                continue
            elif value > self._limit_a:
                failed[specimen] = f"leaks {value * 1e6:.0f} µA"
            elif value > _CLEAR_LEAKAGE_A:
                self._last_clear_s[specimen.id] = now_s
            elif value < _NO_LEAKAGE_A and self._should_leak(specimen, biased, period):
                failed[specimen] = (
                    f"shows no leakage, so bias relay {specimen.position.bias_relay} "
                    "or a lead is open"
                )
                self._logbook.bias.doubt_module(specimen.id, self._last_clear_s.get(specimen.id, 0))
        if failed:
            self._logbook.remove_failed(failed)
            raise Setback

    def _should_leak(
        self, specimen: Specimen, biased: dict[Specimen, float], period: Period
    ) -> bool:
        def kind(of: Specimen) -> tuple[bool, float]:
            return of.has_foil, period.voltages_v[of.id]

        peers = [a for s, a in biased.items() if s != specimen and kind(s) == kind(specimen)]
        return specimen.id in self._last_clear_s or min(peers, default=0.0) > _CLEAR_LEAKAGE_A

    def _find_welds(self, period: Period, leakage: dict[Specimen, Reading], least_a: float) -> None:
        for specimen, reading in leakage.items():
            if specimen.id in period.member_rows or reading.value is None:
                continue
            if abs(reading.value) > max(_CLEAR_LEAKAGE_A, least_a / 4):
                raise SafetyTrip(
                    f"{specimen.name} leaks {abs(reading.value) * 1e6:.2f} µA while off the bus: "
                    f"bias relay {specimen.position.bias_relay} is welded. Replace it."
                )


def _is_over_range(reading: Reading) -> bool:
    return "range" in (reading.flag or "").lower()
