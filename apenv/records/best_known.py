"""The best published costs and bounds of public instances, matched by the instances' contents.

A row's source is that of its cost. The bounds on Avella and Boccia's instances are those of
Kong 2021 (chinaXiv:202105.00067), read at second hand. A better cost may be in print.
"""

import csv
from functools import cache
from pathlib import Path
from typing import NamedTuple

from apenv.problem.instance import Instance

# Published costs have at most two decimals.
ROUNDING = 0.0051
# Those of the largest public instance.
_MOST_LINKS = 500 * 500


class BestKnown(NamedTuple):
    """The optimum lies between `lower_bound` and `cost`."""

    name: str
    cost: float
    lower_bound: float
    source: str

    @property
    def proven(self) -> bool:
        """Whether the cost is the optimum."""
        return self.lower_bound >= self.cost

    @property
    def bound_source(self) -> str:
        """Where the bound was published."""
        return "Kong 2021" if self.name.startswith("avella/") else self.source


def best_known(instance: Instance) -> BestKnown | None:
    """The published cost of this instance, whatever its file is called."""
    # Every public instance allows all links, and hashing a whole city takes seconds.
    if not instance.links.complete or len(instance.links) > _MOST_LINKS:
        return None
    return published_table().get(instance.fingerprint)


@cache
def published_table() -> dict[str, BestKnown]:
    """Every published cost, by the fingerprint of its instance."""
    lines = Path(__file__).with_suffix(".csv").read_text(encoding="utf-8").splitlines()
    return {
        row["fingerprint"]: BestKnown(
            row["name"], float(row["cost"]), float(row["lower_bound"]), row["source"]
        )
        for row in csv.DictReader(lines)
    }
