"""apenv is on no package index, so a line that asks for it by name may fetch a stranger's."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from importlib.metadata import requires

import pytest
from packaging.requirements import Requirement

import apenv
from support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
KNOWN = {
    Requirement(one).name for some in (PROJECT["dependencies"], *EXTRAS.values()) for one in some
}
PLACES = "README.md Makefile docs examples .github apenv solvers baselines leaderboard".split()
ENDINGS = ("", ".md", ".py", ".ipynb", ".yml", ".toml", ".html", ".js", ".c")
# A command ends with its line, or at what follows it in a script or in a sentence.
INSTALL = re.compile(r"\b(?:pip3? install|pipx install|uv add|poetry add) ([^`\n#&;]*)")


def texts():
    for place in PLACES:
        for path in (ROOT / place, *(ROOT / place).rglob("*")):
            if path.is_file() and path.suffix in ENDINGS:
                yield path.relative_to(ROOT), path.read_text("utf-8", errors="replace")


def faults(text):
    """What is wrong with the install lines in a text."""
    text = text.replace('\\"', '"').replace("\\n", "\n")  # As a notebook stores them.
    for match in re.finditer(r"\bapenv\[[\w,]+\](?! @ )", text):
        yield f"{match[0]} names no source"
    for line in INSTALL.findall(text):
        if re.search(r"""(^| )["']?apenv(?![-\w/]|(\[[\w,]+\])? @ )""", line, re.I):
            yield f"{line} asks an index for apenv"
        for extras in re.findall(r"\[([\w,]+)\]", line):
            yield from (
                f"{line} has no extra {one}" for one in extras.split(",") if one not in EXTRAS
            )


def test_no_line_asks_an_index_for_apenv():
    advice = 'write pip install ".[EXTRA]" for a clone, or name the packages; see docs/index.md'
    assert [(str(path), fault) for path, text in texts() for fault in faults(text)] == [], advice


@pytest.mark.parametrize(
    ("line", "is_sound"),
    [
        ("pip install apenv", False),
        ("python -m pip install -U numpy 'apenv>=1.3'", False),
        ('after `pip install \\"apenv[rl]\\"`', False),
        ("it needs apenv[gis]", False),
        ('pip install ".[training]"', False),
        ('pip install ".[rl,gis]"', True),
        ('pip install "apenv[rl] @ git+URL"', True),
        ("pip install ./apenv && apenv compile", True),
    ],
)
def test_the_guard_tells_sound_lines_from_others(line, is_sound):
    assert (not list(faults(line))) == is_sound


def test_the_manual_names_only_packages_that_the_project_uses():
    for path, text in texts():
        for line in INSTALL.findall(text) if path.suffix == ".md" else ():
            packages = [
                word for word in shlex.split(line) if re.fullmatch(r"\w[\w-]*(>=.*)?", word)
            ]
            assert {Requirement(one).name for one in packages} <= KNOWN, (path, line)


def test_no_package_of_ours_depends_on_apenv_by_name():
    plugin = tomllib.loads((ROOT / "examples/plugin/pyproject.toml").read_text(encoding="utf-8"))
    needs = (*requires("apenv"), *plugin["project"]["dependencies"])
    assert "apenv" not in {Requirement(one).name for one in needs}


@pytest.mark.slow
def test_each_way_to_install_works_without_an_index(tmp_path):
    pytest.importorskip("hatchling")
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a clone")
    build = [
        sys.executable,
        "-m",
        "hatchling",
        "build",
        "--target=wheel",
        f"--directory={tmp_path}",
    ]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    page = (ROOT / "docs/index.md").read_text(encoding="utf-8")
    # Older versions of pip want a host in the address, even that of a folder.
    address = ROOT.as_uri().replace("file://", "file://localhost")
    ways = {"clone": r'"?\.', "wheel": r".*\.whl", "git": r".*git\+URL"}
    for way, pattern in ways.items():
        lines = [line for line in INSTALL.findall(page) if re.match(pattern, line)]
        assert len(lines) == 2, f"{way}: one line without an extra, and one with"
        for line in lines:
            offline = "--dry-run --ignore-installed --no-deps --no-index --no-build-isolation"
            arguments = shlex.split(f"{offline} {line.replace('URL', address)}")
            done = subprocess.run(
                [sys.executable, "-m", "pip", "install", *arguments],
                cwd=ROOT if way == "clone" else tmp_path,
                env=os.environ | {"PIP_DISABLE_PIP_VERSION_CHECK": "1"},
                capture_output=True,
                text=True,
            )
            assert f"Would install apenv-{apenv.__version__}" in done.stdout, done.stderr
