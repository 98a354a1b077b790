"""One step of a leakage staircase: wait for the charging current to die away, and record."""

from pidlab.campaign._clock import Clock
from pidlab.campaign._logbook import Logbook, Specimen
from pidlab.campaign._monitor import Monitor
from pidlab.campaign._scheduler import Procedure
from pidlab.config._campaign import LeakageStage
from pidlab.store import _schema as schema

_LOGGER_NOISE_V = 3e-6


def measure_leakage(
    stage: LeakageStage, logbook: Logbook, monitor: Monitor, clock: Clock, charging_s: float
) -> Procedure:
    """The voltage must be on.

    A reading is compared with that at half its age, since a slow tail hardly moves between two.
    """
    period = logbook.bias.running
    assert period is not None
    assert period.on_s is not None
    specimens = logbook.specimens_to_bias
    history: list[tuple[float, dict[Specimen, float | None]]] = []
    yield max(0.0, period.on_s + charging_s - clock.now_s()) + 0.001
    while True:
        monitor.log()
        age_s, now = clock.now_s() - period.on_s, {s: monitor.leakage[s].value for s in specimens}
        before = next((found for at_s, found in reversed(history) if at_s <= age_s / 2), {})
        steady = {s: _agree(now[s], before.get(s), s, stage.steady_pct) for s in specimens}
        if all(steady.values()) or age_s >= stage.max_wait_s:
            break
        history.append((age_s, now))
        yield stage.read_every_s
    for specimen in specimens:
        logbook.journal.add(
            schema.leakage_points,
            time_s=clock.now_s(),
            module_id=specimen.id,
            period_id=period.id,
            surface="foil" if specimen.has_foil else logbook.step.surface,
            voltage_v=period.voltage_v,
            leakage_a=now[specimen],
            temperature_c=monitor.thermometers.latest_c.get(specimen.id),
            rh_pct=monitor.air.rh_pct if monitor.air else None,
            is_steady=steady[specimen],
        )
    if unsteady := ", ".join(s.name for s in specimens if not steady[s]):
        logbook.event(
            "warning",
            "leakage",
            f"At {period.voltage_v:+g} V the leakage of {unsteady} has not become steady.",
        )


def _agree(now_a: float | None, before_a: float | None, specimen: Specimen, pct: float) -> bool:
    if now_a is None or before_a is None:
        return False
    noise_a = _LOGGER_NOISE_V / specimen.position.shunt_ohm
    return abs(now_a - before_a) <= abs(now_a) * pct / 100 + noise_a
