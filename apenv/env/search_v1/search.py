"""One search in windows, from Python. The environment and the solvers both stand on it."""

import math
import operator
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from apenv.env.memory import check_memory
from apenv.env.move_network import Layers, MoveNetwork, check_compiled
from apenv.env.search_v1.dynamics import advance
from apenv.env.search_v1.features import MOVE_FEATURES, SITE_COLUMNS, STATE_FEATURES
from apenv.env.search_v1.state import Incumbent, Search, Seen, Window, WindowSize
from apenv.env.search_v1.windows import choose_aps, copy_window, leave_window
from apenv.env.simulator import ILLEGAL, START
from apenv.errors import InputError, check_count
from apenv.evaluation.lp.lagrangian import LagrangianBound
from apenv.evaluation.state.problem import NONE
from apenv.evaluation.state.workspace import checked_alarm
from apenv.kernels.jit import direct
from apenv.kernels.structs import overwrite
from apenv.problem.arrays import Floats, Ints, Mask
from apenv.problem.instance import Instance
from apenv.problem.verification import verify

# The environment's id, which its files of weights name too.
SEARCH_V1 = "apenv/APSearch-v1"
_advance, _choose_aps = direct(advance), direct(choose_aps)
_copy_window, _leave_window = direct(copy_window), direct(leave_window)
# A window has up to this many sites for each AP that it is meant to have.
_SITES_PER_AP = 8
# The smallest windows have this share of the APs that the largest have.
_LEAST_SHARE_OF_APS = 1 / 3
_DRAWS_PER_WINDOW = 128
# Counted work beside the LP's, in about nanoseconds: a step, and what packing adds to one when it
# spends most of its credit, which is when less than so much is left.
_PER_STEP, _PER_PACKED_STEP, _LITTLE_CREDIT = 80e3, 150e3, 7500.0
# Kernels count a window's APs and steps in 32 bits, which no real window comes near.
_MOST = 2**31
# What `advance` takes when the actions are given.
_NO_POLICY, _NO_DRAWS = MoveNetwork.linear(SEARCH_V1, np.zeros(0), 0).compiled(0), np.zeros(0)


class WindowShape(NamedTuple):
    """The options that shape every window."""

    candidates: int = 64  # The rows of moves on offer.
    aps: int = 14  # In the largest window.
    steps: int = 32  # In that window. Smaller ones have as many for each AP.

    @property
    def sites(self) -> int:
        """The most sites in a window."""
        return _SITES_PER_AP * self.aps

    def checked(self) -> "WindowShape":
        """The same shape, unless a number is out of range. Errors name the environment's option."""
        return WindowShape(
            candidates=check_count("candidates", self.candidates, 4),
            aps=min(check_count("window_aps", self.aps), _MOST),
            steps=min(check_count("window_steps", self.steps), _MOST),
        )


class SearchSnapshot(NamedTuple):
    """A search as it stands."""

    instance: Instance
    shape: WindowShape
    relaxed: LagrangianBound
    size: WindowSize
    drawn: Mapping[str, Any]  # The state of its generator.
    arrays: list[bytes]  # NumPy would copy records field by field, which is far slower.


