"""Reads each sensor once, with no bias."""

import statistics
from collections.abc import Iterator, Sequence

from pidlab.campaign._findings import Finding, judged
from pidlab.campaign._sensors import PLAUSIBLE_C
from pidlab.campaign._station import Station
from pidlab.config import Rig
from pidlab.config._rig import Position
from pidlab_drivers import Chamber, Reading

_APART_K = 5.0
_AT_REST_V = 1e-3


def check_chamber(station: Station, chamber: Chamber, rig: Rig) -> Iterator[Finding]:
    assert rig.chamber is not None
    air = station.retrying(chamber, chamber.read)
    yield judged(
        "chamber",
        "temperature",
        PLAUSIBLE_C[0] < air.temperature_c < PLAUSIBLE_C[1],
        f"{air.temperature_c:.1f} °C",
        "Check its sensor.",
    )
    if rig.chamber.has_humidity:
        yield judged(
            "chamber",
            "humidity",
            air.rh_pct is not None and 0 <= air.rh_pct <= 105,
            "no reading" if air.rh_pct is None else f"{air.rh_pct:.0f} % RH",
            "Check its sensor, or set has_humidity = false.",
        )
    alarms = ", ".join(air.alarms) or "none"
    yield judged("chamber", "alarms", not air.alarms, alarms, "Clear it at the chamber's panel.")


def check_sensors(
    station: Station, rig: Rig, positions: Sequence[Position], chamber: Chamber | None
) -> Iterator[Finding]:
    logger = station.logger

    def read(channels: list[str]) -> list[Reading]:
        return station.retrying(logger, lambda: logger.read(channels))

    if (door := rig.logger.door_channel) is not None:
        is_shut = read([door])[0].value == 1 - rig.logger.door_open_state
        cure = "Shut it. If it is shut, check the contact and door_open_state."
        yield judged("door", door, is_shut, "shut" if is_shut else "reads as open", cure)
    temperatures = read([position.temperature_channel for position in positions])
    shunts = read([position.leakage_channel for position in positions])
    others_c = [reading.value for reading in temperatures if reading.value is not None]
    usual_c, usual = statistics.median(others_c or [0.0]), "the other modules"
    if chamber is not None:
        usual_c, usual = station.retrying(chamber, chamber.read).temperature_c, "the chamber"
    for position, celsius, shunt in zip(positions, temperatures, shunts, strict=True):
        yield _temperature(position, celsius, usual_c, usual)
        yield judged(
            f"position {position.name}",
            f"shunt {position.leakage_channel}",
            shunt.value is not None and abs(shunt.value) < _AT_REST_V,
            shunt.flag or f"{1e3 * (shunt.value or 0.0):.3f} mV with no bias",
            "It should read 0. Check that the shunt is across this channel, and earthed.",
        )


def _temperature(position: Position, reading: Reading, usual_c: float, usual: str) -> Finding:
    subject, test = f"position {position.name}", f"temperature {position.temperature_channel}"
    if reading.value is None or not PLAUSIBLE_C[0] < reading.value < PLAUSIBLE_C[1]:
        found = reading.flag or f"{reading.value:.0f} °C"
        return Finding(subject, test, "fail", found, "Check the sensor, its type and its channel.")
    if abs(apart_k := reading.value - usual_c) > _APART_K:
        found = f"{reading.value:.1f} °C, {apart_k:+.0f} K from {usual}"
        cure = "Unless the temperature is changing, check where the sensor is, and its polarity."
        return Finding(subject, test, "warn", found, cure)
    return Finding(subject, test, "pass", f"{reading.value:.1f} °C")
