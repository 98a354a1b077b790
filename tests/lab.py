"""Real processes against `pidlab sim serve`, through the real pyvisa and pyserial."""

import contextlib
import json
import subprocess
import sys
import time

import psutil
import pytest

from pidlab.config import Hookup, example_path, load_rig
from pidlab.store import read_status
from pidlab_drivers import Connection, link_to
from tests.support import edited


class Lab:
    def __init__(self, folder):
        self.folder = folder
        self.database = folder / "smoke.db"
        self.rig = folder / "rig.toml"
        self._started = []

    def start(self, *arguments, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
        command = [sys.executable, "-m", "pidlab", *map(str, arguments)]
        process = subprocess.Popen(command, cwd=self.folder, start_new_session=True, **options)
        self._started.append(psutil.Process(process.pid))
        return process

    def finish(self, process, timeout_s=150):
        out, err = process.communicate(timeout=timeout_s)
        assert "Traceback" not in err, err
        return subprocess.CompletedProcess(process.args, process.returncode, out, err)

    def command(self, *arguments):
        return self.finish(self.start(*arguments))

    def serve(self, scenario="", rig_edits=(), rig_extra="", models=()):
        (self.folder / "scenario.toml").write_text(scenario, encoding="utf-8")
        self.server = self.start(
            "sim",
            "serve",
            "--rig-out",
            self.rig,
            "--events",
            "events.jsonl",
            "--scenario",
            "scenario.toml",
            *(word for model in models for word in ("--model", model)),
        )
        self.wait_for(self.rig.exists)
        self.rig.write_text(edited(self.rig.read_text("utf-8"), *rig_edits) + rig_extra, "utf-8")

    def run(self, campaign=None, **options):
        campaign = campaign or example_path("smoke")
        return self.start("run", campaign, "--rig", self.rig, "--db", self.database, **options)

    def run_until_biased(self, period=1, **options):
        controller = self.run(**options)
        self.wait_for(lambda: len(self.times("hv_on")) == period)
        time.sleep(1)
        return controller

    def guardian_of(self, controller):
        (guardian,) = psutil.Process(controller.pid).children()
        self._started.append(guardian)
        return guardian

    def wait_for(self, condition, timeout_s=90):
        deadline_s = time.monotonic() + timeout_s
        while not condition():
            assert time.monotonic() < deadline_s, "waited in vain"
            time.sleep(0.05)

    def times(self, event):
        lines = (self.folder / "events.jsonl").read_text("utf-8").split("\n")[:-1]
        return [entry["time"] for entry in map(json.loads, lines) if entry["event"] == event]

    def true_bias_s(self):
        return sum(
            off - on for on, off in zip(self.times("hv_on"), self.times("hv_off"), strict=True)
        )

    def closed_relays(self):
        rig = load_rig(self.rig)
        line = Connection(link_to(rig.matrix.address), "matrix")
        with rig.matrix.build(Hookup({"matrix": line})) as matrix:
            return matrix.closed_relays(rig.relays)

    def assert_safe(self):
        assert len(self.times("hv_on")) == len(self.times("hv_off"))
        assert not self.closed_relays()

    def assert_finished(self, result, slack_s):
        assert result.returncode == 0, result.stderr
        status = read_status(self.database)
        assert (status.state, status.is_simulated) == ("finished", True)
        for module in status.modules:
            assert module.bias_hours * 3600 == pytest.approx(self.true_bias_s(), abs=slack_s)
            assert module.bias_hours * 3600 == pytest.approx(15, abs=3)
        self.assert_safe()

    def close(self):
        for process in reversed(self._started):
            with contextlib.suppress(psutil.Error):
                for child in process.children():
                    child.kill()
                process.kill()
