"""What a search episode keeps beside its walk."""

from typing import NamedTuple

import numpy as np

from apenv.evaluation.packing.mending import ACCOUNT
from apenv.kernels.structs import Struct, struct_of
from apenv.problem.links import Indices

# A site's past in the episode. Its swaps are `outdated` when a saving that they rest on has
# changed, and `searched_widely` when they were chosen from all sites.
PAST = struct_of("", "flipped_at flips in_best outdated searched_widely")
# A swap on offer, which opens `site`.
OFFER = struct_of("saving", "site")


class Searches(NamedTuple):
    """The first axis of each array is the environment, except within a step."""

    episodes: Struct
    accounts: Struct
    past: Struct
    offers: Struct
    best_plan: Indices

    @classmethod
    def sized(cls, episodes: Struct, sites: int, meters: int, width: int) -> "Searches":
        """Space for these episodes."""
        count = len(episodes)
        return cls(
            episodes,
            np.zeros(count, ACCOUNT),
            np.zeros((count, sites), PAST),
            np.zeros((count, sites, width), OFFER),
            np.zeros((count, meters), np.uint32),
        )
