"""The manual's example package, installed as it is printed."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow
PAGE = Path(__file__).parents[2] / "docs" / "drivers.md"


def test_the_manuals_driver_installs_and_keeps_its_contract(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    files = re.findall(
        r"^`(\S+)`:\n\n```\w+\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )
    assert len(files) == 4
    for name, text in files:
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).write_text(text, encoding="utf-8")

    def python(*arguments):
        return subprocess.run(
            [sys.executable, "-m", *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(site)},
            capture_output=True,
            text=True,
        )

    assert python("pip", "install", "--target", site, source).returncode == 0
    listed = json.loads(python("pidlab", "drivers", "--json").stdout)["drivers"]
    assert (listed[-1]["model"], listed[-1]["role"]) == ("example-oven", "chamber")
    tested = python("pytest", "-q", source / "test_oven.py")
    assert tested.returncode == 0, tested.stdout
    assert int(re.search(r"(\d+) passed", tested.stdout)[1]) > 25

    # The contract must be able to fail: this driver takes a late reply for its identity.
    driver = site / "pidlab_oven" / "__init__.py"
    driver.write_text(
        driver.read_text("utf-8").replace('reply.startswith("OVEN")', "True"), "utf-8"
    )
    (source / "test_oven.py").rename(tmp_path / "test_oven.py")
    assert (
        "test_a_bad_reply_is_never_a_wrong_value" in python("pytest", "-q", "test_oven.py").stdout
    )

    driver.write_text("import a_missing_package\n", "utf-8")
    broken = python("pidlab", "drivers", "--json")
    assert len(json.loads(broken.stdout)["drivers"]) == len(listed) - 1
    assert "example-oven cannot be loaded" in broken.stderr
