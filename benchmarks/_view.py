"""How long the live view's server takes to answer, on a long campaign."""

import time

from starlette.testclient import TestClient

from benchmarks._commands import twenty_modules
from benchmarks._timing import Row
from pidlab.config import example_rig
from pidlab.web import create_app
from tests.support import Trial

_PATHS = ("", "/0/readings?points=600", "/0/power", "/0/curves", "/0/events")


def live_view(folder):
    trial = Trial(folder, twenty_modules(2000), example_rig(positions=20, poll_every="5 min"))
    assert trial.run().state == "finished"
    client = TestClient(create_app([trial.database]), base_url="http://127.0.0.1")

    def page_s():
        started_s = time.perf_counter()
        for path in _PATHS:
            client.get(f"/api/campaigns{path}").raise_for_status()
        return time.perf_counter() - started_s

    first_s, later_s = page_s(), sorted(page_s() for _ in range(5))[2]
    found = f"{later_s:.2g} s; the first time {first_s:.2g} s"
    yield Row("All of the live view's data, 2,000 h of 20 modules", found, "1 s", later_s <= 1)
