"""The page on a phone and on a laptop, in Chromium and in Firefox."""

import shutil
from contextlib import contextmanager

import pytest

from apenv_leaderboard.report.build import write_reports
from made_up import rows
from support import wait_for

pytestmark = pytest.mark.slow
SOLVERS = ["hybrid", "ppo_search", "genetic", "tabu", "milp", "annealing", "ls", "lp"]


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("layout")
    about = {"prefix": "villages-1000-cheap-tight-short-even-", "lower_bound": 1000.123456}
    results = []
    for seed in (0, 1):
        costs = {name: [1234.56789 + at + seed] * 30 for at, name in enumerate(SOLVERS)}
        results += rows(costs, seed=seed, **about)
    write_reports(results, folder)
    return folder


def installed(*names):
    return next(filter(None, map(shutil.which, names)), None) or pytest.skip(f"needs {names[0]}")


@contextmanager
def chromium(folder):
    playwright = pytest.importorskip("playwright.sync_api")
    path = installed("chromium", "chromium-browser", "google-chrome")
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=path).new_context(offline=True).new_page()

        def opened(width):
            page.set_viewport_size({"width": width, "height": 800})
            page.goto((folder / "report.html").as_uri())
            return page.evaluate

        yield opened


@contextmanager
def firefox(folder):
    marionette = pytest.importorskip("marionette_driver.marionette")
    path, log = installed("firefox-esr", "firefox"), str(folder / "firefox.log")
    browser = marionette.Marionette(bin=path, headless=True, port=0, gecko_log=log)

    def opened(width):
        # Its window cannot be as narrow as a phone, but a frame can.
        frame = f'<iframe src="report.html" width="{width}" height="800"></iframe>'
        (folder / "frame.html").write_text(frame)
        browser.navigate((folder / "frame.html").as_uri())
        browser.switch_to_frame(0)
        return lambda expression: browser.execute_script(f"return {expression}")

    try:
        browser.start_session()
        browser.set_window_rect(width=1400, height=1000)
        yield opened
    finally:
        browser.cleanup()


@pytest.fixture(scope="module", params=[chromium, firefox])
def opened(request, report):
    """Opens the page at a width, and gives a function that evaluates JavaScript in it."""
    with request.param(report) as open_at:
        yield open_at


def element(selector):
    return f"document.querySelector({selector!r})"


def test_on_a_phone_hidden_columns_are_announced_and_the_names_stay(opened):
    run = opened(360)
    assert run("document.documentElement.scrollWidth") <= 360
    wait_for(lambda: "more columns" in run(element("#ranking .cue") + ".innerText"), 10)
    run(element("#ranking .scroll") + ".scrollLeft = 1000")
    wait_for(lambda: "Scroll back" in run(element("#ranking .cue") + ".innerText"), 10)
    name = element("#ranking td.name")
    assert run(f"{name}.innerText") == "hybrid"
    assert 0 <= run(f"{name}.getBoundingClientRect().left") < 20
    assert run(element("#ranking th:last-child") + ".getBoundingClientRect().right") <= 360


def test_on_a_laptop_no_table_is_cut_off(opened):
    run = opened(1280)
    tables = "[...document.querySelectorAll('.scroll')]"
    assert run(f"{tables}.filter(one => one.scrollWidth > one.clientWidth).length") == 0
    assert run(f"{tables}.filter(one => one.scrollHeight > one.clientHeight).length") == 0


def test_each_run_has_its_cost_and_its_gap(opened):
    run, cell = opened(1280), element("#instances td details")
    assert run(f"{cell}.innerText").split() == ["0.041%", "1,235.068"]
    run(f"{cell}.firstElementChild.click()")
    assert "seed 1: 1,235.568 (0.081%)" in run(f"{cell}.innerText")


def test_only_headings_that_sort_look_as_if_they_did(opened):
    run = opened(1280)
    headings = "[...document.querySelectorAll('{} th > *')]"
    marks = f"{headings}.map(heading => getComputedStyle(heading, '::after').content)"
    assert all("↕" in mark for mark in run(marks.format("#ranking")))
    assert set(run(marks.format("#wins"))) == {"none"}
    run(element("#ranking th.name button") + ".click()")
    assert run(element("#ranking td.name") + ".innerText") == "annealing"


def test_every_link_leads_to_a_file_and_every_spreadsheet_is_linked(opened, report):
    links = opened(1280)("[...document.links].map(link => link.getAttribute('href'))")
    files = [path for path in report.rglob("*") if path.suffix in (".csv", ".pdf", ".tex")]
    assert {link for link in links if not link.startswith("#")} == {
        path.relative_to(report).as_posix() for path in files
    }
