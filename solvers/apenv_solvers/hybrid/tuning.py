"""Every tuning number of the hybrid, with its reason and its range. None bears on a proof.

`Tuning`, at the end, holds them all. Its groups are named tuples because kernels can read those.
"""

# Named tuples cannot change, so they are safe as defaults.
# ruff: noqa: RUF009

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Annotated, Any, NamedTuple

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from apenv import InputError
from apenv.toolkit import unknown

_MOST = 10**6


Share = Annotated[float, Field(ge=0, le=1)]
Part = Annotated[float, Field(ge=1 / _MOST, le=1)]
Amount = Annotated[float, Field(ge=0, le=_MOST)]
Positive = Annotated[float, Field(ge=1 / _MOST, le=_MOST)]
Factor = Annotated[float, Field(ge=1, le=_MOST)]
Progress = Annotated[float, Field(ge=0, le=3)]
Whole = Annotated[int, Field(ge=0, le=_MOST)]
Count = Annotated[int, Field(ge=1, le=_MOST)]


class Splitting(NamedTuple):
    """Reductions and independent parts."""

    # Reductions repeat while a pass removes this share of the links; later passes rarely pay.
    least_shrinkage: Share = 0.005
    # A link dearer than this many times its meter's multiplier is hardly ever used.
    tempting: Positive = 1.5
    # Groups joined by more than this many such links stay together.
    few_links: Whole = 3
    # Loose parts are not worth solving apart on fewer meters, or if one has a larger share of them.
    least_meters: Whole = 100
    largest_share: Share = 0.7
    # More links than this between groups are not few, and would take long to sort.
    most_crossing: Whole = 500_000


class PrimalDualSteps(NamedTuple):
    """Primal-dual steps. A pair runs from the start of the schedule to its end."""

    # The limits of a multiplier's step size: the share by which it changes in one step.
    least_step: tuple[Positive, Positive] = (0.1, 0.003)
    most_step: tuple[Positive, Positive] = (0.8, 0.08)
    # A step size falls by up to this share after an overshoot, and else grows by this factor.
    braking: Share = 0.5
    quickening: Factor = 1.1
    # Sites speed up as multipliers slow down. With both fast, they would swing each other up.
    site_step: tuple[Positive, Positive] = (1.5, 6.0)
    # Changes are shares of a value plus this much, so that it can grow from nothing.
    least_openness: Share = 0.05
    least_scale: Positive = 0.1
    # A meter that many sites take at once counts as taken only this many times too often.
    most_excess: Positive = 3.0
    # If meters are taken this much too often on average, all multipliers shrink at this rate.
    usual_surplus: Share = 0.1
    deflating: Amount = 0.4


class PolyakSteps(NamedTuple):
    """Polyak's subgradient steps."""

    # The first step is this share of the one that would reach the target.
    step_size: Positive = 0.3
    # Steps shrink by this factor after so many failures, and one more for so many steps allowed.
    slowing: Part = 0.66
    patience: Count = 4
    steps_per_patience: Count = 40
    # The newest subgradient's weight in the direction, which damps zigzags.
    blend: Part = 0.3
    # The target is just past the cutoff, or steps would shrink before they reach it.
    overshoot: Factor = 1.003
    # But it is at most this share above the bound, taken as at least that share of the gap.
    ambition: Positive = 0.1
    least_rise: Positive = 0.2
    # A multiplier moves in proportion to its height above its least, plus this share of the mean.
    least_scale: Positive = 0.2
    # Along the ridge, steps grow and fade by these factors, up to this many times their length.
    boosting: Factor = 1.5
    fading: Share = 0.3
    most_boost: Factor = 100.0
    # A site that is open less than this is first estimated, to save its knapsack.
    rare: Share = 0.02


class Knapsacks(NamedTuple):
    """The nodes that a knapsack gets: for a first look, and for the best bound."""

    quick: Count = 150
    exact: Count = 2000


