"""An open set that changes a few sites at a time, at a cost that depends on what they disturb."""

import math
import operator
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from apenv.errors import InputError, check_count, check_limit
from apenv.evaluation.move_lists import ListedMove, list_around, list_moves
from apenv.evaluation.neighbourhood import fill_savings
from apenv.evaluation.packing.repair import NO_REPAIR
from apenv.evaluation.pricing import FROM_SCRATCH, price, take_back
from apenv.evaluation.regions import Region
from apenv.evaluation.savings import refresh_savings
from apenv.evaluation.state.problem import NONE, Problem
from apenv.evaluation.state.workspace import Workspace
from apenv.evaluation.undo import UndoStack
from apenv.kernels.jit import direct
from apenv.problem.arrays import Floats, Ints, Mask, as_mask, as_sites
from apenv.problem.instance import Instance, check_instance

_price, _take_back, _refresh_savings = direct(price), direct(take_back), direct(refresh_savings)
_list_moves, _list_around = direct(list_moves), direct(list_around)
_fill_savings = direct(fill_savings)


class NoPlanError(InputError):
    """A walk cannot start, because no valid plan was found for its open set."""


class Candidate(NamedTuple):
    """A move for `walk.move(open=..., close=...)`, and a lower bound on the cost after it."""

    bound: float
    open: tuple[int, ...]
    close: tuple[int, ...]


