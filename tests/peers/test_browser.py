"""Headless Chromium, on the live view and the report."""

import contextlib
import io
import re
import shutil

import pytest

from pidlab.report import write_report
from tests.lab import Lab
from tests.support import edited, example_text

pytestmark = pytest.mark.peers
NAME = "<script>document.title=1</script><b>"


@pytest.fixture
def page():
    from playwright import sync_api

    sync_api.expect.set_options(timeout=90_000)
    with sync_api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        page, problems = browser.new_page(), []
        page.on("pageerror", problems.append)
        # The PC may be offline.
        own = re.compile(r"http://127\.0\.0\.1:|data:|blob:|file:")
        page.on("request", lambda asked: own.match(asked.url) or problems.append(asked.url))
        yield page
        assert problems == []


@pytest.fixture
def labs(tmp_path):
    """Two running campaigns. The second's tester trips."""
    text = edited(example_text("smoke"), '"15 s"', '"10 min"', '"M1"', f'"{NAME}"')
    trips = "".join(f'[[faults]]\nkind = "hv_trip"\nat = "{s} s"\n' for s in range(40, 200, 7))
    with contextlib.ExitStack() as stack:
        both = []
        for name, scenario in (("steady", ""), ("tripping", trips)):
            (folder := tmp_path / name).mkdir()
            (folder / "long.toml").write_text(text, "utf-8")
            both.append(lab := stack.enter_context(contextlib.closing(Lab(folder))))
            lab.serve(scenario)
            lab.controller = lab.run_until_biased(campaign="long.toml")
        yield both


def test_the_view_follows_running_campaigns(labs, page):
    from playwright.sync_api import expect

    server = labs[0].start("serve", *(lab.database for lab in labs), "--port", 0)
    page.goto(re.search(r"http://\S+", server.stderr.readline())[0])
    steady, tripping = (page.locator(".card").nth(n) for n in (0, 1))
    expect(steady).to_contain_text(re.compile("HIGH VOLTAGE ON.*All is well", re.DOTALL))

    def more_points(chart):
        count = f"document.getElementById('{chart}').data?.[0]?.x.length"
        page.wait_for_function(f"() => {count}", timeout=90_000)
        page.wait_for_function(f"n => {count} > n", arg=page.evaluate(count), timeout=90_000)

    more_points("temperature")
    more_points("power")
    expect(page.locator("#modules")).to_contain_text(NAME)
    assert page.locator("main b, main script").count() == 0

    page.locator("#leakage").scroll_into_view_if_needed()
    box = page.locator("#leakage .nsewdrag").bounding_box()
    with page.expect_request(re.compile("readings.*from=")):
        page.mouse.move(box["x"] + 50, box["y"] + 50)
        page.mouse.down()
        page.mouse.move(box["x"] + 250, box["y"] + 52, steps=5)
        page.mouse.up()
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")

    expect(tripping).to_contain_text(re.compile("Voltage off.*Safety stop.*tripped", re.DOTALL))
    labs[0].guardian_of(labs[0].controller)
    labs[0].controller.kill()
    expect(steady).to_contain_text("The controller has died")
    expect(steady).not_to_contain_text("HIGH VOLTAGE ON")
    server.terminate()
    expect(page.locator("#lost")).to_be_visible()
    expect(steady).to_contain_text("VOLTAGE MAY BE ON")


def test_the_report_prints_and_saves_its_figures(finished, page, tmp_path):
    from pypdf import PdfReader

    page.goto(write_report([finished.database], tmp_path / "report.html").path.as_uri())
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 500)")
    for kind, start in (("SVG", b"<?xml"), ("PNG", b"\x89PNG")):
        with page.expect_download() as saved:
            page.get_by_role("button", name=kind).first.click()
        assert saved.value.path().read_bytes().startswith(start)
    pages = [sheet.extract_text() for sheet in PdfReader(io.BytesIO(page.pdf())).pages]
    assert len(pages) > 3
    assert all("SIMULATED DATA" in text for text in pages)
