"""What a simulation gives back."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from apenv.expansion.model import Expansion
from apenv.expansion.years import Conditions
from apenv.problem.arrays import Ints, Mask
from apenv.problem.instance import Instance


@dataclass(frozen=True, eq=False)
class Year:
    """One simulated year. Its costs are not discounted.

    Attributes:
        open_mask: For each site of the expansion's instance, whether an AP stood there.
        conditions: How the year turned out.
        assignment: The plan for `instance`: a site, or the fallback, for each connected meter.
        building_cost: Of the APs that were built at its start.
        removal_cost: Of those that were removed then.
        upkeep_cost: Of all that stood, working or not.
        link_cost: Of the links to APs.
        fallback_cost: Of the meters without an AP.
    """

    expansion: Expansion = field(repr=False)
    open_mask: Mask = field(repr=False)
    conditions: Conditions = field(repr=False)
    assignment: Ints = field(repr=False)
    building_cost: float
    removal_cost: float
    upkeep_cost: float
    link_cost: float
    fallback_cost: float

    @property
    def cost(self) -> float:
        """The sum of the five costs."""
        of_aps = self.building_cost + self.removal_cost + self.upkeep_cost
        return of_aps + self.link_cost + self.fallback_cost

    @cached_property
    def instance(self) -> Instance:
        """The year as it turned out, whatever was built.

        It has the same sites in the same order, then the fallback, and the connected meters. A
        failed site has no links, and a site's opening cost is its upkeep.
        """
        return self.expansion.instance_of(self.conditions)

    @property
    def meters(self) -> Ints:
        """For each meter of `instance`, its index in the expansion's own instance."""
        return np.flatnonzero(self.conditions.connected)

    @property
    def unserved(self) -> Ints:
        """The meters on the fallback, by their index in the expansion's own instance."""
        return self.meters[self.assignment == self.expansion.fallback]


@dataclass(frozen=True, eq=False)
class Outcome:
    """One strategy in one future.

    Attributes:
        expansion: What was simulated.
        years: Each `Year`, in order.
    """

    expansion: Expansion
    years: tuple[Year, ...] = field(repr=False)

    @property
    def cost(self) -> float:
        """The discounted cost of all years. The first counts in full."""
        discount = self.expansion.discount
        return math.fsum(discount**number * year.cost for number, year in enumerate(self.years))

    @property
    def open_sites(self) -> list[list[int]]:
        """For each year, the sites whose APs stood. `replay` makes the outcome again from these."""
        return [np.flatnonzero(year.open_mask).tolist() for year in self.years]
