"""A plausible slip in a public call gives an `InputError`, or is understood."""

import io
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import apenv
from apenv.env.graph import GraphObservation
from apenv.records import claim_records
from support import ENV, SEARCH

RURAL = apenv.generate("rural")
ALL = np.ones(RURAL.n_sites, bool)
PLAN = np.zeros(RURAL.n_meters, int)


def started(name, **options):
    env = gymnasium.make(name, instance=RURAL, **options).unwrapped
    env.reset(seed=0)
    return env


SLIPS = {
    "expected an Instance": [
        lambda: apenv.verify(PLAN, RURAL),
        lambda: apenv.Run("rural"),
        lambda: apenv.read_plan("plan.json", RURAL),
        lambda: apenv.plot_plan(PLAN, RURAL),
    ],
    "path of a file": [
        lambda: apenv.read(io.StringIO("{}")),
        lambda: apenv.write(RURAL, None),
        lambda: apenv.write_plan(RURAL, "plan.json", PLAN),
        lambda: apenv.import_csv({"x": [1]}, {"x": [1]}),
        lambda: apenv.policy_solver(lambda *_: 0, weights=[np.zeros(3)]),
    ],
    "list of indices": [
        lambda: apenv.Evaluator(RURAL).cover(~ALL, ALL),
        lambda: apenv.Evaluator(RURAL).complete(~ALL, [RURAL.n_sites]),
        lambda: apenv.Evaluator(RURAL).neighbourhood(ALL).touching([0, 1]),
        lambda: apenv.Walk(RURAL, ALL).promising(1, [[0], [1, 2]]),
    ],
    "must be a number": [
        lambda: apenv.Evaluator(RURAL).evaluate(ALL, cutoff=None),
        lambda: apenv.Walk(RURAL, ALL).move(close=[0], cutoff=np.nan),
        lambda: apenv.Walk(RURAL, ALL).promising(1, below=None),
    ],
    "one number for each site": [lambda: apenv.Walk(RURAL, ALL).promising(1, ceilings=[1, 2])],
    "alarm must be": [lambda: apenv.Evaluator(RURAL, alarm=np.zeros(1, bool))],
    "only": [lambda: apenv.Evaluator(RURAL).neighbourhood(ALL).after(10**6)],
    "a bound is a number": [lambda: apenv.Run(RURAL).submit_bound(None)],
    "list of Claim": [lambda: claim_records([(RURAL, PLAN, "me")])],
    "is a dictionary": [
        lambda: started(SEARCH).reset(options=RURAL),
        lambda: gymnasium.make_vec(ENV, 2).reset(options=[RURAL, RURAL]),
    ],
    "get_state": [lambda: started(SEARCH).set_state(ALL)],
    "single environments": [lambda: GraphObservation(gymnasium.make_vec(ENV, 2))],
    "functions of an environment": [
        lambda: apenv.policy_solver(lambda *_: 0, wrappers=[started(ENV)])
    ],
}


@pytest.mark.parametrize(("cause", "call"), [(k, call) for k in SLIPS for call in SLIPS[k]])
def test_the_error_names_the_cause(cause, call):
    with pytest.raises(apenv.InputError, match=cause):
        call()


@pytest.mark.parametrize(("order", "feasible"), [([2, 1, 0], True), (np.array([0, 1]), False)])
def test_completing_ends_with_its_order(order, feasible):
    evaluator = apenv.Evaluator(apenv.Instance([1, 1, 1], [1, 1, 1], [1, 1, 1], np.ones((3, 3))))
    mask, value = evaluator.complete(np.zeros(3, bool), order)
    assert (mask.tolist(), value.feasible) == ([True, True, feasible], feasible)


def test_a_snapshot_of_the_other_environment_changes_nothing():
    planner, search = started(ENV), started(SEARCH, start="greedy")
    with pytest.raises(apenv.InputError, match="got Snapshot"):
        planner.set_state(search.get_state())
    assert planner.open_mask.all()


def test_the_graph_wrapper_takes_the_search_environment():
    env = GraphObservation(started(SEARCH), links=3)
    graph, _ = env.reset(seed=0)
    assert graph in env.observation_space and graph.nodes.shape[1] == 13


def test_a_parameter_arrives_as_its_annotation_says(tmp_path):
    given = []

    def solver(instance, run, *, start: Path, pair: tuple[int, int], log: list[int]):
        given.extend([start, pair])
        log.append(1)

    apenv.solve(RURAL, solver, start=str(tmp_path), pair=["1", 2], log=(log := []))
    assert (given, log) == ([tmp_path, (1, 2)], [1])
