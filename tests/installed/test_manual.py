"""The manual's commands and code, run as they are printed, in one folder."""

import contextlib
import re
import shlex
import shutil
import urllib.request
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.lab import Lab
from tests.support import PVLIB_DATA, picture_of, write_light_curve

pytestmark = pytest.mark.slow
DOCS = Path(__file__).parents[2] / "docs"
FIRST = DOCS / "first-campaign.md"


def blocks(page):
    """Without those that the example package's test takes, each under its file's name."""
    text = re.sub(r"(?ms)^`\S+`:\n\n```.*?^```", "", page.read_text("utf-8"))
    return re.findall(r"(?ms)^```(sh|python)\n(.*?)^```", text)


def supply_the_users_files(lab):
    for name in ("723170TYA.CSV", "12839.tm2"):
        shutil.copy(PVLIB_DATA / name, lab.folder)
    for name, level, shunt_ohm in (("before", 200.0, 900), ("after", 150.0, 25)):
        image = Image.fromarray(picture_of(np.full((6, 10), level)).astype("u1"))
        image.save(lab.folder / f"{name}.png")
        write_light_curve(lab.folder / f"{name}.csv", shunt_ohm)
    (lab.folder / "series.csv").write_text("temperature_c,pmax_w\n30,196\n40,188\n55,177\n")
    assert lab.command("export", "rehearsal.db", "--out", "old-test").returncode == 0
    assert lab.finish(lab.start("demo"), 600).returncode == 0


def type_in(lab, line):
    words = shlex.split(line, comments=True)
    if words[0] == "cd":
        lab.folder /= words[1]
        return
    assert words.pop(0) == "pidlab"
    target = words.pop() if words[-2] == ">" and words.pop(-2) else None
    if words[0] in ("run", "check") and "--simulate" not in words:
        words += ["--simulate", *["--yes"] * ("--resistor-megohms" in words)]
    if words[0] == "serve":
        server = lab.start(*words, "--port", 0)
        address = re.search(r"http://\S+", server.stderr.readline())[0]
        with urllib.request.urlopen(f"{address}api/campaigns") as answer:
            assert b'"finished"' in answer.read()
        server.terminate()
        return
    result = lab.command(*words)
    assert result.returncode == 0, f"{line}\n{result.stdout}{result.stderr}"
    if target:
        (lab.folder / target).write_text(result.stdout, "utf-8")


def test_every_example_runs(tmp_path, monkeypatch):
    pages, count = [FIRST, *sorted(set(DOCS.glob("*.md")) - {FIRST})], 0
    with contextlib.closing(Lab(tmp_path)) as lab:
        for page in pages:
            for language, code in blocks(page):
                count += 1
                if language == "sh":
                    for line in code.splitlines():
                        type_in(lab, line)
                    continue
                if "COM3" in code:
                    tester = lab.start("sim", "instrument", "kikusui-tos7210s", "--serial")
                    port = re.search(r" on (\S+)\. Ctrl", tester.stderr.readline())[1]
                    code = code.replace("COM3", port)
                monkeypatch.chdir(lab.folder)
                exec(code, {})
            if page == FIRST:
                supply_the_users_files(lab)
    assert count > 18
