"""What a report gives a paper, against a calculation by hand."""

import csv
import math
import shutil
import subprocess

import pytest

from apenv_leaderboard.report.build import write_reports
from apenv_leaderboard.report.findings import Findings
from apenv_leaderboard.report.latex import latex_document
from made_up import rows
from support import cli

BUDGET = {"time_limit": 10, "iteration_limit": 100, "seconds": 10, "iterations": 100}
SMALL = BUDGET | {"family": "diaz", "sites": 3, "meters": 10, "links": 25, "prefix": "p"}
LARGE = BUDGET | {"family": "holmberg", "sites": 4, "meters": 50, "links": 90, "prefix": "q"}
RESULTS = [
    *rows({"a": [100]}, trace=[(1, 101), (4, 100)], trace_iterations=[10, 40], **SMALL),
    *rows({"a": [204]}, trace=[(2, 204)], trace_iterations=[20], **LARGE),
    *rows({"b": ["declined"]}, **SMALL | {"seconds": 0, "iterations": 0}),
    *rows({"b": [200]}, trace=[(3, 200)], trace_iterations=[30], lower_bound=200, **LARGE),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_reports(RESULTS, folder := tmp_path_factory.mktemp("paper"), targets=[1])
    return folder


def table(path):
    return list(csv.reader(path.read_text(encoding="utf-8-sig").splitlines()))


def points(path, solver):
    return [tuple(map(float, line[1:])) for line in table(path) if line[0] == solver]


def test_the_expected_running_time_charges_runs_that_miss_the_target():
    findings = Findings(RESULTS, targets=[0, 2, 1])
    times = findings.run_times(findings.overall)
    expected = {target: own["a"].expected for target, own in times["seconds"].items()}
    assert expected == {0.02: (1 + 2) / 2, 0.01: 1 + 10, 0: 4 + 10}
    # Declining took no time, but costs the whole budget.
    assert (times["seconds"][0]["b"].expected, times["iterations"][0]["b"].expected) == (13, 130)
    assert findings.run_times(findings.families[0])["seconds"][0]["b"].expected == math.inf


def test_the_targets_are_in_a_file(folder):
    header, first, *_ = table(folder / "targets.csv")
    assert header == ["family", "solver", "unit", "target", "runs", "reached", "share", "ert"]
    assert first == ["overall", "a", "seconds", "0.01", "2", "1", "0.5", "11.0"]


def test_every_chart_of_the_page_is_a_pdf_with_its_data(folder):
    figures = folder / "figures"
    charts = sorted(figures.glob("*.pdf"))
    assert len(charts) == (folder / "report.html").read_text("utf-8").count("<img")
    for chart in charts:
        assert chart.read_bytes().startswith(b"%PDF") and b"/Type3" not in chart.read_bytes()
        assert {line[0] for line in table(chart.with_suffix(".csv"))} == {"solver", "a", "b"}
    assert points(figures / "target-1-by-steps.csv", "a") == [(0, 0), (10, 0.5), (100, 0.5)]
    assert points(figures / "gap-by-size.csv", "a") == [(10, 0), (50, pytest.approx(0.02))]
    assert points(figures / "gap-by-size.csv", "b") == [(10, 1), (50, 0)]
    assert points(figures / "time-to-best-by-size.csv", "a") == [(10, 4), (50, 2)]
    assert points(figures / "time-by-size.csv", "b") == [(50, 10)]


@pytest.mark.slow
def test_a_new_report_removes_its_stale_figures_and_no_others(folder, tmp_path):
    figures = shutil.copytree(folder / "figures", tmp_path / "figures")
    shutil.copy(figures / "target-1-by-seconds.pdf", figures / "kept.pdf")
    (tmp_path / "results.jsonl").write_text("".join(f"{r.model_dump_json()}\n" for r in RESULTS))
    assert cli("report", tmp_path, "--target", "0.5%").returncode == 0
    assert {path.stem for path in figures.glob("[tk][ae]*")} == {
        "kept",
        "target-0.5-by-seconds",
        "target-0.5-by-steps",
    }


@pytest.mark.slow
@pytest.mark.parametrize("target", ["-1", "nan", "close"])
def test_a_wrong_target_is_refused_before_anything_runs(target, tmp_path):
    done = cli("bench", "smoke", "--target", target, cwd=tmp_path)
    assert done.returncode == 2 and "in percent" in done.stderr and not any(tmp_path.iterdir())


def test_the_latex_table_has_a_row_for_each_instance_and_one_of_means():
    lines = [line for line in latex_document(Findings(RESULTS)).splitlines() if "&" in line]
    assert r"\multicolumn{3}{c}{{a}}" in lines[0]
    cells = [line.removesuffix(r"\\").replace("&", "").split() for line in lines[-3:]]
    charged = r"\rlap{$^\ddagger$}"
    assert [" ".join(line) for line in cells] == [
        rf"{{diaz}} {{p0}} 100 \textbf{{100}} 0.000 4.000 -- 100.000{charged} --",
        r"{holmberg} {q0} 200\rlap{$^*$} 204 2.000 2.000 \textbf{200} 0.000 3.000",
        f"Mean 150 152 1.000 3.000 -- 50.000{charged} --",
    ]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("solvers", [1, 3, 11])
def test_any_number_of_solvers_fits_on_the_page(solvers, tmp_path):
    costs = {f"solver number {at}": [123456.789 + at] * 2 for at in range(solvers)}
    results = [row for seed in (0, 1) for row in rows(costs, seed=seed, prefix="long-name-" * 3)]
    (tmp_path / "results.tex").write_text(latex_document(Findings(results)), encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "results.tex"]
    for _ in range(2):
        log = subprocess.check_output(command, cwd=tmp_path, text=True)
    assert "Overfull" not in log


@pytest.mark.slow
def test_results_have_a_column_for_each_size_axis_and_parameter(tmp_path):
    about = {
        "axes": {"meters": "1,000", "tilt": "-0.5", "code": "007", 'a,"b"': "x"},
        "parameters": {"tenure": 8, "seed": [1, 2]},
        "source": {"scenario": "rural", "parameters": {"tenure": 0.5}},
    }
    results = rows({"a": [1]}, sites=3, meters=1000, links=25, group="g", **about)
    write_reports(results + rows({"old": [1]}, assignment=[0, 0], prefix="j"), tmp_path)
    header, new, old = (line[17:] for line in table(tmp_path / "results.csv"))
    assert dict(zip(header, new, strict=True)) == {
        **{"sites": "3", "meters": "1000", "links": "25", "group": "g"},
        **{"time_limit": "", "iteration_limit": ""},
        **{"axis_meters": "1000", "tilt": "-0.5", "code": "007", 'a,"b"': "x"},
        **{"tenure": "8", "parameter_seed": "[1, 2]", "instance_tenure": "0.5"},
    }
    assert old[:3] == ["", "2", ""] and not any(old[3:])
