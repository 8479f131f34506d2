import pytest
from hypothesis import given
from hypothesis import strategies as st

from apenv_leaderboard.ranking import rank, rank_by_axis
from apenv_leaderboard.report.answer import answer, answer_by_steps
from apenv_leaderboard.report.wording import contrasted, percent
from apenv_leaderboard.scoring import score_instances
from made_up import rows


def answer_to(results):
    instances = score_instances(results)
    boards = rank(instances)
    return answer(next(iter(boards), None), boards[1:] + rank_by_axis(instances))


@pytest.mark.parametrize(
    ("costs", "sentence"),
    [
        (
            {"a": [100] * 8, "b": [101] * 8, "c": [150] * 8},
            "a wins on these 8 instances, with a mean gap of 0% against 1% for b, "
            "and the win is statistically significant (p ≤ 0.0078).",
        ),
        (
            {"a": [100], "b": [100.001]},
            "a ranks first on the one instance, with a gap of 0% against 0.001% for b, "
            "but its lead is not statistically significant, which takes at least 8 instances.",
        ),
        (
            {"a": [100] * 8, "b": [108] + [100] * 7, "c": [102] * 8},
            "a ranks first on these 8 instances, with a mean gap of 0% against 1% for b, "
            "but its lead over b is not statistically significant at 1% (p = 1).",
        ),
        (
            {"a": [101] * 19 + [100], "b": [100] * 19 + [140]},
            "a ranks first on these 20 instances, with a mean gap of 0.95% against 2% for b, "
            "but it loses to b significantly more often than it wins.",
        ),
        (
            {"a": [101] * 10, "b": [100] * 9 + ["declined"]},
            "a ranks first on these 10 instances, with a plan in 10 of 10 runs against 9 for b, "
            "and a mean gap of 1% against 0% where both have plans, but its lead over b is "
            "not statistically significant at 1% (p = 0.021).",
        ),
        (
            {"a": [1] * 8, "b": [None] * 8},
            "a wins on these 8 instances, with a plan in 8 of 8 runs against 0 for b, "
            "and the win is statistically significant (p = 0.0078).",
        ),
        (
            {"a": [1, 1], "b": [1, 1], "c": [2, 1]},
            "a and b share first place on these 2 instances, with a mean gap of 0%.",
        ),
        ({"a": [1, None]}, "a ran alone on these 2 instances, with a plan in 1 of 2 runs."),
        ({"a": [None], "b": ["declined"]}, "No solver gave a valid plan on the one instance."),
    ],
)
def test_the_answer_says_who_wins_and_by_how_much(costs, sentence):
    assert answer_to(rows(costs)) == sentence


def test_the_answer_says_where():
    short = rows({"a": [100] * 20, "b": [103] * 20}, axes={"reach": "short"})
    behind, ahead = (
        rows({"a": [cost], "b": [101]}, axes={"reach": "long"}, prefix="l")
        for cost in (102.01, 100)
    )
    assert answer_to(short + behind).endswith(". It trails b where reach = long (1% against 0%).")
    assert answer_to(short + ahead).endswith("where reach = short (0% against 3% for b).")


def test_policies_get_an_answer_of_their_own_beside_timed_solvers():
    policies = rows({"learned": [101] * 8, "rule": [103] * 8}, iteration_limit=40)
    timed = rows({"hybrid": [100] * 8}, time_limit=1)
    assert answer_by_steps(rank(score_instances(policies + timed))[0]) == (
        "Among those with a budget of steps, learned wins on these 8 instances, "
        "with a mean gap of 1% against 3% for rule, "
        "and the win is statistically significant (p = 0.0078)."
    )
    assert answer_by_steps(rank(score_instances(policies))[0]) is None


def test_instances_without_a_plan_leave_nothing_to_rank():
    assert "nothing to rank" in answer_to(rows({"a": [None]}, status="infeasible"))


@given(st.data())
def test_only_a_solver_that_beats_every_other_is_said_to_win(data):
    count = data.draw(st.integers(1, 12))
    outcomes = {"a": [1, 1, 1, 1, 1, 2], "b": [2, 3, None], "c": [3, "declined"]}
    costs = {
        solver: data.draw(st.lists(st.sampled_from(own), min_size=count, max_size=count))
        for solver, own in outcomes.items()
    }
    results = rows(costs)
    for row in results:
        row.family = f"family {int(row.instance[1:]) % 3}"
    sentence = answer_to(results)
    wins = sum(other != own for own, other in zip(costs["a"], costs["b"], strict=True))
    assert sentence.startswith("a wins") == (wins >= 8) and "nan" not in sentence


def test_small_and_close_gaps_keep_their_digits():
    shares = [0, 1.234e-7, 0.000456, 0.0999, 1.234, -0.0012, 3e7]
    texts = ["0%", "0.000012%", "0.046%", "10%", "123%", "-0.12%", "3.0e+09%"]
    assert list(map(percent, shares)) == texts
    assert contrasted(0.012341, 0.012338) == ("1.2341%", "1.2338%")
