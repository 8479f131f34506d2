"""The command that hands out the manual's example files."""

import shutil
from pathlib import Path
from typing import Annotated

from typer import Argument

from apenv.errors import InputError, located


def examples(
    folder: Annotated[Path, Argument(help="A new folder for them.")] = Path("examples"),
) -> None:
    """Copy the example scripts, the notebook and the plug-in that the manual uses."""
    source = Path(__file__).parents[2] / "examples"
    if not (source / "train_search.py").is_file():
        source = source.with_name("apenv_examples")  # Where a wheel installs them.
    with located(folder):
        if folder.exists():
            raise InputError("this exists already; name another folder")
        shutil.copytree(source, folder, ignore=shutil.ignore_patterns("__pycache__"))
    print(f"Copied the examples to {folder}")
