"""An instance's numbers, in the form that kernels take."""

from apenv.kernels.bundles import Bundle
from apenv.problem.arrays import Floats
from apenv.problem.instance import Instance
from apenv.problem.links import Indices
from apenv.problem.verification import CAPACITY_TOLERANCE

# No site, meter, link or share. Indices are unsigned, so it cannot be -1.
NONE = 2**32 - 1
# A site may carry its capacity times this. That is half of the tolerance that `verify` allows, so
# that summing in another order cannot change the verdict.
LENIENCY = 1 + CAPACITY_TOLERANCE / 2


class Problem(Bundle):
    """All read-only. A link is a place in `site` and `cost`."""

    start: Indices  # Meter m has the links from start[m] up to start[m + 1], cheapest first.
    site: Indices  # Each link's site.
    cost: Floats  # Each link's cost, for the meter's whole demand.
    site_start: Indices  # Site s has site_start[s + 1] - site_start[s] links.
    opening_cost: Floats  # Of each site.
    capacity: Floats  # Of each site.
    demand: Floats  # Of each meter.

    @classmethod
    def of(cls, instance: Instance) -> "Problem":
        """The numbers of `instance`, without a copy."""
        links = instance.links
        return cls(
            start=links.by_meter.start,
            site=links.by_meter.other,
            cost=links.by_meter.cost,
            site_start=links.by_site.start,
            opening_cost=instance.opening_cost,
            capacity=instance.capacity,
            demand=instance.demand,
        )
