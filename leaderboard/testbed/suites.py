"""Write the suites `testbed` and `quick` from the design and the table of hardness."""

import json
import math
from collections.abc import Iterable
from typing import Any

from design import Cell, cells
from hardness import TABLE, chosen_seed, read_trials

from apenv_leaderboard.suite import BUILT_IN

_MOST_METERS_IN_QUICK = 1000
_MOST_SECONDS_IN_QUICK = 1.0
_HEAD = """# {purpose}
# Written by leaderboard/testbed/suites.py, and fixed for ever. See docs/testbed.md.
version = 2
solvers = ["ls", "lp", "milp", "tabu", "genetic", "hybrid"]
"""


def suite_texts() -> dict[str, str]:
    """The contents of each suite's file."""
    small = (cell for cell in cells() if cell.size.meters <= _MOST_METERS_IN_QUICK)
    return {
        "testbed": _suite("Every combination of five axes, at seven sizes.", cells(), math.inf),
        "quick": _suite("The small instances of the test bed.", small, _MOST_SECONDS_IN_QUICK),
    }


def _suite(purpose: str, chosen: Iterable[Cell], most_seconds: float) -> str:
    trials = read_trials(TABLE)
    groups = (
        _group(cell, chosen_seed(trials, cell), min(cell.size.seconds, most_seconds))
        for cell in chosen
    )
    return "\n".join([_HEAD.format(purpose=purpose), *groups])


def _group(cell: Cell, seed: int, seconds: float) -> str:
    return f"""[[instances]]
name = "{cell.name}"
scenario = "{cell.geography}"
seeds = [{seed}]
time_limit = {seconds}
parameters = {_inline(cell.recipe(seed).parameters)}
axes = {_inline(cell.axes)}
"""


def _inline(table: dict[str, Any]) -> str:
    return "{ " + ", ".join(f"{key} = {json.dumps(value)}" for key, value in table.items()) + " }"


if __name__ == "__main__":
    for name, text in suite_texts().items():
        BUILT_IN["paper"].with_stem(name).write_text(text)