class Rooting(NamedTuple):
    """The ascent on a whole part."""

    # The steps between two looks at the clock. The first run comes within about 0.2% of the LP.
    chunk: Count = 20
    first_chunks: Count = 2
    # A later run's chunks, with fractional and exact knapsacks, and its stretch of the schedule.
    # A large part starts with these. It takes twice as many later, as a small one does at once.
    chunks: Count = 2
    exact_chunks: Count = 1
    stretch: tuple[Progress, Progress] = (0.7, 1.3)
    # Runs of one kind end when the last two have closed less than this share of the gap.
    stalled: Share = 0.04
    # Between runs come exact steps, so many at a time, while they close this share of the gap.
    exact_steps: Count = 2
    least_exact_rise: Part = 0.005
    # The steps and ambition of the Polyak ascents that prepare a tree.
    polyak_rounds: tuple[tuple[Count, Positive], ...] = ((40, 0.02), (60, 0.005))


class Cutting(NamedTuple):
    """Cuts."""

    # Less usage of a link counts as none, and a site this near to 0 or 1 as decided.
    least_usage: Share = 0.005
    doubt: Share = 0.05
    # A cluster grows to one of these sizes, in an order that chance blurs by this share.
    # They double as the runs do: small clusters give the first gains for far less work.
    sizes: Annotated[tuple[Count, ...], Field(min_length=1)] = (3, 8, 25)
    noise: Share = 0.3
    # No cluster starts from a site that is in this many new cuts.
    per_site: Count = 2
    # It tries the meters with more than these shares inside, and so many rooms as the unit.
    shares: tuple[Share, Share, Share, Share] = (0.2, 0.5, 0.8, 0.96)
    units: Count = 5
    # The mean plan is not exact, so a cut must be violated by this much.
    least_violation: Positive = 0.02
    # A closed site joins if the meters give it this share of its profit, times the row's fraction.
    dependent: Share = 0.6
    # A multiplier grows from this share of an opening cost, or of so many times its meters' own.
    scale: Positive = 0.05
    dearest: Positive = 4.0
    # Cuts start from nothing, so they move this much faster than meters, in steps of either kind.
    speed: Positive = 2.0


class Diving(NamedTuple):
    """Dives."""

    # Primal-dual steps between two rounds of opening. The first dive hurries to a good plan.
    first_steps: Count = 3
    steps: Count = 10
    # Their stretch of the schedule: calm, since each round disturbs little.
    stretch: tuple[Progress, Progress] = (0.65, 0.9)
    # A site this far open is opened at once.
    sure: Part = 0.9
    # Another waits while surer sites claim this share of its profit, or if it lags the surest so.
    contested: Share = 0.1
    lag: Share = 0.6
    # Once a round adds under this share of the open sites, the rest lie far apart and need not lag.
    stragglers: Share = 0.02
    # A site is left closed unless its meters rely this much on undecided sites.
    least_need: Share = 0.4
    # A varied dive scales each site's openness by up to this share, and polishes its plan.
    noise: Share = 0.3
    polish: Whole = 10
    # The room left unplanned at a site, in meters, and its limit as a share.
    waste: Amount = 0.2
    most_waste: Share = 0.1
    # With so many sites this share is always left, since the LP of a full network is very slow.
    many_sites: Count = 1000
    least_waste: Share = 0.004


class Walking(NamedTuple):
    """Drops and the tabu search."""

    # A plan is made from each meter's nearest open sites.
    nearest: Count = 12
    # Drops end after this many more have failed than paid, or once every move disturbs the map.
    setbacks: Count = 20
    fullest: Part = 0.992
    # The plans before the first dive get at most this much work, in nominal seconds.
    first_seconds: Amount = 2.0
    # After a dive, drops end with so much work, and leave the rest to the windows.
    seconds_per_meter: Positive = 1.5e-5
    # The tabu search makes this many moves before it follows the best plan to other sites.
    least_moves: Whole = 30


