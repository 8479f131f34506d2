"""Programs as solvers, and starting from a given plan."""

import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import apenv
from apenv.errors import MachineryError, ProgramError
from apenv.formats.program_input import PROGRAM_FORMATS, program_input
from support import APENV, ROOT, cli, running, wait_for


def shell(script, *words):
    return apenv.program_solver(["sh", "-c", script, "sh", *words])


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    program = tmp_path_factory.mktemp("c") / "local_search"
    subprocess.check_call(["cc", "-O2", "-Wall", "-o", program, ROOT / "examples/local_search.c"])
    return f"{program} {{instance}} {{seconds}} {{seed}}"


def test_the_text_reads_back_exactly():
    instance = apenv.generate("plc", sites=9, meters=14)
    lines = [line.split() for line in "".join(program_input(instance, None)).splitlines()]
    assert list(map(int, lines[0])) == [9, 14, len(instance.links)]
    sites, demand, links = (
        np.array(part, float) for part in (lines[1:10], lines[10:24], lines[24:])
    )
    assert ([instance.opening_cost, instance.capacity] == sites.T).all()
    assert (demand[:, 0] == instance.demand).all()
    assert (instance.link_cost[*links[:, :2].T.astype(int)] == links[:, 2]).all()
    assert len(links) == len(instance.links) < 9 * 14


@pytest.mark.parametrize("layout", PROGRAM_FORMATS)
def test_a_public_layout_prices_a_forbidden_link_above_any_plan(layout, tiny, tmp_path):
    (tmp_path / "a.txt").write_text("".join(program_input(tiny, layout)))
    read, allowed = apenv.read(tmp_path / "a.txt", layout), np.isfinite(tiny.link_cost)
    assert read.link_cost[allowed] == pytest.approx(tiny.link_cost[allowed], rel=1e-15)
    assert read.link_cost[1, 0] > 6 + 12 and (read.capacity == tiny.capacity).all()


def test_plans_and_bounds_count_when_they_arrive(tiny):
    script = "echo hello; echo plan 0 0 1; echo bound 9; sleep 0.3; printf 'plan 0 1 1'"
    result = apenv.solve(tiny, shell(script), time_limit=30)
    assert (result.status, result.cost, result.lower_bound) == ("feasible", 10, 9)
    assert result.trace[0][0] >= 0.3 and "1 invalid plan" in result.message
    assert "its log ends: hello" in result.message


def test_a_program_gets_its_budget_and_the_instance_on_its_input(tiny):
    result = apenv.solve(
        tiny, shell('head -1; echo "$@"', "{seconds}", "x{seed}"), time_limit=2.5, seed=7
    )
    assert result.status == "no_plan" and result.message.endswith("2 3 5 | 2.5 x7")


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("sleep 99", ""),
        ("yes", ""),
        ("cat /dev/zero", ""),
        ("yes plan 0 1 1", ""),
        ("yes >&2", ""),
        ("trap '' TERM; echo deaf >&2; sleep 99", "was killed; its log ends: deaf"),
    ],
)
def test_being_stopped_is_no_failure(tiny, script, words):
    began = time.monotonic()
    result = apenv.solve(tiny, shell(f"echo plan 0 1 1; {script}"), time_limit=0.3)
    assert (result.status, result.cost) == ("feasible", 10) and result.message.endswith(words)
    assert time.monotonic() - began < 50


def test_a_last_plan_may_answer_the_request_to_stop(tiny):
    result = apenv.solve(
        tiny, shell("trap 'echo plan 0 1 1; exit' TERM; sleep 99 & wait"), time_limit=0.3
    )
    assert (result.cost, result.message) == (10, "")


def test_a_proof_ends_the_program_with_all_that_it_started(tiny, tmp_path):
    script = f"sleep 99 & echo $! >{tmp_path}/pid; echo plan 0 1 1; echo bound 10; wait"
    assert apenv.solve(tiny, shell(script), time_limit=300).status == "optimal"
    assert wait_for(lambda: is_gone(tmp_path / "pid"))


def test_a_crash_names_the_end_of_the_log(tiny):
    with pytest.raises(
        ProgramError, match=r"crashed \(exit code 3\); its log ends: .*9999 . oops$"
    ):
        apenv.solve(tiny, shell("seq 9999 >&2; echo oops >&2; exit 3"))


@pytest.mark.parametrize(
    ("command", "format", "cause"),
    [
        ("./absent", None, "was not found"),
        ([ROOT / "README.md"], None, "is not executable"),
        ("sh {time}", None, "unknown placeholder"),
        ("sh 'open", None, "No closing quotation"),
        ([], None, "begins with a program"),
        ([sys.executable, 3], None, "list of words"),
        ("sh", "coursera", "unknown format"),
    ],
)
def test_a_bad_command_is_refused(tiny, command, format, cause):
    with pytest.raises(apenv.InputError, match=cause):
        apenv.solve(tiny, apenv.program_solver(command, format))


