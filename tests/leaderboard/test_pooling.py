"""The entries of a group are ranked as one, and copies of an instance count as one."""

import numpy as np
import pytest
from scipy import stats

import apenv
from apenv_leaderboard.history import entry_of, mean_gaps
from apenv_leaderboard.ranking import rank
from apenv_leaderboard.report.boards import entries_table
from apenv_leaderboard.report.findings import Findings
from apenv_leaderboard.scoring import score_instances
from apenv_leaderboard.statistics import allowing_for_entries, mean_interval, sign_p
from made_up import rows

COUNT = 40
BEST = rows({"best": [100] * COUNT})


def overall(results):
    return rank(score_instances(results))[0]


def policy(*costs):
    """A group whose entries each have one cost on every instance."""
    entries = {f"seed {number}": [cost] * COUNT for number, cost in enumerate(costs)}
    return rows(entries, group="policy")


def test_a_group_is_one_solver_with_the_runs_of_all_its_entries():
    results = BEST + policy(101, 102, 106)
    findings = Findings(results)
    line = findings.overall.standings[1]
    assert findings.solvers == ["best", "policy"]
    assert (line.runs, line.mean_gap) == (3 * COUNT, pytest.approx(0.03))
    listed = [[cell.text for cell in row] for row in entries_table(findings.overall).rows]
    assert listed[2] == ["seed 2", "policy", "6.000%"] and len(listed) == 3
    assert findings.convergence.curves(findings.overall)["seconds"].gaps["policy"][
        -1
    ] == pytest.approx(0.03)
    assert mean_gaps([entry_of(results, "v1")]) == {"best": [0], "policy": [pytest.approx(0.03)]}


def test_where_only_the_entries_vary_the_interval_is_students():
    gaps = [0.05, 0.06, 0.055]
    expected = stats.t.interval(0.95, 2, np.mean(gaps), stats.sem(gaps))
    assert overall(BEST + policy(105, 106, 105.5)).standings[1].interval == pytest.approx(expected)


def test_entries_that_agree_are_judged_like_one_solver():
    costs = list(100 + np.random.default_rng(0).random(COUNT))
    rival = rows({"rival": [100.6] * COUNT})
    alone = overall(rival + rows({"policy": costs}))
    pooled = overall(rival + rows({"a": costs, "b": costs, "c": costs}, group="policy"))
    assert pooled.standings[0].interval == pytest.approx(alone.standings[0].interval)
    assert pooled.p_values == pytest.approx(alone.p_values)


@pytest.mark.parametrize(("costs", "wins"), [((100, 101, 105), False), ((100, 100.1, 100.2), True)])
def test_a_lucky_training_seed_wins_nothing(costs, wins):
    board = overall(policy(*costs) + rows({"rule": [103] * COUNT}))
    assert board.wins[0, 1] == COUNT and bool(board.winner) == wins
    assert bool(board.standings[0].tied_with) != wins


def test_a_missing_run_of_one_entry_counts_against_its_group():
    assert overall(BEST + policy(101, 101)[:-1]).standings[1].failed == 1


def test_a_group_may_not_take_the_name_of_a_solver_outside_it():
    with pytest.raises(apenv.InputError, match="'policy' names both a group and a solver"):
        score_instances(policy(1, 2) + rows({"policy": [1]}))


@pytest.mark.slow
@pytest.mark.parametrize("entries", [2, 3, 5, 10])
@pytest.mark.parametrize("spread", [0.0, 0.15, 0.5])
def test_intervals_and_tests_keep_their_levels(entries, spread):
    """Two equally good groups. Their gaps are skewed, with a true mean of 1."""
    rng, trials, covered, false_wins = np.random.default_rng(entries), 500, 0, 0

    def factors(sigma, *shape):
        return rng.lognormal(-(sigma**2) / 2, sigma, shape)

    for _ in range(trials):
        hardness = factors(0.5, COUNT)
        one, other = hardness * factors(spread, 2, entries, 1) * factors(0.3, 2, entries, COUNT)
        low, high = mean_interval(one.mean(axis=0), np.arange(COUNT), one.mean(axis=1))
        covered += low <= 1 <= high
        wins = (one.mean(axis=0) < other.mean(axis=0)).sum()
        lead = (other.mean() - one.mean()) * np.sign(2 * wins - COUNT)
        means = [one.mean(axis=1), other.mean(axis=1)]
        false_wins += allowing_for_entries(sign_p(wins, COUNT - wins), lead, means) <= 0.01
    print(f"covered {covered / trials:.1%}, false wins {false_wins / trials:.1%}")
    assert covered >= 0.9 * trials and false_wins <= 0.01 * trials


def test_copies_of_an_instance_are_no_further_evidence():
    findings = Findings(rows({"a": [100] * 9, "b": [101] * 9}, fingerprint="same"))
    assert findings.overall.wins.tolist() == [[0, 1], [0, 0]]
    assert findings.overall.standings[0].tied_with == {2}
    assert "takes at least 8 distinct instances" in findings.answer
    [warning] = findings.caveats
    assert "copies, with identical numbers: i0, i1, i2 and 6 others." in warning


def test_copies_do_not_narrow_an_interval():
    def interval(copies):
        results = rows({"a": [100] * 10 * copies, "b": list(range(101, 111)) * copies})
        for row in results:
            row.fingerprint = row.instance[-1]
        return overall(results).standings[1].interval

    assert interval(copies=5) == pytest.approx(interval(copies=1))
