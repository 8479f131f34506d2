"""What a search in windows keeps: the incumbent, and the window that the agent is in."""

from typing import NamedTuple

import numpy as np

from apenv.evaluation.lp.lagrangian import LagrangianBound
from apenv.evaluation.packing.subproblem import Subproblem
from apenv.evaluation.regions import Assignment, Region
from apenv.evaluation.state.problem import NONE, Problem
from apenv.evaluation.state.workspace import Workspace
from apenv.kernels.bundles import Bundle, arrays_in
from apenv.kernels.structs import ArrayOf, Fields, Index
from apenv.problem.arrays import Floats, Ints
from apenv.problem.instance import Instance
from apenv.problem.links import Indices, Rows

# Repair considers this many sites for a meter.
_CHOICES = 8
# The length of `Window.visits`. It is a power of two, and far above a window's steps.
_SETS = 4096
# Beyond this many cuts in one window, each new one replaces the oldest.
_MOST_CUTS = 32
# Sets of sites are kept as bits, in words of this size.
WORD = 64


class Site(Fields):
    """A site of the whole instance."""

    load: float  # In the incumbent, as it was when the window began.
    sweep: int  # The last sweep over the instance in which it was one of a window's APs.
    windows: float  # How many windows it has been in.
    flips: float  # How often it was opened or closed in those.
    failures: float  # How many moves that close it were refused in those.
    place: Index  # Its number in the present window, or NONE.

    # What the Lagrangian relaxation says of it.
    openness: float
    profit: float
    price: float

    # Scratch space of `windows`, which is 0 between calls.
    in_reach: bool  # Of one of the window's meters.
    gain: float  # What those meters would gain there.
    attracted: float  # The demand of those that would.


class Progress(Fields):
    """How far the search over the whole instance has come."""

    steps: int
    accepted: bool  # The last step's move was made.
    best_cost: float  # The incumbent's.
    lp_cost: float  # Of the present open set: the window's LP, plus the incumbent outside it.
    bound: float  # A lower bound on every plan.

    sweep: int  # Each sweep puts every AP into a window.
    next_seed: Index  # The site at which the sweep goes on.
    aps: int  # In the incumbent.
    summed_cost: float  # The incumbent's cost when it was last summed from its parts.
    credit: float  # What packing may still spend; see `packing`.
    fruitful: float  # The share of the latest windows that gave a better plan.


class Incumbent(Bundle):
    """The best plan of the whole instance, and the space to choose a window from it."""

    problem: Problem
    by_site: Rows
    site_of: Indices  # Each meter's site. A better plan is written here at once.
    link_cost: Floats  # Of each meter's link to that site.
    lists: Assignment  # The same plan as linked lists, which follow when a window ends.
    sites: ArrayOf[Site]
    progress: Progress

    region: Region  # The window's APs, and their meters.
    in_reach: Indices  # Scratch space: the other sites that those meters reach.

    @classmethod
    def of(
        cls, instance: Instance, plan: Ints, cost: float, relaxed: LagrangianBound
    ) -> "Incumbent":
        """Begin with a valid `plan` of this `cost`."""
        n_sites, links = instance.n_sites, instance.links
        sites = Site.zeros(n_sites)
        sites["load"] = np.bincount(plan, instance.demand, n_sites)
        sites["place"] = NONE
        sites["openness"] = relaxed.openness
        sites["profit"] = relaxed.profit
        sites["price"] = relaxed.price
        lists = Assignment.of(links.by_meter, instance.demand, instance.capacity, plan)
        progress = Progress.one()
        progress["best_cost"] = progress["summed_cost"] = cost
        progress["bound"], progress["sweep"] = relaxed.bound, 1
        progress["aps"] = np.count_nonzero(lists.open_mask)
        return cls(
            problem=Problem.of(instance),
            by_site=links.by_site,
            site_of=plan.astype(np.uint32),
            link_cost=np.array(links.cost_of(plan, np.arange(instance.n_meters))),
            lists=lists,
            sites=sites,
            progress=progress,
            region=Region.sized(n_sites, instance.n_meters, n_sites),
            in_reach=np.empty(n_sites, np.uint32),
        )

    def lasting_arrays(self) -> list[np.ndarray]:
        """All that steps change."""
        lists = self.lists.open_mask, self.lists.first_meter, self.lists.next_meter
        changing = (self.site_of, self.link_cost, lists, self.sites, self.progress, self.region)
        return list(arrays_in(changing))


class WindowSite(Fields):
    """A site in the window."""

    index: Index  # Its number in the whole instance.
    # A border site is an AP outside the window. It stays open, and lends its spare room for free.
    border: bool
    in_best: bool  # It has meters in the window's best plan.
    flips: Index  # How often it has been opened or closed in this window.
    flipped_at: Index  # The window's step of the last time.
    failures: Index  # How many moves that close it have been refused.
    last_saving: float  # The estimated saving of its flip, before the last move.
    best_saving: float  # The same at the best plan.

    # For an open site; see `feasibility`.
    room_nearby: float  # The spare room at the other sites that its meters reach.
    room_reachable: float  # The same, if those sites pass their own meters on, and so forth.


class Candidate(Fields):
    """An add, a drop or a swap."""

    leaving: Index  # The site that it closes, or NONE.
    entering: Index  # The site that it opens, or NONE.
    saving: float  # An upper bound on what it takes off the LP's cost.
    slack: float  # The least room that it is known to leave for any group of meters.


