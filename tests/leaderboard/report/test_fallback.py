"""The leaderboard never takes the fallback for an AP."""

import apenv
from apenv_leaderboard.report.maps import maps
from apenv_leaderboard.running.jobs import plan_jobs
from apenv_leaderboard.scoring import score_instances
from apenv_leaderboard.suite import load_suite


def test_a_row_and_its_map(street, tmp_path):
    apenv.write(street, tmp_path / "street.json")
    suite = tmp_path / "suite.toml"
    suite.write_text('[[solvers]]\nname = "ls"\n[[instances]]\nfiles = "street.json"\n')
    (job,) = plan_jobs(load_suite(suite))
    row = job.row(apenv.solve(street, lambda _, run: run.submit([0, 0, 0, 1, 1, 4])).to_dict())
    ((caption, _),) = maps(score_instances([row]), ["ls"])
    assert row.aps == 2 and caption.endswith("with 2 APs, 1 meter(s) on the fallback")
