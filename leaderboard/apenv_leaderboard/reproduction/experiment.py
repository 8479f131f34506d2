"""The runs behind the paper's Table 2 and Figures 2 to 7."""

from collections import defaultdict
from typing import Any

import numpy as np

from apenv.harness.commands import check_count
from apenv.harness.files import validate
from apenv.toolkit import Floats
from apenv_leaderboard.row import Row
from apenv_leaderboard.suite import Suite

# Table 2 as printed: each method's cost and number of APs.
PRINTED = {
    "rural": {"ls": (7.9529, 2), "lp": (7.9529, 2)},
    "suburban": {"ls": (16.6887, 6), "lp": (17.5730, 7)},
    "urban": {"ls": (26.1748, 9), "lp": (26.3255, 10)},
}
# Each sweep's parameter and values, at the paper's 50 sites, 100 meters and a cost of 18.
SWEEPS = {"install_cost": (0.5, 1, 2, 4, 8, 18), "capacity": (300, 400, 500, 600, 700)}
_SWEEP_BASE = {"sites": 50, "meters": 100, "install_cost": 18}
OPTIMUM, LITERAL = "optimum", "literal"


def paper_suite(draws: int) -> Suite:
    """`draws` instances of each scenario, and a third as many at each point of a sweep."""
    check_count("draws", draws)
    groups: list[dict[str, Any]] = [{"scenario": name, "seeds": draws} for name in PRINTED]
    groups += [
        {
            "scenario": "urban",
            "family": sweep_family(parameter, value),
            "seeds": -(-draws // 3),
            "parameters": _SWEEP_BASE | {parameter: value},
        }
        for parameter, values in SWEEPS.items()
        for value in values
    ]
    literal = {"name": "ls", "label": LITERAL, "parameters": {"repair": False}}
    solvers = ["ls", literal, "lp", {"name": "hybrid", "label": OPTIMUM, "iterations": 2000}]
    document = {"name": "reproduction", "instances": groups, "solvers": solvers}
    return validate(Suite, document | {"iterations": 20_000})


def sweep_family(parameter: str, value: float) -> str:
    """The name of one point of a sweep."""
    return f"{parameter}={value:g}"


class Runs:
    """The experiment's rows, by family and solver, in the order of their instances."""

    def __init__(self, rows: list[Row]) -> None:
        self._rows: defaultdict[tuple[str, str], list[Row]] = defaultdict(list)
        for row in rows:
            self._rows[row.family, row.solver].append(row)

    def rows(self, family: str, solver: str) -> list[Row]:
        """One solver's rows on one family."""
        return self._rows[family, solver]

    def costs(self, family: str, solver: str) -> Floats:
        """The cost on each instance; `inf` where there was no valid plan."""
        return np.array([row.final_cost for row in self.rows(family, solver)])

    def aps(self, family: str, solver: str) -> Floats:
        """The number of APs in each valid plan."""
        plans = (row.assignment for row in self.rows(family, solver))
        return np.array([len(set(plan)) for plan in plans if plan], float)
