"""The LP's solution, the lists that keep its searches local, and their scratch space."""

import numpy as np

from apenv.kernels.bundles import Bundle
from apenv.kernels.structs import ArrayOf, Fields, Index
from apenv.problem.arrays import Floats, Ints
from apenv.problem.links import Indices


class FlowSite(Fields):
    """A site in the LP."""

    open: bool  # Logged, and so the truth after an undo; `Workspace.open_mask` then follows.
    capacity: float  # A copy of the problem's, next to the numbers that it is compared with.
    limit: float  # The capacity with its tolerance.
    flow: float  # The demand that it serves.
    price: float  # The dual value of its capacity: what one more unit would save.
    lp_cost: float  # Its opening cost if it is open, and the cost of its shares.
    first_share: Index  # The head of its list of shares.
    flow_changed: bool  # Since its meters were last rounded.


class Share(Fields):
    """A part of one meter's demand at one site. Most meters have a single share."""

    meter: Index
    site: Index
    amount: float  # In units of demand.
    cost: float  # The link's cost for the meter's whole demand.
    next_at_site: Index  # The site's next share or, if this one is free, the next free one.
    next_of_meter: Index  # The meter's next share.


class FlowTotals(Fields):
    """What holds for the LP as a whole. An undo restores only the fields that `LogHead` has too."""

    demand: float  # Of all meters.
    room: float  # The useful capacity of all open sites.
    noise: float  # The rounding error of a flow.
    typical_cost: float  # A link's mean cost per unit of demand.
    peak_worth: float  # The most that price × flow is at any site in scope.
    highest_worth: float  # The greatest such peak, or LP cost, since solving from scratch.
    first_unused: Index  # No share from here on has been used yet.
    first_free: Index  # The head of the list of shares that were used and are free again.


class Flow(Bundle):
    """The LP's solution: where the demand goes, and the prices that prove it optimal."""

    sites: ArrayOf[FlowSite]
    first_share: Indices  # The head of each meter's list of shares.
    shares: ArrayOf[Share]
    totals: FlowTotals

    @classmethod
    def sized(cls, sites: int, meters: int, shares: int) -> "Flow":
        """Space for so many of each."""
        first_share = np.zeros(meters, np.uint32)
        return cls(FlowSite.zeros(sites), first_share, Share.zeros(shares), FlowTotals.one())


class Cursor(Fields):
    """How far a meter has read its links, which are sorted by cost."""

    found: Index  # How many links to open sites are in its candidate list.
    next_link: Index  # Where it will go on reading.
    listed_until: Index  # The sites of all its links before this one have it in their inverse list.


class InverseEntry(Fields):
    """A meter that has read its link to a site."""

    meter: Index
    cost: float  # The link's.


class CandidateLists(Bundle):
    """Each meter's cheapest open sites, and their inverse; see `lp.candidate_lists`."""

    cursors: ArrayOf[Cursor]  # For each meter.
    links: Indices  # A meter's links to open sites, from `Problem.start[meter]` on.
    inverse: ArrayOf[InverseEntry]  # A site's entries, from `Problem.site_start[site]` on.
    inverse_end: Indices  # Where each site's entries end.

    @classmethod
    def sized(cls, sites: int, meters: int, links: int) -> "CandidateLists":
        """Space for so many of each."""
        return cls(
            cursors=Cursor.zeros(meters),
            links=np.empty(links, np.uint32),
            inverse=InverseEntry.empty(links),
            inverse_end=np.zeros(sites, np.uint32),
        )


class Node(Fields):
    """A site in a search for shortest paths. Between searches it is unseen and infinitely far."""

    status: Index  # Unseen, queued or settled.
    distance: float  # From the search's root.
    parent: Index  # The site before it on the path.
    via_share: Index  # The share that would move between the two.
    via_site: Index  # The one of the two that it would move to.
    via_cost: float  # The cost of its link there.


class Exit(Fields):
    """When a share would leave its site, as noted during one epoch."""

    price: float  # It stays at least until its site's price has risen to this.
    epoch: int  # The note holds for no other.


class Leaver(Fields):
    """A share that an overloaded site might shed."""

    share: Index
    price: float  # Its exit price, or a lower bound on that while `link` is NONE.
    link: Index  # To its next best site.


class Balancing(Bundle):
    """Scratch space of `lp.balancing`."""

    nodes: ArrayOf[Node]  # For each site.
    queue: Indices  # Dijkstra's: the settled sites, and after them the frontier.
    exits: ArrayOf[Exit]  # For each share.
    leavers: ArrayOf[Leaver]  # Of the site that is shedding.
    bids: Floats  # For each inverse entry: the meter would not come at any higher price.
    bids_epoch: Ints  # For each site, the epoch in which its bids hold.

    @classmethod
    def sized(cls, sites: int, meters: int, links: int, shares: int) -> "Balancing":
        """Space for so many of each."""
        nodes = Node.zeros(sites)
        nodes["distance"] = np.inf
        return cls(
            nodes=nodes,
            queue=np.empty(sites, np.uint32),
            exits=Exit.zeros(shares),
            leavers=Leaver.empty(meters),
            bids=np.empty(links),
            bids_epoch=np.zeros(sites, np.int64),
        )
