"""What a search episode keeps."""

import numpy as np

from apenv.evaluation.state.workspace import Workspace
from apenv.kernels.bundles import Bundle, arrays_in
from apenv.kernels.structs import ArrayOf, Fields, Index
from apenv.problem.arrays import Floats
from apenv.problem.links import Indices


class SiteHistory(Fields):
    """A site's past in the episode."""

    flips: Index  # How often it has been opened or closed.
    flipped_at: Index  # The step of the last time.
    stirred_at: Index  # The step at which its saving last changed.
    in_best: bool  # It is open in the best set.
    outdated: bool  # A saving that its swaps rest on has changed since they were ranked.
    searched_widely: bool  # They were chosen from all sites, and not only from its rivals.


class Offer(Fields):
    """A swap on offer."""

    site: Index  # The site that it opens.
    saving: float


class Budget(Fields):
    """What the episode may spend on packing; see `repair`."""

    credit: float  # In meters visited.
    hope: float  # Only a set whose LP costs less than this gets a long try.


class Rules(Fields):
    """What the options and the instance decide."""

    log_gap: bool  # The option `reward="log_gap"`.
    quick: bool  # The option `packing="quick"`.
    bound: float  # A lower bound on every plan.


class Terms(Bundle):
    """What no step changes, and so no snapshot holds. The arrays are a `LagrangianBound`'s."""

    rules: Rules
    openness: Floats
    profit: Floats
    most_room: Floats


class Search(Bundle):
    """One environment, padded to the size of its batch."""

    work: Workspace
    terms: Terms
    budget: Budget
    history: ArrayOf[SiteHistory]
    offers: ArrayOf[Offer]  # A row for each site, best first.
    best_plan: Indices  # Each meter's site.
    tries: np.ndarray  # How often each open set was tried, by its hash; empty without `moves`.

    @classmethod
    def around(cls, work: Workspace, terms: Terms, width: int, sets: int) -> "Search":
        """Space for an episode in this workspace, with `width` swaps for each site."""
        sites = len(work.open_mask)
        return cls(
            work=work,
            terms=terms,
            budget=Budget.one(),
            history=SiteHistory.zeros(sites),
            offers=Offer.zeros(sites, width),
            best_plan=np.zeros(len(work.plan.meters), np.uint32),
            tries=np.zeros(sets, np.uint8),
        )

    def lasting_arrays(self) -> list[np.ndarray]:
        """All that later steps depend on."""
        own = (self.budget, self.history, self.offers, self.best_plan, self.tries)
        return [*self.work.lasting_arrays(), *arrays_in(own)]
