"""Tabu search as a policy: each legal move scores its estimated saving, corrected by the past."""

from typing import NamedTuple, cast

import numpy as np

from apenv.toolkit import (
    ABOVE_BEST,
    AGE,
    CAPACITY,
    COUNT_SCALE,
    FLIP,
    FLIPS,
    IN_BEST,
    OPEN,
    OPENING_SHARE,
    PRESENT,
    PRICE,
    TIME_LEFT,
    UTILISATION,
    ArrayOf,
    Fields,
    Ints,
    Observation,
    kernel,
    subroutine,
    unsquash,
)

# Episodes may be so long that two open sets share a counter of visits, which does little harm.
_COUNTERS = 2**16
# The most that a site's size may add to its saving, in costs per open site. It stays below the cost
# of a site, or a large one would be opened for its size alone, and never be closed.
_MOST_FOR_SIZE = 0.7
_SEEN = ("sites", "swaps", "neighbors", "summary", "action_mask")


class Constants(NamedTuple):
    """The rule's tuned numbers, with a first guess at each. Savings are in costs per open site."""

    # Savings beyond this count by their square root.
    knee: float = 0.05
    # Against closing or opening a site just flipped. This fades over `tenure` × open ** `spread`.
    tabu_close: float = 0.3
    tabu_open: float = 0.3
    tenure: float = 1.5
    spread: float = 0.4
    # Against each earlier try of the same open set, and against sites that were flipped often.
    revisit: float = 0.4
    wear: float = 0.2
    # For moves towards the best set, more so as time runs out, and for a promise to beat it.
    homing: float = 0.02
    late_homing: float = 0.02
    aspiration: float = 0.1
    # For large sites, by the opening costs' share to the power `size_onset`.
    size: float = 6.0
    size_onset: float = 7.0
    # Estimates are too hopeful where APs fill up, and for a site whose capacity has a price.
    crowding: float = 0.1
    crowding_onset: float = 3.0
    price: float = 0.1
    # For opening and for closing, against swapping.
    opening: float = 0.0
    closing: float = 0.0
    # For sites that a prior favours, and how much of that is left when time runs out.
    prior: float = 0.05
    late_prior: float = 0.5


class _Flip(Fields):
    """What opening or closing one site adds to a move."""

    saving: float
    room: float  # In average sites. Negative for closing.
    score: float
    key: int  # Its Zobrist key: the hash of an open set is the exclusive or of its sites' keys.


class Rule:
    """Plays one episode in each of several environments, each with constants of its own.

    `priors` has, for each environment and site, the log-odds that the site belongs in the best set.
    """

    def __init__(
        self, constants: list[Constants], priors: np.ndarray, rng: np.random.Generator
    ) -> None:
        layout = [(name, float) for name in Constants._fields]
        records = np.array([tuple(one) for one in constants], layout)
        self._constants = cast(ArrayOf[Constants], records)
        self._priors = np.array(priors, float)
        self._visits = np.zeros((len(constants), _COUNTERS), np.uint8)
        self._flips = _Flip.zeros(self._priors.shape[1])
        self._flips["key"] = rng.integers(2**63, size=len(self._flips))

    def __call__(self, observations: Observation) -> Ints:
        """The actions for a batch of observations."""
        sites, swaps, neighbors, summaries, masks = (observations[key] for key in _SEEN)
        actions = np.zeros(len(self._constants), np.int64)
        memory = (self._constants, self._priors, self._visits, self._flips)
        _choose(sites, swaps, neighbors, summaries, masks, *memory, actions)
        return actions


@kernel
def _choose(
    sites: np.ndarray,
    swaps: np.ndarray,
    neighbors: np.ndarray,
    summaries: np.ndarray,
    masks: np.ndarray,
    constants: ArrayOf[Constants],
    priors: np.ndarray,
    visits: np.ndarray,
    flips: ArrayOf[_Flip],
    actions: Ints,
) -> None:
    count, width = swaps.shape[1:]
    for env in range(len(actions)):
        rule, summary, mask = constants[env], summaries[env], masks[env]
        here, spare = _weigh_sites(rule, sites[env], summary, priors[env], flips)
        deficit, best, chosen = unsquash(summary[ABOVE_BEST]), -np.inf, here
        visits[env, here % _COUNTERS] = max(visits[env, here % _COUNTERS], 1)
        for action in range(len(mask)):
            if not mask[action]:
                continue
            if action < 2 * count:
                first = flips[action % count]
                estimate = sites[env, action % count, FLIP]
                saving, room, score, key = first.saving, first.room, first.score, first.key
                score += rule.opening if action < count else rule.closing
            else:
                site, rank = divmod(action - 2 * count, width)
                first, second = flips[site], flips[int(neighbors[env, site, rank])]
                estimate, key = swaps[env, site, rank], first.key ^ second.key
                saving, room = first.saving + second.saving, first.room + second.room
                score = first.score + second.score
            score += _worth(rule, unsquash(estimate), saving, spare, room, deficit)
            if score > best:
                score -= rule.revisit * visits[env, (here ^ key) % _COUNTERS]
            if score > best:
                best, chosen, actions[env] = score, here ^ key, action
        visits[env, chosen % _COUNTERS] = min(visits[env, chosen % _COUNTERS] + 1, 255)


@subroutine
def _weigh_sites(
    rule: Constants,
    sites: np.ndarray,
    summary: np.ndarray,
    prior: np.ndarray,
    flips: ArrayOf[_Flip],
) -> tuple[int, float]:
    """Fill `flips`. Return the open set's hash, and its spare capacity in average sites."""
    here, opened, room, largest = 0, 0.0, 0.0, 1.0
    for site in range(len(sites)):
        largest = max(largest, unsquash(sites[site, CAPACITY]))
        if sites[site, OPEN]:
            here ^= flips[site].key
            opened += 1
            room += unsquash(sites[site, CAPACITY])
    tenure, late = rule.tenure * opened**rule.spread, 1 - summary[TIME_LEFT]
    size = rule.size * summary[OPENING_SHARE] ** rule.size_onset
    if size * (largest - 1) > _MOST_FOR_SIZE:
        size = _MOST_FOR_SIZE / (largest - 1)
    homing = rule.homing + late * rule.late_homing
    belief = rule.prior * (1 - late + late * rule.late_prior)
    for site in range(len(sites)):
        row, flip = sites[site], flips[site]
        if not row[PRESENT]:
            break
        sign = -1.0 if row[OPEN] else 1.0
        capacity = unsquash(row[CAPACITY])
        flip.room = sign * capacity
        flip.saving = sign * size * (capacity - 1) - rule.price * row[PRICE]
        towards_best = homing if row[IN_BEST] else -homing
        flip.score = sign * (towards_best + belief * prior[site])
        if row[FLIPS]:
            tabu = rule.tabu_close if row[OPEN] else rule.tabu_open
            age = COUNT_SCALE * unsquash(row[AGE])
            flip.score -= tabu * np.exp(-age / tenure) + rule.wear * row[FLIPS]
    return here, room * (1 - summary[UTILISATION])


@subroutine
def _worth(
    rule: Constants, estimate: float, bonus: float, spare: float, room: float, deficit: float
) -> float:
    """What a move's saving adds to its score. `deficit` is the cost above the episode's best."""
    before = 1 / (1 + rule.crowding_onset * spare)
    after = 1 / (1 + rule.crowding_onset * max(spare + room, 0.0))
    estimate -= rule.crowding * (after - before)
    saving = estimate + bonus
    worth = saving / np.sqrt(abs(saving) + rule.knee)
    return worth + rule.aspiration if estimate > deficit + 1e-5 else worth
