import os
import time

import pytest
from starlette.testclient import TestClient

from pidlab.campaign._logbook import start_logbook
from pidlab.store import read_status
from pidlab.web import create_app
from tests.support import sql

PARTS = ("power", "readings", "curves", "events")


def client_of(*databases, **options):
    return TestClient(create_app(databases, **options), base_url="http://127.0.0.1:8750")


def card(client):
    return client.get("/api/campaigns").json()["campaigns"][0]


def test_a_finished_campaign_is_served_and_left_as_it_was(finished):
    before, client = finished.database.read_bytes(), client_of(finished.database)
    power, readings, curves, events = (client.get(f"/api/campaigns/0/{p}").json() for p in PARTS)
    assert (card(client)["health"], card(client)["bias"], card(client)["is_live"]) == (
        "done",
        "off",
        False,
    )
    true_p_rel = finished.true_module("A").true_p_rel
    assert power["modules"][0]["p_rel"][-1] == pytest.approx(true_p_rel, abs=0.003)
    assert power["modules"][2]["hours"] == pytest.approx(power["modules"][0]["hours"], abs=1e-3)
    assert max(readings["chamber_temperature_c"]["value"]) == pytest.approx(85, abs=1)
    assert [(b["temperature_c"], b["tolerance_k"]) for b in readings["bands"]] == [(85, 2)]
    assert [round(curves["curves"][n]["bias_hours"]) for n in (0, -1)] == [0, 72]
    assert events["events"][0]["message"] == "Finished."
    assert finished.database.read_bytes() == before


def test_files_of_one_name_are_told_apart_by_their_folders(finished, tmp_path):
    paths = [tmp_path / name for name in ("left/test.db", "right/test.db", "left/other.db")]
    for path in paths:
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(finished.database.read_bytes())
    cards = client_of(*paths).get("/api/campaigns").json()["campaigns"]
    files = [found["file"].replace(os.sep, "/") for found in cards]
    assert files == ["left/test.db", "right/test.db", "other.db"]


def test_thinned_readings_keep_a_spike(finished, tmp_path):
    (copy := tmp_path / "copy.db").write_bytes(finished.database.read_bytes())
    own = (
        "SELECT id FROM readings WHERE quantity = 'leakage_a' AND module_id = 1 LIMIT 1 OFFSET 200"
    )
    sql(copy, f"UPDATE readings SET value = -5e-5 WHERE id = ({own})")
    found = client_of(copy).get("/api/campaigns/0/readings?points=20").json()
    values = found["modules"][0]["leakage_a"]["value"]
    assert len(values) < 30
    assert -5e-5 in values


def test_only_its_own_names_and_only_reading(finished):
    client = client_of(finished.database, allowed_hosts=["LabPC"])
    for host, code in (
        ("localhost", 200),
        ("[::1]:1", 200),
        ("labpc:8750", 200),
        ("other.example", 400),
    ):
        assert client.get("/", headers={"Host": host}).status_code == code
    refusals = {"1/power": 404, "0/curves?module=Z": 404, "0/readings?points=nan": 400}
    for path, code in refusals.items():
        answer = client.get(f"/api/campaigns/{path}")
        assert (answer.status_code, list(answer.json())) == (code, ["error"])
    assert client.post("/api/campaigns").status_code == 405


def test_a_running_campaign_goes_live_stale_and_tripped(trial):
    seen = []

    def look():
        seen.append(card(client_of(trial.database)))
        long_ago_s = time.time() - 3600
        for file in trial.database.parent.glob("test.db*"):
            os.utime(file, (long_ago_s, long_ago_s))
        seen.append(card(client_of(trial.database)))

    def when_biased(_):
        if not seen and trial.truth.hv_is_on and read_status(trial.database).bias == "on":
            look()

    trial.truth.on_climate_step = when_biased
    trial.during_bias("hv_trip")
    assert trial.run().state == "failed"
    seen.append(card(client_of(trial.database)))
    assert [(c["health"], c["bias"], c["is_live"], c["ends_s"] is None) for c in seen] == [
        ("ok", "on", True, False),
        ("alarm", "unknown", False, True),
        ("alarm", "off", False, True),
    ]
    assert "tripped" in seen[-1]["detail"]


def test_an_empty_campaign_and_one_that_vanishes(trial):
    start_logbook(trial.database, trial.campaign, trial.rig, None, 1.7e9)
    client = client_of(trial.database)
    assert [client.get(f"/api/campaigns/0/{part}").status_code for part in PARTS] == [200] * 4
    assert (card(client)["headline"], card(client)["reading_age_s"]) == (
        "The controller has died",
        None,
    )
    trial.database.unlink()
    assert (card(client)["headline"], card(client)["bias"]) == ("Cannot be read", "unknown")
    assert client.get("/api/campaigns/0/power").status_code == 503
