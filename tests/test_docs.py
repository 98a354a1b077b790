import re
from pathlib import Path

import pytest

from pidlab.config._toml import Table
from pidlab_sim import FAULT_KINDS
from tests.released.surface import commands_and_options

ROOT = Path(__file__).parents[1]
PAGES = {
    path: path.read_text("utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}


def test_every_test_that_the_docs_name_exists():
    source = "".join(path.read_text("utf-8") for path in ROOT.glob("tests/**/*.py"))
    named = re.findall(r"`(test_\w+)`", "".join(PAGES.values()))
    assert len(named) > 20
    assert [name for name in named if f"def {name}(" not in source] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_and_paths_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", PAGES[page]):
        path = (page.parent / target).resolve() if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall("(?m)^#+ (.*)", PAGES[path].lower())
            assert anchor in [re.sub(r"[^a-z0-9 -]", "", h).replace(" ", "-") for h in headings]
    for source in re.findall(r"`(pidlab(?:_drivers)?/\S+\.py)`", PAGES[page]):
        assert (ROOT / source).exists() or (ROOT / "drivers" / source).exists(), source


def test_the_options_and_commands_that_the_docs_name_exist():
    text, commands = "".join(PAGES.values()), dict(commands_and_options())
    options = {"--help", *(option for own in commands.values() for option in own)}
    of_pip = {"--no-index", "--find-links"}
    assert set(re.findall(r"(?<=[` \[])--[a-z][a-z0-9-]+", text)) - options - of_pip == set()
    named = set(re.findall(r"`pidlab ((?:fit |sim )?[a-z]+)", text))
    assert named - set(commands) == set()
    assert [name for name in commands if not re.search(f"(`|pidlab ){name}\\b", text)] == []


def test_every_key_of_the_files_is_documented():
    def tables(base):
        for table in base.__subclasses__():
            yield from [table, *tables(table)]

    text = "".join(PAGES.values())
    keys = {
        name.removesuffix("_s")
        for table in tables(Table)
        if table.__module__.startswith("pidlab.config")
        for name in table.model_fields
    }
    assert [key for key in keys if not re.search(rf"[`\[ ]{key}(_s)?([`\]]| =)", text)] == []


def test_every_kind_of_fault_is_documented():
    assert [
        kind for kind in FAULT_KINDS if f"`{kind}`" not in PAGES[ROOT / "docs/simulation.md"]
    ] == []
