import json
import shlex

import numpy as np
import pytest

import apenv
from apenv.records import Claim, Recipe, claim_records, find_record, list_records
from apenv_leaderboard.commands import claim, records, report
from apenv_leaderboard.running.jobs import plan_jobs
from apenv_leaderboard.scoring import score_instances
from apenv_leaderboard.store import read_rows
from apenv_leaderboard.suite import load_suite
from support import cli

ROOMY = Recipe("rural", 5, {"capacity": 9000})
SUITE = """
iterations = 20
solvers = ["ls"]
[[instances]]
scenario = "rural"
seeds = [5, 6]
parameters = { capacity = 9000 }
"""


@pytest.fixture(autouse=True)
def weak_record(own_records, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    claim_records([Claim(ROOMY, np.arange(20) % 10, "a guess", name="roomy")], "mine")


def type_the_last_line(done):
    program, *arguments = shlex.split(done.stdout.splitlines()[-1])
    assert program == "apenv"
    return cli(*arguments)


def test_a_benchmark_beats_a_record_and_claims_it(tmp_path, capsys):
    (tmp_path / "suite.toml").write_text(SUITE)
    done = cli("bench", "suite.toml", "--workers", 1, "--out", "my results")
    assert "beat 1 record(s)" in done.stdout and type_the_last_line(done).returncode == 0
    rows, [record] = read_rows("my results"), list_records("mine")
    assert record.cost == rows[0].cost and record.found_by.startswith("ls, seed 0, 20 iterations")
    assert [job.key for job in plan_jobs(load_suite("suite.toml"))] == [row.key for row in rows]
    report(tmp_path / "my results")
    said = capsys.readouterr()
    assert "1 record(s) are newer" in said.err and "beat" not in said.out
    assert score_instances(rows)[0].reference.kind == "best known"

    with pytest.raises(apenv.InputError, match=r"no run is better.*1 instance\(s\) have none"):
        claim("my results")
    proved = (row.model_copy(update={"lower_bound": row.cost}) for row in rows)
    (tmp_path / "proved.jsonl").write_text("\n".join(row.model_dump_json() for row in proved))
    claim("proved.jsonl", collection="mine")
    assert [record.proven for record in list_records("mine")] == [False, False]
    claim("proved.jsonl", trust=["ls"])
    assert [record.proven for record in list_records("mine")] == [True, True]


@pytest.mark.slow
def test_solve_beats_a_record_and_keeps_the_plan_for_the_claim(tmp_path, own_records, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    apenv.write(ROOMY.generate(), "copy.json")
    done = cli("solve", "copy.json", "--solver", "ls", "--iterations", 20)
    assert "a guess" in done.stdout and type_the_last_line(done).returncode == 0
    assert find_record(ROOMY.generate()).found_by.startswith("ls, seed 0")
    before = (own_records / "mine.jsonl").read_bytes()
    again = type_the_last_line(done)
    assert again.returncode == 2 and "no better than the record" in again.stderr
    assert (own_records / "mine.jsonl").read_bytes() == before


def test_a_record_is_verified_against_a_copy_and_written_out(tmp_path, capsys):
    apenv.write(instance := ROOMY.generate(), "copy.json")
    records("copy.json", out=tmp_path / "plan.csv")
    assert "valid on this instance" in capsys.readouterr().out
    assert apenv.read_plan(instance, "plan.csv").tolist() == [*range(10)] * 2
    with pytest.raises(apenv.InputError, match="no record for an instance with these numbers"):
        records("copy.json", capacity=8000)
    with pytest.raises(apenv.InputError, match="give your own copy"):
        records("holmberg/p1", out=tmp_path / "plan.csv")


def test_a_large_collection_is_summed_up_unless_it_is_named(capsys):
    recipes = (ROOMY._replace(seed=seed) for seed in range(100, 201))
    claim_records((Claim(recipe, np.zeros(20), "site 0") for recipe in recipes), "many")
    records()
    listing = capsys.readouterr().out
    assert "mine/roomy" in listing and "holmberg/p1 " in listing and "many/" not in listing
    records("many")
    assert capsys.readouterr().out.count("many/") == 101
    records("avella", unproven=True, as_json=True)
    gaps = {one["name"]: one["gap"] for one in json.loads(capsys.readouterr().out)["records"]}
    assert gaps["i300_2"] > 0 and "i300_1" not in gaps