@pytest.mark.slow
def test_the_example_in_c_passes_the_check_and_is_ranked(example, tmp_path):
    apenv.check_solver(apenv.program_solver(example))
    with pytest.raises(AssertionError, match="invalid plan"):
        apenv.check_solver(shell("echo plan 0"))
    budget = "--time-limit", 0.2, "--out", tmp_path
    assert cli(
        "bench", "suburban", "--solver", "random", "--program", f"mine={example}", *budget
    ).stdout.startswith("mine ranks first")
    assert (
        "feasible (mine," in cli("solve", "plc", "--program", f"mine={example}", *budget[:2]).stdout
    )


@pytest.mark.parametrize("solver", ["hybrid", "ls", "tabu", "genetic", "milp"])
def test_a_solver_goes_on_from_an_initial_plan(solver):
    instance = apenv.generate("suburban", 3)
    good = apenv.solve(instance, iterations=200)
    warm = apenv.solve(instance, solver, iterations=1, initial=good.assignment.tolist())
    assert warm.cost <= good.cost and warm.trace[0] == (0, good.cost)


@pytest.mark.parametrize("solver", ["ls", "tabu", "genetic"])
def test_the_searches_start_at_the_initial_sites(solver, monkeypatch):
    instance, starts, start = apenv.generate("urban"), [], apenv.Walk.__init__
    plan = apenv.solve(instance, "ls").assignment
    apenv.solve(instance, solver, iterations=1)
    monkeypatch.setattr(
        apenv.Walk, "__init__", lambda *a, **k: starts.append(a[2]) or start(*a, **k)
    )
    apenv.solve(instance, solver, iterations=1, initial=plan)
    assert set(np.flatnonzero(starts[0])) == set(plan)


def test_an_invalid_initial_plan_is_refused_and_a_plugin_keeps_its_parameter(tiny):
    with pytest.raises(apenv.InputError, match=r"initial plan is not valid: .*north"):
        apenv.solve(tiny, initial=[0, 0, 0])
    seen = []
    apenv.solve(tiny, lambda _, run, initial: seen.append((initial, run.initial)), initial="hot")
    apenv.solve(tiny, lambda _, run, **rest: seen.append((rest, run.initial)), initial=None)
    assert seen == [("hot", None), ({"initial": None}, None)]


@pytest.mark.slow
def test_the_command_takes_an_initial_plan(tmp_path):
    first = cli("solve", "urban", "--iterations", 99, "--out", plan := tmp_path / "plan.json")
    again = cli("solve", "urban", "--solver", "tabu", "--iterations", 1, "--initial", plan)
    assert first.stdout.splitlines()[-9:] == again.stdout.splitlines()[-9:]
    assert cli("solve", "rural", "--initial", plan).returncode == 2


LAST_WORDS = "trap 'sleep 0.05; echo plan 0 1 1; exit' TERM; sleep 99 & wait"


@pytest.mark.skipif(sys.platform != "linux", reason="needs timeout and setsid")
@pytest.mark.parametrize(
    "wrapper",
    [
        'timeout 99 sh -c "$1"',
        'setsid sh -c "$1"; true',
        '(setsid sh -c "$1" &); sleep 99',
        'env -i setsid sh -c "$1"; true',
    ],
)
def test_the_request_to_stop_reaches_a_program_behind_any_wrapper(tiny, wrapper):
    assert apenv.solve(tiny, shell(wrapper, LAST_WORDS), time_limit=1).cost == 10


def is_gone(pid_file):
    pid = int(pid_file.read_text())
    return not psutil.pid_exists(pid) or not running(psutil.Process(pid))


@pytest.mark.skipif(sys.platform != "linux", reason="needs setsid")
def test_a_program_that_ends_leaves_no_daemon(tiny, tmp_path):
    apenv.solve(tiny, shell(f"setsid sleep 99 & echo $! >{tmp_path}/pid; sleep 0.1"))
    assert wait_for(lambda: is_gone(tmp_path / "pid"), 20)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs setsid")
@pytest.mark.parametrize("command", ["solve", "bench"])
@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT])
def test_no_process_and_no_file_outlives_us(tmp_path, command, ending):
    (scratch := tmp_path / "scratch").mkdir()
    program = "sh -c 'setsid sleep 99 & echo $! >new; mv new pid; wait'"
    program = program if command == "solve" else f"mine={program}"
    options = ["--workers", "1"] if command == "bench" else []
    with subprocess.Popen(
        [*APENV, command, "rural", "--program", program, "--time-limit", "99", *options],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(scratch)},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        wait_for((tmp_path / "pid").exists)
        assert list(scratch.rglob("instance.txt"))
        process.send_signal(ending)
    assert wait_for(lambda: is_gone(tmp_path / "pid") and not list(scratch.iterdir()), 20)


def test_no_room_for_the_instance_is_not_the_programs_fault(tiny, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "absent"))
    with pytest.raises(MachineryError, match="cannot write the instance"):
        apenv.solve(tiny, shell("echo plan 0 1 1"))