class Covering(NamedTuple):
    """The set-cover search."""

    # It runs while opening is this share of the cost, and limited sites are no fuller than that.
    opening_share: Share = 0.8
    fullest: Part = 0.85
    # The trades in one turn, with fewer on a small network.
    steps: Count = 10_000
    steps_per_site: Count = 30
    # The site to drop is the best of at most this many, which keeps a step local.
    compared: Count = 500


class Windowing(NamedTuple):
    """The learned search."""

    # The APs and the steps of its largest window. The weights were trained with these.
    aps: Annotated[int, Field(ge=1, le=100)] = 14
    steps: Count = 32
    # The same in the first sweep. A plan's first gains come three times as fast in short windows.
    first_aps: Annotated[int, Field(ge=1, le=100)] = 8
    first_steps: Count = 6
    # After so many sweeps over the map, it starts anew from the best plan.
    sweeps: Positive = 3.0
    # For several threads, the map is cut into districts of at least this many APs.
    district_aps: Count = 40


class Branching(NamedTuple):
    """The tree."""

    # With more open sites than this, a tree cannot move the bound.
    most_open: Whole = 150
    # With so few, this many nodes often end the search before cuts are needed.
    few_open: Whole = 12
    first_nodes: Whole = 20
    # A child starts from its parent's multipliers, and needs few steps. One in so many is on links.
    steps: Count = 30
    links_every: Count = 4
    # Among sites equally in doubt, the more open is branched on.
    favour_open: Share = 0.02
    # Opening disturbs more than closing, so a plunge opens a site even at this openness.
    likely_open: Share = 0.3
    # A queue larger than this forgets its worse half, and the bound stops there.
    most_bytes: Annotated[float, Field(ge=1e4)] = 2e8


class Shortlisting(NamedTuple):
    """The search for plans on given open sets."""

    # Polyak steps that may rule a set out before any plan is made.
    steps: Count = 20
    # The rounds of polish that a set's plan gets.
    rounds: Count = 60


class Repacking(NamedTuple):
    """Annealing on fixed sites, in regrets: what a typical meter loses at its second site."""

    # It runs where the first plan's sites are this full, with at most so many meters each.
    # With more meters, or more room, single moves fill a site well, and the tree needs the work.
    least_full: Share = 0.9
    most_meters: Positive = 10
    # With so few open sites it runs whatever their meters, but only on the best plan's sites.
    few_open: Whole = 20
    # Two sites are a pair if some meter is within this many regrets of its best at both.
    reach: Positive = 3.0
    # From where most meters stay at their best site, down to where hardly any trade is made.
    temperature: tuple[Positive, Positive] = (1.1, 0.35)
    # The first penalty for overloading a site by a mean demand. It soon finds its own level.
    penalty: Positive = 15.0
    # A penalty's factors after a sweep with and without overload. They balance when one site in
    # twenty is overloaded: enough to pass room along, and few enough to leave valid areas.
    rates: tuple[Factor, Part] = (1.06, 0.997)
    # The sweeps of the first stage, which tell a poor set from a good one, and the doublings.
    sweeps: Count = 400
    stages: Annotated[int, Field(ge=1, le=12)] = 6
    # This share of the rivals go on from each stage.
    promoted: Share = 0.35
    # The sweeps in one turn.
    chunk: Count = 100


class Sharing(NamedTuple):
    """Each activity's share of a part's work, and the further share that savings earn."""

    # With fewer APs than `full_windows`, a few windows are the whole part, and they get less.
    windows: Amount = 0.8
    full_windows: Count = 40
    # They run only until there is a plan.
    dives: Amount = 0.1
    cover: Amount = 0.6
    bound: Amount = 0.4
    # It runs only where no capacity binds. There a move is exact and quick.
    tabu: Amount = 2.0
    annealing: Amount = 0.12
    rivals: Amount = 0.4
    earned: Amount = 1.4
    # A rise of the bound counts as this much of a saving.
    bound_worth: Amount = 0.1
    # A saving fades as this power of the work done, so the last fifth of a run counts most.
    forgetting: Amount = 5.0
    # Savings earn little once they would close under this share of the gap in as long again.
    trifle: Amount = 0.1


