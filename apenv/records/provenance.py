"""Words for what found a plan or a bound."""

import subprocess
from functools import cache
from importlib import metadata
from pathlib import Path


def describe_run(
    solver: str,
    seed: int,
    time_limit: float | None,
    iterations: int | None,
    version: str | None = None,
    commit: str | None = None,
) -> str:
    """Words for a run, such as "hybrid, seed 3, 60 s, apenv 1.2.0".

    Args:
        solver: Its name.
        seed: Its seed.
        time_limit: Its seconds, or `None`.
        iterations: Its iterations, or `None`.
        version: apenv's; by default the installed one.
        commit: apenv's, as `source_commit` gives it.
    """
    budget = [time_limit and f"{time_limit:g} s", iterations and f"{iterations} iterations"]
    code = f"apenv {version or metadata.version('apenv')}" + (f" at {commit}" if commit else "")
    return ", ".join(str(part) for part in (solver, f"seed {seed}", *budget, code) if part)


def clone() -> Path | None:
    """apenv's source folder, unless it was installed from a wheel."""
    root = Path(__file__).resolve().parents[2]
    return root if (root / "pyproject.toml").is_file() and (root / "leaderboard").is_dir() else None


@cache
def source_commit() -> str | None:
    """The commit of the clone that apenv runs from, if it does."""
    if not ((root := clone()) and (root / ".git").exists()):
        return None
    command = ["git", "rev-parse", "--short=7", "HEAD"]
    try:
        return (
            subprocess.check_output(command, cwd=root, stderr=subprocess.DEVNULL).decode().strip()
        )
    except (OSError, subprocess.SubprocessError):
        return None
