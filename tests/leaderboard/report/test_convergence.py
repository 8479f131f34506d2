import pytest

from apenv_leaderboard.ranking import rank
from apenv_leaderboard.report.convergence import CHECKPOINTS, Convergence
from apenv_leaderboard.scoring import score_instances
from made_up import rows

STEPS = {"iteration_limit": 200, "iterations": 200}
TRACE = [(0.1, 150), (0.2, 110), (0.3, 100)]


def at_checkpoints(results):
    instances = score_instances(results)
    incumbents = Convergence(instances).incumbent_gaps(instances, "budget", CHECKPOINTS)
    return {
        solver: pytest.approx(own.gaps.mean(axis=0).tolist()) for solver, own in incumbents.items()
    }


@pytest.mark.parametrize(
    ("budget", "gaps"),
    [
        ({"time_limit": 10}, [0.5, 0, 0]),
        ({"time_limit": 2}, [1, 0.1, 0]),
        ({"time_limit": 0.25}, [1, 1, 0]),
        (STEPS | {"trace_iterations": [0, 20, 21]}, [0.5, 0.1, 0]),
        (STEPS | {"trace_iterations": [0, 1, 21], "time_limit": 10}, [0.5, 0.1, 0]),
    ],
)
def test_the_gap_at_shares_of_the_budget(budget, gaps):
    assert at_checkpoints(rows({"a": [100]}, trace=TRACE, **budget)) == {"a": gaps}


def test_no_plan_yet_is_never_better_than_a_poor_plan():
    early = rows({"early": [100]}, trace=[(0.001, 900), (0.05, 400), (0.5, 100)], time_limit=1)
    late = rows({"late": [100]}, trace=[(0.9, 100)], time_limit=1)
    assert at_checkpoints(early + late + rows({"never": [None]})) == {
        "early": [8, 3, 0],
        "late": [8, 3, 0],
        "never": [8, 3, 1],
    }


def test_the_whole_budget_gives_the_gap_of_the_ranking():
    results = rows({"a": [100, 350, None], "b": [120, 100, 7]}, time_limit=1, seconds=1.2)
    board = rank(instances := score_instances(results))[0]
    incumbents = Convergence(instances).incumbent_gaps(instances, "budget", CHECKPOINTS)
    for line in board.standings:
        assert incumbents[line.solver].gaps[:, -1] == pytest.approx(line.gaps)


def test_only_solvers_that_count_their_steps_are_shown_against_them():
    results = [
        *rows({"policy": [100]}, trace=TRACE, trace_iterations=[0, 20, 200], **STEPS),
        *rows({"silent": [100]}, trace=TRACE, trace_iterations=[0, 0, 0], iteration_limit=200),
        *rows({"older": [100]}, trace=TRACE, **STEPS),
        *rows({"timed": [100]}, trace=TRACE, trace_iterations=[1, 2, 3], time_limit=1),
    ]
    convergence = Convergence(instances := score_instances(results))
    curves = convergence.curves(rank(instances)[0])
    assert set(filter(convergence.is_dated_in_budget, curves["seconds"].gaps)) == {
        "policy",
        "timed",
    }
    steps, gaps = curves["iterations"]
    assert list(gaps) == ["policy"] and (steps[0], steps[-1]) == (1, 200)
    expected = [0.5 if step < 20 else 0.1 if step < 200 else 0 for step in steps]
    assert gaps["policy"] == pytest.approx(expected)
    assert len(curves["seconds"].gaps) == 4
