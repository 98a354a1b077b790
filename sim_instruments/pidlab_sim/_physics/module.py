"""A module in the chamber: its temperature, wetness, leakage and true power."""

import math
from dataclasses import dataclass

import numpy as np

from pidlab_sim._physics.cells import BOLTZMANN_EV_PER_K, CellString, DarkCurve, ModuleDesign
from pidlab_sim._physics.chamber import ROOM_C, ChamberAir, approach, dew_point_c, saturation_kpa

_THERMAL_LAG_S = 720.0
_OFFSET_K = 0.08
_WET_FILM_K_S = 120.0  # how long, times how far below the dew point, makes a film
_FOIL_LEAKAGE = 4.0
_WET_LEAKAGE = 10.0
_RECOVERY_EV = 0.7
# Times the leakage at 100 % RH. Roughly as in Islam 2018, 5.2.
_WETTED = {"wet": 1.0, "dust": 2.0, "salt": 1.6}


@dataclass(frozen=True)
class Kinetics:
    """The simulator's truth. The power and charge constants are those of Hacke et al. 2015."""

    a_per_h2: float = 2e-8
    e_ev: float = 1.76
    b: float = 14.24
    harmful_polarity: int = -1
    rate_scatter: float = 0.08  # standard deviation of ln(rate) between modules
    ceiling_at_85_pct: float = 0.30
    ceiling_at_100_pct: float = 0.55
    charge_c_per_h: float = 12422.0
    charge_ea_ev: float = 0.563
    charge_b: float = 0.0496
    leakage_scatter: float = 0.1
    absorption_lag_s: float = 0.25  # of the charging current
    rest_recovery_h_at_60c: float = 5000.0
    reverse_recovery_h_at_60c: float = 30.0  # at 1000 V
    lasting_fraction: float = 0.15  # of the worst loss, which never recovers


class SimulatedModule:
    def __init__(
        self, design: ModuleDesign, kinetics: Kinetics, rng: np.random.Generator, *, foil: bool
    ) -> None:
        self.temperature_c = ROOM_C
        self.bias_s = 0.0
        self.is_open = False
        self.is_shorted = False
        self.has_loose_contact = False
        self.fault_leakage_s = 0.0
        self.surface = "dry"
        self.absorption_lag_s = kinetics.absorption_lag_s
        self._kinetics = kinetics
        self._foil = foil
        self._cells = CellString(design, rng)
        self._rate_factor = float(rng.lognormal(0, kinetics.rate_scatter))
        self._leakage_factor = float(rng.lognormal(0, kinetics.leakage_scatter))
        self._offset_k = float(rng.normal(0, _OFFSET_K))
        self._surface_rh_pct = 100.0 if foil else 45.0
        self._film_k_s = 0.0
        self._ceiling = kinetics.ceiling_at_85_pct / 3
        # The sum of sqrt(rate) over time, so that damage carries over between conditions.
        self._dose = 0.0
        self._worst_dose = 0.0
        self._last_curve: tuple[float, float, DarkCurve | None] = (1.0, ROOM_C, None)

    @property
    def is_wet(self) -> bool:
        return self._film_k_s > _WET_FILM_K_S

    @property
    def true_p_rel(self) -> float:
        """Power at 25 °C, as a fraction of the initial power."""
        unbounded = self._dose**2
        return float(1 - unbounded / (1 + (unbounded / self._ceiling) ** 4) ** 0.25)

    def flash_pmax_w(self) -> float:
        return self._cells.pmax_w(self._cells.severity_for(1 - self.true_p_rel))

    def dark_curve(self) -> DarkCurve:
        # Each probe after a sweep asks again, and no meter could tell the difference.
        p_rel, celsius, curve = self._last_curve
        is_same = abs(self.true_p_rel - p_rel) < 1e-6 and abs(self.temperature_c - celsius) < 0.01
        if curve is None or not is_same:
            severity = self._cells.severity_for(1 - self.true_p_rel)
            curve = self._cells.dark_curve(severity, self.temperature_c)
            self._last_curve = (self.true_p_rel, self.temperature_c, curve)
        return curve

    def reverse_curve(self) -> DarkCurve:
        return self._cells.reverse_curve()

    def leakage_a(self, bias_v: float) -> float:
        k = self._kinetics
        rh_pct = 100.0 if self.surface in _WETTED else self._surface_rh_pct
        exponent = k.charge_b * rh_pct - k.charge_ea_ev / self._thermal_ev()
        at_1000_v = k.charge_c_per_h / 3600 * math.exp(exponent) * self._leakage_factor
        surface = _FOIL_LEAKAGE if self._foil else _WET_LEAKAGE if self.is_wet else 1.0
        surface *= _WETTED.get(self.surface, 1.0)
        # Faster than linear in the voltage (Islam 2018, 5.2).
        magnitude_a = at_1000_v * surface * (abs(bias_v) / 1000) ** 1.2
        return math.copysign(magnitude_a, bias_v) + self.fault_leakage_s * bias_v

    def advance(self, elapsed_s: float, air: ChamberAir, bias_v: float) -> None:
        self.temperature_c = approach(
            self.temperature_c, air.temperature_c + self._offset_k, elapsed_s, _THERMAL_LAG_S
        )
        rh_pct = 100 * air.vapour_kpa / saturation_kpa(self.temperature_c)
        if rh_pct > 100 or self._film_k_s:
            below_dew_k = dew_point_c(air.vapour_kpa) - self.temperature_c
            self._film_k_s = max(0.0, self._film_k_s + below_dew_k * elapsed_s)
        self._surface_rh_pct = 100.0 if self._foil else min(rh_pct, 100.0)
        if bias_v:
            self.bias_s += elapsed_s
        if bias_v * self._kinetics.harmful_polarity > 0:
            self._degrade(elapsed_s / 3600, abs(bias_v))
        elif self._dose:
            self._recover(elapsed_s / 3600, abs(bias_v))

    def _degrade(self, elapsed_h: float, volts: float) -> None:
        k = self._kinetics
        rate_per_h2 = k.a_per_h2 * math.exp(-k.e_ev / self._thermal_ev())
        rate_per_h2 *= self._surface_rh_pct**k.b * volts / 1000 * self._rate_factor
        self._dose += math.sqrt(rate_per_h2) * elapsed_h
        self._worst_dose = max(self._worst_dose, self._dose)
        # Humidity sets the ceiling and temperature does not. Drier air undoes no loss.
        per_pct = (k.ceiling_at_100_pct - k.ceiling_at_85_pct) / 15
        ceiling = k.ceiling_at_85_pct + per_pct * (self._surface_rh_pct - 85)
        self._ceiling = max(self._ceiling, ceiling)

    def _recover(self, elapsed_h: float, reverse_v: float) -> None:
        k = self._kinetics
        rate_per_h = 1 / k.rest_recovery_h_at_60c + reverse_v / 1000 / k.reverse_recovery_h_at_60c
        warming_per_ev = 1 / (BOLTZMANN_EV_PER_K * 333.15) - 1 / self._thermal_ev()
        rate_per_h *= math.exp(_RECOVERY_EV * warming_per_ev)
        floor = self._worst_dose * math.sqrt(k.lasting_fraction)
        self._dose = floor + (self._dose - floor) * math.exp(-rate_per_h * elapsed_h)

    def _thermal_ev(self) -> float:
        return BOLTZMANN_EV_PER_K * (self.temperature_c + 273.15)
