import numpy as np
import pytest
from scipy import stats

from apenv_leaderboard.ranking import rank, rank_by_axis
from apenv_leaderboard.row import Row
from apenv_leaderboard.scoring import score_instances
from made_up import rows


def overall(results):
    return rank(score_instances(results))[0]


@pytest.mark.parametrize(
    ("wins", "losses", "apart"),
    [(7, 0, False), (8, 0, True), (11, 1, True), (10, 1, False), (41, 19, True), (40, 20, False)],
)
def test_a_pair_is_apart_by_the_two_sided_sign_test_at_one_percent(wins, losses, apart):
    board = overall(
        rows({"a": [9] * wins + [11] * losses + [10] * 5, "b": [10] * (wins + losses + 5)})
    )
    assert board.wins.tolist() == [[0, wins], [losses, 0]]
    assert board.p_values[0, 1] == pytest.approx(stats.binomtest(wins, wins + losses).pvalue)
    assert board.ahead.tolist() == [[False, apart], [False, False]]
    assert bool(board.winner) == apart


def test_a_board_keeps_the_names_of_earlier_releases():
    board = overall(rows({"a": [1, 1], "b": [2, None]}))
    assert board.contests is board.instances and board.line_of("b").unplanned == 1


def test_p_values_are_corrected_for_the_number_of_pairs():
    board = overall(rows({"a": [1] * 8, "b": [2] * 7 + [4], "c": [3] * 8}))
    whole, seven = 2 / 2**8, 2 * 9 / 2**8
    expected = [[1, 3 * whole, 3 * whole], [3 * whole, 1, seven], [3 * whole, seven, 1]]
    assert board.corrected_p_values == pytest.approx(np.array(expected))


def test_rounding_wins_nothing_and_the_worst_plan_beats_none():
    board = overall(rows({"best": [1, 1], "poor": [2, 50], "brittle": [2 + 1e-12, None]}))
    assert board.standing_of("poor").gaps[1] == board.standing_of("brittle").gaps[1]
    assert board.wins[1:, 1:].tolist() == [[0, 1], [0, 0]]


def test_the_cheaper_plan_wins_above_a_reference_of_zero():
    board = overall(rows({"free": [0, 0], "cheap": [1, 0], "dear": [2, 0]}))
    assert board.wins.tolist() == [[0, 1, 1], [0, 0, 1], [0, 0, 0]]


def test_repetitions_count_as_one_instance():
    results = [row for seed in range(9) for row in rows({"a": [1], "b": [2]}, seed=seed)]
    assert overall(results).wins[0, 1] == 1 and not overall(results).winner


def test_declining_is_counted_apart_but_ranks_as_failing():
    board = overall(rows({"a": [9, 9], "shy": [1, "declined"], "broken": [1, None]}))
    counts = {line.solver: (line.rank, line.declined, line.failed) for line in board.standings}
    assert counts == {"a": (1, 0, 0), "shy": (2, 1, 0), "broken": (2, 0, 1)}


@pytest.mark.parametrize(
    ("message", "declined"),
    [("the model is too large", True), ("no valid plan was found within the budget", False)],
)
def test_older_rows_tell_a_refusal_by_its_message(message, declined):
    row = Row(solver="a", instance="i", seed=0, status="no_plan", message=message)
    assert row.declined == declined


def test_each_axis_has_a_ranking_for_each_value():
    results = []
    for size, costs in {"1,000": (1, 2), "200": (2, 1), "30": (2, 1)}.items():
        axes = {"size": size, "same": "everywhere", "reach": "long" if size == "30" else "short"}
        results += rows({"a": costs[:1], "b": costs[1:]}, axes=axes, prefix=size)
    boards = rank_by_axis(score_instances(results))
    assert [(board.name, board.standings[0].solver) for board in boards[:3]] == [
        ("size = 30", "b"),
        ("size = 200", "b"),
        ("size = 1,000", "a"),
    ]
    assert {board.name: len(board.instances) for board in boards[3:]} == {
        "reach = long": 1,
        "reach = short": 2,
    }
    assert np.array_equal(boards[-1].wins, [[0, 1], [1, 0]])
