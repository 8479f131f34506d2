"""Every tuning number of the hybrid, with its reason. None of them bears on a proof.

They are named tuples because kernels can read those as constants.
"""

from typing import NamedTuple


class Splitting(NamedTuple):
    """Reductions and independent parts."""

    # Reductions repeat while a pass removes this share of the links; later passes rarely pay.
    least_shrinkage: float = 0.005
    # A link dearer than this many times its meter's multiplier is hardly ever used.
    tempting: float = 1.5
    # Groups joined by more than this many such links stay together.
    few_links: int = 3
    # Loose parts are not worth solving apart on fewer meters, or if one has a larger share of them.
    least_meters: int = 100
    largest_share: float = 0.7
    # More links than this between groups are not few, and would take long to sort.
    most_crossing: int = 500_000


class PrimalDualSteps(NamedTuple):
    """Primal-dual steps. A pair runs from the start of the schedule to its end."""

    # The limits of a multiplier's step size: the share by which it changes in one step.
    least_step: tuple[float, float] = (0.1, 0.003)
    most_step: tuple[float, float] = (0.8, 0.08)
    # A step size falls by up to this share after an overshoot, and else grows by this factor.
    braking: float = 0.5
    quickening: float = 1.1
    # Sites speed up as multipliers slow down. With both fast, they would swing each other up.
    site_step: tuple[float, float] = (1.5, 6.0)
    # Changes are shares of a value plus this much, so that it can grow from nothing.
    least_openness: float = 0.05
    least_scale: float = 0.1
    # A meter that many sites take at once counts as taken only this many times too often.
    most_excess: float = 3.0
    # If meters are taken this much too often on average, all multipliers shrink at this rate.
    usual_surplus: float = 0.1
    deflating: float = 0.4


class PolyakSteps(NamedTuple):
    """Polyak's subgradient steps."""

    # The first step is this share of the one that would reach the target.
    step_size: float = 0.3
    # Steps shrink by this factor after so many failures, and one more for so many steps allowed.
    slowing: float = 0.66
    patience: int = 4
    steps_per_patience: int = 40
    # The newest subgradient's weight in the direction, which damps zigzags.
    blend: float = 0.3
    # The target is just past the cutoff, or steps would shrink before they reach it.
    overshoot: float = 1.003
    # But it is at most this share above the bound, taken as at least that share of the gap.
    ambition: float = 0.1
    least_rise: float = 0.2
    # A multiplier moves in proportion to its height above its least, plus this share of the mean.
    least_scale: float = 0.2
    # Along the ridge, steps grow and fade by these factors, up to this many times their length.
    boosting: float = 1.5
    fading: float = 0.3
    most_boost: float = 100.0
    # A site that is open less than this is first estimated, to save its knapsack.
    rare: float = 0.02


class Knapsacks(NamedTuple):
    """The nodes that a knapsack gets: in a region, for a first look, and for the best bound."""

    rough: int = 30
    quick: int = 150
    exact: int = 2000


class Rooting(NamedTuple):
    """The ascent on a whole part."""

    # The steps between two looks at the clock. The first run comes within about 0.2% of the LP.
    chunk: int = 20
    first_chunks: int = 2
    # A later run's chunks, with fractional and exact knapsacks, and its stretch of the schedule.
    chunks: int = 4
    exact_chunks: int = 2
    stretch: tuple[float, float] = (0.7, 1.3)
    # Runs of one kind end when the last two have closed less than this share of the gap.
    stalled: float = 0.04
    # The steps and ambition of the Polyak ascents that prepare a tree.
    polyak_rounds: tuple[tuple[int, float], ...] = ((40, 0.02), (60, 0.005))


