import pytest
from hypothesis import given
from hypothesis import strategies as st

import apenv
from apenv_leaderboard.commands import bench
from apenv_leaderboard.running.jobs import plan_jobs
from apenv_leaderboard.running.shards import Shard
from apenv_leaderboard.suite import load_suite


@given(st.lists(st.sampled_from([0.5, 2, 60]), min_size=1), st.integers(1, 5), st.integers(1, 9))
def test_every_run_is_in_one_shard_and_no_shard_is_overloaded(limits, solvers, count):
    budgets = [limit for limit in limits for _ in range(solvers)]
    shards = [Shard(k, count).positions(budgets, solvers) for k in range(1, count + 1)]
    assert sorted(run for shard in shards for run in shard) == list(range(len(budgets)))
    fair = sum(budgets) / count
    for shard in shards:
        assert sum(budgets[run] for run in shard) <= max(1.1 * fair, fair + max(budgets)) + 1e-9
    assert all(shards[: len(budgets)])


def test_a_shard_loads_only_its_instances_and_keeps_their_rivals_together(monkeypatch):
    loaded, generate = [], apenv.generate
    monkeypatch.setattr(apenv, "generate", lambda *a, **k: loaded.append(a) or generate(*a, **k))
    jobs = plan_jobs(load_suite("paper"), "2/4")
    assert len(loaded) == 6 and len(jobs) == 6 * len(load_suite("paper").solvers)


@pytest.mark.parametrize("shard", ["0/3", "4/3", "1/0", "-1/3", "2", "a/b", "1/2/3", "1.5/2", ""])
def test_a_shard_out_of_range_changes_nothing(tmp_path, shard):
    with pytest.raises(apenv.InputError, match="K/N with K from 1 to N"):
        bench(["smoke"], shard=shard, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
