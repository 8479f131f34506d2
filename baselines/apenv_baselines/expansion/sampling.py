"""Sample average approximation: the open set that does best in futures drawn from the model."""

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from apenv import Situation
from apenv.toolkit import Floats, Mask, YearWalk, compile_year_walk, prepared_by

# A large instance gets fewer futures, so that all of them have about this many links at most.
_MOST_LINKS = 5_000_000
# Whether an AP can wait turns on rare failures, and is quick to price. So that gets more futures.
_MORE_FOR_ONE_YEAR = 4


@prepared_by(compile_year_walk)
def sampling(
    situation: Situation,
    *,
    futures: PositiveInt = 48,
    horizon: PositiveInt = 4,
    thrift: PositiveFloat = 1.0,
    tries: PositiveInt = 5,
) -> Mask:
    """Choose APs for sampled futures of a few years, and postpone those that can wait.

    The choice is a local search on the mean LP cost, with the same APs in all those years.

    Args:
        situation: What is known.
        futures: How many are drawn each year.
        horizon: How many years each has, but none beyond the last.
        thrift: An AP is taken to cost this many times its yearly cost.
        tries: How many of the most promising moves may fail before the search turns elsewhere.
    """
    standing, horizon = situation.open_mask, min(horizon, situation.years_left)
    walk = _sampled(situation, futures, horizon, standing)
    search = _Search(walk, standing, thrift * situation.yearly_costs(), tries)
    search.add_and_drop()
    # An AP from an earlier year is paid for, so only this year's are worth moving.
    while search.swap(search.open_mask & ~standing) and search.add_and_drop():
        pass
    if horizon == 1 or not (search.open_mask & ~standing).any():
        return search.open_mask
    return _without_what_can_wait(situation, search.open_mask, _MORE_FOR_ONE_YEAR * futures)


def _sampled(
    situation: Situation, futures: int, horizon: int, open_mask: Mask, usable: Mask | None = None
) -> YearWalk:
    """A walk whose cost is that of a mean year."""
    expansion = situation.expansion
    futures = min(futures, max(_MOST_LINKS // (horizon * len(expansion.network.links)), 1))
    years = [year for _ in range(futures) for year in situation.draw_future(horizon)]
    weights = np.tile(expansion.discount ** np.arange(horizon), futures)
    return YearWalk(expansion, years, weights / weights.sum(), open_mask, usable=usable)


def _without_what_can_wait(situation: Situation, chosen: Mask, futures: int) -> Mask:
    """Leave out each new AP that saves less this year than its upkeep and a year's interest."""
    expansion, chosen = situation.expansion, chosen.copy()
    walk = _sampled(situation, futures, 1, chosen, usable=chosen)
    earlier = expansion.prices * (expansion.upkeep + 1 - expansion.discount)
    new = np.flatnonzero(chosen & ~situation.open_mask)
    gains = walk.savings().sum(axis=0) + earlier
    for site in new[np.argsort(-gains[new], kind="stable")].tolist():
        if walk.flip([site], below=walk.cost + earlier[site]):
            chosen[site] = False
    return chosen


class _Search:
    """Moves are tried in the order of their bounds, and kept if they lower the whole cost."""

    def __init__(self, walk: YearWalk, open_mask: Mask, costs: Floats, tries: int) -> None:
        self.open_mask = open_mask.copy()
        self._walk, self._costs, self._tries = walk, costs, tries

    def add_and_drop(self) -> bool:
        """Open or close single sites. Return whether any move paid."""
        untried, setbacks, improved = np.ones_like(self.open_mask), 0, False
        gains = self._walk.savings().sum(axis=0) - self._extra_costs()
        while setbacks < self._tries and (hopeful := untried & (gains > 0)).any():
            site = int(np.where(hopeful, gains, 0).argmax())
            untried[site] = False
            if self._pays([site]):
                gains = self._walk.savings().sum(axis=0) - self._extra_costs()
                setbacks, improved = max(setbacks - 1, 0), True
            else:
                setbacks += 1
        return improved

    def swap(self, movable: Mask) -> bool:
        """Try other sites in place of each of these APs. Return whether any move paid."""
        improved = False
        for site in np.flatnonzero(movable).tolist():
            gains = self._walk.swap_savings(site) + self._costs[site] - self._costs
            others = np.flatnonzero(~self.open_mask & (gains > 0))
            best = others[np.argsort(-gains[others], kind="stable")[: self._tries]]
            improved |= any(self._pays([site, other]) for other in best.tolist())
        return improved

    def _extra_costs(self) -> Floats:
        """What flipping each site adds to the cost of the APs."""
        return np.where(self.open_mask, -self._costs, self._costs)

    def _pays(self, sites: list[int]) -> bool:
        goal = self._walk.cost - self._extra_costs()[sites].sum()
        if made := self._walk.flip(sites, below=goal - 1e-9 * abs(goal)):
            self.open_mask[sites] = ~self.open_mask[sites]
        return made
