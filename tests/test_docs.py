"""Every page's Python and shell examples run, in order, in a folder of their own.

A comment on the line before a block changes that: `<!-- file: NAME -->` saves the block under that
name, and `<!-- not run -->` leaves it out. Training is cut short.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (.*?) -->\n)?```(\S*)\n((?s:.*?))```")


def examples(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [b for b in blocks if b[0] != "not run" and (b[0] or b[1] in ("python", "sh"))]


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def running_in(folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return {"cwd": folder, "env": os.environ | {"PATH": path}, "capture_output": True}


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    commands, script = [], ""
    if page.name == "training.md":
        pytest.importorskip("torch")
    for comment, language, whole in examples(page):
        code = whole.replace("--minutes 3", "--minutes 0.1").replace("seeds = 30", "seeds = 2")
        if comment:
            (tmp_path / comment.removeprefix("file: ")).write_text(code, encoding="utf-8")
        elif language == "sh":
            commands.append(["bash", "-ec", code])
        else:
            script += code
    for command in [*commands, [sys.executable, "-c", script]]:
        done = subprocess.run(command, text=True, **running_in(tmp_path))
        assert done.returncode == 0, f"{command[-1]}\n{done.stdout}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", prose(page)):
        file = page.parent / (target or page.name)
        assert file.exists(), target
        assert not anchor or anchor in anchors(file), f"{target}#{anchor}"


@pytest.mark.slow
def test_the_walk_through_cambridge(shared, tmp_path):
    for file in (shared / "networks/cambridge").iterdir():
        shutil.copy(file, tmp_path)
    blocks = BLOCK.findall((ROOT / "docs/planning.md").read_text(encoding="utf-8"))
    first, *others = (code for comment, _, code in blocks if comment == "not run")
    # The first import has no plan, on purpose.
    script = "".join([first, "test $? = 1 || exit 1; set -e\n", *others])
    done = subprocess.run(["bash", "-c", script], text=True, **running_in(tmp_path))
    assert done.returncode == 0, done.stderr
    imports = "".join(code for *_, code in blocks if code.startswith("Wrote"))
    assert imports and all(line.rstrip(". ") in done.stdout for line in imports.splitlines())


@pytest.mark.slow
def test_the_notebook_runs(tmp_path):
    pytest.importorskip("torch")
    shutil.copy(ROOT / "examples/train_search.py", tmp_path)
    cells = json.loads((ROOT / "examples/first_policy.ipynb").read_text(encoding="utf-8"))["cells"]
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    assert all(cell["outputs"] for cell in code)
    script = "\n".join("".join(cell["source"]) for cell in code)
    for whole, short in (("MINUTES = 3", "MINUTES = 0.1"), ("seeds = 30", "seeds = 2")):
        assert whole in script
        script = script.replace(whole, short)
    done = subprocess.run([sys.executable, "-c", script], text=True, **running_in(tmp_path))
    assert done.returncode == 0 and "% on 50 instances" in done.stdout, done.stderr
