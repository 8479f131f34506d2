"""Where a fixed plan is weak: the meters that it loses, and the APs that it can least spare."""

from dataclasses import dataclass, replace

import numpy as np

from apenv.expansion.model import Expansion
from apenv.expansion.statistics import Runs, Table
from apenv.expansion.year_walk import YearWalk
from apenv.expansion.years import Conditions
from apenv.problem.arrays import Floats, Ints

# Each failure is tried in this many years, or on a large network in as many as these limits allow.
_YEARS, _MOST_METERS, _MOST_LINKS = 32, 500_000, 100_000_000


@dataclass(frozen=True, eq=False)
class Risks:
    """What the runs of a fixed plan have shown.

    Attributes:
        runs: The runs.
        plan: A site for each meter.
        aps: The sites whose APs stand.
        extra_cost: For each of those, what a year costs more if it alone fails.
        extra_unserved: How many more meters then go on the fallback.
    """

    runs: Runs
    plan: Ints
    aps: Ints
    extra_cost: Floats
    extra_unserved: Floats

    @property
    def lost(self) -> Floats:
        """For each meter, the share of its years without an AP; 0 if the plan gives it none."""
        return self.runs.shares_unserved() * (self.plan != self.runs.expansion.fallback)

    def of_meters(self) -> Table:
        """A row for each meter that was ever lost, most often lost first."""
        instance, lost = self.runs.expansion.instance, self.lost
        return [
            {
                "meter": instance.meter_id(meter),
                "planned_ap": instance.site_id(self.plan[meter]),
                "share_of_years_lost": float(lost[meter]),
            }
            for meter in np.argsort(-lost, stable=True)[: np.count_nonzero(lost)]
        ]

    def of_aps(self) -> Table:
        """A row for each AP, costliest failure first."""
        instance = self.runs.expansion.instance
        planned = np.bincount(self.plan, minlength=instance.n_sites)
        return [
            {
                "ap": instance.site_id(self.aps[place]),
                "planned_meters": int(planned[self.aps[place]]),
                "meters_lost_if_it_fails": float(self.extra_unserved[place]),
                "cost_if_it_fails": float(self.extra_cost[place]),
            }
            for place in np.argsort(-self.extra_cost, stable=True)
        ]


def assess(runs: Runs, plan: Ints, seed: int) -> Risks:
    """Let each AP fail alone, in years that are spread evenly over the simulation.

    Each time the LP assigns the meters again, so a neighbour takes over only what it has room for.
    """
    expansion = runs.expansion
    standing, network = expansion.first_open_mask, expansion.network
    count = max(min(_YEARS, _MOST_METERS // network.n_meters, _MOST_LINKS // len(network.links)), 1)
    years = [
        _without_failures(expansion, seed + run, int((run + 0.5) * expansion.years / count))
        for run in range(count)
    ]
    aps = np.flatnonzero(standing)
    extras = np.mean([_extras_of_failures(expansion, year, aps) for year in years], axis=0)
    return Risks(runs, plan, aps, *np.maximum(extras, 0.0))


def _extras_of_failures(expansion: Expansion, year: Conditions, aps: Ints) -> Floats:
    """Two rows: what each AP's failure adds to this year's cost, and to its unserved meters.

    One walk for all years would do, but one year alone stays in the processor's cache.
    """
    standing = expansion.first_open_mask
    walk = YearWalk(expansion, [year], [1.0], standing, usable=standing)
    cost, unserved = walk.cost, walk.unserved[0]
    extras = np.zeros((2, len(aps)))
    for place, site in enumerate(aps):
        walk.flip([site])
        extras[:, place] = walk.cost - cost, walk.unserved[0] - unserved
        walk.undo()
    return extras


def _without_failures(expansion: Expansion, seed: int, year: int) -> Conditions:
    conditions = expansion.future(seed)[1 + year]
    return replace(conditions, failed=np.zeros_like(conditions.failed))
