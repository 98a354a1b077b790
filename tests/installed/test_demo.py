"""The package as a user gets it: outside the checkout, from a wheel and from a git URL."""

import json
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.support import sql

pytestmark = pytest.mark.slow
CHECKOUT = Path(__file__).parents[2]


@pytest.mark.parametrize(("source", "seed"), [("wheel", 0), ("git", 42)])
def test_the_demo_finds_hackes_constants(tmp_path, source, seed):
    def call(*command):
        return subprocess.run(command, cwd=tmp_path, check=True, stdout=subprocess.PIPE).stdout

    package = f"git+{CHECKOUT.as_uri()}"
    if source == "wheel":
        call(sys.executable, "-m", "build", "--outdir", "dist", CHECKOUT)
        (package,) = tmp_path.glob("dist/*.whl")
    call(sys.executable, "-m", "venv", "env")
    scripts = Path(sysconfig.get_path("scripts", "venv", {"base": tmp_path / "env"}))
    call(scripts / "python", "-m", "pip", "install", "--quiet", package)

    result = json.loads(call(scripts / "pidlab", "demo", "--seed", str(seed), "--json"))
    assert result["peck"]["E_eV"]["value"] == pytest.approx(1.76, abs=0.15)
    assert result["peck"]["B"]["value"] == pytest.approx(14.24, abs=2.5)
    counts = [sql(path, "SELECT count(*) FROM modules")[0][0] for path in result["databases"]]
    assert sorted(counts) == [2, 3, 5, 5, 5]
    assert Path(result["figure"]).read_bytes().startswith(b"\x89PNG")
    assert "SIMULATED DATA" in Path(result["report"]).read_text("utf-8")
    assert len(list(tmp_path.glob("env/**/pidlab/web/page/*"))) == 7
    call(scripts / "pidlab", "init", "lab")
    call(scripts / "pidlab", "plan", "lab/campaign.toml", "--rig", "lab/rig.toml")
