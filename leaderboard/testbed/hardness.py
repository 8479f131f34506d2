"""Measure how hard each candidate for the test bed is, and add it to a table.

Budgets count work, so one commit gives the same table on every machine. Cells that the table has
already are skipped.
"""

import argparse
import csv
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from design import Cell, cells

import apenv
from apenv.records import Claim, claim_records, describe_run, source_commit

TABLE = Path(__file__).with_name("hardness.csv")
_TABU_MOVES = 20


class Trial(NamedTuple):
    """The better of two solvers' plans for one seed of a cell, and the bound."""

    cell: str
    seed: int
    fingerprint: str
    cost: float
    bound: float

    @property
    def hardness(self) -> float:
        """The share of the cost that is still in doubt."""
        return 1 - self.bound / self.cost


def read_trials(table: Path) -> list[Trial]:
    """The lines of a table."""
    _, *lines = csv.reader(table.read_text().splitlines())
    return [
        Trial(cell, int(seed), fingerprint, float(cost), float(bound))
        for cell, seed, fingerprint, cost, bound in lines
    ]


def chosen_seed(trials: Iterable[Trial], cell: Cell) -> int:
    """The rule: the hardest seed, or 0 without trials. It does not know who found a plan."""
    hardness = {trial.seed: trial.hardness for trial in trials if trial.cell == cell.name}
    return max(hardness, key=hardness.__getitem__, default=0)


def try_seed(cell: Cell, seed: int) -> tuple[Trial, Claim]:
    """A candidate's line in the table, and what would be its first record."""
    recipe, budgets = cell.recipe(seed), {"hybrid": cell.size.iterations, "tabu": _TABU_MOVES}
    instance = recipe.generate()
    results = {name: apenv.solve(instance, name, iterations=n) for name, n in budgets.items()}
    by = {
        name: describe_run(name, 0, None, n, commit=source_commit()) for name, n in budgets.items()
    }
    best, bound = min(results, key=lambda name: results[name].cost), results["hybrid"].lower_bound
    return (
        Trial(cell.name, seed, instance.fingerprint, results[best].cost, bound or 0.0),
        Claim(recipe, results[best].assignment, by[best], bound, by["hybrid"], cell.name),
    )


def measure(table: Path, claim: bool) -> None:
    """Complete the table. With `claim`, each cell's hardest candidate gets a record."""
    if not table.exists():
        table.write_text(",".join(Trial._fields) + "\n")
    done = {trial.cell for trial in read_trials(table)}
    for cell in (cell for cell in cells() if cell.size.seeds and cell.name not in done):
        trials, claims = zip(
            *(try_seed(cell, seed) for seed in range(cell.size.seeds)), strict=True
        )
        seed = chosen_seed(trials, cell)
        if claim:
            claim_records([claims[seed]], collection="testbed")
        with table.open("a", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(trials)
        print(f"{cell.name}: seed {seed}, {trials[seed].hardness:.2%} open", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path)
    parser.add_argument("--claim", action="store_true", help="enter first records")
    measure(**vars(parser.parse_args()))
