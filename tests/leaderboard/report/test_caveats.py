import pytest

from apenv_leaderboard.report.caveats import unlike_machines
from apenv_leaderboard.row import Row

HERE = {"cpu": "Fast", "cores": "2", "system": "Linux", "python": "3.11"}


@pytest.mark.parametrize(
    ("there", "time_limit", "flagged"),
    [({"cpu": "Slow"}, 1, True), ({"cpu": "Slow"}, None, False), ({"python": "3.13"}, 1, False)],
)
def test_only_seconds_on_other_hardware_are_flagged(there, time_limit, flagged):
    run = {"solver": "ls", "instance": "i", "seed": 0, "status": "error", "time_limit": time_limit}
    warning = unlike_machines([Row(**run, machine=HERE), Row(**run, machine=HERE | there)])
    assert "1 run(s) on Slow (2 cores, Linux)" in warning if flagged else warning is None
