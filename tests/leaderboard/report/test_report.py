import csv
import shutil

import matplotlib
import pytest

from apenv.records import Mark
from apenv_leaderboard.history import entry_of
from apenv_leaderboard.report.build import write_reports
from apenv_leaderboard.row import Row
from apenv_leaderboard.store import read_rows
from support import SAMPLES, cli

HOSTILE = "=<img src=x onerror=\"document.title='taken'\">|[a](b) $\\bad$"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    costs = {"zeta": 100.0, "alpha": 109.0, "mid": 110.0}
    about = {"axes": {HOSTILE: HOSTILE}, "record": Mark(cost=101, found_by=HOSTILE)}
    places = (about | {"instance": HOSTILE, "family": HOSTILE}, {"instance": "i"})
    rows = [
        Row(solver=solver, seed=0, status="feasible", cost=cost, **place)
        for solver, cost in costs.items()
        for place in places
    ]
    texts = dict.fromkeys(("solver", "message", "suite"), HOSTILE)
    rows += [Row(seed=0, status="error", **texts, **place) for place in places]
    write_reports(rows, folder, [entry_of(rows, HOSTILE)])
    return folder


@pytest.fixture(scope="module")
def page(report):
    playwright = pytest.importorskip("playwright.sync_api")
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (chromium := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("Chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium).new_context(offline=True).new_page()
        page.fetched = []
        page.on("request", lambda request: page.fetched.append(request.url))
        page.goto((report / "report.html").as_uri())
        yield page


@pytest.mark.slow
def test_columns_sort_in_a_browser(page):
    def solvers_after_clicking(heading):
        page.locator("#ranking th", has_text=heading).first.click()
        return page.locator("#ranking tbody td:nth-child(2)").all_inner_texts()

    assert solvers_after_clicking("Solver") == [HOSTILE, "alpha", "mid", "zeta"]
    assert solvers_after_clicking("Mean gap") == ["zeta", "alpha", "mid", HOSTILE]
    assert solvers_after_clicking("Mean gap") == [HOSTILE, "mid", "alpha", "zeta"]


def test_the_page_is_self_contained_and_fits_a_phone(page):
    assert [url for url in page.fetched if not url.startswith("data:")] == [page.url]
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_users_text_stays_text_in_the_page(page):
    assert page.title() == f"Leaderboard: {HOSTILE}"
    assert page.locator("#failures td").last.inner_text() == HOSTILE
    for section in ("answer", "wins", "where", "budget", "history", "records", "instances"):
        assert HOSTILE in page.locator(f"#{section}").inner_text()
    assert not page.locator("img[onerror]").count()


def test_users_text_stays_text_in_markdown_and_csv(report):
    markdown = (report / "leaderboard.md").read_text(encoding="utf-8")
    assert "<img" not in markdown and r"&gt;\|\[a\](b) \$\\bad\$" in markdown
    assert "![" not in markdown
    for path in report.rglob("*.csv"):
        cells = {cell for row in csv.reader(path.read_text().splitlines()) for cell in row}
        assert f"'{HOSTILE}" in cells and not any(cell.startswith("=") for cell in cells)


@pytest.mark.slow
def test_reports_are_rebuilt_from_the_results_alone(tmp_path):
    shutil.copy(SAMPLES / "results-v1.jsonl", tmp_path / "results.jsonl")
    assert cli("report", tmp_path).returncode == 0
    assert "data:image/png" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "| 1 | hybrid | 100% | 0.000% |" in (tmp_path / "leaderboard.md").read_text("utf-8")


@pytest.mark.slow
def test_the_paper_is_reproduced(tmp_path):
    done = cli("reproduce", "--draws", 1, "--out", tmp_path)
    assert done.returncode == 0 and "| urban | ls | 26.1748 (9) | 26.71" in done.stdout
    pictures = {path.stem for path in tmp_path.glob("*.png")}
    assert pictures == {"table2", *(f"figure{number}" for number in range(2, 8))}


def test_control_characters_stay_out_of_csv_reports(tmp_path):
    texts = dict.fromkeys(("solver", "instance", "family", "message"), "a\x1b[2J\0b\r\nc")
    write_reports([Row(seed=0, status="error", **texts)], tmp_path)
    for name in ("leaderboard.csv", "results.csv"):
        _, line = (tmp_path / name).read_bytes().decode().splitlines()
        assert line.isprintable() and "a [2J b  c" in line


@pytest.mark.slow
def test_the_hosts_matplotlib_settings_leave_a_report_alone(tmp_path):
    rows, page = read_rows(SAMPLES / "results-v1.jsonl"), tmp_path / "report.html"
    write_reports(rows, tmp_path)
    plain = page.read_bytes()
    with matplotlib.rc_context({"text.usetex": True, "svg.fonttype": "none", "font.size": 30}):
        write_reports(rows, tmp_path)
    assert page.read_bytes() == plain
