"""Playing a strategy through the years."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from apenv.errors import InputError, check_count, located
from apenv.evaluation.state.problem import NONE
from apenv.evaluation.state.workspace import Workspace
from apenv.expansion.model import Expansion, check_expansion
from apenv.expansion.outcome import Outcome, Year
from apenv.expansion.situation import Situation
from apenv.expansion.years import Conditions, assign, blank_problem, follow_plan
from apenv.generators.generation import generate
from apenv.problem.arrays import Ints, Mask, as_sites, length, read_only
from apenv.problem.verification import CAPACITY_TOLERANCE
from apenv.processes.import_path import only_paths
from apenv.solving.parameters import check_parameters
from apenv.solving.registry import STRATEGIES, load_solver
from apenv.solving.warm_up import WarmUp

Strategy = Callable[..., Any]
DEFAULT_STRATEGY = "forecast"


def simulate(
    expansion: Expansion,
    strategy: str | Strategy = DEFAULT_STRATEGY,
    *,
    seed: int = 0,
    **parameters: Any,
) -> Outcome:
    """Play a strategy through one future.

    Args:
        expansion: The instance and the assumptions.
        strategy: A name, `file.py:function`, or a function. It is called each year with a
            `Situation`, and returns a mask of the sites whose APs are to stand.
        seed: Chooses the future, which is the same for every strategy. It also seeds the
            strategy's own generator.
        **parameters: The strategy's own, which are checked against its annotations.

    Returns:
        An `Outcome`.

    Raises:
        InputError: For an unknown strategy, a bad parameter, or an answer that is no mask. What
            the strategy itself raises passes through.
    """
    check_expansion(expansion)
    choose = prepared(strategy, parameters)
    rng = np.random.default_rng(check_count("seed", seed, 0))
    return Outcome(expansion, tuple(play(expansion, choose, seed, rng)))


def replay(expansion: Expansion, open_sites: Sequence[Sequence[int]], *, seed: int = 0) -> Outcome:
    """The outcome of a schedule, which lists the `open_sites` of each year, in one future.

    Args:
        expansion: The instance and the assumptions.
        open_sites: For each year, the indices of the sites whose APs stand.
        seed: Chooses the future.
    """
    sites = check_expansion(expansion).instance.n_sites
    if length("open_sites", open_sites) != expansion.years:
        raise InputError(f"expected the sites of {expansion.years} years, got {len(open_sites)}")
    masks = [np.isin(np.arange(sites), as_sites(year, sites)) for year in open_sites]
    return simulate(expansion, lambda situation: masks[situation.year], seed=seed)


def build_nothing(situation: Situation) -> Mask:
    """Keep the APs that stand, and build no more."""
    return situation.open_mask


def prepared(strategy: str | Strategy, parameters: dict[str, Any]) -> Strategy:
    """A strategy that is loaded and compiled, and has its parameters."""
    with only_paths():
        function = load_solver(strategy, STRATEGIES)
        parameters = check_parameters(function, parameters, STRATEGIES)
        if hook := getattr(function, "prepare", None):
            hook()
    return partial(function, **parameters)


def play(
    expansion: Expansion,
    choose: Strategy,
    seed: int,
    rng: np.random.Generator,
    plan: Ints | None = None,
) -> Iterator[Year]:
    """Each year in turn, in the future of this `seed`.

    The strategy gets `rng`, and the `Ledger` gets the `plan`.
    """
    today, *future = expansion.future(seed)
    ledger, open_mask, past = Ledger(expansion, plan), expansion.first_open_mask, list[Year]()
    for conditions in future:
        answer = choose(Situation(expansion, open_mask, today, tuple(past), rng))
        with located(f"the strategy's answer for year {len(past) + 1}"):
            chosen = expansion.checked_open_mask(answer)
        past.append(ledger.year(open_mask, chosen, conditions))
        open_mask, today = chosen, conditions
        yield past[-1]


class Ledger:
    """Assigns a year's meters, and sums its costs. Use one per thread.

    A solver's `plan` may fill APs more tightly than rounding an LP can. So if there is one, the
    meters follow it in each year in which that is cheaper.
    """

    def __init__(self, expansion: Expansion, plan: Ints | None = None) -> None:
        links = expansion.network.links
        self._expansion = expansion
        self._plan = None if plan is None else np.array(plan, np.int64)
        self._problem = blank_problem(expansion.model.network)
        self._work = Workspace.sized(*links.shape, len(links))
        self._fallback_costs = links.row(expansion.fallback)

    def year(self, before: Mask, after: Mask, conditions: Conditions) -> Year:
        """The year in which the APs of `after` stand, where those of `before` did."""
        expansion, prices = self._expansion, self._expansion.prices
        self._work.open_mask[: len(after)] = after
        assignment, costs = self._assign(conditions)
        return Year(
            expansion,
            after,
            conditions,
            read_only(assignment[conditions.connected]),
            building_cost=math.fsum(prices[after & ~before]),
            removal_cost=expansion.removal * math.fsum(prices[before & ~after]),
            upkeep_cost=expansion.upkeep * math.fsum(prices[after]),
            link_cost=costs[0],
            fallback_cost=costs[1],
        )

    def _assign(self, conditions: Conditions) -> tuple[Ints, tuple[float, float]]:
        """A site for each meter, and the costs of the links and of the fallback."""
        expansion, problem = self._expansion, self._problem
        assignment = np.empty(expansion.instance.n_meters, np.int64)
        costs = assign(expansion.model, conditions, problem, self._work, assignment)
        if self._plan is None:
            return assignment, costs
        # Half of what `verify` allows, so that summing in another order cannot change its verdict.
        room = problem.capacity * (1 + CAPACITY_TOLERANCE / 2)
        planned = np.full_like(assignment, NONE)
        planned_costs = follow_plan(problem, self._plan, expansion.fallback, room, planned)
        return (planned, planned_costs) if sum(planned_costs) <= sum(costs) else (assignment, costs)

    def cost_of_nothing(self, conditions: Conditions) -> float:
        """What a year would cost if nothing had been built or removed since the start."""
        first = self._expansion.first_open_mask
        if first.any():
            return self.year(first, first, conditions).cost
        return float(self._fallback_costs[conditions.connected].sum())


def _run_years() -> None:
    expansion = Expansion(generate("rural"), years=1)
    any_plan = np.zeros(expansion.instance.n_meters, np.int64)
    next(play(expansion, build_nothing, 0, np.random.default_rng(0), any_plan))


# Compiles or loads the kernels of `simulate`.
compile_years = WarmUp(_run_years)
