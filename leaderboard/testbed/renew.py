"""Renew the records of a suite of the test bed's designs, by long runs of `hybrid`.

    python leaderboard/testbed/renew.py testbed --times 10 --meters 100 300 1000

Each run starts from the record's plan, if there is one. A better plan or bound is entered at once,
so a run that is stopped loses nothing.
"""

import argparse

from design import SIZES

import apenv
from apenv.records import Claim, Recipe, claim_records, describe_run, find_record, source_commit
from apenv_leaderboard.suite import load_suite

SECONDS = {size.meters: size.seconds for size in SIZES}


def renew(suite: str, name: str, recipe: Recipe, seconds: float, seed: int) -> str:
    """Make one run, and say what came of it."""
    instance = recipe.generate()
    old = find_record(instance)
    if old and old.proven:
        return "proved already"
    initial = old.assignment(instance) if old else None
    result = apenv.solve(instance, time_limit=seconds, seed=seed, initial=initial)
    solver = "hybrid from the last record" if old else "hybrid"
    by = describe_run(solver, seed, seconds, None, commit=source_commit())
    claim = Claim(recipe, result.assignment, by, result.lower_bound, name=name)
    try:
        (change,) = claim_records([claim], None if old else suite)
    except apenv.InputError as error:
        return str(error)
    saving = 1 - change.new.cost / old.cost if old else 0.0
    return f"{saving:.3%} cheaper, with an open gap of {change.new.gap:.3%}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=["testbed", "transfer-validation"])
    parser.add_argument("--times", type=float, default=10, help="as long as the standard budget")
    parser.add_argument("--meters", type=int, nargs="+", default=list(SECONDS))
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    for group in load_suite(options.suite).instances:
        if (meters := group.parameters["meters"]) in options.meters:
            assert isinstance(group.seeds, list)
            recipe = Recipe(str(group.scenario), group.seeds[0], group.parameters)
            seconds = options.times * SECONDS[meters]
            outcome = renew(options.suite, str(group.name), recipe, seconds, options.seed)
            print(f"{group.name}: {outcome}", flush=True)
