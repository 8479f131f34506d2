"""What a search episode keeps beside its walk."""

from typing import NamedTuple

import numpy as np

from apenv.evaluation.state import record
from apenv.kernels.jit import Record
from apenv.problem.arrays import Floats
from apenv.problem.links import Indices

# A site's past in the episode. Its swaps are `outdated` when a saving that they rest on has
# changed, and `searched_widely` when they were chosen from all sites.
PAST = record("", "flipped_at flips in_best outdated searched_widely")
# The most that the prices have been worth (see `Walk`), the work left for `packing`, and the cost
# of the best set's LP.
ACCOUNT = record("peak credit best_lp_cost", "")
# A swap on offer, which opens `site`.
OFFER = record("saving", "site")


class Searches(NamedTuple):
    """The first axis of each array is the environment, except within a step."""

    episodes: Record
    # The walk's tree of sums; see `evaluation.totals`.
    totals: Floats
    accounts: Record
    past: Record
    offers: Record
    best_plan: Indices

    @classmethod
    def sized(cls, episodes: Record, sites: int, meters: int, width: int) -> "Searches":
        """Space for these episodes."""
        count = len(episodes)
        return cls(
            episodes,
            np.zeros((count, 2 * sites, 3)),
            np.zeros(count, ACCOUNT),
            np.zeros((count, sites), PAST),
            np.zeros((count, sites, width), OFFER),
            np.zeros((count, meters), np.uint32),
        )
