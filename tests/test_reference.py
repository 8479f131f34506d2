"""The reference is made from docstrings, so they must name every parameter."""

import inspect
import re

import pytest

import apenv
import apenv.records
from apenv_leaderboard import score
from support import ROOT, cli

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


def test_every_public_name_is_in_the_reference():
    listed = re.findall(r":: apenv\.(\w+)$", (ROOT / "docs/reference/python.md").read_text(), re.M)
    assert set(apenv.__all__) <= set(listed)


def test_the_examples_are_handed_out_and_overwrite_nothing(tmp_path):
    assert not cli("examples", cwd=tmp_path).returncode
    assert (tmp_path / "examples/plugin/.github/workflows/leaderboard.yml").is_file()
    assert "exists already" in cli("examples", cwd=tmp_path).stderr
