"""How the runs took place and how they are ranked, in words."""

from collections import defaultdict
from statistics import fmean

from apenv.errors import listing
from apenv_leaderboard.row import Row
from apenv_leaderboard.scoring import ScoredInstance
from apenv_leaderboard.statistics import FEWEST_SIGNIFICANT_WINS, RESAMPLES, SIGN_TEST_LEVEL

METHOD = (
    "Every plan is verified by the harness, which also computes its cost. A gap is the cost's "
    "excess over the instance's reference: its record, which is the best cost known, or the best "
    "cost found in this benchmark if that is lower or there is no record. A reference that meets "
    "a lower bound is the optimum. A 'bound' is the highest lower bound, the record's or a "
    "solver's, that no valid plan disproves.",
    "Each run has a process and cores of its own. A plan counts if it comes within the time limit "
    "plus 10% and 0.2 s. Set-up, which is loading and compiling, is off the clock.",
    "Solvers rank by their share of valid plans, then by mean gap. A run with no valid plan, or a "
    "missing run, counts as a gap of 100% or as the worst valid gap on that instance, whichever is "
    "larger, so neither failing nor declining improves a rank. Instances proved to have no plan "
    "are left out.",
    "Repetitions are averaged within an instance, and every instance weighs the same. The interval "
    f"is a 95% percentile bootstrap over instances, with {RESAMPLES:,} resamples.",
    "A solver beats another on an instance by more valid plans, or else by a cost that is lower by "
    "more than one part in ten million. Two solvers are apart if the exact two-sided sign test on "
    f"these wins, without the draws, gives p ≤ {SIGN_TEST_LEVEL:.0%}. Each pair is tested on its "
    f"own, and it takes at least {FEWEST_SIGNIFICANT_WINS} wins. A solver is a clear winner only "
    "if it ranks first and is apart from, and ahead of, every other.",
    "The entries of a group are pooled like repetitions. Student's margin of error for the mean of "
    "their mean gaps is added, in squares, to the margin over instances, both in the interval and "
    "in the tests. Copies of an instance count as one in wins, tests and intervals.",
    "Over the budget, a run with no plan yet counts as a gap of 100%, or as the worst plan that a "
    "run on its instance holds from then on if that is worse.",
    "The expected running time to a target is all that a solver's runs spent until they reached it "
    "or ended, divided by the number that reached it. A run without a plan is charged its whole "
    "budget.",
    "'Hits' counts the runs that reach the reference. 'To best' is the median time to a valid "
    "run's final plan. The primal integral is (cost − reference) / cost averaged over the time "
    "limit, with 100% until the first plan; without a time limit, over the instance's longest run.",
)
SIMULATION = (
    "Here each solver is a strategy that builds over the years, and an instance a network in one "
    "future, which is the same for all. A run's plan is its schedule of APs, and its cost is "
    "discounted over all years. The harness checks it by playing it again, and it counts only if "
    "every year was planned within the time limit. The record is the best schedule that a search "
    "found in hindsight, so no strategy can expect a gap of 0. The bound is from the LP "
    "over all years. The economics are assumptions, and traffic and latency are not simulated."
)
_MOST_BUDGETS = 6


def freshness(rows: list[Row], instances: list[ScoredInstance]) -> str | None:
    """For instances that were drawn anew: that they were, and how good their best plans are."""
    if not (keys := sorted({row.fresh for row in rows if row.fresh})):
        return None
    best = "found here in hindsight" if rows[0].simulated else "found here"
    words = (
        f"The instances are fresh, drawn with the key {listing([*map(repr, keys)], 3)}, so gaps "
        f"are to the best plan {best}."
    )
    gaps = [
        c.reference.cost / c.lower_bound - 1 for c in instances if c.reference and c.lower_bound
    ]
    if not gaps:
        return f"{words} No solver gave a bound."
    where = "" if len(gaps) == len(instances) else f", on the {len(gaps):,} that have one"
    return f"{words} That is on average {fmean(gaps):.2%} above the best bound{where}."


def provenance(rows: list[Row]) -> list[str]:
    """The budgets, parameters, hardware and versions behind the rows."""
    budgets: defaultdict[str, set[tuple[float, int]]] = defaultdict(set)
    for row in rows:
        budgets[row.solver].add((row.time_limit or 0, row.iteration_limit or 0))
    solvers = defaultdict(list)
    for solver, own in sorted(budgets.items()):
        solvers[_budgets(sorted(own))].append(solver)
    lines = [
        f"Budgets for {', '.join(names)}: {words}." for words, names in solvers.items() if words
    ]
    settings = {f"Parameters of {row.solver}: {row.parameters}." for row in rows if row.parameters}
    settings |= {f"Each run may use {row.cores} cores." for row in rows if (row.cores or 1) > 1}
    settings |= {goal for row in rows for goal in _goals(row)}
    machines = {", ".join(f"{key} {value}" for key, value in row.machine.items()) for row in rows}
    return (
        lines
        + sorted(settings)
        + [f"Run on: {machine}." for machine in sorted(machines) if machine]
    )


def _goals(row: Row) -> list[str]:
    goals = []
    if row.stop_at_gap is not None:
        goals.append(f"Runs of {row.solver} stop at a certified gap of {row.stop_at_gap:g}%.")
    if row.stop_at_cost is not None:
        goals.append(f"Runs of {row.solver} stop at a given cost.")
    return goals


def _budgets(budgets: list[tuple[float, int]]) -> str:
    words = [_budget(*budget) for budget in budgets]
    return "; ".join(words) if len(words) <= _MOST_BUDGETS else f"from {words[0]} to {words[-1]}"


def _budget(seconds: float, iterations: int) -> str:
    parts = []
    if seconds:
        parts.append(f"{seconds:g} s")
    if iterations:
        parts.append(f"{iterations} iterations")
    return " and ".join(parts)
