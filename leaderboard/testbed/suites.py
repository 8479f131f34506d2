"""Write the suites that follow from the design of the test bed and its table of hardness."""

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
_METERS_IN_TRANSFER = range(1000, 30_001)
_VALIDATION_SEED = 1000
_TRANSFER_HEAD = """# {purpose}
# Written by leaderboard/testbed/suites.py, and fixed for ever. See docs/policies.md.
version = 4
steps_per_site = 8
solvers = ["rule_window", "ppo_window"]
"""


def suite_texts() -> dict[str, str]:
    """The contents of each suite's file."""
    small = (cell for cell in cells() if cell.size.meters <= _MOST_METERS_IN_QUICK)
    return {
        "testbed": _suite("Every combination of five axes, at seven sizes.", cells(), math.inf),
        "quick": _suite("The small instances of the test bed.", small, _MOST_SECONDS_IN_QUICK),
        "transfer": _transfer("The test set of APSearch-v1. Tune on transfer-validation instead."),
        "transfer-validation": _transfer("The designs of transfer, drawn anew.", _VALIDATION_SEED),
    }


def _transfer(purpose: str, seed: int | None = None) -> str:
    """Without a `seed`, its instances are the test bed's own, and so share their records."""
    trials, groups = read_trials(TABLE), []
    for cell in cells():
        if cell.size.meters in _METERS_IN_TRANSFER:
            name = f"{cell.name}-{seed}" if seed else cell.name
            groups.append(_group(cell, name, seed or chosen_seed(trials, cell), ""))
    return "\n".join([_TRANSFER_HEAD.format(purpose=purpose), *groups])


def _suite(purpose: str, chosen: Iterable[Cell], most_seconds: float) -> str:
    trials = read_trials(TABLE)
    groups = []
    for cell in chosen:
        budget = f"time_limit = {min(cell.size.seconds, most_seconds)}\n"
        groups.append(_group(cell, cell.name, chosen_seed(trials, cell), budget))
    return "\n".join([_HEAD.format(purpose=purpose), *groups])


def _group(cell: Cell, name: str, seed: int, budget: str) -> str:
    return f"""[[instances]]
name = "{name}"
scenario = "{cell.geography}"
seeds = [{seed}]
{budget}parameters = {_inline(cell.recipe(seed).parameters)}
axes = {_inline(cell.axes)}
"""


def _inline(table: dict[str, Any]) -> str:
    return "{ " + ", ".join(f"{key} = {json.dumps(value)}" for key, value in table.items()) + " }"


if __name__ == "__main__":
    for name, text in suite_texts().items():
        BUILT_IN["paper"].with_stem(name).write_text(text)
