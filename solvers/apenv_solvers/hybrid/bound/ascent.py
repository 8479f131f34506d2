"""Two ways to raise the relaxation's bound by changing the rewards.

`aimed` steps follow the subgradient, with momentum, as far as would close the gap to a target. They
need few steps from a good start, so the tree uses them. But on a large network, or where many
sites are alike, sites flicker between open and closed and the steps must be tiny. `smooth` steps
let each site open gradually, and give each meter a pace of its own. They converge at any size, and
leave a fractional plan from which to dive.
"""

from typing import NamedTuple

import numpy as np

from apenv.toolkit import Floats, Struct, kernel, subroutine
from apenv_solvers.hybrid.bound.relaxation import (
    FIXED_CLOSED,
    FIXED_OPEN,
    Relaxation,
    find_unserved,
    relax,
)
from apenv_solvers.hybrid.network import Network
from apenv_solvers.hybrid.tuning import AIMED, CUTTING, SMOOTH

# No reward goes higher, so that nothing overflows.
_MOST_REWARD = 1e60


class Course(NamedTuple):
    """How to ascend. It ends after `steps`, or when the bound reaches `cutoff`.

    Aimed steps go for the cutoff, but no higher than a share `ambition` above the bound. With an
    ambition of 0 the steps are smooth, and cover the stretch from `start` to `end` of their
    schedule, which runs from 0 to 1. A knapsack gets `most_nodes`, and is fractional with none.
    """

    steps: int
    cutoff: float
    most_nodes: int
    ambition: float = 0.0
    start: float = 0.0
    end: float = 1.0


