"""From the arguments of `apenv bench` to a suite."""

import glob
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from apenv import InputError
from apenv.harness.commands import (
    SCENARIOS,
    unknown,
)

if TYPE_CHECKING:
    from apenv_leaderboard.suite import Suite

_FILES_TIME_LIMIT = 2.0
_SCENARIO_SEEDS = 5


def suite_of(sources: list[str], format: str | None, capacity: float | None) -> "Suite":
    """The suite that is named, or one made of these files and scenarios."""
    from apenv.harness.files import validate
    from apenv_leaderboard.suite import BUILT_IN, Suite, load_suite

    files = [source for source in sources if not source.lower().endswith(".toml")]
    if len(files) < len(sources) or BUILT_IN.keys() & set(sources):
        if sources[1:] or format or capacity is not None:
            raise InputError("a suite stands alone: put files, formats and capacities in it")
        return load_suite(sources[0])
    groups: list[dict[str, Any]] = []
    patterns = []
    for source in dict.fromkeys(sources):
        if Path(source).is_file():
            patterns.append(glob.escape(source))
        elif source in SCENARIOS:
            groups.append({"scenario": source, "seeds": _SCENARIO_SEEDS})
        elif Path(source).is_dir():
            raise InputError(f"{source} is a folder; name the files in it, as in {source}/*")
        elif source.isidentifier():
            raise unknown("suite, scenario or file", source, [*BUILT_IN, *SCENARIOS])
        else:
            patterns.append(source)  # Not every shell expands patterns.
    for flag, value in {"format": format, "capacity": capacity}.items():
        if groups and value is not None and not (patterns and flag == "format"):
            warnings.warn(f"--{flag} is for files, and is not used for scenarios", stacklevel=2)
    if patterns:
        groups.append({"files": patterns, "format": format, "capacity": capacity})
    name = "files" if patterns else "-".join(sources)
    document = {"name": name, "instances": groups, "time_limit": _FILES_TIME_LIMIT}
    return validate(Suite, document | {"solvers": load_suite("paper").solvers})
