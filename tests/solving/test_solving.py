import os
import signal
import subprocess
import sys
import textwrap
import threading
import time

import numpy as np
import pytest

import apenv
from apenv import InputError
from apenv.errors import describe
from apenv.solving import registry
from support import ROOT, cli

OPTIMUM, OVERLOADED = [0, 1, 1], [0, 0, 1]


@pytest.mark.parametrize(
    ("plans", "bound", "status", "kept_bound"),
    [
        ([OPTIMUM], 10, "optimal", 10),
        ([OPTIMUM], 9, "feasible", 9),
        ([OPTIMUM], 11, "feasible", None),
        ([OVERLOADED, OPTIMUM, None], np.nan, "feasible", None),
        ([OVERLOADED], np.inf, "invalid", None),
        ([], 3, "no_plan", 3),
    ],
)
def test_the_run_decides_the_status(tiny, plans, bound, status, kept_bound):
    def solver(instance, run):
        run.submit_bound(bound)
        for plan in plans:
            run.submit(plan)

    result = apenv.solve(tiny, solver)
    assert (result.status, result.lower_bound) == (status, kept_bound)
    assert result.cost == (10 if OPTIMUM in plans else np.inf)


def test_a_submitted_plan_cannot_be_changed_afterwards(tiny):
    def solver(instance, run):
        run.submit(plan := np.array(OPTIMUM))
        plan[:] = run.best_assignment[:] = 0

    assert apenv.solve(tiny, solver).assignment.tolist() == OPTIMUM


def test_each_check_of_the_budget_is_an_iteration(tiny):
    turns = []

    def solver(instance, run):
        while not run.exhausted():
            turns.append(run.out_of_time())

    assert apenv.solve(tiny, solver, iterations=7).iterations == len(turns) == 7


def test_each_improvement_is_dated_in_iterations():
    def solver(instance, run):
        run.submit([0, 1, 1])
        for _ in range(3):
            run.exhausted()
        run.submit([1, 1, 1])

    result = apenv.solve(apenv.Instance([5, 1], [9, 9], [1, 1, 1], np.ones((2, 3))), solver)
    assert [cost for _, cost in result.trace] == [9, 4] and result.trace_iterations == (0, 3)


@pytest.mark.parametrize(
    ("solver", "declined"),
    [
        (lambda instance, run: run.decline("too large"), True),
        (lambda instance, run: run.give_up("stuck"), False),
        (lambda instance, run: None, False),
        (lambda instance, run: OPTIMUM, False),
    ],
)
def test_declining_differs_from_finding_nothing(tiny, solver, declined):
    result = apenv.solve(tiny, solver)
    assert (result.status, result.declined) == ("no_plan", declined)


def test_a_strict_run_ignores_late_plans(tiny):
    run = apenv.Run(tiny, time_limit=0.01, strict=True)
    time.sleep(0.25)
    assert not run.submit(OPTIMUM) and run.result().status == "timeout"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"solver": "tabboo"}, "unknown solver 'tabboo'.*known: .*genetic"),
        ({"solver": "tabu", "tenur": 3}, "did you mean 'tenure'"),
        ({"solver": "tabu", "tenure": -1}, "tenure=-1"),
        ({"solver": "ls", "epsilon": np.nan}, "epsilon=nan"),
        ({"solver": "milp", "backend": "nothing"}, "no such back end here; it has .*HiGHS"),
        ({"solver": "absent.py:solver"}, "no file absent.py"),
        ({"time_limit": 0}, "time_limit must be"),
        ({"iterations": 1.5}, "iterations must be"),
    ],
)
def test_bad_arguments_are_refused(tiny, arguments, words):
    with pytest.raises(InputError, match=words):
        apenv.solve(tiny, **arguments)


def test_the_decorator_names_a_solver_but_cannot_steal_a_name(tiny, monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    solver = apenv.register("mine")(lambda instance, run: run.submit(OPTIMUM))
    assert "mine" in apenv.solver_names() and apenv.solve(tiny, "mine").cost == 10
    with pytest.raises(InputError, match="taken"):
        apenv.register("ls")(solver)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
@pytest.mark.parametrize("solver", ["hybrid", "milp", "tabu"])
def test_ctrl_c_returns_the_best_plan(solver):
    code = f"""
        import signal, apenv
        signal.signal(signal.SIGINT, signal.default_int_handler)
        submit = apenv.Run.submit
        apenv.Run.submit = lambda run, plan: submit(run, plan) and print(flush=True)
        result = apenv.solve(apenv.generate("tight"), "{solver}", time_limit=300)
        print(result.status, result.interrupted)
    """
    command = [sys.executable, "-c", textwrap.dedent(code)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert process.stdout.read().split() == ["feasible", "True"]


def test_ctrl_c_reaches_into_a_kernel():
    def solver(instance, run):
        threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
        apenv.Evaluator(instance, alarm=run.alarm).evaluate(np.ones(40, bool), polish=10**12)

    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert apenv.solve(apenv.generate("tight"), solver, iterations=1).interrupted
    finally:
        signal.signal(signal.SIGINT, earlier)


def test_a_returned_plan_gets_a_hint(tiny):
    assert "run.submit" in apenv.solve(tiny, lambda instance, run: OPTIMUM).message


def _careless(instance, run):
    run.submit(instance.link_cost.argmax(axis=0))


def _boastful(instance, run):
    run.submit_bound(1e6)


def _unseeded(instance, run):
    for _ in range(20):
        run.submit(np.random.default_rng().integers(instance.n_sites, size=instance.n_meters))


def _endless(instance, run):
    while True:
        run.submit([])


@pytest.mark.parametrize(
    ("solver", "words"),
    [
        (_careless, "out of reach"),
        (_boastful, "above the optimum"),
        (_unseeded, "take all randomness from run.rng"),
        (_endless, "long after its time limit"),
        (lambda instance, run: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_check_solver_finds_faults(solver, words):
    with pytest.raises(AssertionError, match=words):
        apenv.check_solver(solver)


@pytest.mark.slow
def test_an_installed_plugin_works_beside_a_broken_one(tmp_path):
    install = ["-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation", "--target"]
    subprocess.run([sys.executable, *install, tmp_path, ROOT / "examples/plugin"], check=True)
    broken = tmp_path / "broken-1.dist-info"
    broken.mkdir()
    (broken / "METADATA").write_text("Metadata-Version: 2.1\nName: broken\nVersion: 1\n")
    points = "[apenv.solvers]\nbroken = absent:solver\n[apenv.commands]\nbroken = absent:command\n"
    (broken / "entry_points.txt").write_text(points)
    options = {"env": os.environ | {"PYTHONPATH": str(tmp_path)}, "cwd": tmp_path}

    listed = cli("solvers", **options).stdout
    assert "thrift=0.2" in listed and "failed to import" in listed and "tenure" in listed
    check = "import apenv; apenv.check_solver('nearest')"
    subprocess.run([sys.executable, "-c", check], check=True, **options)
    arguments = "bench rural --solver nearest --solver broken --iterations 3"
    table = cli(*arguments.split(), **options).stdout
    assert "nearest   100%" in table and "broken      0%" in table


def test_a_failed_import_is_placed_in_the_users_file(tmp_path):
    (file := tmp_path / "model.py").write_text("import math\nsolver = policy\n")
    with pytest.raises(apenv.InputError) as caught:
        apenv.solve(apenv.generate("rural"), f"{file}:solver")
    assert describe(caught.value).endswith("name 'policy' is not defined (model.py, line 2)")