@kernel
def ascend(
    network: Network, state: Relaxation, fixed: np.ndarray, course: Course
) -> tuple[float, float, float, bool]:
    """Step on from the trial rewards, and keep the best ones.

    Return their bound; the weaker bound to which the sites' margins add; the worth of a unit of
    room; and whether the meters' last sites make a plan.
    """
    best = weak = -np.inf
    best_worth, pace, boost, drift, failures = 0.0, AIMED.pace, 1.0, 0.0, 0
    for step in range(course.steps):
        bound, weaker, worth = relax(network, state, fixed, course.most_nodes)
        if bound == np.inf or network.alarm[0]:
            return bound, bound, 0.0, False
        if bound > best:
            best, weak, best_worth, failures = bound, weaker, worth, 0
            _remember(network, state, worth)
        else:
            failures += 1
            if failures % (AIMED.patience + course.steps // AIMED.steps_per_patience) == 0:
                pace *= AIMED.slowing

        progress = course.start + (course.end - course.start) * step / course.steps
        blend = max(AIMED.blend, 1.0 / (step + 1))
        if course.ambition:
            _open_wholly(state, blend)
        else:
            _open_gradually(network, state, fixed, progress)
        find_unserved(network, state)
        wrong = 0.0
        for meter in state.meters:
            wrong += abs(meter.unserved)
        for cut in state.cuts.bidders:
            wrong += cut.trial > 0 and abs(cut.unserved) > 1e-6
        is_plan = wrong == 0 and course.ambition > 0
        if is_plan or best >= course.cutoff:
            return best, weak, best_worth, is_plan

        if course.ambition:
            gap = AIMED.overshoot * course.cutoff - best
            rise = pace * min(gap, course.ambition * max(abs(best), AIMED.least_rise * gap))
            boost, drift = _step_aimed(network.demand, state, blend, rise, boost, drift)
        else:
            _step_smoothly(state, progress)
    return best, weak, best_worth, False


@subroutine
def _remember(network: Network, state: Relaxation, worth: float) -> None:
    for bidders in (state.meters, state.cuts.bidders):
        for bidder in bidders:
            bidder.best = bidder.trial
    for index in range(len(state.sites)):
        site = state.sites[index]
        site.margin = site.net - worth * network.room[index]
        site.best_chosen = site.chosen


@subroutine
def _open_wholly(state: Relaxation, blend: float) -> None:
    for site in state.sites:
        site.weight = site.chosen
        site.openness += blend * (site.chosen - site.openness)
        site.openness *= site.openness > AIMED.rare


@subroutine
def _step_aimed(
    demand: Floats, state: Relaxation, blend: float, rise: float, boost: float, last_drift: float
) -> tuple[float, float]:
    """Take a step that would raise a linear bound by `rise`. Return the new boost and drift."""
    length = shortfall = drift = total = scale = 0.0
    for bidders in (state.meters, state.cuts.bidders):
        for bidder in bidders:
            bidder.direction += blend * (bidder.unserved - bidder.direction)
            if bidder.trial <= bidder.least:
                bidder.direction = max(bidder.direction, 0.0)
            length += bidder.direction**2 * bidder.scale
    if length == 0:
        return boost, drift

    # Where capacity is tight, the bound has a long, flat ridge along which all rewards change
    # in proportion to demand. Steps that keep going one way along it are lengthened.
    for number in range(len(demand)):
        meter, size = state.meters[number], demand[number]
        shortfall, drift = shortfall + meter.unserved * size, drift + meter.direction * size
        total, scale = total + size, scale + meter.scale
    steady = shortfall * drift > 0 and drift * last_drift > 0
    boost = min(max(boost * (AIMED.boosting if steady else AIMED.fading), 1.0), AIMED.most_boost)
    ridge = (boost - 1) * drift / total * scale if boost > 1 else 0.0
    for number in range(len(demand)):
        meter, along = state.meters[number], ridge * (demand[number] / total) if ridge else 0.0
        _offer(meter, meter.trial + rise * ((meter.scale * meter.direction + along) / length))
    for cut in state.cuts.bidders:
        _offer(cut, cut.trial + rise * (cut.scale * cut.direction / length))
    return boost, drift


@subroutine
def _open_gradually(
    network: Network, state: Relaxation, fixed: np.ndarray, progress: float
) -> None:
    """Open a site further if it makes a profit, and less if not."""
    speed = _scheduled(SMOOTH.site_pace, progress)
    for index in range(len(fixed)):
        site, opening = state.sites[index], network.opening[index]
        before = site.openness
        if fixed[index] == FIXED_OPEN or fixed[index] == FIXED_CLOSED or opening == 0:
            before = site.openness = fixed[index] != FIXED_CLOSED
        else:
            loss = site.net / max(opening, site.entry - site.net)
            site.openness = min(max(before - speed * (before + SMOOTH.ajar) * loss, 0.0), 1.0)
        # Looking one step ahead keeps sites and rewards from circling each other.
        site.weight = 2 * site.openness - before


@subroutine
def _step_smoothly(state: Relaxation, progress: float) -> None:
    """Change each reward by a share of itself. A meter slows down when it overshoots."""
    slowest, fastest = _scheduled(SMOOTH.slowest, progress), _scheduled(SMOOTH.fastest, progress)
    kept = _deflation(state)
    for meter in state.meters:
        _bid(meter, kept, slowest, fastest)
    for cut in state.cuts.bidders:
        _bid(cut, 1.0, CUTTING.haste * slowest, CUTTING.haste * fastest)


@subroutine
def _bid(bidder: Struct, kept: float, slowest: float, fastest: float) -> None:
    braked = 1 - SMOOTH.braking * min(abs(bidder.unserved - bidder.direction), 1.0)
    # Arithmetic is quicker than a branch that nobody can predict.
    overshot = bidder.unserved * bidder.direction < 0
    pace = overshot * braked + (1 - overshot) * SMOOTH.quickening
    bidder.pace, bidder.direction = min(max(bidder.pace * pace, slowest), fastest), bidder.unserved
    excess = bidder.trial - bidder.least
    excess += bidder.pace * (excess + bidder.scale) * max(bidder.unserved, -SMOOTH.most_excess)
    _offer(bidder, bidder.least + kept * excess)


@subroutine
def _deflation(state: Relaxation) -> float:
    """The share of all rewards to keep, which is under 1 where they are too high as a whole.

    Full sites then all take the few meters that pay best. The others raise their rewards in turn,
    and left to themselves the meters would outbid each other for ever.
    """
    total = surplus = 0.0
    for meter in state.meters:
        excess = meter.trial - meter.least
        total, surplus = total + excess, surplus - excess * meter.unserved
    if surplus <= SMOOTH.usual_surplus * total:
        return 1.0
    return 1 / (1 + SMOOTH.deflating * (surplus / total - SMOOTH.usual_surplus))


@subroutine
def _scheduled(ends: tuple[float, float], progress: float) -> float:
    return ends[0] * (ends[1] / ends[0]) ** progress


@subroutine
def _offer(bidder: Struct, reward: float) -> None:
    """A reward below the cheapest link only lowers the bound. This also rules out NaN."""
    bidder.trial = min(reward, _MOST_REWARD) if reward > bidder.least else bidder.least
