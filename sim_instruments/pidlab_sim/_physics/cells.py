"""A string of two-diode cells, unevenly shunted by PID.

One number, the severity, says how far PID has gone. As Hacke et al. 2012 found, it mostly raises
the second diode's current and ideality, and lowers the shunt resistance less.
"""

import bisect
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

Array = NDArray[np.float64]

BOLTZMANN_EV_PER_K = 8.617333262e-5
_REFERENCE_K = 298.15
_BANDGAP_EV = 1.2
_JSC_A_PER_CM2 = 0.0358
_J02_A_PER_CM2 = 1.5e-8
_RSH_OHM_CM2 = 6000.0
_RS_OHM_CM2 = 1.4
_CELL_VMP_V = 0.5
_PID_J02_A_PER_CM2 = 8e-7
_PID_IDEALITY_RISE = 0.3
_PID_RSH_OHM_CM2 = 600.0
_PID_DIODE_EV = 0.9  # over the ideality, as for any recombination current
_PID_SHUNT_EV = 0.1
_BYPASS_A = 1e-5
_UNEVENNESS = 0.8
_FRAME_CELL_WEIGHT = 2.0


@dataclass(frozen=True)
class ModuleDesign:
    cells: int = 60
    isc_a: float = 8.7
    voc_v: float = 37.6


class DarkCurve:
    """A dark curve at one moment, tabulated so that a point costs microseconds."""

    def __init__(self, current_a: Array, voltage_v: Array, slope_ohm: Array) -> None:
        self._log_a: list[float] = np.log(current_a).tolist()
        self._volts: list[float] = voltage_v.tolist()
        self._volts_per_log: list[float] = (slope_ohm * current_a).tolist()
        self._amperes: list[float] = current_a.tolist()

    def voltage_v(self, current_a: float) -> float:
        if current_a <= self._amperes[0]:
            return self._volts[0] * current_a / self._amperes[0]
        log_a = math.log(current_a)
        right = min(bisect.bisect(self._log_a, log_a), len(self._log_a) - 1)
        left = right - 1
        width = self._log_a[right] - self._log_a[left]
        x = (log_a - self._log_a[left]) / width
        rise = self._volts[right] - self._volts[left]
        bend_left = self._volts_per_log[left] * width - rise
        bend_right = rise - self._volts_per_log[right] * width
        return self._volts[left] + x * rise + x * (1 - x) * ((1 - x) * bend_left + x * bend_right)

    def current_a(self, source_v: float, series_ohm: float) -> float:
        """The current that a source drives through leads of `series_ohm`, near enough.

        The exact point is not needed: the meters read `voltage_v` of whatever current flows.
        """

        def needed_v(index: int) -> float:
            return self._volts[index] + self._amperes[index] * series_ohm

        right = bisect.bisect(range(len(self._volts)), source_v, key=needed_v)
        if right == 0:
            return self._amperes[0] * source_v / needed_v(0)
        if right == len(self._volts):
            return self._amperes[-1]
        x = (source_v - needed_v(right - 1)) / (needed_v(right) - needed_v(right - 1))
        return math.exp(self._log_a[right - 1] * (1 - x) + self._log_a[right] * x)