class Cutting(NamedTuple):
    """Cuts."""

    # Less usage of a link counts as none, and a site this near to 0 or 1 as decided.
    least_usage: float = 0.005
    doubt: float = 0.05
    # A cluster grows to one of these sizes, in an order that chance blurs by this share.
    sizes: tuple[int, ...] = (6, 16, 50)
    noise: float = 0.3
    # No cluster starts from a site that is in this many new cuts.
    per_site: int = 2
    # It tries the meters with more than these shares inside, and so many rooms as the unit.
    shares: tuple[float, ...] = (0.2, 0.5, 0.8, 0.96)
    units: int = 5
    # The mean plan is not exact, so a cut must be violated by this much.
    least_violation: float = 0.02
    # A closed site joins if the meters give it this share of its profit, times the row's fraction.
    dependent: float = 0.6
    # A multiplier grows from this share of an opening cost, or of so many times its meters' own.
    scale: float = 0.05
    dearest: float = 4.0
    # Cuts start from nothing, so they move this much faster than meters, in steps of either kind.
    speed: float = 2.0


class Diving(NamedTuple):
    """Dives."""

    # Primal-dual steps between two rounds of opening. The first dive hurries to a good plan.
    first_steps: int = 3
    steps: int = 10
    # Their stretch of the schedule: calm, since each round disturbs little.
    stretch: tuple[float, float] = (0.65, 0.9)
    # A site this far open is opened at once.
    sure: float = 0.9
    # Another waits while surer sites claim this share of its profit, or if it lags the surest so.
    contested: float = 0.1
    lag: float = 0.6
    # Once a round adds under this share of the open sites, the rest lie far apart and need not lag.
    stragglers: float = 0.02
    # A site is left closed unless its meters rely this much on undecided sites.
    least_need: float = 0.4
    # A varied dive scales each site's openness by up to this share, and polishes its plan.
    noise: float = 0.3
    polish: int = 10
    # The room left unplanned at a site, in meters, and its limit as a share.
    waste: float = 0.2
    most_waste: float = 0.1
    # With so many sites this share is always left, since the LP of a full network is very slow.
    many_sites: int = 1000
    least_waste: float = 0.004


class Walking(NamedTuple):
    """Drops and the tabu search."""

    # A plan is made from each meter's nearest open sites.
    nearest: int = 12
    # Drops end after this many more have failed than paid, or once every move disturbs the map.
    setbacks: int = 20
    fullest: float = 0.992
    # The tabu search makes this many moves before it follows the best plan to other sites.
    least_moves: int = 30


class Covering(NamedTuple):
    """The set-cover search."""

    # It runs while opening is this share of the cost, and limited sites are no fuller than that.
    opening_share: float = 0.8
    fullest: float = 0.85
    # The trades in one turn, with fewer on a small network.
    steps: int = 10_000
    steps_per_site: int = 30
    # The site to drop is the best of at most this many, which keeps a step local.
    compared: int = 500


class RegionSize(NamedTuple):
    """One size of region."""

    # It has at least this many open sites and meters, each drawn from its range.
    sites: tuple[int, int]
    meters: tuple[int, int]
    # The unused sites on offer, for each freed one.
    newcomers: float


class Growth(NamedTuple):
    """Regions of any size."""

    # The most urgent share of the open sites are seeds before urgency is worked out again.
    sweep: float = 0.3
    # Even the smallest region gets this many unused sites.
    more_newcomers: int = 5
    # Chance adds up to this share of the opening cost to their rank, which varies equal sites.
    noise: float = 0.02
    # The nodes of a small region's tree and the steps of each; the rounds of polish on fixed sites.
    nodes: int = 12
    steps: int = 15
    polish: int = 40


class Branching(NamedTuple):
    """The tree."""

    # With more open sites than this, a tree cannot move the bound.
    most_open: int = 150
    # With so few, this many nodes often end the search before cuts are needed.
    few_open: int = 12
    first_nodes: int = 20
    # A child starts from its parent's multipliers, and needs few steps. One in so many is on links.
    steps: int = 30
    links_every: int = 4
    # Among sites equally in doubt, the more open is branched on.
    favour_open: float = 0.02
    # Opening disturbs more than closing, so a plunge opens a site even at this openness.
    likely_open: float = 0.3
    # A queue larger than this forgets its worse half, and the bound stops there.
    most_bytes: float = 2e8


class Shortlisting(NamedTuple):
    """The search for plans on given open sets."""

    # Polyak steps that may rule a set out before any plan is made.
    steps: int = 20
    # The first rounds of polish. They double with each return, up to so many times as long.
    rounds: int = 60
    rounds_in_region: int = 30
    longest: int = 32
    # A first search is hoped to close this share of a set's gap, taken as at most that wide.
    optimism: float = 0.5
    widest_gap: float = 0.03


