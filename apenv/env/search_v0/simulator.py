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
from apenv.env.search_v0.state import RULES, Searches, Terms
from apenv.env.simulator import Advance, Simulator, State
from apenv.errors import InputError
from apenv.evaluation.lp.lagrangian import Outlook
from apenv.evaluation.packing.subproblem import Cutout
from apenv.evaluation.state import CHOICES, Problem, Workspace
from apenv.kernels.jit import direct
from apenv.problem.arrays import Ints, Mask
from apenv.problem.instance import Instance

_advance, _describe_rows = direct(advance), direct(describe_rows)
# With `packing="quick"`, repair considers only this many sites for a meter.
_QUICK_CHOICES = 5
# The parts of a workspace that outlast a step.
_LASTING = "sites meters shares open_mask ledger totals sights options near margins stale".split()


class Snapshot(NamedTuple):
    """A search episode as it stands. Its plan depends on its path, so this holds the whole walk."""

    instance: Instance
    open_mask: Mask
    # The shape and bytes of each array. NumPy would copy a structured one field by field.
    arrays: list[tuple[tuple[int, ...], bytes]]


class SearchSimulator(Simulator):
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
        super().__init__(count, sites, **options)
        self._terms = Terms(np.zeros(count, RULES), *np.zeros((3, count, sites)))
        self._terms.rules["log_gap"], self._terms.rules["quick"] = log_gap, quick
        self._choices = _QUICK_CHOICES if quick else CHOICES
        self._scratch = scratch_for(sites) if move_features else None
        self._looks_out = log_gap or move_features
        if move_features:
            shape = (self.n_actions, len(MOVE_FEATURES))
            self.observation_space["moves"] = spaces.Box(-1, 1, shape)
        self._graphs = Graphs(count, sites, self.width, *graph) if graph else None
        if self._graphs:
            self.observation_space = spaces.Dict({**self.observation_space, **self._graphs.spaces})
        self.observation_space["action_mask"] = spaces.Box(0, 1, (self.n_actions,), np.int8)
        self._make_arrays(meters=0, links=0)

    def open_set(self, env: int) -> Mask:
        return self._works.open_mask[env, : self.instances[env].n_sites].copy()

    def plan(self, env: int) -> Ints:
        return self._works.meters["site"][env, : self.instances[env].n_meters].astype(np.int64)

    def best_open_set(self, env: int) -> Mask:
        """The open set of the episode's best cost."""
        return self._searches.past["in_best"][env, : self.instances[env].n_sites].astype(bool)

    def best_plan(self, env: int) -> Ints:
        """The assignment of the episode's best cost."""
        return self._searches.best_plan[env, : self.instances[env].n_meters].astype(np.int64)

    def observe(self, envs: int | slice) -> Observation:
        observation = super().observe(envs) | {"action_mask": self.views.action_mask[envs].copy()}
        if self._graphs:
            plans, episodes = self._works.meters[envs], self.episodes[envs]
            observation |= self._graphs.observe(envs, observation, plans, episodes)
        if self._scratch is not None:
            observation["moves"] = self._move_rows(envs, self._scratch)
        return observation

    def report(self, envs: int | slice) -> dict[str, Any]:
        bound = {"bound": self._terms.rules["bound"][envs].copy()} if self._looks_out else {}
        return super().report(envs) | bound

    def check_fits(self, instance: Instance) -> None:
        super().check_fits(instance)
        if self._graphs:
            self._graphs.check_fits(instance)

    def state(self, env: int) -> Snapshot:
        arrays = [(array.shape[1:], array[env].tobytes()) for array in self._lasting()]
        return Snapshot(self.instances[env], self.open_set(env), arrays)

    def load(self, env: int, state: State | Snapshot) -> bool:
        if not isinstance(state, Snapshot):
            return super().load(env, state)
        if state.arrays[-1][0] != (self.n_actions,):
            raise InputError("this snapshot is of an environment with other spaces")
        if state.instance is not self.instances.get(env):
            self._change_instance(env, state.instance)
        self._searches.tries[env] = 0
        for array, (shape, saved) in zip(self._lasting(), state.arrays, strict=True):
            _overlay(array[env : env + 1], np.ndarray((1, *shape), array.dtype, saved))
        return True

    def _place(self, env: int, state: State) -> bool:
        if state.instance is not self.instances.get(env):
            self._change_instance(env, state.instance)
        self._works.open_mask[env] = False
        self._works.open_mask[env, : state.instance.n_sites] = state.open_mask
        return True

    def _change_instance(self, env: int, instance: Instance) -> None:
        super()._change_instance(env, instance)
        if self._graphs:
            self._graphs.change_instance(env, instance)
        if self._looks_out:
            bound, *columns = Outlook.of(instance, self.alarm)
            self._terms.rules["bound"][env] = bound
            for padded, column in zip(self._terms[1:], columns, strict=True):
                padded[env, : instance.n_sites] = column

    def _move_rows(self, envs: int | slice, scratch: np.ndarray) -> np.ndarray:
        rows = range(len(self.episodes))[envs if isinstance(envs, slice) else slice(envs, envs + 1)]
        moves = np.zeros((len(rows), self.n_actions, len(MOVE_FEATURES)), np.float32)
        state = (self.problems, self._works, self._searches, self._terms, self.views)
        _describe_rows(*state, scratch, rows.start, moves)
        return moves if isinstance(envs, slice) else moves[0]

    def _prepare(self, problems: Problem) -> list[Advance]:
        before = self._lasting()
        self._make_arrays(problems.demand.shape[1], problems.cost.shape[1])
        for array, old in zip(self._lasting(), before, strict=True):
            _overlay(array, old)
        cutouts = [Cutout.sized(self.sites, problems.demand.shape[1]) for _ in range(self.threads)]
        step = partial(_advance, problems, self._works, self._searches, self._terms, self.views)
        return [partial(step, cutout) for cutout in cutouts]

    def _make_arrays(self, meters: int, links: int) -> None:
        *one, _ = Workspace.sized(self.sites, meters, links, undo=True, choices=self._choices)
        stacked = (np.zeros((len(self.episodes), *part.shape), part.dtype) for part in one)
        self._works = Workspace._make([*stacked, self.alarm])
        sets = 0 if self._scratch is None else 64 << self.sites.bit_length()
        self._searches = Searches.sized(self.episodes, self.sites, meters, self.width, sets)

    def _lasting(self) -> list[np.ndarray]:
        return [*(getattr(self._works, name) for name in _LASTING), *self._searches, *self.views]


def _overlay(target: np.ndarray, source: np.ndarray) -> None:
    """Copy as much as both have. The rest is padding."""
    common = tuple(map(slice, map(min, target.shape, source.shape)))
    target[common] = source[common]