class CellString:
    def __init__(self, design: ModuleDesign, rng: np.random.Generator) -> None:
        self._design = design
        self._area_cm2 = design.isc_a / _JSC_A_PER_CM2
        self.series_ohm = design.cells * _RS_OHM_CM2 / self._area_cm2 * rng.lognormal(0, 0.03)
        self._shunt_s = self._area_cm2 / _RSH_OHM_CM2 * rng.lognormal(0, 0.3, design.cells)
        self._i02_a = _J02_A_PER_CM2 * self._area_cm2 * rng.lognormal(0, 0.2, design.cells)
        cell_voc = design.voc_v / design.cells / (BOLTZMANN_EV_PER_K * _REFERENCE_K)
        second_diode_a = np.minimum(self._i02_a * math.exp(cell_voc / 2), 0.5 * design.isc_a)
        self._i01_a = (design.isc_a - second_diode_a) * math.exp(-cell_voc)
        weights = rng.lognormal(0, _UNEVENNESS, design.cells)
        weights[_next_to_frame(design.cells)] *= _FRAME_CELL_WEIGHT
        self._pid_weights = weights / weights.mean()
        self._dark_currents_a = design.isc_a * np.geomspace(1e-7, 3.0, 90)
        self.initial_pmax_w = self.pmax_w(0.0)
        self._log_severity: CubicSpline | None = None

    def dark_curve(self, severity: float, temperature_c: float) -> DarkCurve:
        current_a = self._dark_currents_a
        junction_v, slope_ohm = self._junctions(current_a, severity, temperature_c)
        return DarkCurve(
            current_a, junction_v + current_a * self.series_ohm, slope_ohm + self.series_ohm
        )

    def reverse_curve(self) -> DarkCurve:
        """Backwards: through the shunts, or a bypass diode for each 20 cells if it has so many."""
        current_a, diodes = self._dark_currents_a, self._design.cells // 20
        shunt_ohm = float(np.sum(1 / self._shunt_s))
        if not diodes:
            return DarkCurve(current_a, current_a * shunt_ohm, np.full_like(current_a, shunt_ohm))
        thermal_v = diodes * 1.2 * BOLTZMANN_EV_PER_K * _REFERENCE_K
        volts = thermal_v * np.log1p(current_a / _BYPASS_A)
        return DarkCurve(current_a, volts, thermal_v / (current_a + _BYPASS_A))

    def pmax_w(self, severity: float) -> float:
        """What a flash test at 25 °C and one sun would find."""
        isc_a = self._design.isc_a
        lost_a = isc_a * np.geomspace(0.01, 0.8, 24)
        junction_v, _ = self._junctions(lost_a, severity, 25.0)
        power_w = (isc_a - lost_a) * (junction_v - (isc_a - lost_a) * self.series_ohm)
        log_a = np.log(lost_a)
        return float(CubicSpline(log_a, power_w)(np.linspace(log_a[0], log_a[-1], 2000)).max())

    def severity_for(self, loss: float) -> float:
        """The severity at which the fraction `loss` of the 25 °C power is gone."""
        if loss <= 0:
            return 0.0
        if self._log_severity is None:
            severities = np.geomspace(1e-3, 300, 26)
            losses = np.array([1 - self.pmax_w(s) / self.initial_pmax_w for s in severities])
            self._log_severity = CubicSpline(np.log(losses), np.log(severities))
        first_log_loss = self._log_severity.x[0]
        if math.log(loss) < first_log_loss:
            return float(1e-3 * loss / math.exp(first_log_loss))
        return math.exp(self._log_severity(math.log(loss)))

    def _junctions(
        self, current_a: Array, severity: float, temperature_c: float
    ) -> tuple[Array, Array]:
        """Voltage and slope of all junctions in series, at each forward current."""
        kelvin = temperature_c + 273.15
        thermal_v = BOLTZMANN_EV_PER_K * kelvin
        warming_per_ev = 1 / (BOLTZMANN_EV_PER_K * _REFERENCE_K) - 1 / thermal_v
        carriers = (kelvin / _REFERENCE_K) ** 1.5 * math.exp(_BANDGAP_EV / 2 * warming_per_ev)
        damage = severity * self._pid_weights
        i01 = self._i01_a * carriers**2
        ideality = 2 + _PID_IDEALITY_RISE * damage / (damage + 0.3)
        # A softer diode needs more saturation current to lose the same near the power point.
        softening = np.exp(
            _CELL_VMP_V / (BOLTZMANN_EV_PER_K * _REFERENCE_K) * (1 / 2 - 1 / ideality)
        )
        pid_a = damage * _PID_J02_A_PER_CM2 * self._area_cm2
        i02 = self._i02_a * carriers + pid_a * softening * np.exp(
            _PID_DIODE_EV / ideality * warming_per_ev
        )
        second_v = thermal_v * ideality
        shunt_s = self._shunt_s + damage * (
            self._area_cm2 / _PID_RSH_OHM_CM2 * math.exp(_PID_SHUNT_EV * warming_per_ev)
        )

        wanted = current_a[:, None]
        # Each path alone needs more voltage than all three, so Newton descends without overshoot.
        volts = np.minimum(thermal_v * np.log1p(wanted / i01), second_v * np.log1p(wanted / i02))
        volts = np.minimum(volts, wanted / shunt_s)
        for _ in range(5):
            first = i01 * np.expm1(volts / thermal_v)
            second = i02 * np.expm1(volts / second_v)
            conductance = (first + i01) / thermal_v + (second + i02) / second_v + shunt_s
            volts -= (first + second + volts * shunt_s - wanted) / conductance
        return volts.sum(axis=1), (1 / conductance).sum(axis=1)


def _next_to_frame(cells: int) -> NDArray[np.bool_]:
    """Cells on the edge of a module six cells wide, where PID starts."""
    index = np.arange(cells)
    edge: NDArray[np.bool_] = (index % 6 == 0) | (index % 6 == 5) | (index < 6)
    return edge | (index >= cells - 6)
