"""The best published costs of public instances, matched by the instances' contents."""

import csv
from functools import cache
from pathlib import Path
from typing import NamedTuple

from apenv.problem.instance import Instance

# Published costs have at most two decimals.
ROUNDING = 0.0051


class BestKnown(NamedTuple):
    """`proven` says that the cost is the optimum."""

    name: str
    cost: float
    proven: bool
    source: str


def best_known(instance: Instance) -> BestKnown | None:
    """The published cost of this instance, whatever its file is called."""
    return _table().get(instance.fingerprint)


@cache
def _table() -> dict[str, BestKnown]:
    lines = Path(__file__).with_suffix(".csv").read_text(encoding="utf-8").splitlines()
    return {
        row["fingerprint"]: BestKnown(
            row["name"], float(row["cost"]), row["proven"] == "yes", row["source"]
        )
        for row in csv.DictReader(lines)
    }
