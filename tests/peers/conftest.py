"""Other people's clients, against `pidlab sim instrument` on loopback."""

import re
import subprocess
import sys

import pytest


@pytest.fixture
def served():
    """Starts a simulator, and gives its port, or with --serial its path."""
    started = []

    def serve(model, *options):
        command = [sys.executable, "-m", "pidlab", "sim", "instrument", model, *options]
        started.append(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
        address = re.search(r" on (\S+)\. Ctrl", started[-1].stderr.readline())[1]
        return address if options else int(address.rpartition(":")[2])

    yield serve
    for process in started:
        process.terminate()
        assert "Traceback" not in process.communicate(timeout=10)[1]
