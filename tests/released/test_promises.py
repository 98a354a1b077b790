"""What a release offered and stored must go on working. The files here are never made again."""

import lzma
from pathlib import Path

import pytest

from pidlab.formats import load_fit
from pidlab.store import CampaignDatabase, el_images, leakage_points
from tests.released.surface import listed, surface

HERE = Path(__file__).parent


def still_serves(old, new):
    if any(word.startswith("--") for word in old):
        return set(old) <= set(new)

    def bare(word):
        return word.strip("*=")

    positional = [bare(word) for word in old if not word.startswith("*")]
    return (
        [word.rstrip("=") for word in new[: len(positional)]] == positional
        and set(map(bare, old)) <= set(map(bare, new))
        and {bare(w) for w in new if "=" not in w} <= {bare(w) for w in old if "=" not in w}
    )


def test_the_public_surface_only_grows():
    old, new = listed(), surface()
    assert [name for name in old if name not in new or not still_serves(old[name], new[name])] == []
    assert old == new, "If the addition is meant to be public: python -m tests.released.surface"


def test_a_database_of_schema_0001_opens_whole_and_resumes(pidlab):
    """A simulated campaign with a staircase, stopped by an open door in its third period."""
    Path("old.db").write_bytes(lzma.decompress((HERE / "schema-0001.sqlite.xz").read_bytes()))
    with CampaignDatabase("old.db") as database:
        parts = (
            database.sweeps(),
            database.events(),
            leakage_points(database),
            el_images(database),
        )
        assert [len(part) for part in parts] == [12, 6, 4, 1]
        assert sum(1 for _ in database.exchanges()) == 3846
        readings = database.readings("temperature_c", "A")[1]
    assert max(readings) == pytest.approx(85, abs=1)
    before = pidlab("status", "--db", "old.db", "--json").json
    assert (before["state"], before["modules"][0]["bias_hours"]) == (
        "failed",
        pytest.approx(10.299845),
    )
    assert pidlab("resume", "--db", "old.db").code == 0
    after = pidlab("status", "--db", "old.db", "--json").json
    assert (after["state"], after["modules"][0]["bias_hours"]) == (
        "finished",
        pytest.approx(12, abs=1e-3),
    )
    assert pidlab("report", "old.db", "--json").json["summary"].startswith("Of 2 modules, 2 pass")


def test_a_saved_fit_of_format_1():
    model = load_fit(HERE / "fit-1.json").model
    assert (*model.e_ev, model.b.value) == pytest.approx(
        (1.76668, 1.65551, 1.87784, 14.7635), rel=1e-5
    )
