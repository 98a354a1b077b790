"""What a module outdoors goes through, from the weather."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pidlab._errors import InputError
from pidlab.analysis._common import Array

YEAR_H = 8760.0
BiasPattern = Literal["daylight", "log", "always"]
Humidity = Literal["surface", "air"]
Mount = Literal[
    "open_rack_glass_polymer",
    "open_rack_glass_glass",
    "close_mount_glass_glass",
    "insulated_back_glass_polymer",
]
_FULL_SUN_W_M2 = 1000.0
_BIAS_WORDS = {
    "daylight": "Full bias while any light falls on the module, and none at night.",
    "log": "Bias in proportion to ln(irradiance in W/m²), full from 1000 W/m², none at night.",
    "always": "Full bias day and night.",
}


@dataclass(frozen=True, eq=False)
class Weather:
    """Equal steps of `step_h`; `times_s` are their middles, in Unix seconds.

    Light is given in the module's plane, or as `ghi_w_m2` with times and a place.
    """

    name: str
    step_h: float
    air_c: Array
    rh_pct: Array
    wind_m_s: Array | None = None
    module_c: Array | None = None
    poa_w_m2: Array | None = None
    ghi_w_m2: Array | None = None
    dni_w_m2: Array | None = None
    dhi_w_m2: Array | None = None
    times_s: Array | None = None
    latitude: float | None = None
    longitude: float | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Installation:
    """With no angles the module is tilted by its latitude, towards the equator."""

    tilt_deg: float | None = None
    azimuth_deg: float | None = None
    mount: Mount = "open_rack_glass_polymer"
    humidity: Humidity = "surface"
    bias: BiasPattern = "daylight"


@dataclass(frozen=True, eq=False)
class Exposure:
    """`bias_share` is the voltage over the full voltage."""

    name: str
    step_h: float
    module_c: Array
    rh_pct: Array
    bias_share: Array
    assumptions: tuple[str, ...]

    @property
    def period_h(self) -> float:
        return self.step_h * len(self.module_c)


def exposure_of(weather: Weather, installation: Installation | None = None) -> Exposure:
    """Light by pvlib's isotropic sky, and temperature by the Sandia model (King et al. 2004)."""
    from pvlib import temperature

    how, assumptions = installation or Installation(), list(weather.notes)
    light_w_m2 = _plane_irradiance_w_m2(weather, how, assumptions)
    module_c = weather.module_c
    if module_c is None:
        if weather.wind_m_s is None:
            assumptions.append("No wind is given, so it is taken as 1 m/s.")
        constants = temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"][how.mount]
        wind_m_s = 1.0 if weather.wind_m_s is None else weather.wind_m_s
        module_c = temperature.sapm_module(
            light_w_m2, weather.air_c, wind_m_s, constants["a"], constants["b"]
        )
        assumptions.append(
            f"Module temperature by the Sandia model, {how.mount.replace('_', ' ')}."
        )
    rh_pct = weather.rh_pct
    if how.humidity == "surface":
        rh_pct = surface_rh_pct(rh_pct, weather.air_c, module_c)
    assumptions.append(
        "Humidity at the module's surface, which the sun makes drier than the air."
        if how.humidity == "surface"
        else "The air's humidity, which overstates that of a sunlit module."
    )
    shares = {
        "daylight": (light_w_m2 > 0).astype(float),
        "log": np.log(np.clip(light_w_m2, 1, _FULL_SUN_W_M2)) / np.log(_FULL_SUN_W_M2),
        "always": np.ones_like(light_w_m2),
    }
    assumptions.append(_BIAS_WORDS[how.bias])
    years = weather.step_h * len(rh_pct) / YEAR_H
    if abs(years - max(1, round(years))) > 0.01:
        assumptions.append(f"The weather covers {365 * years:.3g} days, which are repeated.")
    return Exposure(
        weather.name, weather.step_h, module_c, rh_pct, shares[how.bias], tuple(assumptions)
    )


def surface_rh_pct(rh_pct: Array, air_c: Array, module_c: Array) -> Array:
    """The air's vapour at the module's temperature, by Magnus's formula; at most 100 %."""
    air, module = (17.625 * celsius / (243.04 + celsius) for celsius in (air_c, module_c))
    return np.minimum(rh_pct * np.exp(air - module), 100.0)


def _plane_irradiance_w_m2(weather: Weather, how: Installation, assumptions: list[str]) -> Array:
    import pandas as pd
    from pvlib import irradiance, solarposition

    if weather.poa_w_m2 is not None:
        return np.maximum(weather.poa_w_m2, 0.0)
    if weather.ghi_w_m2 is None:
        if how.bias != "always":
            raise InputError(
                "there is no irradiance to tell day from night. Add it, or bias always"
            )
        return np.zeros_like(weather.air_c)
    ghi = np.maximum(weather.ghi_w_m2, 0.0)
    if weather.latitude is None or weather.longitude is None or weather.times_s is None:
        if how.tilt_deg:
            raise InputError("a tilt needs the weather's times, latitude and longitude. Give them")
        assumptions.append("No place is given, so the module is taken as horizontal.")
        return ghi
    tilt_deg = abs(weather.latitude) if how.tilt_deg is None else how.tilt_deg
    azimuth_deg = 180.0 * (weather.latitude >= 0) if how.azimuth_deg is None else how.azimuth_deg
    times = pd.to_datetime(weather.times_s, unit="s", utc=True)
    sun = solarposition.get_solarposition(times, weather.latitude, weather.longitude)
    zenith, azimuth = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    dni, dhi = weather.dni_w_m2, weather.dhi_w_m2
    if dni is None or dhi is None:
        split = irradiance.erbs(ghi, zenith, times.dayofyear.to_numpy())
        dni, dhi = split["dni"], split["dhi"]
        assumptions.append("Direct and diffuse light are split by Erbs's model.")
    plane = irradiance.get_total_irradiance(tilt_deg, azimuth_deg, zenith, azimuth, dni, ghi, dhi)
    assumptions.append(f"Tilted {tilt_deg:.0f}°, facing {azimuth_deg:.0f}° from north.")
    return np.asarray(np.nan_to_num(plane["poa_global"]), float).clip(0.0)