class Threading(NamedTuple):
    """How the work is cut up for several threads."""

    # A thread's work between two exchanges of plans: for each meter, and at most, in seconds.
    # Longer rounds waste less in waiting for the last job, but work on staler plans.
    round_per_meter: Positive = 6e-5
    longest_round: Positive = 1.0
    # A round is dealt out to the activities in so many pieces for each thread.
    pieces: Annotated[int, Field(ge=1, le=100)] = 4
    # A pass of the bound is cut into slices of at least this many meters. Handing out a slice takes
    # about as long as a pass over 500.
    slice_meters: Count = 2500
    # Among several parts, one with this many meters is worth more than one thread.
    part_meters: Count = 1000


@dataclass(frozen=True, repr=False)
class Tuning:
    """All tuning numbers, in groups. Give only those that are to differ from the defaults.

        Tuning(diving={"first_steps": 5}, sharing={"annealing": 0})
        Tuning.of({"diving.first_steps": 5, "sharing.annealing": 0})

    Raises:
        InputError: For an unknown name, or a value of the wrong type or out of its range.
    """

    splitting: Splitting = Splitting()
    primal_dual: PrimalDualSteps = PrimalDualSteps()
    polyak: PolyakSteps = PolyakSteps()
    knapsacks: Knapsacks = Knapsacks()
    root: Rooting = Rooting()
    cutting: Cutting = Cutting()
    diving: Diving = Diving()
    walking: Walking = Walking()
    covering: Covering = Covering()
    windows: Windowing = Windowing()
    branching: Branching = Branching()
    shortlisting: Shortlisting = Shortlisting()
    repacking: Repacking = Repacking()
    sharing: Sharing = Sharing()
    threading: Threading = Threading()

    def __post_init__(self) -> None:
        for group in fields(self):
            if (given := getattr(self, group.name)) is not group.default:
                vars(self)[group.name] = _checked(group.name, group.default, given)

    @classmethod
    def of(cls, given: "Tuning | Mapping[str, Any]") -> "Tuning":
        """From a dictionary whose keys are groups, or names such as "diving.steps"."""
        if isinstance(given, Tuning):
            return given
        if not isinstance(given, Mapping):
            raise InputError(f'expected a dictionary such as {{"diving.steps": 5}}, got {given!r}')
        groups: dict[str, Any] = {group.name: {} for group in fields(cls)}
        for key, value in given.items():
            group, dot, name = str(key).partition(".")
            if group not in groups:
                raise unknown("group of tuning numbers", group, groups)
            groups[group] |= {name: value} if dot else _numbers(group, value)
        return cls(**{group: numbers for group, numbers in groups.items() if numbers})

    def changes(self) -> dict[str, Any]:
        """The numbers that differ from the defaults, as `of` takes them."""
        return {
            f"{group.name}.{name}": value
            for group in fields(self)
            for name, value in getattr(self, group.name)._asdict().items()
            if value != getattr(group.default, name)
        }

    def __repr__(self) -> str:
        return f"Tuning.of({changes})" if (changes := self.changes()) else "Tuning()"


def _numbers(group: str, given: Any) -> dict[str, Any]:
    numbers = given._asdict() if hasattr(given, "_asdict") else given
    if not isinstance(numbers, Mapping):
        raise InputError(f"{group} is a group of numbers, so it takes a dictionary; got {given!r}")
    return dict(numbers)


def _checked(group: str, default: Any, given: Any) -> Any:
    """The group with these changes. Each keeps its type, or kernels would be compiled again."""
    changes = {}
    for name, value in _numbers(group, given).items():
        if name not in default._fields:
            raise unknown(f"number in {group}", name, default._fields)
        kind = TypeAdapter(default.__annotations__[name], config=ConfigDict(allow_inf_nan=False))
        try:
            changes[name] = kind.validate_python(value)
        except ValidationError as error:
            cause = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise InputError(f"{group}.{name}={value!r}: {cause}") from None
    return default._replace(**changes)


DEFAULTS = Tuning()