class WindowSearch:
    """A large neighbourhood search from a valid plan, with the rules of `APSearch-v1`.

    `play` lets a `MoveNetwork` take the steps, in compiled code and without the interpreter's lock.
    So searches in several threads run side by side.

    Args:
        instance: The problem.
        plan: A valid plan to start from.
        rng: It gives the seed that shapes the windows.
        shape: The numbers of moves on offer, and of APs and steps in a window.
        alarm: `run.alarm`, so that long work gives up when time runs out.
        relaxed: The instance's Lagrangian relaxation, if that is at hand.

    Attributes:
        work: The effort of the windows so far, in about nanoseconds. It is counted, not timed.
        instance: The problem.
        relaxed: Its Lagrangian relaxation: `bound`, and each site's `openness`, `profit`, `price`.
        seen: The present `moves`, `state` and `action_mask`. Each step overwrites these arrays.
        taken: The steps that it has ever taken. No snapshot winds that back.

    Raises:
        InputError: If the plan is not valid.
    """

    def __init__(
        self,
        instance: Instance,
        plan: Any,
        rng: np.random.Generator,
        shape: WindowShape = WindowShape(),  # noqa: B008 - immutable
        *,
        alarm: Ints | None = None,
        relaxed: LagrangianBound | None = None,
    ) -> None:
        if not (check := verify(instance, plan)).feasible:
            raise InputError(f"the plan to start from is not valid: {check.violations[0]}")
        self.rng = np.random.default_rng(rng.integers(2**63))
        relaxed = relaxed or LagrangianBound.of(instance, checked_alarm(alarm))
        plan = np.asarray(plan, np.int64)
        self._set_up(instance, shape.checked(), relaxed, plan, check.cost, alarm)
        self._begin_window()

    @property
    def moves(self) -> np.ndarray:
        """A copy of the built-in columns of the observation's `moves`."""
        return self.seen.moves.copy()

    @property
    def best_cost(self) -> float:
        """The cost of the best plan."""
        return float(self.progress["best_cost"])

    @property
    def best_assignment(self) -> Ints:
        """The best plan: a site for each meter."""
        return self._incumbent.site_of.astype(np.int64)

    @property
    def open_mask(self) -> Mask:
        """The present open set: the window's, and the best plan's outside it."""
        mask, sites = self._incumbent.lists.open_mask.copy(), self.window_sites
        mask[sites] = self._window.work.open_mask[: len(sites)]
        return mask

    @property
    def window_sites(self) -> Ints:
        """The sites of the present window."""
        return self._window.sites["index"][: self._window.status["sites"]].astype(np.int64)

    @property
    def window_meters(self) -> Ints:
        """The meters of the present window."""
        return self._incumbent.region.meters[: self._window.status["meters"]].astype(np.int64)

    @property
    def leaving(self) -> Ints:
        """For each row of `moves`, the site that it closes, or −1."""
        return self._offered("leaving")

    @property
    def entering(self) -> Ints:
        """For each row of `moves`, the site that it opens, or −1."""
        return self._offered("entering")

    def step(self, action: int) -> bool:
        """Make the move of one row. Return whether a new window has begun after it."""
        row = operator.index(action)
        row = row if 0 <= row < self.shape.candidates else ILLEGAL
        _advance(self._problem, self._search, row, _NO_POLICY, _NO_DRAWS)
        self.taken += 1
        return self._turn_if_over()

    def play(self, policy: Layers, draws: Floats) -> int:
        """Let the policy take a step for each uniform draw, until the window ends.

        The policy is `network.compiled(shape.candidates)`. Return the number of steps taken.
        """
        # The kernel checks no index, so other sizes would overwrite memory.
        check_compiled(policy, self.shape.candidates, len(MOVE_FEATURES), len(STATE_FEATURES))
        before, draws = int(self.progress["steps"]), np.array(draws, float).ravel()
        if len(draws):
            _advance(self._problem, self._search, 0, policy, draws)
            self._turn_if_over()
        steps = int(self.progress["steps"]) - before
        self.taken += steps
        return steps

    def snapshot(self) -> SearchSnapshot:
        """All that the search's future depends on."""
        arrays = [array.tobytes() for array in self._lasting_arrays()]
        drawn = self.rng.bit_generator.state
        return SearchSnapshot(self.instance, self.shape, self.relaxed, self._size, drawn, arrays)

    @classmethod
    def restored(cls, snapshot: SearchSnapshot, alarm: Ints | None = None) -> "WindowSearch":
        """A new search that goes on from a snapshot."""
        search = cls.__new__(cls)
        search.rng = np.random.default_rng()
        any_plan = np.zeros(snapshot.instance.n_meters, np.int64)
        search._set_up(snapshot.instance, snapshot.shape, snapshot.relaxed, any_plan, 0.0, alarm)
        search.restore(snapshot)
        return search

    def restore(self, snapshot: SearchSnapshot) -> None:
        """Go back to a snapshot of the same instance and shape."""
        if snapshot.shape != self.shape:
            raise InputError(f"this snapshot was taken with {snapshot.shape}, and not {self.shape}")
        if snapshot.instance is not self.instance and snapshot.instance != self.instance:
            raise InputError(f"this snapshot is of {snapshot.instance!r}, not {self.instance!r}")
        if snapshot.size != self._size:
            self._allocate(snapshot.size)
        for array, saved in zip(self._lasting_arrays(), snapshot.arrays, strict=True):
            overwrite(array, saved)
        self.rng.bit_generator.state = snapshot.drawn
        self._problem = self._window.problem()

    def __reduce__(self) -> tuple[Any, ...]:
        return WindowSearch.restored, (self.snapshot(), self._alarm)

    def _set_up(
        self,
        instance: Instance,
        shape: WindowShape,
        relaxed: LagrangianBound,
        plan: Ints,
        cost: float,
        alarm: Ints | None,
    ) -> None:
        self.instance, self.shape, self.relaxed = instance, shape, relaxed
        self._alarm, self.taken = checked_alarm(alarm), 0
        self._incumbent = Incumbent.of(instance, plan, cost, relaxed)
        self.progress = self._incumbent.progress
        self.work = 0.0
        self.seen = Seen(
            moves=np.zeros((shape.candidates, len(MOVE_FEATURES)), np.float32),
            state=np.zeros(len(STATE_FEATURES), np.float32),
            action_mask=np.zeros(shape.candidates, np.int8),
        )
        self._size = WindowSize(min(shape.sites, instance.n_sites), 0, 0)

    def _lasting_arrays(self) -> list[np.ndarray]:
        return [*self._incumbent.lasting_arrays(), *self._window.lasting_arrays(), *self.seen]

    def _turn_if_over(self) -> bool:
        if not self._window.status["over"]:
            return False
        self._count_work()
        _leave_window(self._incumbent, self._window)
        self._begin_window()
        return True

    def _count_work(self) -> None:
        steps, solver = max(int(self._window.status["steps"]), 1), self._window.work.status
        packing = _PER_PACKED_STEP if self.progress["credit"] < _LITTLE_CREDIT else 0.0
        self.work += steps * (_PER_STEP + packing) + float(solver["effort"])
        solver["effort"] = 0.0

    def _begin_window(self) -> None:
        self._cut_window()
        _advance(self._problem, self._search, START, _NO_POLICY, _NO_DRAWS)

    def _cut_window(self) -> None:
        draws = self.rng.random(_DRAWS_PER_WINDOW)
        aps = self.shape.aps
        if self.progress["aps"] > aps:
            # Small windows are quick, and large ones find what those cannot. So the size varies.
            least = math.ceil(_LEAST_SHARE_OF_APS * aps)
            aps = least + int((aps + 1 - least) * draws[-1])
        sites = min(_SITES_PER_AP * aps, self._size.sites)
        meters, links = _choose_aps(self._incumbent, aps, sites, draws)
        if meters > self._size.meters or links > self._size.links:
            # With some to spare, since each window differs a little from the last.
            meters = max(min(meters + meters // 2, self.instance.n_meters), self._size.meters)
            links = max(links + links // 2, self._size.links)
            self._allocate(self._size._replace(meters=meters, links=links))
        _copy_window(self._incumbent, self._window, sites, draws)
        self._window.status["length"] = max(round(self.shape.steps * aps / self.shape.aps), 1)
        self._problem = self._window.problem()

    def _allocate(self, size: WindowSize) -> None:
        # A window has a few tables of sites by sites, and two of sites by meters.
        check_memory(16 * size.sites * (size.sites + size.meters), "lower window_aps")
        self._size = size
        self._window = Window.sized(size, self.shape.candidates, SITE_COLUMNS, self._alarm)
        self._search = Search(self._incumbent, self._window, self.seen)

    def _offered(self, side: str) -> Ints:
        places = self._window.offers[side]
        sites = np.full(len(places), -1)
        sites[places != NONE] = self._window.sites["index"][places[places != NONE]]
        return sites
