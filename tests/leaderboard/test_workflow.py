import re
import shutil
import subprocess

import pytest

from apenv_leaderboard.history import mean_gaps, read_history
from apenv_leaderboard.store import read_rows
from apenv_leaderboard.suite import BUILT_IN
from support import ROOT
from workflow_runner import RUN_ID, WorkflowRun, git, read_workflow

PLUGIN = ROOT / "examples/plugin"
WORKFLOW = ".github/workflows/leaderboard.yml"


@pytest.fixture
def clone(tmp_path):
    """A plug-in author's repository, which pushes to ../origin."""
    git(tmp_path, "init", "--bare", "origin")
    git(shutil.copytree(PLUGIN, tmp_path / "clone"), "init", "--initial-branch=main")
    return tmp_path / "clone"


def commit_and_run(clone, event):
    origin = clone.parent / "origin"
    git(clone, "add", "--all")
    git(clone, "commit", "--allow-empty", "--message", "Change the solver")
    git(clone, "push", origin, "main")
    # pip finds that the apenv under test is installed.
    return WorkflowRun(read_workflow(clone / WORKFLOW), origin, event, APENV="apenv")


@pytest.mark.slow
def test_the_workflow_guards_a_plugin_and_publishes_its_history(clone):
    first = commit_and_run(clone, "push")
    assert first.failures == {}
    assert len(read_rows(first.artifacts["leaderboard"])) == 12
    assert first.summary.read_text(encoding="utf-8").startswith("# Passed: nearest")

    solver = clone / "apenv_nearest/__init__.py"
    solver.write_text(solver.read_text().replace("thrift: float = 0.2", "thrift: float = 0.0"))
    second = commit_and_run(clone, "push")
    assert list(second.failures) == ["ranking"] and "REGRESSION" in second.failures["ranking"]
    summary = second.summary.read_text(encoding="utf-8")
    assert summary.startswith("# Regression: nearest got worse") and "![" not in summary
    assert summary.index("The worst instances") < summary.index("# Leaderboard")
    [accept, fetch] = re.findall("^    (.*)", summary, re.MULTILINE)
    assert fetch == f"gh run download {RUN_ID} --name leaderboard --dir report"
    shutil.copytree(second.artifacts["leaderboard"], clone / "report")
    subprocess.run(accept, shell=True, cwd=clone, check=True)
    assert read_rows(clone / "baseline.jsonl") == read_rows(clone / "report")

    git(clone.parent, "clone", "--branch=leaderboard-history", "origin", "kept")
    assert git(clone.parent / "kept", "ls-files") == "benchmark.jsonl"
    history = read_history(clone.parent / "kept/benchmark.jsonl")
    assert [entry.commit for entry in history] == [first.commit, second.commit]
    gaps = mean_gaps(history)
    assert gaps["nearest"][0] < gaps["nearest"][1] and gaps["ls"][0] == gaps["ls"][1]
    page = (second.page / "index.html").read_text(encoding="utf-8")
    assert first.commit[:8] in page and second.commit[:8] in page


def test_our_own_workflow_is_a_copy_with_other_settings():
    ours, example = read_workflow(ROOT / WORKFLOW), read_workflow(PLUGIN / WORKFLOW)
    assert ours | {"env": example["env"]} == example
    assert ours["env"].keys() == example["env"].keys() and ours["env"]["SUITE"] in BUILT_IN


@pytest.mark.parametrize("path", [*ROOT.glob(".github/workflows/*.yml"), PLUGIN / WORKFLOW])
def test_every_workflow_restores_the_kernels_before_it_needs_them(path):
    [job, *_] = read_workflow(path)["jobs"].values()
    steps = [step.get("run") or step["uses"].partition("@")[0] for step in job["steps"]]
    at = steps.index("actions/cache")
    cache = job["steps"][at]["with"]
    assert cache["path"] == "~/.cache/apenv" and cache["key"].startswith(cache["restore-keys"])
    # The script's `make` begins with the same command.
    assert steps[at + 1] in ("apenv compile", "bash .ci/run")
