"""Every page's examples run and print what it shows; `pages.py` says how a page marks them."""

import json
import re
import shutil
import subprocess
import sys
from collections import Counter

import pytest

from pages import (
    BLOCK,
    DATA,
    PAGES,
    examples,
    has_data,
    outputs,
    renewed,
    renewed_page,
    run_examples,
    running_in,
)
from support import ROOT

WITH_EXAMPLES = [page for page in PAGES if examples(page, has_data(page))]
NOTEBOOKS = sorted((ROOT / "docs").glob("*.ipynb"))


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_the_examples_run_and_print_what_the_page_shows(page, tmp_path):
    if page.name == "training.md":
        pytest.importorskip("torch")
    current = renewed_page(page, run_examples(page, tmp_path))
    assert page.read_text(encoding="utf-8") == current, "run `make outputs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_output_that_repeats_goes_unchecked(page):
    unchecked = outputs(page).keys() - examples(page, with_data=page.name in DATA)
    assert not unchecked, "name its data in pages.DATA, or mark the output <!-- not checked -->"


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        ("cost 12.5\n", "cost 12.5\n"),
        ("cost 11.25\nAPs 3\n", "cost 12.5\nAPs 4\n"),
        ("solved in 9.9 s\n", "solved in 9.9 s\n"),
        ("stranded: 7, 8, ...\n", "stranded: 7, 8, ...\n"),
        ("stranded: 1, 2, ...\n", "stranded: 7, 8, ...\n"),
        ("a line of the past\n...\nAPs 4\n", "...\nAPs 4\n"),
        ("APs 4\ncost 12.5\n", "APs 4\n"),
    ],
)
def test_an_excerpt_is_renewed_line_by_line(shown, expected):
    assert renewed(shown, "solved in 0.2 s\ncost 12.5\nAPs 4\nstranded: 7, 8, 9, 10\n") == expected


def test_stale_output_is_found_and_renewed(tmp_path):
    text = "```sh\nN=4 # --iterations\n```\n```sh\necho cost $N # --iterations\n```\nIt prints:\n"
    (page := tmp_path / "page.md").write_text(text + "```text\ncost 3\n```\n")
    assert renewed_page(page, run_examples(page, tmp_path)) == text + "```text\ncost 4\n```\n"


def test_no_two_pages_have_one_title():
    first_cells = (json.loads(one.read_text(encoding="utf-8"))["cells"][0] for one in NOTEBOOKS)
    texts = [*map(prose, PAGES), *("".join(cell["source"]) for cell in first_cells)]
    titles = Counter(re.search(r"^# (.*)", text, re.MULTILINE)[1].lower() for text in texts)
    assert [title for title, count in titles.items() if count > 1] == []


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda notebook: notebook.name)
def test_the_file_of_a_notebook_is_linked(notebook):
    """In a clone, a browser shows the link in docs as a line of text, and the site as a page."""
    assert f"](../examples/{notebook.name})" in prose(ROOT / "docs/index.md")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", prose(page)):
        file = page.parent / (target or page.name)
        assert file.exists(), target
        assert not anchor or anchor in anchors(file), f"{target}#{anchor}"


@pytest.mark.slow
def test_the_notebook_runs(tmp_path):
    pytest.importorskip("torch")
    shutil.copy(ROOT / "examples/train.py", tmp_path)
    cells = json.loads((ROOT / "examples/first_policy.ipynb").read_text(encoding="utf-8"))["cells"]
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    assert all(cell["outputs"] for cell in code)
    script = "\n".join("".join(cell["source"]) for cell in code)
    for whole, short in (("STEPS = 120_000", "STEPS = 4000"), ("seeds = 10", "seeds = 2")):
        assert whole in script
        script = script.replace(whole, short)
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, **running_in(tmp_path)
    )
    assert done.returncode == 0 and "% on 10 instances" in done.stdout, done.stderr
