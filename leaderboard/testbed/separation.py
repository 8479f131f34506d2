"""How well `quick` and `testbed` tell solvers apart, from the folders of finished benchmarks.

    python leaderboard/testbed/separation.py --quick FOLDER... --testbed FOLDER

Give `quick` three solver seeds, in one folder or several. The exit code is 1 if a target is missed.
"""

import argparse
import math
import sys
from collections import Counter, defaultdict
from itertools import combinations, permutations
from pathlib import Path

from scipy.stats import binomtest

from apenv import InputError
from apenv.harness.costs import COST_TOLERANCE
from apenv_leaderboard.row import Row
from apenv_leaderboard.store import read_rows

LEVEL = 0.01
LEAST_PAIRS_APART = 10
SEEDS = 3
CLEAR_LEAD = 0.001

# The rows of one solver seed, by instance and then by solver.
Table = dict[str, dict[str, Row]]


def tables(rows: list[Row]) -> dict[int, Table]:
    """A table for each solver seed. Every solver must have run once on every instance."""
    by_seed: dict[int, Table] = defaultdict(lambda: defaultdict(dict))
    for row in rows:
        by_seed[row.seed][row.instance][row.solver] = row
    sides = [{getattr(row, field) for row in rows} for field in ("seed", "instance", "solver")]
    filled = sum(len(runs) for table in by_seed.values() for runs in table.values())
    if not filled == len(rows) == math.prod(map(len, sides)) or len(sides[2]) < 2:
        raise InputError("give one run of two or more solvers on every instance, for each seed")
    return dict(sorted(by_seed.items()))


def wins(table: Table) -> Counter[tuple[str, str]]:
    """On how many instances one solver is cheaper than another. Any plan beats none."""
    return Counter(
        (one.solver, other.solver)
        for runs in table.values()
        for one, other in permutations(runs.values(), 2)
        if one.final_cost * (1 + COST_TOLERANCE) < other.final_cost
    )


def apart(won: Counter[tuple[str, str]]) -> set[tuple[str, str]]:
    """The winners and losers that a two-sided sign test separates. Ties are left out."""
    return {
        pair
        for pair, count in won.items()
        if count > won[pair[::-1]] and binomtest(count, count + won[pair[::-1]]).pvalue <= LEVEL
    }


def check_quick(rows: list[Row]) -> bool:
    """Print each pair's wins and losses under each seed, and then the targets."""
    won = {seed: wins(table) for seed, table in tables(rows).items()}
    called = {seed: apart(counts) for seed, counts in won.items()}
    for pair in combinations(dict.fromkeys(row.solver for row in rows), 2):
        scores = (
            f"{won[seed][pair]:3}:{won[seed][pair[::-1]]:<3}"
            + ("*" if {pair, pair[::-1]} & called[seed] else " ")
            for seed in won
        )
        print(f"{' against '.join(pair):24}", *scores)
    # A pair that any seed calls apart must lean the same way under every seed.
    upsets = {
        pair
        for pair in set().union(*called.values())
        if any(counts[pair] <= counts[pair[::-1]] for counts in won.values())
    }
    counts = [len(pairs) for pairs in called.values()]
    verdicts = (
        _target(f"pairs apart (*), by seed: {counts}", min(counts) >= LEAST_PAIRS_APART),
        _target(f"solver seeds: {len(won)}", len(won) >= SEEDS),
        _target(f"pairs whose order depends on the seed: {sorted(upsets)}", not upsets),
    )
    return all(verdicts)


def check_testbed(rows: list[Row]) -> bool:
    """Print the targets under each seed, and any run that neither gave a plan nor declined."""
    verdicts = []
    for seed, table in tables(rows).items():
        contests, total = [list(runs.values()) for runs in table.values()], len(table)
        unproved, clear = sum(map(_unproved, contests)), sum(map(_has_clear_lead, contests))
        verdicts += [
            _target(f"seed {seed}: unproved on {unproved} of {total}", 2 * unproved >= total),
            _target(
                f"seed {seed}: the best two are {CLEAR_LEAD:.1%} apart on {clear} of {total}",
                3 * clear >= total,
            ),
        ]
    failed = [f"{r.solver} on {r.instance}" for r in rows if not (r.valid or r.declined)]
    return _target(f"failed runs: {failed}", not failed) and all(verdicts)


def _unproved(runs: list[Row]) -> bool:
    """One solver's bound may prove another's plan."""
    cost, bound = min(run.final_cost for run in runs), max(run.lower_bound or 0 for run in runs)
    return cost > bound * (1 + COST_TOLERANCE)


def _has_clear_lead(runs: list[Row]) -> bool:
    best, second, *_ = sorted(run.final_cost for run in runs)
    return best * (1 + CLEAR_LEAD) <= second < math.inf


def _target(words: str, met: bool) -> bool:
    print("met   " if met else "MISSED", words)
    return met


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    checks = {"quick": check_quick, "testbed": check_testbed}
    for name in checks:
        parser.add_argument(f"--{name}", nargs="+", type=Path, metavar="FOLDER")
    given = {name: folders for name, folders in vars(parser.parse_args()).items() if folders}
    try:
        met = [
            checks[name]([row for folder in folders for row in read_rows(folder)])
            for name, folders in given.items()
        ]
    except InputError as error:
        parser.error(str(error))
    sys.exit(not all(met) if met else parser.error("give --quick, --testbed or both"))