class Cut(Fields):
    """Some meters that once found too little room."""

    demand: float  # Theirs.
    slack: float  # How much more than that the present open sites could take of it.


class Ranked(Fields):
    """A place in a list of the best so far."""

    number: Index
    score: float


class Status(Fields):
    """What holds for the window as a whole. Costs are those of the window alone."""

    sites: int  # How many it has.
    meters: int
    length: int  # The steps that it lasts.
    steps: int  # So far.
    over: bool  # Its steps are spent, or it has no move to offer.

    lp_cost: float  # Of the present open set.
    best_cost: float  # Of its best plan.
    best_lp_cost: float  # Of that plan's open set.
    first_cost: float  # Of the plan with which it began.
    best_step: int  # When the best plan was found.
    key: int  # The hash of the present open set.
    cuts: int  # How many have been found.
    last_leaving: Index  # The sites of the last move that was made.
    last_entering: Index
    reversible: bool  # The undo log still holds that move.
    packed_in_vain: bool  # The last set was packed, and gave no better plan.
    room_value: float  # What a unit of capacity is worth in the Lagrangian relaxation.


class Seen(NamedTuple):
    """What the agent sees."""

    moves: np.ndarray  # A row of features for each move on offer.
    state: np.ndarray  # The features that all moves share.
    action_mask: np.ndarray


class WindowSize(NamedTuple):
    """The most that a window's arrays can hold."""

    sites: int
    meters: int
    links: int


class Window(Bundle):
    """A small instance, numbered from 0, and the agent's walk through its open sets."""

    status: Status
    space: Problem  # Its numbers are at the start of these arrays; see `problem`.
    sites: ArrayOf[WindowSite]
    work: Workspace
    offers: ArrayOf[Candidate]  # The move of each action.
    visits: np.ndarray  # How often each open set has been visited, by its hash.

    # Sets of sites, as a row of bits each.
    reach: np.ndarray  # For each meter, the sites that it has links to.
    near: np.ndarray  # For each open site, the sites that its meters reach.
    reachable: np.ndarray  # The same, if those sites pass their own meters on, and so forth.

    # What refusals have taught; see `feasibility`.
    cuts: ArrayOf[Cut]
    cut_rooms: Floats  # For each site and cut, how much of the cut's demand the site could take.

    # Scratch space.
    sub: Subproblem
    open_sites: Indices
    listed: ArrayOf[Candidate]
    ranking: ArrayOf[Ranked]
    site_columns: np.ndarray

    @classmethod
    def sized(cls, size: WindowSize, candidates: int, columns: int, alarm: Ints) -> "Window":
        """Space for a window, with so many moves on offer and so many `columns` for a site."""
        sites, meters, links = size
        words = -(-sites // WORD)
        space = Problem(
            start=np.zeros(meters + 1, np.uint32),
            site=np.zeros(links, np.uint32),
            cost=np.zeros(links),
            site_start=np.zeros(sites + 1, np.uint32),
            opening_cost=np.zeros(sites),
            capacity=np.zeros(sites),
            demand=np.zeros(meters),
        )
        return cls(
            status=Status.one(),
            space=space,
            sites=WindowSite.zeros(sites),
            work=Workspace.sized(sites, meters, links, alarm, incremental=True, choices=_CHOICES),
            offers=Candidate.zeros(candidates),
            visits=np.zeros(_SETS, np.uint8),
            reach=np.zeros((meters, words), np.uint64),
            near=np.zeros((sites, words), np.uint64),
            reachable=np.zeros((sites, words), np.uint64),
            cuts=Cut.zeros(_MOST_CUTS),
            cut_rooms=np.zeros((sites, _MOST_CUTS)),
            sub=Subproblem.holding(sites, meters, sites),
            open_sites=np.empty(sites, np.uint32),
            listed=Candidate.empty(sites * sites // 4 + sites),
            ranking=Ranked.empty(max(sites, candidates)),
            site_columns=np.zeros((sites, columns), np.float32),
        )

    def problem(self) -> Problem:
        """The present window as an instance, on the memory of `space`."""
        space = self.space
        sites, meters = self.status["sites"].item(), self.status["meters"].item()
        return Problem(
            start=space.start[: meters + 1],
            site=space.site,
            cost=space.cost,
            site_start=space.site_start[: sites + 1],
            opening_cost=space.opening_cost[:sites],
            capacity=space.capacity[:sites],
            demand=space.demand[:meters],
        )

    def lasting_arrays(self) -> list[np.ndarray]:
        """All that later steps depend on."""
        # The log can still take back the last move. Its epochs are those of one workspace alone.
        log = self.work.log
        logged_sites = (log.head, log.scope, log.flow_sites, log.plan_sites)
        logged = (logged_sites, log.meters, log.plan_meters, log.share_numbers, log.shares)
        walk = (self.offers, self.visits, self.reach, self.cuts, self.cut_rooms, logged)
        return [
            *arrays_in((self.status, self.space, self.sites, walk)),
            *self.work.lasting_arrays(),
        ]


class Search(Bundle):
    """All that one environment's step works on, apart from the window's `Problem`."""

    incumbent: Incumbent
    window: Window
    seen: Seen
