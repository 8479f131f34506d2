"""What searches over open sets share: first sets, regions, and polishing."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from apenv.evaluation.improving import drop_greedily
from apenv.evaluation.walk import NoPlanError, Walk
from apenv.problem.arrays import Ints, Mask
from apenv.problem.instance import Instance
from apenv.solving.run import Run
from apenv.solving.submitter import Submitter, first_walk

# Up to this many open sites are searched as a whole, and more a region at a time. Regions pay
# sooner where reach confines what a move disturbs.
_WHOLE_IF_SPARSE, _WHOLE_IF_COMPLETE = 40, 150
_OPEN_IN_A_REGION = 12
_POLISH_ROUNDS = 40
_MOST_REMEMBERED = 100_000


class Focus(NamedTuple):
    """Some sites, open and closed. `share` is their part of all open sites: 1 for the whole."""

    sites: Ints
    share: float

    def cutoff(self, walk: Walk, cost: float) -> float:
        """A move's LP must stay under this for its plan to have a chance to cost under `cost`.

        The plan costs more than the LP all over the map, but a move can mend that only here.
        """
        return cost - (1 - self.share) * (walk.cost - walk.lp_cost)


class OpenSets:
    """Builds walks, cuts them into regions, and submits whatever is the best plan so far."""

    def __init__(self, instance: Instance, run: Run) -> None:
        self.instance, self.run = instance, run
        self.submitter = Submitter(run)
        self._visits: Counter[int] = Counter()

    def walk(self, mask: Mask | None = None) -> Walk | None:
        """A walk from this set, or from where the run starts, if that has a plan."""
        instance, run = self.instance, self.run
        with suppress(NoPlanError):
            walk = (
                first_walk(instance, run) if mask is None else Walk(instance, mask, alarm=run.alarm)
            )
            if walk:
                self.submitter.offer(walk)
            return walk
        return None

    def thin_out(self, walk: Walk, noise: float = 0.0) -> None:
        """The greedy drop, whose order is blurred by the share `noise`."""
        for tried in drop_greedily(walk, self.run.alarm, self.run.rng, noise):
            self.submitter.offer(walk, tried)

    def regions(self, walk: Walk) -> Iterator[Focus]:
        """Regions that cover the open sites, in random order. Each is cut when its turn comes."""
        waiting = walk.open_mask
        count = np.count_nonzero(waiting)
        if count <= (_WHOLE_IF_COMPLETE if self.instance.links.complete else _WHOLE_IF_SPARSE):
            yield Focus(np.arange(len(waiting)), 1.0)
            return
        for centre in self.run.rng.permutation(np.flatnonzero(waiting)).tolist():
            if waiting[centre] and not self.run.alarm[0]:
                sites = walk.around(centre, _OPEN_IN_A_REGION)
                waiting[sites] = False
                yield Focus(sites, _OPEN_IN_A_REGION / count)

    def polish(self, walk: Walk, region: Focus, record: float) -> None:
        """Search for a better plan, if this set might then cost under `record`.

        A set is searched on its 1st, 2nd, 4th, 8th... visit, each time for longer.
        """
        if walk.lp_cost < region.cutoff(walk, min(walk.cost, record)) * (1 - 1e-9):
            if len(self._visits) >= _MOST_REMEMBERED:
                self._visits.clear()
            key = hash(tuple(region.sites[walk.open_mask[region.sites]].tolist()))
            visits = self._visits[key] = self._visits[key] + 1
            if visits.bit_count() == 1:
                self.polish_for(walk, region, _POLISH_ROUNDS * visits.bit_length())

    def polish_for(self, walk: Walk, region: Focus, rounds: int) -> None:
        """Search for a better plan in any case."""
        walk.polish(rounds, region.sites, seed=int(self.run.rng.integers(2**31)))

    @staticmethod
    def force(walk: Walk, opened: list[int], closed: list[int], spare: list[int]) -> bool:
        """Make a move, opening the first of the `spare` sites too for as long as it has no plan."""
        count = 0
        while not walk.move(
            sorted({*opened, *spare[:count]} - {*closed}), sorted({*closed} - {*spare[:count]})
        ):
            if count >= len(spare):
                return False
            count = 2 * count + 1
        return True

    @staticmethod
    def rewind(walk: Walk) -> None:
        """Undo every move since the walk last forgot."""
        while walk.depth:
            walk.undo()
