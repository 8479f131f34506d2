"""An ascent: a run of subgradient steps on the Lagrangian bound, by one thread or by several."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from apenv.toolkit import ArrayOf, Floats, direct, kernel, subroutine
from apenv_solvers.hybrid.bound.knapsack import Knapsack
from apenv_solvers.hybrid.bound.relaxation import (
    Relaxation,
    Site,
    find_subgradient,
    solve_relaxation,
)
from apenv_solvers.hybrid.bound.slices import Slice, slice_count, slices_of
from apenv_solvers.hybrid.bound.steps import (
    Multipliers,
    StepRules,
    dual_step,
    open_gradually,
    open_wholly,
    polyak_step,
    surplus_of,
)
from apenv_solvers.hybrid.context import Context
from apenv_solvers.hybrid.network import Network, heed
from apenv_solvers.hybrid.team import Team
from apenv_solvers.hybrid.work import WORK


class Ascent(NamedTuple):
    """How to ascend."""

    steps: int
    cutoff: float  # It ends early when the bound reaches this.
    most_nodes: int  # For each knapsack. With none, the knapsacks are fractional.
    polyak: bool = False  # If not, the steps are primal-dual.
    ambition: float = 0.0  # Polyak's target is the cutoff, but at most this share above the bound.
    stretch: tuple[float, float] = (0.0, 1.0)  # The part of the primal-dual schedule to cover.


class Dual(NamedTuple):
    """The best that an ascent found."""

    bound: float
    multipliers: Floats  # The meters', and then the cuts'.
    fractional_bound: float  # With sites open in part, and so weaker.
    reduced_cost: Floats  # Forcing a site against its sign adds this to `fractional_bound`.
    is_plan: bool  # Whether the last step served each meter once, at its multiplier's `site`.


def ascend(
    context: Context, network: Network, state: Relaxation, fixed: np.ndarray, ascent: Ascent
) -> Dual:
    """Step on from the state's multipliers."""
    tuning, count = context.tuning, slice_count(context, network)
    rules = StepRules(tuning.polyak, tuning.primal_dual, tuning.cutting.speed)
    # Slices do without the row for the total demand, which adds to exact knapsacks on few sites.
    openness, few = state.sites["openness"], tuning.branching.most_open
    if count == 1 or ascent.polyak or (ascent.most_nodes and openness.sum() <= few):
        whole = Slice.whole(network)
        outcome = _ascend(network, state, fixed, ascent, whole, rules)
    else:
        slices = slices_of(network, count)
        best = _ascend_in_slices(context.team, slices, network, state, fixed, ascent, rules)
        outcome = best, best, False
    bound, fractional_bound, is_plan = outcome
    network.spend(WORK.call)
    return Dual(
        bound=bound,
        multipliers=np.append(state.meters["best"], state.cuts.multipliers["best"]),
        fractional_bound=fractional_bound,
        reduced_cost=state.sites["reduced_cost"].copy(),
        is_plan=is_plan,
    )


@direct
@kernel
def _ascend(
    network: Network,
    state: Relaxation,
    fixed: np.ndarray,
    ascent: Ascent,
    whole: Slice,
    rules: StepRules,
) -> tuple[float, float, bool]:
    sites, meters, cuts = state.sites, state.meters, state.cuts.multipliers
    polyak = rules.polyak
    best = best_fractional = -np.inf
    is_plan = False
    step_size, failures = polyak.step_size, 0
    patience = polyak.patience + ascent.steps // polyak.steps_per_patience
    boost, drift = 1.0, 0.0
    first, last = ascent.stretch
    for step in range(ascent.steps):
        bound, fractional, price = solve_relaxation(network, state, fixed, ascent.most_nodes, whole)
        if bound == np.inf or network.alarm[0]:
            return bound, bound, False
        if bound > best:
            best, best_fractional = bound, fractional
            failures = 0
            _keep_as_best(sites, meters, cuts, network.room, price)
        else:
            failures += 1
            if failures % patience == 0:
                step_size *= polyak.slowing

        progress = first + (last - first) * step / ascent.steps
        blend = max(polyak.blend, 1.0 / (step + 1))
        if ascent.polyak:
            open_wholly(sites, blend, polyak.rare)
        else:
            open_gradually(sites, network.opening, fixed, progress, rules.primal_dual)
        find_subgradient(state, network.by_meter, network.demand, whole)
        is_plan = ascent.polyak and _all_rows_hold(meters, cuts)
        if is_plan or best >= ascent.cutoff:
            break

        if ascent.polyak:
            gap = polyak.overshoot * ascent.cutoff - best
            rise = step_size * min(gap, ascent.ambition * max(abs(best), polyak.least_rise * gap))
            boost, drift = polyak_step(
                meters, cuts, network.demand, blend, rise, boost, drift, polyak
            )
        else:
            surplus, total = surplus_of(meters)
            dual_step(meters, cuts, progress, surplus / total if total else 0.0, rules)
    return best, best_fractional, is_plan


