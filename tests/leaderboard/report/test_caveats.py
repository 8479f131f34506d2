import pytest

from apenv_leaderboard.report.caveats import starved_runs, unlike_machines
from apenv_leaderboard.row import Row
from made_up import rows

HERE = {"cpu": "Fast", "cores": "2", "system": "Linux", "python": "3.11"}


@pytest.mark.parametrize(
    ("there", "time_limit", "flagged"),
    [({"cpu": "Slow"}, 1, True), ({"cpu": "Slow"}, None, False), ({"python": "3.13"}, 1, False)],
)
def test_only_seconds_on_other_hardware_are_flagged(there, time_limit, flagged):
    run = {"solver": "ls", "instance": "i", "seed": 0, "status": "error", "time_limit": time_limit}
    warning = unlike_machines([Row(**run, machine=HERE), Row(**run, machine=HERE | there)])
    assert "1 run(s) on Slow (2 cores, Linux)" in warning if flagged else warning is None


@pytest.mark.parametrize(
    ("run", "share"),
    [
        ({"time_limit": 1, "seconds": 1, "cpu_seconds": 0.2}, "20%"),
        ({"time_limit": 1, "seconds": 1, "cpu_seconds": 0.5, "cores": 4}, "50%"),
        ({"time_limit": 1, "seconds": 1, "cpu_seconds": 0.9}, None),
        ({"time_limit": 1, "seconds": 1, "cpu_seconds": 1.0, "cores": 4}, None),
        ({"time_limit": 1, "seconds": 0.02, "cpu_seconds": 0.0}, None),
        ({"time_limit": 1, "seconds": 1}, None),
        ({"iteration_limit": 9, "seconds": 1, "cpu_seconds": 0.2}, None),
    ],
)
def test_only_timed_runs_that_waited_for_a_core_are_called_starved(run, share):
    warning = starved_runs(rows({"mine": [1]}, **run))
    assert f"only {share} of a core: 1 of mine" in warning if share else warning is None


def test_short_runs_are_judged_together():
    run = {"time_limit": 0.05, "seconds": 0.05, "cpu_seconds": 0.02}
    assert starved_runs(rows({"mine": [1]}, **run)) is None
    assert "10 of 10 runs" in starved_runs(rows({"mine": [1] * 10}, **run))
