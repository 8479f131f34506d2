import itertools
from importlib.resources import files

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import apenv
from apenv.records.best_known import best_known
from apenv_leaderboard.ranking import rank
from apenv_leaderboard.report.tables import failures_table
from apenv_leaderboard.scoring import score_instances
from apenv_leaderboard.statistics import holm, signed_rank_p
from made_up import rows


def standings(results):
    return {line.solver: line for line in rank(score_instances(results))[0].standings}


@given(st.data())
def test_failing_never_improves_a_rank(data):
    table = st.lists(st.none() | st.sampled_from([1.0, 1.1, 1.5, 9.0]), min_size=3, max_size=3)
    costs = {solver: data.draw(table) for solver in "abcd"}
    before = standings(rows(costs))["a"].rank
    costs["a"][data.draw(st.integers(0, 2))] = None
    assert standings(rows(costs))["a"].rank >= before


def test_a_failed_or_missing_run_is_charged():
    lines = standings(rows({"steady": [110, 300], "brittle": [100, None], "best": [100, 100]}))
    assert [line.rank for line in lines.values()] == [1, 2, 3] and list(lines)[2] == "brittle"
    assert (lines["steady"].mean_gap, lines["brittle"].mean_gap) == pytest.approx((1.05, 1.0))
    assert (lines["brittle"].valid_share, lines["brittle"].hits) == (0.5, 1)
    assert standings(rows({"all": [2, 2], "some": [1]}))["some"].rank == 2


@pytest.mark.parametrize(
    ("fields", "reference"),
    [
        ({}, (100, "best found")),
        ({"lower_bound": 100}, (100, "optimum")),
        ({"lower_bound": 101}, (100, "best found")),
        ({"best_known": 90}, (90, "best known")),
        ({"best_known": 90, "best_known_proven": True}, (90, "optimum")),
        ({"best_known": 100.004, "best_known_proven": True}, (100, "optimum")),
        ({"best_known": 105}, (100, "best found")),
        ({"best_known": 105, "best_known_bound": 100.004}, (100, "optimum")),
        ({"best_known": 105, "best_known_bound": 99}, (100, "best found")),
        ({"best_known": 105, "best_known_bound": 103}, (100, "best found")),
    ],
)
def test_the_reference_says_what_it_is(fields, reference):
    assert score_instances(rows({"a": [100]}, **fields))[0].reference[:2] == reference


@pytest.mark.parametrize(("published", "own", "bound"), [(90, 80, 90), (90, 95, 95), (103, 80, 80)])
def test_the_bound_is_the_highest_that_stands(published, own, bound):
    results = rows({"a": [100]}, best_known=105, best_known_bound=published, lower_bound=own)
    assert score_instances(results)[0].lower_bound == bound


def test_every_published_cost_and_bound_is_shipped(shared):
    shipped = files("apenv.records") / "best_known.csv"
    assert shipped.read_text() == (shared / "benchmarks/published.csv").read_text()
    loose, tight = (
        best_known(apenv.read(shared / f"benchmarks/avella/i300_{n}.plc")) for n in "31"
    )
    assert (loose.lower_bound, loose.proven, tight.proven) == (15606.1, False, True)


@given(st.lists(st.integers(-4, 4), max_size=11), st.sampled_from([1e-4, 1, 1e9]))
def test_the_signed_rank_test_counts_every_choice_of_signs(steps, unit):
    rounding = 1e-13 * max(unit, 1) * np.sin(np.arange(len(steps))) * np.sign(steps)
    signed = np.array([step for step in steps if step])
    ranks = stats.rankdata(abs(signed))
    sums = np.array(list(itertools.product([-1, 1], repeat=len(signed)))) @ ranks
    seen = np.sign(signed) @ ranks
    extreme = {"two-sided": abs(sums) >= abs(seen), "greater": sums >= seen, "less": sums <= seen}
    for alternative, cases in extreme.items():
        p = signed_rank_p(unit * np.array(steps) + rounding, alternative)
        assert p == pytest.approx(cases.mean())


@pytest.mark.parametrize(("wins", "losses"), [(15, 5), (18, 8), (540, 470)])
def test_with_all_sizes_tied_it_is_the_sign_test(wins, losses):
    p = signed_rank_p(np.repeat([1.0, -1.0], [wins, losses]))
    assert p == pytest.approx(stats.binomtest(losses, wins + losses).pvalue)


def test_on_very_many_instances_it_follows_the_normal_curve():
    differences = np.random.default_rng(0).normal(0.03, 1, 3000).round(2)
    assert signed_rank_p(differences) == pytest.approx(stats.wilcoxon(differences).pvalue, rel=1e-3)


def test_ties_and_intervals():
    rng = np.random.default_rng(0)
    costs = {name: base + rng.random(30) for name, base in (("a", 100), ("b", 100), ("c", 103))}
    lines = standings(rows(costs))
    assert lines["a"].tied_with == {lines["b"].rank} and not lines["c"].tied_with
    low, high = lines["c"].interval
    assert low < lines["c"].mean_gap < high
    assert high - low == pytest.approx(3.92 * lines["c"].gaps.std() / 30**0.5, rel=0.15)
    assert holm(np.array([0.04, 0.001, 0.03])) == pytest.approx([0.06, 0.003, 0.06])


def test_the_primal_integral_and_the_time_to_best():
    line = standings(rows({"a": [100]}, time_limit=10, trace=[(1, 200), (5, 100)]))["a"]
    assert (line.primal_integral, line.seconds_to_best) == pytest.approx((0.3, 5))


def test_a_false_claim_of_infeasibility_is_a_failure():
    claim = rows({"liar": [None, None]}, status="infeasible")
    lines = standings(claim + rows({"honest": [5]}))
    assert (lines["liar"].valid_share, lines["honest"].valid_share) == (0, 1)


def test_a_refuted_claim_is_listed_with_the_failures():
    results = rows({"liar": [12]}, lower_bound=12) + rows({"honest": [7]})
    [line] = failures_table(score_instances(results)).rows
    assert (line[0].text, line[-1].text) == ("liar", "its bound is wrong: a valid plan costs 7")