@subroutine
def _keep_as_best(
    sites: ArrayOf[Site], meters: Multipliers, cuts: Multipliers, rooms: Floats, price: float
) -> None:
    for meter in meters:
        meter.best = meter.value
    for cut in cuts:
        cut.best = cut.value
    for index in range(len(sites)):
        site = sites[index]
        site.reduced_cost = site.net_cost - price * rooms[index]
        site.chosen_at_best = site.chosen


@subroutine
def _all_rows_hold(meters: Multipliers, cuts: Multipliers) -> bool:
    """Whether each meter is served once, and each cut with a multiplier holds with equality."""
    for meter in meters:
        if meter.subgradient != 0:
            return False
    for cut in cuts:  # noqa: SIM110, since numba compiles no generator expression.
        if cut.value > 0 and abs(cut.subgradient) > 1e-6:
            return False
    return True


# Primal-dual steps on several threads. A step has three phases, and each waits for the last.


class _Share(NamedTuple):
    """One thread's part in an ascent."""

    own: Slice
    network: Network  # With its own count of work.
    packing: Relaxation  # With its own knapsack.
    counting: Relaxation  # With its own copy of the cuts, for its terms of their subgradients.


def _ascend_in_slices(
    team: Team,
    slices: list[Slice],
    network: Network,
    state: Relaxation,
    fixed: np.ndarray,
    ascent: Ascent,
    rules: StepRules,
) -> float:
    """Take primal-dual steps, and return the best bound."""
    shares = [
        _Share(
            own,
            network.counted_apart(),
            state._replace(sack=Knapsack.sized(len(state.sack.items))),
            state._replace(cuts=state.cuts.copy()),
        )
        for own in slices
    ]
    cuts, best = state.cuts.multipliers, -math.inf

    def solve(progress: float, share: _Share) -> float:
        own, nodes = share.own, ascent.most_nodes
        return _solve_slice(share.network, share.packing, fixed, nodes, own, progress, rules)

    def count(is_best: bool, share: _Share) -> tuple[float, float]:
        return _count_slice(share.network, share.counting, share.own, is_best)

    def move(progress: float, excess: float, share: _Share) -> None:
        own_cuts = cuts if share is shares[0] else cuts[:0]
        _move_slice(state.meters[slice(*share.own.meters)], own_cuts, progress, excess, rules)

    for progress in np.linspace(*ascent.stretch, ascent.steps, endpoint=False).tolist():
        bound = math.fsum(team.map(partial(solve, progress), shares))
        heed(network.alarm)
        if is_best := bound > best:
            best, cuts["best"] = bound, cuts["value"]
        surplus, total = np.sum(team.map(partial(count, is_best), shares), axis=0).tolist()
        if best >= ascent.cutoff:
            break
        cuts["subgradient"] = sum(one.counting.cuts.multipliers["subgradient"] for one in shares)
        team.map(partial(move, progress, surplus / total if total else 0.0), shares)
    network.spend(sum(share.network.work[0] for share in shares))
    return best


@direct
@kernel
def _solve_slice(
    network: Network,
    state: Relaxation,
    fixed: np.ndarray,
    most_nodes: int,
    own: Slice,
    progress: float,
    rules: StepRules,
) -> float:
    bound = solve_relaxation(network, state, fixed, most_nodes, own)[0]
    first, end = own.sites
    sites, opening = state.sites[first:end], network.opening[first:end]
    open_gradually(sites, opening, fixed[first:end], progress, rules.primal_dual)
    return bound


@direct
@kernel
def _count_slice(
    network: Network, state: Relaxation, own: Slice, is_best: bool
) -> tuple[float, float]:
    first, end = own.sites
    meters = state.meters[own.meters[0] : own.meters[1]]
    if is_best:
        _keep_as_best(state.sites[first:end], meters, meters[:0], network.room[first:end], 0.0)
    find_subgradient(state, network.by_meter, network.demand, own)
    return surplus_of(meters)


@direct
@kernel
def _move_slice(
    meters: Multipliers, cuts: Multipliers, progress: float, excess: float, rules: StepRules
) -> None:
    dual_step(meters, cuts, progress, excess, rules)