class Repacking(NamedTuple):
    """Annealing on fixed sites, in regrets: what a typical meter loses at its second site."""

    # It runs where the first plan's sites are this full, with at most so many meters each.
    # With more meters, or more room, single moves fill a site well, and the tree needs the work.
    least_full: float = 0.9
    most_meters: float = 10
    # With fewer open sites, a region is most of the plan.
    least_open: int = 20
    # Two sites are a pair if some meter is within this many regrets of its best at both.
    reach: float = 3.0
    # From where most meters stay at their best site, down to where hardly any trade is made.
    temperature: tuple[float, float] = (1.1, 0.35)
    # The first penalty for overloading a site by a mean demand. It soon finds its own level.
    penalty: float = 15.0
    # A penalty's factors after a sweep with and without overload. They balance when one site in
    # twenty is overloaded: enough to pass room along, and few enough to leave valid areas.
    rates: tuple[float, float] = (1.06, 0.997)
    # The sweeps of the first stage, which tell a poor set from a good one, and the doublings.
    sweeps: int = 400
    stages: int = 6
    # This share of the rivals go on from each stage.
    promoted: float = 0.35
    # The sweeps in one turn, and the random numbers that they share.
    chunk: int = 100
    draws: int = 4096
    # A pair stops adding meters to its exchanges at this many. It usually has under ten.
    most_exchanges: int = 256


class Sharing(NamedTuple):
    """Each activity's share of a part's work, and the further share that savings earn."""

    small_regions: float = 0.35
    fixed_regions: float = 0.15
    dives: float = 0.2
    cover: float = 0.6
    bound: float = 0.35
    # Where no capacity binds, a move is exact and quick.
    tabu: float = 0.07
    ample_tabu: float = 2.0
    deepen: float = 0.1
    annealing: float = 0.2
    rivals: float = 0.5
    earned: float = 1.0
    # A rise of the bound counts as this much of a saving.
    bound_worth: float = 0.1
    # A saving fades as this power of the work done, so the last fifth of a run counts most.
    forgetting: float = 5.0
    # Savings earn little once they would close under this share of the gap in as long again.
    trifle: float = 0.1


class Work(NamedTuple):
    """What things count as, in about nanoseconds. Only the ratios matter."""

    # Reading a link; a meter or site in a pass; a knapsack's item and node; a change of score.
    link: float = 4.0
    row: float = 40.0
    item: float = 25.0
    node: float = 35.0
    score: float = 2.0
    # Python's part in a call of a kernel, a turn with nothing to do, and in a region or a move.
    call: float = 30e3
    idle: float = 100e3
    region: float = 200e3
    # A site of a cluster; a pair of sites while annealing, and one of its exchanges.
    cluster: float = 15e3
    pair: float = 60.0
    exchange: float = 8.0
    # Building an instance, and sorting each of its links.
    instance: float = 200e3
    instance_link: float = 100.0
    # Per meter: an LP, the work between two submissions, and the least in an iteration.
    transport: float = 600.0
    batch: float = 1500.0
    iteration: float = 8000.0
    # In seconds: a pass that cannot be interrupted, per link, and how late it may end.
    seconds_per_link: float = 3e-7
    grace_seconds: float = 0.1


SPLITTING = Splitting()
PRIMAL_DUAL = PrimalDualSteps()
POLYAK = PolyakSteps()
KNAPSACK = Knapsacks()
ROOT = Rooting()
CUTTING = Cutting()
DIVING = Diving()
WALKING = Walking()
COVERING = Covering()
GROWTH = Growth()
BRANCHING = Branching()
SHORTLISTING = Shortlisting()
REPACKING = Repacking()
SHARING = Sharing()
WORK = Work()
# A tree nearly solves a few sites. With no new sites, all the work goes into packing the meters.
SMALL_REGION = RegionSize(sites=(3, 8), meters=(30, 70), newcomers=1.0)
FIXED_REGION = RegionSize(sites=(4, 14), meters=(40, 120), newcomers=0.0)
