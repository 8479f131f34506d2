import json
import signal
import subprocess

import psutil
import pytest

import apenv
from apenv_leaderboard.running.bench import run_suite
from apenv_leaderboard.running.host import library_versions
from apenv_leaderboard.running.jobs import plan_jobs
from apenv_leaderboard.store import read_rows
from apenv_leaderboard.suite import BUILT_IN, Suite, load_suite
from support import APENV, cli, running, wait_for

PLUGIN = """
import os, pathlib, re, signal, sys, time
import numpy as np
import apenv
from helper import PAUSE

def good(instance, run, flavour=0):
    with open(os.environ["CALLS"], "a") as calls:
        print(os.getpid(), file=calls)
    print("noise on standard output")
    time.sleep(PAUSE)
    run.submit(apenv.Evaluator(instance).evaluate(np.ones(instance.n_sites, bool)).assignment)

def raises(instance, run): raise ValueError("<b>oops</b>")
def exits(instance, run): sys.exit(3)
def dies(instance, run): os.kill(os.getpid(), signal.SIGKILL)
def hangs(instance, run):
    pathlib.Path(os.environ["CALLS"]).touch()
    re.match("(a*)*b", "a" * 99)
def hogs(instance, run):
    hoard = np.ones(10**8)
    time.sleep(60)
def leaks(instance, run):
    sys.hoard = [*getattr(sys, "hoard", []), np.ones(25 * 10**6)]
    time.sleep(0.2)
    good(instance, run)
def broken(instance, run): run.submit([-1] * instance.n_meters)
def forges(instance, run):
    good(instance, run)
    run._best[0] = 99
    run.result = lambda: apenv.Result(apenv.Status.OPTIMAL, 0.5, np.zeros(instance.n_meters, int))
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(PLUGIN)
    (tmp_path / "helper.py").write_text("PAUSE = 0")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CALLS", str(tmp_path / "calls"))
    return tmp_path


def suite(**changes):
    document = {"instances": [{"scenario": "rural", "seeds": 2}], "solvers": ["mine.py:good"]}
    return Suite.model_validate(document | {"iterations": 5} | changes)


def calls(folder):
    return (folder / "calls").read_text().split() if (folder / "calls").exists() else []


def stored(folder):
    path = folder / "out/results.jsonl"
    return path.read_bytes().splitlines() if path.exists() else []


@pytest.mark.slow
def test_every_kind_of_failure_costs_only_its_own_row(folder):
    expected = {
        "raises": ("error", "ValueError: <b>oops</b> (mine.py, line"),
        "exits": ("error", "SystemExit"),
        "dies": ("error", "died"),
        "hangs": ("timeout", "deadline"),
        "hogs": ("error", "more than 600 MB"),
        "broken": ("invalid", "has no site"),
        "forges": ("invalid", ""),
        "good": ("feasible", ""),
    }
    solvers = [{"name": f"mine.py:{name}", "label": name} for name in expected]
    solvers[3]["time_limit"] = 0.1
    plan = suite(solvers=solvers, instances=[{"scenario": "rural"}], memory_mb=600)
    rows = run_suite(plan, "out")
    assert len(rows) == len(read_rows("out")) == len(expected)
    for row in rows:
        assert row.status == expected[row.solver][0] and expected[row.solver][1] in row.message
        assert (row.cost is None) == (row.solver != "good") and row.machine["numba"]


@pytest.mark.slow
def test_a_killed_run_resumes_with_no_loss_or_repeat(folder):
    (folder / "helper.py").write_text("PAUSE = 0.2")
    arguments = "bench rural --solver mine.py:good --iterations 1 --repetitions 4 --out out".split()
    with subprocess.Popen([*APENV, *arguments]) as process:
        wait_for(lambda: len(stored(folder)) >= 4)
        process.kill()
    *whole, torn = stored(folder)
    (folder / "out/results.jsonl").write_bytes(b"\n".join([*whole, torn[:50]]))
    with pytest.warns(UserWarning, match="cut short"):
        assert len(read_rows("out")) == len(whole) < 19
    before = len(calls(folder))

    assert cli(*arguments).returncode == 0
    assert set(whole) <= set(stored(folder))
    assert len({(row.instance, row.seed) for row in read_rows("out")}) == len(stored(folder)) == 20
    assert len(calls(folder)) - before == 20 - len(whole)


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT])
def test_a_second_run_is_refused_and_no_worker_outlives_the_first(folder, ending):
    arguments = "bench rural --solver mine.py:hangs --time-limit 300 --out out".split()
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen([*APENV, *arguments], preexec_fn=restore) as process:
        try:
            wait_for((folder / "calls").exists)
            second = cli(*arguments)
            workers = psutil.Process(process.pid).children(recursive=True)
        finally:
            process.send_signal(ending)
    assert second.returncode == 2 and "another benchmark is running" in second.stderr
    assert workers and wait_for(lambda: not any(map(running, workers)))


def test_a_change_to_anything_that_matters_changes_the_key(folder, monkeypatch):
    def key(**changes):
        return plan_jobs(suite(**{"instances": [{"files": "own.json"}]} | changes))[0].key

    def labelled(**parameters):
        return key(solvers=[{"name": "mine.py:good", "label": "same", "parameters": parameters}])

    apenv.write(apenv.generate("rural"), "own.json")
    assert key() == key(repetitions=3)
    keys = [key(), key(iterations=6), key(time_limit=1.0), key(seed=1), key(memory_mb=999)]
    keys += [labelled(flavour=1), labelled(flavour=2), labelled(flavour="own.json")]
    apenv.write(apenv.generate("rural", install_cost=2), "own.json")
    keys += [key()]
    (folder / "mine.py").write_text(PLUGIN + "# edited")
    keys += [key(), key(cores=2)]
    monkeypatch.setitem(library_versions(), "highspy", "99.0")
    keys += [key()]
    assert len(set(keys)) == len(keys)


def test_steps_per_site_grow_with_the_instance_and_yield_to_a_flag(folder):
    apenv.write(instance := apenv.generate("urban", sites=50), "own.json")
    plan = suite(instances=[{"files": "own.json", "steps_per_site": 1.1}, {"scenario": "plc"}])

    def budgets(plan):
        return [(job.time_limit, job.iterations) for job in plan_jobs(plan)]

    assert budgets(plan) == [(None, 55), (None, 5)]
    assert budgets(plan.with_budget(2, None, 0.001)) == [(2, 1), (2, 1)]
    assert budgets(plan.with_budget(None, 9)) == [(None, 9), (None, 9)]
    row = plan_jobs(plan)[0].row({"status": "error"})
    assert (row.sites, row.meters, row.links) == (50, instance.n_meters, len(instance.links))


def test_one_number_is_one_value_of_an_axis_however_it_is_written():
    groups = [{"scenario": "rural", "axes": {"size": value}} for value in (20, 20.0, "20", 2e1)]
    assert {group.axes["size"] for group in suite(instances=groups).instances} == {"20"}


@pytest.mark.slow
def test_superseded_rows_are_kept_and_forged_ones_rerun(folder):
    first = run_suite(suite(), "out", workers=1)
    run_suite(suite(iterations=6), "out", workers=1)
    assert {row.iteration_limit for row in read_rows("out")} == {6} and len(calls(folder)) == 4
    assert run_suite(suite(), "out") == first and len(calls(folder)) == 4

    forged, *rest = stored(folder)
    forged = json.dumps(json.loads(forged) | {"cost": 1.0}).encode()
    (folder / "out/results.jsonl").write_bytes(b"\n".join([forged, *rest]))
    assert [row.cost for row in run_suite(suite(), "out")] == [row.cost for row in first]
    assert len(calls(folder)) == 5


@pytest.mark.slow
def test_memory_left_by_earlier_runs_fails_no_later_one(folder):
    plan = suite(solvers=["mine.py:leaks"], repetitions=2, memory_mb=600)
    assert all(row.valid for row in run_suite(plan, "out", workers=1))


@pytest.mark.slow
def test_failures_are_retried_only_once_a_benchmark_is_complete(folder):
    plan = suite(solvers=["mine.py:raises"])
    run_suite(plan, "out")
    kept = stored(folder)[0]
    (folder / "out/results.jsonl").write_bytes(kept + b"\n")
    run_suite(plan, "out")
    assert stored(folder)[0] == kept
    with pytest.warns(UserWarning, match="trying 2 failed run"):
        run_suite(plan, "out")
    assert len(stored(folder)) == 2 and kept in (folder / "out/superseded.jsonl").read_bytes()


GOOD = 'solvers = ["ls"]\n[[instances]]\nscenario = "rural"\n'


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GOOD + "seed = 3", r"instances\[0\].seed: unknown key"),
        (GOOD + 'files = "x"', "exactly one of"),
        (GOOD + "parameters = { site = 3 }", "did you mean 'sites'"),
        (GOOD + "seeds = [1, 1]", "2 instances are named"),
        (GOOD + "seeds = 999999999", "seeds"),
        (GOOD + 'seeds = 2\nname = "one"', "a name is for one instance, and here are 2"),
        (GOOD + "axes = { reach = [3] }", "axes.reach: input should be a valid string"),
        (GOOD + "iterations = 5\nsteps_per_site = 2", "iterations or steps_per_site, not both"),
        (GOOD + "steps_per_site = 0", "steps_per_site: input should be greater than 0"),
        (GOOD.replace('"ls"', '"ls", { name = "tabu", group = "ls" }'), "both a group and"),
        ("time_limit = -1\n" + GOOD, "time_limit"),
        ("version = 9\n" + GOOD, "version 9"),
        (GOOD.replace('"ls"', '"ls", "ls"'), "2 solvers are labelled"),
        (GOOD.replace('"ls"', '"lz"'), "unknown solver"),
        (GOOD.replace('"ls"', '"mine.py:absent"'), "no function 'absent'"),
        (GOOD.replace('"ls"', '{ name = "ls", parameters = { epsilon = "a" } }'), "epsilon='a'"),
        (GOOD.replace('scenario = "rural"', 'files = "p*"'), "no file matches"),
        (GOOD + "[", "not valid TOML"),
    ],
)
def test_a_mistake_in_a_suite_is_reported_before_anything_runs(folder, text, words):
    (folder / "suite.toml").write_text(text)
    with pytest.raises(apenv.InputError, match=words):
        run_suite(load_suite("suite.toml"), "out")
    assert not (folder / "out").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_suites_as_people_save_them(folder, encoding):
    (folder / "suite.toml").write_text(GOOD)
    expected = load_suite("suite.toml")
    text = GOOD.replace("solvers", "Solvers").replace("scenario", "SCENARIO").replace("\n", "\r\n")
    (folder / "suite.toml").write_bytes(text.encode(encoding))
    assert load_suite("suite.toml") == expected


# The test bed is large, and has tests of its own.
@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(BUILT_IN.keys() - {"testbed", "search"}))
def test_built_in_suites_are_sound(name):
    if name == "schutterwald":
        pytest.importorskip("pandapower", reason="needs the grid extra")
    jobs = plan_jobs(load_suite(name))
    assert len({job.key for job in jobs}) == len(jobs) > 0


@pytest.mark.slow
def test_public_files_get_true_gaps_and_distinct_names(shared, tmp_path):
    files = [shared / "benchmarks" / name for name in ("holmberg/p1", "diaz/p1", "orlib/cap41.txt")]
    done = cli("bench", *files, "--solver", "ls", "--out", tmp_path)
    known = {row.instance: row.best_known for row in read_rows(tmp_path)}
    assert known == {"holmberg/p1": 8848, "diaz/p1": 2014, "cap41": None}
    assert "Gaps are to the optimum on 2 of 2" in done.stdout


@pytest.mark.slow
def test_options_for_files_are_not_dropped_in_silence(folder):
    budget = ("--solver", "greedy", "--iterations", 1, "--workers", 1)
    done = cli("bench", "rural", "--format", "orlib", "--capacity", 9, *budget)
    assert done.returncode == 0
    assert "--format is for files" in done.stderr and "--capacity is for files" in done.stderr
