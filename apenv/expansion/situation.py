"""What a strategy knows when it chooses a year's APs."""

from dataclasses import dataclass, field

import numpy as np

from apenv.errors import check_count
from apenv.expansion.model import Expansion
from apenv.expansion.outcome import Year
from apenv.expansion.years import Conditions
from apenv.problem.arrays import Floats, Mask
from apenv.problem.instance import Instance


@dataclass(frozen=True, eq=False)
class Situation:
    """The past and the model. Nothing here depends on the real future.

    Attributes:
        expansion: The model.
        open_mask: For each site of its instance, whether an AP stands there now.
        today: The `Conditions` of the last year, or those before the first.
        past: Each `Year` so far.
        rng: The NumPy generator that the strategy should use.
    """

    expansion: Expansion
    open_mask: Mask = field(repr=False)
    today: Conditions = field(repr=False)
    past: tuple[Year, ...] = field(repr=False)
    rng: np.random.Generator = field(repr=False)

    @property
    def year(self) -> int:
        """The year to be planned, from 0."""
        return len(self.past)

    @property
    def years_left(self) -> int:
        """How many years are to come, with this one."""
        return self.expansion.years - self.year

    def draw_future(self, years: int) -> list[Conditions]:
        """One way in which the next so many `years` might turn out. Each call draws another."""
        key, future = int(self.rng.integers(2**63)), [self.today]
        for year in range(self.year, self.year + check_count("years", years)):
            future.append(self.expansion.following(future[-1], key, year))
        return future[1:]

    def expected(self, ahead: int = 1) -> Instance:
        """The mean of the year that lies so far `ahead`, or for 0 today's meters without noise.

        A meter counts with the chance that it is connected by then. A link's cost includes the
        fallback's, for the chance that noise takes it down. No AP fails.
        """
        expansion, rows = self.expansion, self.expansion.network.links.by_meter
        chance, demand = expected_demand(expansion, self.today, check_count("ahead", ahead, 0))
        meter, costs = rows.owners(), rows.cost
        if ahead:
            up = chances_of_being_up(expansion)
            costs = up * costs + (1 - up) * costs[rows.other == expansion.fallback][meter]
        return expansion.part(np.flatnonzero(chance), demand, chance[meter] * costs)

    def yearly_costs(self) -> Floats:
        """What having each site's AP costs a year, with any price spread over the years left.

        For one that stands, it is the upkeep less what its removal would cost, and at least 0.
        """
        expansion = self.expansion
        annuity = (expansion.discount ** np.arange(self.years_left)).sum()
        once = np.where(self.open_mask, -expansion.removal, 1.0)
        return expansion.prices * np.maximum(expansion.upkeep + once / annuity, 0.0)


def expected_demand(expansion: Expansion, today: Conditions, ahead: int) -> tuple[Floats, Floats]:
    """Each meter's chance of being connected so many years `ahead`, and its mean demand then."""
    develops, further = expansion.model.districts.mean(axis=0), expansion.district_growth
    never, factor = (1 - develops) ** ahead, (1 + develops * further) ** ahead
    # The first time that its district develops, a new meter is connected and does not grow.
    factor = np.where(today.connected, factor, (factor - never) / (1 + further))
    chance = np.where(today.connected, 1.0, 1 - never)
    return chance, today.demand * (1 + expansion.growth) ** ahead * factor


def chances_of_being_up(expansion: Expansion) -> Floats:
    """For each link of the network, by meter, the chance that a year's noise leaves it up."""
    from scipy.special import ndtr  # Here, since every solver's toolkit imports this module.

    margin = expansion.model.margin
    if not expansion.noise_spread:
        return (margin >= expansion.noise).astype(float)
    with np.errstate(over="ignore"):
        return np.where(margin >= 0, ndtr((margin - expansion.noise) / expansion.noise_spread), 0.0)
