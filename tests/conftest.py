import json
import sys

import hypothesis
import pytest

from pidlab.cli import main
from pidlab.cli._process import tune_process
from pidlab.config import Campaign
from tests.support import REFERENCE, Trial, bias_stage, campaign_of

hypothesis.settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
hypothesis.settings.load_profile("seeded")


def pytest_configure():
    tune_process()  # the workers inherit its single thread for matrices


@pytest.fixture
def trial(tmp_path):
    return Trial(tmp_path)


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """72 h at 85 °C, with 25 °C sweeps at the start, on the way and at the end. Read only."""
    stress = bias_stage("72 h", "4 h", celsius=85, extra='reference_at = ["48 h"]')
    text = campaign_of(REFERENCE, stress, REFERENCE).text.replace('"2 min"', '"10 min"')
    campaign = Campaign.from_text(text.replace('"5 min"', '"40 min"'), "campaign.toml")
    done = Trial(tmp_path_factory.mktemp("finished"), campaign)
    assert done.run().state == "finished"
    return done


class Result:
    def __init__(self, code, captured):
        self.code, self.out, self.err = code, captured.out, captured.err

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def pidlab(tmp_path, monkeypatch, capsys):
    """The command, run in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["pidlab", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit_:
            main()
        result = Result(exit_.value.code or 0, capsys.readouterr())
        assert "violation" not in result.err
        return result

    return run
