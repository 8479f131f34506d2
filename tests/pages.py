"""The manual's examples: finding them, running them, and renewing the output that a page shows.

A comment on the line before a block changes what is done with it: `<!-- file: NAME -->` saves the
block under that name, and `<!-- not run -->` leaves it out.

A `text` block is the output of the example before it, if that has a budget of iterations or is an
import, since those repeat exactly. `<!-- output -->` says so of any other, and
`<!-- not checked -->` says that it is not. It may leave out lines, and cut a line short with "...".

`python tests/pages.py [PAGE ...]`, which is `make outputs`, brings all such output up to date.
"""

import difflib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from support import ROOT, SHARED

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (.*?) -->\n)?```(\S*)\n((?s:.*?))```")
# Public files that a page has its reader download. With them, its `not run` blocks run too.
DATA = {"planning.md": SHARED / "networks/cambridge"}
# Training is cut short.
SHORTER = {"--minutes 3": "--minutes 0.1", "seeds = 30": "seeds = 2"}

_REPEATS = re.compile(r"--iterations|iterations ?=|steps.per.site|^apenv import ", re.M)
_NEEDS_A_NETWORK = re.compile(r"pip install|git clone|curl |wget ")
_SECONDS = re.compile(r"\d+(\.\d+)? s\b")
_MARK = "@@ block "


class Block(NamedTuple):
    comment: str
    language: str
    text: str
    start: int  # Of the text, in the page.

    @property
    def is_code(self):
        return self.language in ("python", "sh") and not self.comment.startswith("file: ")


def blocks(page):
    matches = BLOCK.finditer(page.read_text(encoding="utf-8"))
    return [Block(one[1] or "", one[2], one[3], one.start(3)) for one in matches]


def examples(page, with_data=False):
    """The blocks of code that are run."""
    return [
        block
        for block in blocks(page)
        if block.is_code
        and (block.comment != "not run" or (with_data and not _NEEDS_A_NETWORK.search(block.text)))
    ]


def outputs(page):
    """For each example whose output the page shows and which repeats, the block with that."""
    text, found, shown = page.read_text(encoding="utf-8"), blocks(page), {}
    for code, block in pairwise(found):
        same_section = "\n#" not in text[code.start + len(code.text) : block.start]
        repeats = block.language == "text" and same_section and _REPEATS.search(code.text)
        if code.is_code and (block.comment == "output" or (repeats and not block.comment)):
            shown[code] = block
    return shown


def has_data(page):
    return page.name in DATA and DATA[page.name].is_dir()


def running_in(folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return {"cwd": folder, "env": os.environ | {"PATH": path}, "encoding": "utf-8"}


def run_examples(page, folder):
    """Run the page's commands in one shell, and then its Python. Return what each block printed."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    if has_data(page):
        shutil.copytree(DATA[page.name], folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
        folder.chmod(0o700)  # It has just been given the data's mode, which may be read-only.
    for block in blocks(page):
        if block.comment.startswith("file: "):
            file = folder / block.comment.removeprefix("file: ")
            file.write_text(_shortened(block.text), encoding="utf-8")

    chosen, shown = examples(page, has_data(page)), outputs(page)
    shell, python = "set -e\n", ""
    for number, block in enumerate(chosen):
        code = _shortened(block.text)
        if block.language == "python":
            python += f"print('{_MARK}{number}')\n{code}"
            continue
        if block in shown:  # It may be a negative answer, which the output will tell.
            code = f"{{\n{code}}} || test $? = 1\n"
        shell += f"cd \"$1\"\necho '{_MARK}{number}'\n{code}"

    printed = ""
    for command in (["bash", "-c", shell, "bash", folder], [sys.executable, "-u", "-c", python]):
        merged = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        done = subprocess.run(command, **merged, **running_in(folder))
        parts = re.split(rf"{_MARK}(\d+)\n", done.stdout)
        assert done.returncode == 0, (
            f"{chosen[int(parts[-2])].text}\n{parts[-1]}" if parts[1:] else parts
        )
        printed += done.stdout
    parts = re.split(rf"{_MARK}(\d+)\n", printed)
    return {
        chosen[int(number)]: text for number, text in zip(parts[1::2], parts[2::2], strict=True)
    }


def renewed_page(page, printed):
    """The page's text, with the output that its examples have just `printed`."""
    text = page.read_text(encoding="utf-8")
    for code, block in reversed(outputs(page).items()):
        if code in printed:
            end = block.start + len(block.text)
            text = text[: block.start] + renewed(block.text, printed[code]) + text[end:]
    return text


def renewed(shown, printed):
    """The lines that are `shown`, each as it is now `printed`. One that is printed no more goes."""
    remaining, lines = [line.rstrip() for line in printed.splitlines()], []
    for line in shown.splitlines():
        if line.strip() in ("", "..."):
            lines.append(line)
            continue
        candidates = [_cut_like(line, one) for one in remaining]
        likeness = [_likeness(line, one) for one in candidates]
        if max(likeness, default=0) >= 0.6:
            place = likeness.index(max(likeness))
            lines.append(line if likeness[place] > 1 else candidates[place])
            del remaining[: place + 1]
    return "".join(f"{line}\n" for line in lines)


def _cut_like(shown, printed):
    """The printed line, with only as many words as one that is shown with "..." at its end."""
    if not shown.endswith("...") or printed.endswith("..."):
        return printed
    if printed.startswith(shown.removesuffix("...")):
        return shown
    words = re.findall(r"\s*\S+", printed)
    return "".join(words[: len(shown.removesuffix("...").split())]) + " ..."


def _likeness(shown, printed):
    """2 for lines that differ only in seconds, and else up to 1, whatever their numbers."""
    if _SECONDS.sub("", shown).split() == _SECONDS.sub("", printed).split():
        return 2
    wordings = (re.sub(r"[\d.,]+", "0", line) for line in (shown, printed))
    return difflib.SequenceMatcher(None, *wordings).ratio()


def _shortened(code):
    for whole, short in SHORTER.items():
        code = code.replace(whole, short)
    return code


def _renew(page):
    if page.name in DATA and not has_data(page):
        print(f"{page.name}: its data are not in {DATA[page.name]}, so some output stays as it is")
    with tempfile.TemporaryDirectory() as folder:
        new = renewed_page(page, run_examples(page, Path(folder)))
    old = page.read_text(encoding="utf-8")
    if new == old:
        print(f"{page.name}: current")
        return
    page.write_text(new, encoding="utf-8", newline="\n")
    print(f"{page.name}: renewed. Read its prose and pictures for figures that follow from these:")
    print("\n".join(difflib.unified_diff(old.splitlines(), new.splitlines(), lineterm="", n=0)))


if __name__ == "__main__":
    for one in [Path(name) for name in sys.argv[1:]] or filter(outputs, PAGES):
        _renew(one)
