"""Runs a GitHub workflow here: each job in a folder of its own, against a local repository.

Commands run as they are written. An action is replaced by what it does to files, and anything that
is not known here is an error.
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from fnmatch import fnmatch
from pathlib import Path

from ruamel.yaml import YAML

RUN_ID = "1234"


def read_workflow(path):
    return YAML(typ="safe").load(path)


def git(folder, *arguments):
    identity = ["-c", "user.name=Test", "-c", "user.email=test@example.invalid"]
    command = ["git", *identity, "-C", folder, *arguments]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()


class WorkflowRun:
    """`failures` has the output of each job that failed, and `page` the deployed folder."""

    def __init__(self, workflow, origin, event, **variables):
        self._origin, self._variables = origin, workflow["env"] | variables
        self._scratch = Path(tempfile.mkdtemp(dir=origin.parent))
        self.commit, self.summary = git(origin, "rev-parse", "main"), self._scratch / "summary.md"
        self.artifacts, self.failures, self.page = {}, {}, None
        context = {f"env.{name}": value for name, value in self._variables.items()}
        context |= {"github.event_name": event, "github.run_attempt": 1, "github.run_id": RUN_ID}
        for name, job in workflow["jobs"].items():
            if _holds(job, context) and job.get("needs") not in self.failures:
                for leg in _legs(job):
                    self._run_job(name, job["steps"], context | leg | {"github.job": name})

    def _run_job(self, name, steps, context):
        machine = Path(tempfile.mkdtemp(dir=self._scratch))
        (work := machine / "work").mkdir()
        for step in (step for step in steps if _holds(step, context)):
            if "uses" in step:
                inputs = {key: _filled(text, context) for key, text in step.get("with", {}).items()}
                self._act(step["uses"].partition("@")[0].removeprefix("actions/"), inputs, work)
                continue
            command = ["bash", "-ec", _filled(step["run"], context)]
            options = {"cwd": work, "env": self._environment(machine), "capture_output": True}
            if (done := subprocess.run(command, text=True, **options)).returncode:
                self.failures[name] = done.stdout + done.stderr
                return

    def _act(self, action, inputs, work):
        if action == "checkout":
            git(work, "clone", "--depth=1", "--branch=main", self._origin.as_uri(), ".")
        elif action in ("upload-artifact", "upload-pages-artifact"):
            name = inputs.get("name", "github-pages")
            self.artifacts[name] = shutil.copytree(work / inputs["path"], self._scratch / name)
        elif action == "download-artifact":
            for name in (name for name in self.artifacts if fnmatch(name, inputs["pattern"])):
                place = work / inputs["path"] / ("" if inputs.get("merge-multiple") else name)
                shutil.copytree(self.artifacts[name], place, dirs_exist_ok=True)
        elif action == "deploy-pages":
            self.page = self.artifacts[inputs.get("artifact_name", "github-pages")]
        else:
            # This machine keeps its kernels anyway.
            assert action in ("setup-python", "cache"), action

    def _environment(self, machine):
        """pip installs for this job alone, and without a network."""
        packages = sysconfig.get_path("purelib", vars={"base": machine})
        return (
            os.environ
            | self._variables
            | {
                "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
                "PYTHONPATH": os.pathsep.join(
                    filter(None, [packages, os.environ.get("PYTHONPATH")])
                ),
                "PIP_PREFIX": str(machine),
                "PIP_NO_INDEX": "1",
                "PIP_NO_DEPS": "1",
                # pip reads this one inverted.
                "PIP_NO_BUILD_ISOLATION": "0",
                "GITHUB_RUN_ID": RUN_ID,
                "GITHUB_SHA": self.commit,
                "GITHUB_STEP_SUMMARY": str(self.summary),
            }
        )


def _legs(job):
    if "strategy" not in job:
        return [{}]
    [(name, values)] = job["strategy"]["matrix"].items()
    return [{f"matrix.{name}": value, "strategy.job-total": len(values)} for value in values]


def _holds(part, context):
    if "if" not in part:
        return True
    name, operator, value = re.fullmatch(r"(\S+) ([=!]=) '(.*)'", part["if"]).groups()
    return (context[name] == value) == (operator == "==")


def _filled(text, context):
    if not isinstance(text, str):
        return text
    return re.sub(r"\$\{\{ (\S+) \}\}", lambda match: str(context[match[1]]), text)
