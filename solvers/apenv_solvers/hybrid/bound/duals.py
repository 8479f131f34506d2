"""Ascents as the searches call them: from some rewards to a `Dual`."""

from typing import NamedTuple

import numpy as np

from apenv.toolkit import Floats, kernel
from apenv_solvers.hybrid.bound.ascent import Course, ascend
from apenv_solvers.hybrid.bound.relaxation import Relaxation
from apenv_solvers.hybrid.network import Network, Piece
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.search import Search
from apenv_solvers.hybrid.tuning import AIMED, SMOOTH, WORK


class Dual(NamedTuple):
    """A bound with its rewards. Forcing a site against its margin adds the margin to `weaker`."""

    bound: float
    weaker: float
    rewards: Floats
    margin: Floats
    price: Floats
    worth: float


class Aiming:
    """Aimed steps on a search's network, or on a `piece` of it with all the meters."""

    def __init__(self, search: Search, piece: Piece | None = None) -> None:
        self._search, self._piece = search, piece
        self._network = piece.network if piece else search.network
        self.state = Relaxation.of(self._network, usage=bool(piece))

    def aim(
        self, fixed: np.ndarray, rewards: Floats, steps: int, ambition: float = AIMED.ambition
    ) -> Dual:
        """Step from these rewards, and offer the plan if the ascent meets one."""
        search, network, meters = self._search, self._network, self.state.meters
        excess = np.maximum(rewards - network.cheapest, 0.0)
        meters["trial"] = np.maximum(rewards, network.cheapest)
        meters["scale"] = excess / (excess.sum() / len(excess) or 1.0) + AIMED.least_scale
        course = Course(steps, search.cutoff, AIMED.most_nodes, ambition)
        dual, is_plan = climb(network, self.state, fixed, course)
        if is_plan:
            sites = meters["site"].astype(np.int64)
            search.offer(Plan(search.network, self._piece.sites[sites] if self._piece else sites))
        return dual


def climb(
    network: Network, state: Relaxation, fixed: np.ndarray, course: Course
) -> tuple[Dual, bool]:
    """Ascend from the state's trial rewards. Also say whether its meters' sites make a plan."""
    rewards = state.meters["trial"].copy()
    bound, weaker, worth, is_plan = ascend(network, state, fixed, rewards, course)
    network.spend(WORK.call)
    margin, price = state.sites["margin"].copy(), state.sites["price"].copy()
    return Dual(bound, weaker, rewards, margin, price, worth), is_plan


def nodes_for(network: Network, open_sites: float) -> int:
    """Smooth steps pack whole meters only where a site has so few that it matters."""
    return SMOOTH.most_nodes if network.n_meters < SMOOTH.few_meters * open_sites else 0


def smooth_start(network: Network, rewards: Floats | None = None) -> Relaxation:
    """A state for smooth steps. By default each meter offers what it would cost at a full site."""
    state, fair = Relaxation.of(network), np.empty(network.n_meters)
    _price_fairly(network, fair)
    network.spend(WORK.call + WORK.row * network.n_meters)
    excess = fair - network.cheapest
    typical = next((np.median(x[x > 0]) for x in (excess, fair) if x.any()), network.opening.max())
    state.meters["trial"] = fair if rewards is None else np.maximum(rewards, network.cheapest)
    state.meters["scale"] = SMOOTH.least_scale * np.maximum(excess, typical or 1.0)
    return state


@kernel
def _price_fairly(network: Network, fair: Floats) -> None:
    rows = network.by_meter
    for meter in range(len(fair)):
        demand, least = network.demand[meter], np.inf
        for link in range(rows.start[meter], rows.start[meter + 1]):
            site, cost = rows.other[link], rows.cost[link]
            if cost >= least:
                break
            share = min(demand / network.room[site], 1.0) if demand else 0.0
            least = min(least, cost + share * network.opening[site])
        fair[meter] = least
