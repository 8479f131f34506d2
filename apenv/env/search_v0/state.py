"""What a search episode keeps beside its walk."""

from typing import NamedTuple

import numpy as np

from apenv.evaluation.packing.repair import ACCOUNT
from apenv.kernels.structs import Struct, struct_of
from apenv.problem.arrays import Floats
from apenv.problem.links import Indices

# A site's past in the episode. Its swaps are `outdated` when a saving that they rest on has
# changed, and `searched_widely` when they were chosen from all sites. Its own saving last changed
# at the step `stirred_at`.
PAST = struct_of("", "flipped_at stirred_at flips in_best outdated searched_widely")
# A swap on offer, which opens `site`.
OFFER = struct_of("saving", "site")
# The instance's lower bound, and whether the options `reward="log_gap"` and `packing="quick"` hold.
RULES = struct_of("bound", "log_gap quick")


class Searches(NamedTuple):
    """The first axis of each array is the environment, except within a step."""

    episodes: Struct
    accounts: Struct
    past: Struct
    offers: Struct
    best_plan: Indices
    # How often each open set has been tried, by its hash; empty unless `moves` shows that.
    tries: np.ndarray

    @classmethod
    def sized(cls, episodes: Struct, sites: int, meters: int, width: int, sets: int) -> "Searches":
        """Space for these episodes."""
        count = len(episodes)
        return cls(
            episodes,
            np.zeros(count, ACCOUNT),
            np.zeros((count, sites), PAST),
            np.zeros((count, sites, width), OFFER),
            np.zeros((count, meters), np.uint32),
            np.zeros((count, sets), np.uint8),
        )


class Terms(NamedTuple):
    """What an environment's options and instance decide, and so no snapshot holds."""

    rules: Struct
    # For each site, from the instance's `Outlook`.
    openness: Floats
    profit: Floats
    # The most room that 0, 1, 2... sites can have.
    most_room: Floats
