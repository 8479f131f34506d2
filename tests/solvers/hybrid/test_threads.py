import os
import signal
import threading
import time
from unittest.mock import patch

import numpy as np
import pytest

import apenv
from apenv_solvers.hybrid import Tuning
from apenv_solvers.hybrid.bound.ascent import Ascent, ascend
from apenv_solvers.hybrid.bound.relaxation import all_free
from apenv_solvers.hybrid.bound.root import Root
from apenv_solvers.hybrid.context import Context
from apenv_solvers.hybrid.network import Network, Stopped, extract
from apenv_solvers.hybrid.search import Search
from apenv_solvers.hybrid.team import Team
from networks import feeders, nearly_full
from proofs import campaign

SLICED = {"threading.slice_meters": 200}
KINDS = {
    "one map": lambda: nearly_full(4000),
    "few sites": lambda: apenv.generate("tight"),
    "parts": lambda: feeders(8),
    "loose parts": lambda: feeders(8, joined=True),
}


def outcome(result):
    return result.assignment.tolist(), result.lower_bound, result.activities


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("threads", [2, pytest.param(16, marks=pytest.mark.slow)])
def test_no_result_depends_on_which_thread_does_what(kind, threads):
    instance = KINDS[kind]()
    options = {"iterations": 10, "seed": 3, "threads": threads, "tuning": SLICED}
    side_by_side = apenv.solve(instance, **options)

    def backwards(team, job, items):
        return [job(item) for item in items[::-1]][::-1]

    with patch.object(Team, "map", backwards):
        assert outcome(apenv.solve(instance, **options)) == outcome(side_by_side)
    assert side_by_side.gap < 0.1 and not side_by_side.message


@pytest.mark.parametrize("threads", [2, 5])
@pytest.mark.parametrize("most_nodes", [0, 2000])
def test_slices_take_the_same_steps_as_the_whole(threads, most_nodes):
    instance = nearly_full(4000)
    run = apenv.Run(instance, iterations=1)
    network = extract(Network.of(instance, run.alarm)).network
    root = Root(Search(network, Context(run)))
    list(root.run(2, (0.0, 1.0)))
    steps = root.tighten()
    while not len(root.settled.cuts.multipliers):
        next(steps)
    duals = []
    for team in (Team(1), Team(threads)):
        context = Context(run, Tuning.of(SLICED), team)
        ascent = Ascent(3, np.inf, most_nodes, stretch=(1.0, 1.1))
        duals.append(ascend(context, network, root.settled.copy(), all_free(network), ascent))
    # Only the row for the total demand tells them apart, and that needs exact knapsacks.
    assert duals[1].bound == pytest.approx(duals[0].bound, rel=1e-3 if most_nodes else 1e-6)
    assert duals[1].multipliers == pytest.approx(duals[0].multipliers, rel=0.05, abs=1e-3)


@pytest.mark.parametrize("solver", ["hybrid", "cuts"])
def test_no_claim_is_false(solver):
    counts = campaign(solver, 30, threads=2)
    assert not counts["instances with a false claim"] and counts["optimal"] >= 15


def test_jobs_may_hand_out_jobs():
    team, seen = Team(3), []
    # It lets no job through until three run at once.
    meeting = threading.Barrier(3, timeout=60)

    def inner(number):
        meeting.wait()
        return number

    def outer(count):
        return team.map(inner, range(count))

    team.run(lambda: seen.extend(team.map(outer, [0, 3])), np.zeros(1, np.int64))
    assert seen == [[], [0, 1, 2]]


def test_a_fault_in_a_job_is_raised_even_if_time_runs_out_too():
    def fail(error):
        raise error

    team = Team(2)
    with pytest.raises(ZeroDivisionError):
        team.run(lambda: team.map(fail, [Stopped(), ZeroDivisionError()]), np.zeros(1, np.int64))


def test_a_process_that_can_start_no_thread_gets_the_same_plan():
    instance, options = apenv.generate("tight"), {"iterations": 5, "threads": 4}
    usual = apenv.solve(instance, **options)
    with patch.object(threading.Thread, "start", side_effect=RuntimeError):
        assert outcome(apenv.solve(instance, **options)) == outcome(usual)


@pytest.mark.parametrize("ending", ["time", "gap", "ctrl-c"])
def test_a_run_ends_with_its_plan_and_leaves_no_thread(ending, request):
    # A shell starts a background job with Ctrl-C ignored.
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, earlier))
    instance, before = nearly_full(4000), set(threading.enumerate())
    submit_bound, began = apenv.Run.submit_bound, time.monotonic()
    interrupts = [signal.SIGINT] if ending == "ctrl-c" else []

    def interrupting(run, value):
        submit_bound(run, value)
        if interrupts:
            os.kill(os.getpid(), interrupts.pop())

    options = {"time": {"time_limit": 0.5}, "gap": {"stop_at_gap": 5}}.get(ending, {})
    with patch.object(apenv.Run, "submit_bound", interrupting):
        result = apenv.solve(instance, threads=3, **{"time_limit": 120} | options)
    assert result.status == "feasible" and result.interrupted == (ending == "ctrl-c")
    assert set(threading.enumerate()) <= before and time.monotonic() - began < 100


@pytest.mark.parametrize("threads", [0, -1, 1.5, "many", 10**6])
def test_a_bad_number_of_threads_is_refused(tiny, threads):
    with pytest.raises(apenv.InputError, match="threads"):
        apenv.solve(tiny, threads=threads)
