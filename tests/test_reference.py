"""The reference is made from docstrings, so they must name every parameter."""

import inspect
import re
import subprocess
import sys

import pytest

import apenv
import apenv.records
from apenv import toolkit
from apenv_leaderboard import score
from apenv_leaderboard.suite import InstanceGroup, SolverEntry, Suite
from support import ROOT, cli

RENEW = "run `make reference`"
PUBLIC = [getattr(module, name) for module in (apenv, apenv.records) for name in module.__all__]


def parts(thing):
    if not (inspect.isclass(thing) and issubclass(thing, (Exception, str))):
        yield thing
    for name in vars(thing) if inspect.isclass(thing) else ():
        if (
            not name.startswith("_")
            and inspect.isroutine(method := getattr(thing, name))
            and callable(method)
        ):
            yield method


@pytest.mark.parametrize("thing", [*PUBLIC, score], ids=lambda thing: thing.__name__)
def test_every_parameter_is_described(thing):
    for part in parts(thing):
        owners = part.__mro__ if inspect.isclass(part) else [part]
        words = re.findall(r"(\w+)[`:=]", " ".join(one.__doc__ or "" for one in owners))
        assert set(inspect.signature(part).parameters) - {"self"} <= set(words), part


def page(name):
    return (ROOT / f"docs/reference/{name}.md").read_text(encoding="utf-8")


def test_the_reference_is_current():
    command = [sys.executable, ROOT / "docs/tools/reference.py", "--check"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr


def test_every_public_name_is_in_the_reference():
    assert set(apenv.__all__) <= set(re.findall(r"^### `apenv\.(\w+)`", page("python"), re.M)), (
        RENEW
    )
    assert set(toolkit.__all__) <= set(re.findall(r"(\w+)`", page("toolkit"))), RENEW


def test_every_column_of_a_move_has_its_place_and_a_meaning():
    arrays = toolkit.MOVE_FEATURES, toolkit.WINDOW_MOVE_FEATURES, toolkit.WINDOW_STATE_FEATURES
    for place, name in (column for columns in arrays for column in enumerate(columns)):
        assert re.search(rf"^\| {place} \| `{name}` \| \w", page("environments"), re.M), name


def test_no_column_is_left_without_a_meaning():
    assert not re.findall(r"^\| \d+ \| `\w+` \|  \|$", page("environments"), re.M)


def test_every_key_of_a_suite_has_a_meaning():
    for key in {*Suite.model_fields, *InstanceGroup.model_fields, *SolverEntry.model_fields}:
        assert re.search(rf"^\| `{key}` \|.*\| \S.* \|$", page("suites"), re.M), RENEW


def test_flags_show_their_values():
    for flag in ("--time-limit NUMBER", "--seed INTEGER", "--out PATH", "--shard K/N", "--json"):
        assert f"| `{flag}` |" in page("commands")


@pytest.mark.parametrize("name", ["python", "environments", "suites", "commands", "toolkit"])
def test_no_markup_is_left_unread(name):
    assert not re.search(
        r"Alias for field|list-table|eval-rst|^Args:|[“”]| at 0x", page(name), re.M
    )


def test_the_examples_are_handed_out_and_overwrite_nothing(tmp_path):
    assert not cli("examples", cwd=tmp_path).returncode
    assert (tmp_path / "examples/plugin/.github/workflows/leaderboard.yml").is_file()
    assert "exists already" in cli("examples", cwd=tmp_path).stderr
