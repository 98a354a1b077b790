"""The figure of what the rig logged."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pidlab.report._record import CampaignRecord
from pidlab.report._style import colour, finish, literal, new_figure
from pidlab.store._reading_log import Series, to_draw

_BUCKETS = 300


def log_figure(record: CampaignRecord) -> Figure:
    figure, (heat, damp, leak, bias) = new_figure(
        "Conditions; shaded: tolerance under bias", 4, is_simulated=record.status.is_simulated
    )

    def draw(axes: Axes, series: Series, scale: float = 1.0, **style: object) -> None:
        times_s, values = to_draw(series, _BUCKETS)
        axes.plot((times_s - record.started_s) / 3600, scale * values, linewidth=0.8, **style)  # type: ignore[arg-type]

    log = record.log
    for index, module in enumerate(record.modules):
        draw(
            heat,
            log.series("temperature_c", module.id),
            color=colour(index),
            label=literal(module.name),
        )
        draw(leak, log.leakage_to_draw(module.id), 1e6, color=colour(index))
        draw(bias, log.series("bias_v", module.id), color=colour(index))
    draw(heat, log.series("chamber_temperature_c"), color="0.45", label="Chamber, tester")
    draw(damp, log.series("chamber_rh_pct"), color="0.45")
    draw(bias, log.series("bias_v"), color="0.45")
    for band in record.bands:
        hours = [(time_s - record.started_s) / 3600 for time_s in (band.from_s, band.until_s)]
        for axes, middle, half in (
            (heat, band.temperature_c, band.tolerance_k),
            (damp, band.rh_pct, band.tolerance_rh_pct),
        ):
            if middle is not None:
                axes.fill_between(hours, middle - half, middle + half, color="0.85", linewidth=0)
    bias.axhline(0, color="0.8", linewidth=0.5)
    labels = (
        "Temperature (°C)",
        "Humidity (% RH)",
        "Leakage under bias (µA)",
        "Bias, as measured (V)",
    )
    for axes, label in zip((heat, damp, leak, bias), labels, strict=True):
        axes.set(xlabel="Time from the start (h)", ylabel=label)
        if axes is not heat:
            axes.sharex(heat)
    finish(figure)
    return figure
