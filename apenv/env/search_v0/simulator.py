"""The simulator of `APSearch-v0`: a walk for each environment, in one set of arrays."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from apenv.env.features import Observation
from apenv.env.search_v0.dynamics import advance
from apenv.env.search_v0.features import SITE_FEATURES, SUMMARY_FEATURES
from apenv.env.search_v0.graph import Graphs
from apenv.env.search_v0.move_rows import MOVE_FEATURES, describe_rows, scratch_for
from apenv.env.search_v0.state import Rules, Search, Terms
from apenv.env.site_simulator import Advance, SiteSimulator, State
from apenv.errors import InputError
from apenv.evaluation.lp.lagrangian import LagrangianBound
from apenv.evaluation.packing.subproblem import Subproblem
from apenv.evaluation.state.plan import CHOICES
from apenv.evaluation.state.workspace import Workspace
from apenv.kernels.bundles import Bundles, arrays_in
from apenv.kernels.jit import direct
from apenv.problem.arrays import Ints, Mask
from apenv.problem.instance import Instance

_advance, _describe_rows = direct(advance), direct(describe_rows)
# With `packing="quick"`, repair considers only this many sites for a meter.
_QUICK_CHOICES = 5


class Snapshot(NamedTuple):
    """A search episode as it stands. Its plan depends on its path, so this holds the whole walk."""

    instance: Instance
    open_mask: Mask
    layout: tuple[int, int]  # The environment's numbers of sites, and of swaps for each.
    # The shape and bytes of each array. NumPy would copy a structured one field by field.
    arrays: list[tuple[tuple[int, ...], bytes]]


class SearchSimulator(SiteSimulator):
    """Each environment has a workspace of its own, which goes on from step to step."""

    has_stop, snapshot = False, Snapshot
    reported = ("cost", "best_cost", "accepted")
    site_features, summary_features = len(SITE_FEATURES), len(SUMMARY_FEATURES)

    def __init__(
        self,
        count: int,
        sites: int,
        graph: tuple[int, int] | None = None,
        log_gap: bool = False,
        quick: bool = False,
        move_features: bool = False,
        **options: Any,
    ) -> None:
        """`graph` is its numbers of meters, and of links to a meter."""
        move_columns = len(MOVE_FEATURES) if move_features else 0
        super().__init__(count, sites, move_columns=move_columns, **options)
        self._choices = _QUICK_CHOICES if quick else CHOICES
        self._scratch = scratch_for(sites) if move_features else None
        self._needs_bound = log_gap or move_features
        if move_features:
            shape = (self.n_actions, len(MOVE_FEATURES))
            self.observation_space["moves"] = spaces.Box(-1, 1, shape)
        self._graphs = Graphs(count, sites, self.width, *graph) if graph else None
        if self._graphs:
            self.observation_space = spaces.Dict({**self.observation_space, **self._graphs.spaces})
        self.observation_space["action_mask"] = spaces.Box(0, 1, (self.n_actions,), np.int8)
        rules = (Rules.one() for _ in range(count))
        terms = [Terms(one, np.zeros(sites), np.zeros(sites), np.zeros(sites)) for one in rules]
        for one in terms:
            one.rules["log_gap"], one.rules["quick"] = log_gap, quick
        self._searches = Bundles([self._new_search(one, 0, 0) for one in terms])
        self._bounds = np.zeros(count)

    def open_set(self, env: int) -> Mask:
        return self._searches[env].work.open_mask[: self.instances[env].n_sites].copy()

    def plan(self, env: int) -> Ints:
        meters = self._searches[env].work.plan.meters
        return meters["site"][: self.instances[env].n_meters].astype(np.int64)

    def restore(self, env: int, state: Any) -> None:
        """A state of `APPlanning-v0` is taken too, as the start of an episode."""
        if isinstance(state, State):
            self.begin(env, state)
        else:
            super().restore(env, state)

    def best_open_set(self, env: int) -> Mask:
        """The open set of the episode's best cost."""
        return self._searches[env].history["in_best"][: self.instances[env].n_sites].copy()

    def best_plan(self, env: int) -> Ints:
        """The assignment of the episode's best cost."""
        return self._searches[env].best_plan[: self.instances[env].n_meters].astype(np.int64)

    def observe(self, envs: int | slice) -> Observation:
        observation = super().observe(envs) | {"action_mask": self.views.action_mask[envs].copy()}
        if self._graphs:
            for env in self._numbers_of(envs):
                self._graphs.note_plan(env, self._searches[env].work.plan.meters)
            observation |= self._graphs.observe(envs, observation, self.episodes[envs])
        if self._scratch is not None:
            observation["moves"] = self._move_rows(envs, self._scratch)
        return observation

    def report(self, envs: int | slice) -> dict[str, Any]:
        bound = {"bound": self._bounds[envs].copy()} if self._needs_bound else {}
        return super().report(envs) | bound

    def check_fits(self, instance: Instance) -> None:
        super().check_fits(instance)
        if self._graphs:
            self._graphs.check_fits(instance)

    def state(self, env: int) -> Snapshot:
        arrays = [(array.shape, array.tobytes()) for array in self._lasting(env)]
        return Snapshot(self.instances[env], self.open_set(env), (self.sites, self.width), arrays)

    def load(self, env: int, state: State | Snapshot) -> bool:
        if not isinstance(state, Snapshot):
            return super().load(env, state)
        if state.layout != (self.sites, self.width):
            raise InputError(
                "this snapshot is of an environment with other spaces: it has "
                f"{state.layout[0]} sites with {state.layout[1]} swaps each, "
                f"and this one has {self.sites} with {self.width}"
            )
        if state.instance is not self.instances.get(env):
            self._change_instance(env, state.instance)
        self._searches[env].tries[:] = 0
        for array, (shape, saved) in zip(self._lasting(env), state.arrays, strict=True):
            _overlay(array, np.ndarray(shape, array.dtype, saved))
        return True

    def _place(self, env: int, state: State) -> bool:
        if state.instance is not self.instances.get(env):
            self._change_instance(env, state.instance)
        open_mask = self._searches[env].work.open_mask
        open_mask[:] = False
        open_mask[: state.instance.n_sites] = state.open_mask
        return True

    def _change_instance(self, env: int, instance: Instance) -> None:
        super()._change_instance(env, instance)
        if self._graphs:
            self._graphs.change_instance(env, instance)
        if self._needs_bound:
            terms, relaxed = self._searches[env].terms, LagrangianBound.of(instance, self.alarm)
            terms.rules["bound"] = self._bounds[env] = relaxed.bound
            terms.openness[: instance.n_sites] = relaxed.openness
            terms.profit[: instance.n_sites] = relaxed.profit
            terms.most_room[: instance.n_sites] = relaxed.most_room

    def _numbers_of(self, envs: int | slice) -> range:
        return range(len(self.episodes))[envs] if isinstance(envs, slice) else range(envs, envs + 1)

    def _move_rows(self, envs: int | slice, scratch: np.ndarray) -> np.ndarray:
        numbers = self._numbers_of(envs)
        moves = np.zeros((len(numbers), self.n_actions, len(MOVE_FEATURES)), np.float32)
        state = (self._problems, self.episodes, self._searches, self._view_rows)
        _describe_rows(*state, scratch, numbers.start, moves)
        return moves if isinstance(envs, slice) else moves[0]

    def _prepare(self, meters: int, links: int) -> list[Advance]:
        for env, old in enumerate(self._searches):
            self._searches[env] = new = self._new_search(old.terms, meters, links)
            for target, source in zip(new.lasting_arrays(), old.lasting_arrays(), strict=True):
                _overlay(target, source)
        step = partial(_advance, self._problems, self.episodes, self._searches, self._view_rows)
        return [partial(step, Subproblem.sized(self.sites, meters)) for _ in range(self.threads)]

    def _new_search(self, terms: Terms, meters: int, links: int) -> Search:
        size = self.sites, meters, links
        work = Workspace.sized(*size, self.alarm, incremental=True, choices=self._choices)
        sets = 0 if self._scratch is None else 64 << self.sites.bit_length()
        return Search.around(work, terms, self.width, sets)

    def _lasting(self, env: int) -> list[np.ndarray]:
        episode: Any = self.episodes[env : env + 1]
        return [episode, *self._searches[env].lasting_arrays(), *arrays_in(self._view_rows[env])]


def _overlay(target: np.ndarray, source: np.ndarray) -> None:
    """Copy as much as both have. The rest is padding."""
    common = tuple(map(slice, map(min, target.shape, source.shape)))
    target[common] = source[common]
