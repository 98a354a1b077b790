"""The other models through real ports, and a real person's part."""

import os
import subprocess
import time

import pytest

from pidlab.config import example_path
from pidlab.store import read_status
from tests.support import edited

pytestmark = pytest.mark.realtime


@pytest.mark.parametrize(
    "models",
    [
        (
            "iseg-shr",
            "modbus-coils,board=wago-750",
            "keithley-2461",
            "watlow-f4t,framing=rtu,start=key",
        ),
        ("keithley-2410", "modbus-coils,framing=rtu", "keithley-2461", "weiss-simserv"),
    ],
    ids=["iseg", "2410"],
)
def test_check_and_the_smoke_campaign_on_other_models(lab, models):
    lab.serve(models=models)
    checked = lab.command("check", lab.rig, "--position", 1, "--position", 8)
    assert checked.returncode == 0, checked.stdout
    assert lab.times("hv_on") == []
    lab.assert_finished(lab.finish(lab.run()), slack_s=1)


def test_the_operator_confirms_by_command_and_by_enter(lab):
    lab.serve()
    text = lab.rig.read_text("utf-8")
    hv = text[text.index("[hv]") : text.index("[matrix]")]
    lab.rig.write_text(text.replace(hv, '[hv]\nmodel = "manual-hv"\ncharging = "1 s"\n'), "utf-8")
    campaign = lab.folder / "campaign.toml"
    campaign.write_text(
        edited(example_path("smoke").read_text("utf-8"), '"15 s"', '"5 s"'), "utf-8"
    )
    keyboard, terminal = os.openpty()
    os.write(keyboard, b"\n")  # typed before anything was asked
    controller = lab.run(campaign, stdin=terminal)

    def is_asked(words):
        return lab.database.exists() and words in (read_status(lab.database).operator_task or "")

    lab.wait_for(lambda: is_asked("OFF"))
    time.sleep(5)
    assert is_asked("OFF")
    assert "Confirmed: Have the tester OFF" in lab.command("confirm", "--db", lab.database).stdout
    for words in ("ON at -1000 V", "OFF"):
        lab.wait_for(lambda words=words: is_asked(words))
        time.sleep(2.5)
        os.write(keyboard, b"\n")
    assert lab.finish(controller).returncode == 0
    assert 7.5 < read_status(lab.database).modules[0].bias_hours * 3600 < 14
    unheard = lab.finish(lab.start("off", lab.rig, stdin=subprocess.DEVNULL))
    assert (unheard.returncode, "DANGER" in unheard.stderr) == (3, True)
    os.write(keyboard, b"y\n")
    assert lab.finish(lab.start("off", lab.rig, stdin=terminal)).returncode == 0
    os.close(keyboard)
    os.close(terminal)
