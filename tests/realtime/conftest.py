import contextlib

import pytest

from pidlab.campaign import replay_campaign
from tests.lab import Lab


@pytest.fixture
def empty_lab(tmp_path):
    with contextlib.closing(Lab(tmp_path)) as lab:
        yield lab


@pytest.fixture
def lab(empty_lab):
    yield empty_lab
    assert empty_lab.times("violation") == []
    empty_lab.close()
    # Whatever was done to it, a real-time recording replays.
    assert replay_campaign(empty_lab.database).divergence is None