class Walk:
    """An open set with its exact LP value and a valid plan, which moves change in place.

    Args:
        instance: The problem.
        open_mask: The first set, with one boolean for each site.
        repair: If false, the plan is the rounded LP, overloaded or not.
        alarm: `run.alarm`, so that long work gives up when time runs out.

    Attributes:
        lp_cost: The LP's cost, with every open site, idle or not.
        cost: The plan's. It is repaired from the last one, so it may depend on the path.

    Raises:
        InputError: If the first set has no plan, or a move opens an open site or closes a closed
            one.
    """

    lp_cost: float
    cost: float

    def __init__(
        self,
        instance: Instance,
        open_mask: ArrayLike,
        *,
        repair: bool = True,
        alarm: Ints | None = None,
    ) -> None:
        self.instance = check_instance(instance)
        mask = as_mask(open_mask, instance.n_sites)
        size = instance.n_sites, instance.n_meters, len(instance.links)
        self._problem = Problem.of(instance)
        self._work = Workspace.sized(*size, alarm, incremental=True)
        self._work.open_mask[:] = mask
        self._history = UndoStack(self._work.log)
        self._repair = repair
        self._ceilings = np.empty(instance.n_sites)
        self._savings_known = False  # They have been summed once, and only need updating.
        self._savings_current = False  # No move has been made since.
        if not self._made((), FROM_SCRATCH, math.inf, self._rounds(0), 0):
            raise NoPlanError(f"found no valid plan for this open set of {instance!r}")

    @property
    def open_mask(self) -> Mask:
        """Which sites are open."""
        return self._work.open_mask.copy()

    @property
    def assignment(self) -> Ints:
        """The plan: a site for each meter."""
        return self._work.plan.meters["site"].astype(np.int64)

    @property
    def prices(self) -> Floats:
        """What one more unit of capacity would save in the LP at each site; 0 if it is closed."""
        return self._work.flow.sites["price"].copy()

    @property
    def work(self) -> float:
        """The effort so far, in about nanoseconds. It is counted, so a budget of it repeats."""
        return float(self._work.status["effort"])

    @property
    def depth(self) -> int:
        """How many moves can be undone. The oldest are forgotten once they take 128 MB."""
        return len(self._history)

    def move(
        self, open: Iterable[int] = (), close: Iterable[int] = (), *, cutoff: float = math.inf
    ) -> bool:
        """`open` some closed sites and `close` some open ones.

        Return `False`, with nothing changed, where no valid plan results or the LP alone would
        cost `cutoff` or more. A tight cutoff makes a poor move quick to refuse.
        """
        sites = self._flipped(open, close)
        return self._step(sites, len(sites), check_limit("cutoff", cutoff), self._rounds(0), 0)

    def lp_cost_after(
        self, open: Iterable[int] = (), close: Iterable[int] = (), *, cutoff: float = math.inf
    ) -> float:
        """The LP's cost if sites were to `open` and `close`, or `inf` from `cutoff` on."""
        sites = self._flipped(open, close)
        if not self._made(sites, len(sites), check_limit("cutoff", cutoff), NO_REPAIR, 0):
            return math.inf
        lp_cost = self.lp_cost
        self._take_back()
        return lp_cost

    def polish(self, rounds: int, sites: ArrayLike | None = None, *, seed: int = 0) -> bool:
        """Search for a better plan at these `sites`, or at all. If `True`, it counts as a move.

        It takes so many `rounds`, along a path that `seed` varies.
        """
        rounds, seed = check_count("rounds", rounds), check_count("seed", seed, 0) % 2**63
        return self._step(self._indices(sites), 0, math.inf, self._rounds(rounds), seed)

    def undo(self) -> None:
        """Take back the latest move that was made and is not yet undone."""
        if not self._history:
            raise InputError("there is no move to undo")
        self._history.pop()
        self._take_back()

    def forget(self) -> None:
        """Make the moves so far final, which frees their memory."""
        self._history.clear()

    def flip_bounds(self) -> Floats:
        """For each site, a lower bound on the cost after opening or closing it.

        A bound is `inf` where the move cannot work, and exact where no capacity binds.
        """
        return self._bounds(NONE)

    def swap_bounds(self, site: int) -> Floats:
        """For each site, a lower bound on the cost after opening it in place of an open `site`."""
        return self._bounds(self._checked("swap out", [site], True)[0])

    def promising(
        self,
        count: int,
        sites: ArrayLike | None = None,
        *,
        below: float = math.inf,
        ceilings: ArrayLike | None = None,
    ) -> list[Candidate]:
        """Up to `count` adds, drops and swaps with a bound under `below`, least bound first.

        With `sites`, only those are flipped, or swapped for one another or for a site nearby. With
        `ceilings`, one number per site, a move's bound must also be under those of its sites.
        """
        chosen, moves = self._indices(sites), ListedMove.empty(check_count("count", count))
        try:
            self._ceilings[:] = (
                np.inf if ceilings is None else np.reshape(ceilings, len(self._ceilings))
            )
        except (TypeError, ValueError) as error:
            raise InputError(f"ceilings must be one number for each site: {error}") from None
        if not self._refreshed():
            return []
        savings = self._work.savings.sites["saving"][chosen]
        chosen = chosen[np.argsort(-savings, kind="stable")]
        limits = self._ceilings, self.lp_cost, check_limit("below", below)
        listed: Any = moves[: _list_moves(self._problem, self._work, chosen, *limits, moves)]
        return [
            Candidate(bound, _none_or_one(opened), _none_or_one(closed))
            for bound, closed, opened in listed.tolist()
        ]

    def around(self, site: int, count: int) -> Ints:
        """The `site`, up to `count` open sites nearest to it, and the closed sites among them.

        Nearness is by the meters that sites compete for, so it needs no coordinates.
        """
        centre, count = check_count("site", site, 0), check_count("count", count)
        if centre >= self.instance.n_sites:
            raise InputError(f"sites run from 0 to {self.instance.n_sites - 1}, got {site}")
        if not self._refreshed():
            return np.array([centre])
        region, listed, found = self._space_around
        wanted = min(count, self.instance.n_sites)
        length = _list_around(self._problem, self._work, region, listed, centre, wanted, found)
        return found[:length].copy()

    @cached_property
    def _space_around(self) -> tuple[Region, Mask, Ints]:
        sites = self.instance.n_sites
        region = Region.sized(sites, self.instance.n_meters, sites)
        return region, np.zeros(sites, bool), np.empty(sites, np.int64)

    def _step(self, sites: Any, flips: int, cutoff: float, rounds: int, seed: int) -> bool:
        """Try a move and, if it is kept, save its log for `undo`."""
        if made := self._made(sites, flips, cutoff, rounds, seed):
            self._history.push()
        return made

    def _made(self, sites: Any, flips: int, cutoff: float, rounds: int, seed: int) -> bool:
        """Try a move, and return whether it was kept. `pricing.price` has the arguments."""
        self._work.named_sites[: len(sites)] = sites
        self._savings_current = False
        self.lp_cost, self.cost, made = _price(
            self._problem, self._work, flips, len(sites), cutoff, rounds, seed
        )
        return made

    def _take_back(self) -> None:
        self.lp_cost, self.cost = _take_back(self._problem, self._work)
        self._savings_current = False

    def _rounds(self, polish: int) -> int:
        return polish if self._repair else NO_REPAIR

    def _refreshed(self) -> bool:
        """Bring the savings up to date, unless the alarm stops that."""
        if not self._savings_current:
            _refresh_savings(self._problem, self._work, not self._savings_known)
            self._savings_known = self._savings_current = not self._work.alarm[0]
        return self._savings_current

    def _bounds(self, closed: int) -> Floats:
        savings = np.full((1, self.instance.n_sites), self.lp_cost)
        if self._refreshed():
            _fill_savings(self._problem, self._work, np.array([closed]), savings)
        return self.lp_cost - savings[0]

    def _flipped(self, open: Iterable[int], close: Iterable[int]) -> list[int]:
        sites = self._checked("open", open, False) + self._checked("close", close, True)
        if len({*sites}) < len(sites):
            raise InputError(f"a move names each site once, got {sites}")
        return sites

    def _checked(self, verb: str, sites: Iterable[int], must_be_open: bool) -> list[int]:
        is_open = self._work.open_mask
        try:
            given = list(sites)
            indices = [operator.index(site) for site in given if not isinstance(site, bool)]
        except TypeError:
            given, indices = [-1], []
        if len(indices) < len(given):
            raise InputError(f"the sites to {verb} are a list of indices, got {sites!r}")
        for site in indices:
            if not 0 <= site < len(is_open):
                raise InputError(
                    f"cannot {verb} site {site}: sites run from 0 to {len(is_open) - 1}"
                )
            if is_open[site] != must_be_open:
                state = "open" if is_open[site] else "closed"
                raise InputError(f"cannot {verb} site {site}: it is already {state}")
        return indices

    def _indices(self, sites: ArrayLike | None) -> Ints:
        count = self.instance.n_sites
        return np.arange(count) if sites is None else as_sites(sites, count)


def _none_or_one(site: int) -> tuple[int, ...]:
    return () if site == NONE else (site,)
