import pytest

import apenv
from apenv_leaderboard.history import entry_of, extended, mean_gaps, read_history, write_history
from apenv_leaderboard.ranking import rank
from apenv_leaderboard.row import Row
from apenv_leaderboard.scoring import score_instances


def rows(**costs):
    """From each solver's cost on each instance, with None for a failure."""
    return [
        Row(solver=solver, instance=f"i{index}", seed=0, cost=cost, status=status)
        for solver, own in costs.items()
        for index, cost in enumerate(own)
        for status in ["error" if cost is None else "feasible"]
    ]


def test_one_commit_has_the_gaps_of_its_ranking():
    results = rows(steady=[110, 300, None], brittle=[100, None, None], best=[100, 100, None])
    ranked = {line.solver: [line.mean_gap] for line in rank(score_instances(results))[0].standings}
    gaps = mean_gaps([entry_of(results, "a")])
    assert gaps == {solver: pytest.approx(gap) for solver, gap in ranked.items()}


def test_all_commits_are_measured_against_the_best_cost_of_any():
    history = [entry_of(rows(mine=[110]), "a"), entry_of(rows(mine=[100], new=[150]), "b")]
    assert mean_gaps(history) == {"mine": [pytest.approx(0.1), 0], "new": [None, 0.5]}


def test_a_commit_that_is_run_again_replaces_its_line(tmp_path):
    path = tmp_path / "new" / "history.jsonl"
    for commit, cost in (("a", 300), ("b", 100), ("a", 200)):
        write_history(path, extended(read_history(path), entry_of(rows(mine=[cost]), commit)))
    assert [entry.commit for entry in read_history(path)] == ["a", "b"]
    assert mean_gaps(read_history(path)) == {"mine": [1, 0]}
    assert path.read_text().count("\n") == 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"commit": "a", "da', "line 1: .*not valid JSON"),
        ('{"solver": "ls"}', "not a line of a history file"),
        ('{"commit": "a", "version": 2}', "version 2 is unknown"),
        ('{"commit": "a"}', "date: field required"),
    ],
)
def test_a_damaged_or_foreign_history_is_refused(tmp_path, text, words):
    (tmp_path / "history.jsonl").write_text(text)
    with pytest.raises(apenv.InputError, match=words):
        read_history(tmp_path / "history.jsonl")
