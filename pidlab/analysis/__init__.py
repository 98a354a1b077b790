"""Pure functions on arrays: no files, printing or plotting."""

from pidlab.analysis._charge import (
    ChargeCurve,
    ChargeFit,
    ModuleCharge,
    fit_charge,
    integrate_leakage,
)
from pidlab.analysis._common import Answer, Condition, DegradationCurve, Estimate
from pidlab.analysis._diode import DiodeFit, fit_diodes, loss_implied_by_shunt, shunt_resistance_ohm
from pidlab.analysis._el import (
    CellMap,
    ElImage,
    ElResult,
    calibration_factor,
    compare_cells,
    measure_cells,
)
from pidlab.analysis._el_grid import CellGrid
from pidlab.analysis._exposure import Exposure, Installation, Weather, exposure_of
from pidlab.analysis._field import FieldPrediction, Recovery, recovery_of, yearly_charge_c
from pidlab.analysis._forecast import Forecast, ModuleForecast, forecast_limit
from pidlab.analysis._iv import series_resistance_ohm, superposed_pmax_w
from pidlab.analysis._leakage import (
    LeakageCurve,
    LeakageEnergy,
    LeakageFit,
    LeakagePoint,
    Sensitivity,
    fit_leakage,
)
from pidlab.analysis._life import (
    LifeFit,
    Lifetime,
    failure_times,
    field_acceleration,
    fit_life,
    median_life_h,
)
from pidlab.analysis._light import CurveFigures, light_figures, superposed_figures
from pidlab.analysis._light_change import (
    Change,
    GammaFit,
    LightComparison,
    cell_temperature_c,
    compare_light,
    fit_gamma,
    pmax_at_25c,
)
from pidlab.analysis._peck import PeckFit, PeckModel, fit_peck
from pidlab.analysis._power import (
    DarkSweep,
    FlashComparison,
    PowerEstimate,
    compare_flash_tests,
    estimate_power,
)
from pidlab.analysis._published import published_charge_model, published_model
from pidlab.analysis._rates import ModuleRate
from pidlab.analysis._saturation import RecoveryFit, SaturationFit, fit_recovery, fit_saturation
from pidlab.analysis._shunt import ShuntFit, fit_shunt
from pidlab.analysis._verdict import Verdict, judge_loss

__all__ = [
    "Answer",
    "CellGrid",
    "CellMap",
    "Change",
    "ChargeCurve",
    "ChargeFit",
    "Condition",
    "CurveFigures",
    "DarkSweep",
    "DegradationCurve",
    "DiodeFit",
    "ElImage",
    "ElResult",
    "Estimate",
    "Exposure",
    "FieldPrediction",
    "FlashComparison",
    "Forecast",
    "GammaFit",
    "Installation",
    "LeakageCurve",
    "LeakageEnergy",
    "LeakageFit",
    "LeakagePoint",
    "LifeFit",
    "Lifetime",
    "LightComparison",
    "ModuleCharge",
    "ModuleForecast",
    "ModuleRate",
    "PeckFit",
    "PeckModel",
    "PowerEstimate",
    "Recovery",
    "RecoveryFit",
    "SaturationFit",
    "Sensitivity",
    "ShuntFit",
    "Verdict",
    "Weather",
    "calibration_factor",
    "cell_temperature_c",
    "compare_cells",
    "compare_flash_tests",
    "compare_light",
    "estimate_power",
    "exposure_of",
    "failure_times",
    "field_acceleration",
    "fit_charge",
    "fit_diodes",
    "fit_gamma",
    "fit_leakage",
    "fit_life",
    "fit_peck",
    "fit_recovery",
    "fit_saturation",
    "fit_shunt",
    "forecast_limit",
    "integrate_leakage",
    "judge_loss",
    "light_figures",
    "loss_implied_by_shunt",
    "measure_cells",
    "median_life_h",
    "pmax_at_25c",
    "published_charge_model",
    "published_model",
    "recovery_of",
    "series_resistance_ohm",
    "shunt_resistance_ohm",
    "superposed_figures",
    "superposed_pmax_w",
    "yearly_charge_c",
]
