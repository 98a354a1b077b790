"""Small campaigns on the simulated rig, and the checks that every one of them must pass."""

import contextlib
import importlib.util
import sqlite3
from pathlib import Path

import numpy as np
import pytest

from pidlab.campaign import Simulation, resume_campaign, run_campaign
from pidlab.config import Campaign, Rig, Scenario, example_path
from pidlab.store import CampaignDatabase, read_status
from pidlab_sim import Fault

HOUR = 3600.0
SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"
PVLIB_DATA = Path(importlib.util.find_spec("pvlib").origin).parent / "data"
needs_shared_data = pytest.mark.skipif(
    not SHARED_DATA.is_dir(), reason="the real data files are not beside this checkout"
)

HEADER = """
name = "Test"
log_every = "2 min"
resettle = "5 min"

[module_type]
name = "250 W"
cells = 60
isc_a = 8.7
voc_v = 37.6
max_system_voltage_v = 1000
max_reverse_current_a = 15

[sweep]
decades = 3
points_per_decade = 5
"""
MODULES = """
[[modules]]
name = "A"
position = 1

[[modules]]
name = "B"
position = 2

[[modules]]
name = "Control"
position = 3
control = true
"""
REFERENCE = """
[[stages]]
type = "sweep"
temperature_c = 25
settle = "5 min"
"""


def bias_stage(duration="3 h", every="1 h", celsius=60, rh=85, volts=-1000, extra=""):
    return f"""
[[stages]]
type = "bias"
voltage_v = {volts}
temperature_c = {celsius}
rh_pct = {rh}
settle = "10 min"
duration = "{duration}"
sweep_every = "{every}"
{extra}
"""


def campaign_of(*stages, modules=MODULES, header=HEADER):
    stages = stages or (REFERENCE, bias_stage(), REFERENCE)
    return Campaign.from_text(header + modules + "".join(stages), "campaign.toml")


def edited(text, *pairs):
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    return text


def example_text(name):
    return example_path(name).read_text(encoding="utf-8")


def rig_of(*edits):
    return Rig.from_text(edited(example_text("rig"), *edits), "rig.toml")


def sql(database, query):
    with contextlib.closing(sqlite3.connect(database)) as connection, connection:
        return connection.execute(query).fetchall()


def picture_of(levels, border=30, noise=3):
    """A made-up EL image: cells of 40 pixels with these grey levels, and dark gaps between."""
    cell = np.pad(np.ones((38, 38)), 1, constant_values=0.1)
    grey = np.pad(np.kron(levels, cell), border, constant_values=4)
    return (grey + np.random.default_rng(0).normal(0, noise, grey.shape)).clip(0, 255)


def write_light_curve(name, shunt_ohm):
    import pvlib

    diode = (9.0, 2e-10, 0.35, shunt_ohm, 1.55)
    known = pvlib.pvsystem.singlediode(*diode)
    volts = np.linspace(0, 1.01 * known["v_oc"], 300)
    table = np.column_stack([volts, pvlib.pvsystem.i_from_v(volts, *diode)])
    np.savetxt(name, table, delimiter=",", header="Voltage (V),Current (A)", comments="")
    return known


class Trial:
    """A simulated campaign. Each run and resume asserts that no rule of the rig was broken."""

    def __init__(self, folder, campaign=None, rig=None, scenario="", simulation=Simulation):
        self.database = Path(folder, "test.db")
        self.campaign = campaign or campaign_of()
        self.rig = rig or rig_of()
        self.simulation = simulation(self.campaign, self.rig, Scenario.from_text(scenario, "s"))
        self.bench = self.simulation.bench
        self.truth = self.bench.rig
        self.heard = []
        self.listeners = []

    @property
    def elapsed_s(self):
        return self.simulation.clock.now_s() - self.bench.start_s

    def inject(self, kind, target="", *, after_s=0.0, duration_s=None, size=None):
        self.bench.inject(Fault(kind, self.elapsed_s + after_s, target, duration_s, size))

    def on_bias(self, number, action):
        """Call `action` as the bias comes on for the `number`th time."""

        def listen(event):
            if event.kind == "bias" and len(self.events("bias")) == number:
                action()

        self.listeners.append(listen)

    def during_bias(self, kind, target="", *, number=2, after_s=600.0, **options):
        self.on_bias(number, lambda: self.inject(kind, target, after_s=after_s, **options))

    def run(self):
        return self._checked(run_campaign, self.campaign, self.rig, self.database)

    def resume(self, after_s=0.0, **options):
        self.simulation.clock.sleep(after_s)
        return self._checked(resume_campaign, self.database, **options)

    def _checked(self, start, *arguments, **options):
        try:
            outcome = start(*arguments, simulation=self.simulation, on_event=self._hear, **options)
        finally:
            assert not self.truth.violations, self.truth.violations
        if outcome.is_rig_safe:
            assert not self.truth.hv_is_on
            assert not self.truth.tracer_is_on
            assert not self.truth.commanded
        return outcome

    def _hear(self, event):
        self.heard.append(event)
        for listener in self.listeners:
            listener(event)

    def events(self, kind):
        return [event for event in self.heard if event.kind == kind]

    def true_times(self, event):
        return [entry.time_s for entry in self.truth.events if entry.event == event]

    def module(self, name):
        return next(m for m in read_status(self.database).modules if m.name == name)

    def true_module(self, name):
        return self.truth.positions[self.module(name).position].module

    def sweeps(self, name=None):
        with CampaignDatabase(self.database) as database:
            return database.sweeps(name)

    def assert_bias_time_is_true(self, slack_s=1.0):
        """Counted time was all under bias, and the rest of the true time is marked unknown."""
        for module in read_status(self.database).modules:
            true_s = self.truth.positions[module.position].module.bias_s
            assert module.bias_hours * HOUR <= true_s + slack_s, (module, true_s)
            possible_s = (module.bias_hours + module.unknown_bias_hours) * HOUR
            assert true_s <= possible_s + slack_s, (module, true_s)
