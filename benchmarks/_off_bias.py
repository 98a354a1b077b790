"""Time off bias in a cycle of 20 modules, against the waits that the instruments need."""

import math
import statistics
import time

from benchmarks._commands import twenty_modules
from benchmarks._timing import Row
from pidlab.config import example_rig
from pidlab_sim._physics.rig import _TRACER_DISCHARGE_S
from tests.support import Trial, sql

_CYCLES = 6
_RELAY_MOVES = 2 + 2 * 4 + 2  # onto the tracer and off; each of its relays, and the short, proven
_PROBES = 4 + 1
_TRACER_OFF_RATIO = 30 / 0.5  # of volts, after the sweep and each probe but the shorted one


def off_bias(folder):
    """Instruments answer after their simulators' delays. The PC's own time is added to that."""
    rig = example_rig(positions=20)
    trial, worked_s = Trial(folder, twenty_modules(4 * (_CYCLES + 1)), rig), []

    def hear(event):
        if event.event in ("hv_on", "hv_off"):
            worked_s.append(time.perf_counter())

    trial.listeners.append(lambda _: setattr(trial.truth, "on_event", hear))
    assert trial.run().state == "finished"
    cycles = zip(
        *(trial.true_times("hv_off"), trial.true_times("hv_on")[1:]),
        *(worked_s[1::2], worked_s[2::2]),
        strict=False,
    )
    off_s = statistics.median(on - off + (began - ended) for off, on, ended, began in cycles)
    points = 20 * statistics.mean(len(s.voltage_v) for s in trial.sweeps() if s.kind == "stress")
    reply_s = {name: port.instrument.latency_s for name, port in trial.bench.ports.items()}
    settling_s = (
        rig.hv.discharge_s
        + (points + 20 * _PROBES) * rig.tracer.settle_s
        + (4 + 20 * _RELAY_MOVES) * rig.matrix.relay_settle_s
        + 20 * _PROBES * _TRACER_DISCHARGE_S * math.log(_TRACER_OFF_RATIO)
    )
    window = f"time_s BETWEEN {trial.true_times('hv_off')[1]} AND {trial.true_times('hv_on')[2]}"
    answered = f"SELECT instrument FROM exchanges WHERE length(received) AND {window}"
    needed_s = settling_s + sum(reply_s[name] for (name,) in sql(trial.database, answered))
    point_s = sum(reply_s[name] for name in ("tracer", "voltmeter", "ammeter"))
    bare_s = settling_s + (points + 20 * _PROBES) * point_s
    found = (
        f"{off_s / needed_s:.3g} × all settling and replies "
        f"({off_s:.0f} s against {needed_s:.0f} s); "
        f"{off_s / bare_s:.3g} × without the replies to read-backs and polls"
    )
    yield Row("Time off bias in a cycle, 20 modules", found, "1.05 ×", off_s <= 1.05 * needed_s)
