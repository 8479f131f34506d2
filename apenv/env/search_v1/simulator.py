"""The simulator of `APSearch-v1`: a search for each environment, its reward, and its features."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, SupportsFloat

import numpy as np
from gymnasium import spaces

from apenv.env.features import Observation
from apenv.env.moves import OfferedMoves
from apenv.env.search_v1.features import MOVE_FEATURES, STATE_FEATURES
from apenv.env.search_v1.search import SearchSnapshot, WindowSearch, WindowShape
from apenv.env.simulator import SKIP, Episode, Simulator
from apenv.env.threads import run_together
from apenv.errors import InputError
from apenv.kernels.structs import overwrite
from apenv.problem.arrays import Ints, Mask

Info = dict[str, Any]
# The user's own: a reward from the infos before and after a step, and more columns for `moves`.
RewardFunction = Callable[[Info, Info], float]
FeatureFunction = Callable[[WindowSearch], Any]

REWARDS = ("log_gap", "saving")
# Added to the gap under the logarithm, as a share of the bound.
_LEAST_GAP = 0.002


class WindowEpisode(Episode):
    """`reward_scale` is the number of APs at the start."""

    lp_cost: float
    bound: float
    new_window: bool


class Snapshot(NamedTuple):
    """An episode of `APSearch-v1` as it stands."""

    search: SearchSnapshot
    episode: bytes


class WindowSimulator(Simulator):
    """With `features`, each row of `moves` has so many `own_columns` more."""

    episode_kind, snapshot = WindowEpisode, Snapshot
    reported = ("best_cost", "lp_cost", "bound", "accepted", "new_window")

    def __init__(
        self,
        count: int,
        shape: WindowShape,
        reward: str | RewardFunction,
        features: FeatureFunction | None,
        own_columns: int,
        **options: Any,
    ) -> None:
        limits = np.append(np.ones(len(MOVE_FEATURES)), np.full(own_columns, np.inf))
        limits = np.tile(limits.astype(np.float32), (shape.candidates, 1))
        space = spaces.Dict(
            moves=spaces.Box(-limits, limits),
            state=spaces.Box(-1, 1, (len(STATE_FEATURES),)),
            # Not a Box, which wrappers that normalise would take for numbers to be scaled.
            action_mask=spaces.MultiBinary(shape.candidates),
        )
        super().__init__(count, shape.candidates, space, **options)
        self.shape, self._reward, self._features = shape, reward, features
        self.searches: dict[int, WindowSearch] = {}
        self._moves = np.zeros((count, *limits.shape), np.float32)
        self._states = np.zeros((count, len(STATE_FEATURES)), np.float32)

    def begin(self, env: int, search: WindowSearch, max_steps: int) -> None:
        """Begin an episode with a new search."""
        self._show(env, search)
        self.searches[env], self.instances[env] = search, search.instance
        episode = self.episodes[env]
        episode["max_steps"], episode["reward_scale"] = max_steps, search.progress["aps"]
        episode["reward"], episode["truncated"], episode["new_window"] = 0.0, False, True
        self._note_progress(env)

    def observe(self, envs: int | slice) -> Observation:
        return {
            "moves": self._moves[envs].copy(),
            "state": self._states[envs].copy(),
            "action_mask": self.action_mask[envs].copy(),
        }

    def actions(self, env: int) -> OfferedMoves:
        return OfferedMoves(self.searches[env].leaving, self.searches[env].entering)

    def open_set(self, env: int) -> Mask:
        return self.searches[env].open_mask

    def plan(self, env: int) -> Ints:
        return self.searches[env].best_assignment

    def paid_sites(self, env: int) -> Mask:
        return np.bincount(self.plan(env), minlength=self.instances[env].n_sites) > 0

    def window(self, env: int) -> Ints:
        meters = self.searches[env].window_meters
        return meters if len(meters) < self.instances[env].n_meters else meters[:0]

    def state(self, env: int) -> Snapshot:
        return Snapshot(self.searches[env].snapshot(), self._record(env).tobytes())

    def _restore(self, env: int, state: Snapshot) -> None:
        saved = state.search
        if saved.shape != self.shape:
            raise InputError(f"this snapshot was taken with {saved.shape}, and not {self.shape}")
        if saved.instance is self.instances.get(env):
            self.searches[env].restore(saved)
        else:
            self.searches[env] = WindowSearch.restored(saved, self.alarm)
            self.instances[env] = saved.instance
        overwrite(self._record(env), state.episode)
        self._show(env, self.searches[env])

    def _step_all(self) -> None:
        envs = np.flatnonzero(self.episodes["action"] != SKIP).tolist()
        # The user's functions stay on the caller's thread, since they need not be safe on others.
        before = {env: self._info(env) for env in envs if callable(self._reward)}
        shares = [envs[thread :: self.threads] for thread in range(self.threads)]
        run_together([partial(self._move, share) for share in shares])
        for env in envs:
            self._conclude(env, before.get(env))

    def _step_one(self, env: int) -> None:
        before = self._info(env) if callable(self._reward) else None
        self._move([env])
        self._conclude(env, before)

    def _move(self, envs: list[int]) -> None:
        actions, new_window = self.episodes["action"], self.episodes["new_window"]
        for env in envs:
            new_window[env] = self.searches[env].step(int(actions[env]))

    def _conclude(self, env: int, before: Info | None) -> None:
        episode = self.episodes[env]
        last_best = float(episode["best_cost"])
        self._note_progress(env)
        self._show(env, self.searches[env])
        episode["truncated"] = episode["steps"] >= episode["max_steps"]
        best = float(episode["best_cost"])
        if callable(self._reward):
            episode["reward"] = _checked_reward(self._reward(before or {}, self._info(env)))
        elif self._reward == "saving" or best == last_best:
            episode["reward"] = last_best - best
        else:
            episode["reward"] = episode["reward_scale"] * _fall_in_log_gap(
                last_best, best, episode["bound"]
            )

    def _note_progress(self, env: int) -> None:
        episode, progress = self.episodes[env], self.searches[env].progress
        for name in ("steps", "accepted", "best_cost", "lp_cost", "bound"):
            episode[name] = progress[name]

    def _show(self, env: int, search: WindowSearch) -> None:
        """Copy what a search sees into the batch."""
        built_in = len(MOVE_FEATURES)
        if self._features:
            taken = search.taken
            own = own_features(self._features, search)
            self.taken.steps[env] += search.taken - taken  # It may have looked ahead.
            if own.shape[1] != (expected := self._moves.shape[2] - built_in):
                raise InputError(
                    f"features= gave {expected} columns at first, and now {own.shape[1]}"
                )
            self._moves[env, :, built_in:] = own
        self._moves[env, :, :built_in], self._states[env], self.action_mask[env] = search.seen

    def _info(self, env: int) -> Info:
        return {name: self.episodes[name][env].item() for name in self.reported}

    def _record(self, env: int) -> Any:
        return self.episodes[env : env + 1]


def own_features(features: FeatureFunction, search: WindowSearch) -> np.ndarray:
    """What the user's function gives, as columns. They are 0 in rows with no move."""
    given, rows = features(search), search.shape.candidates
    try:
        columns = np.array(given, np.float32)
    except (TypeError, ValueError):
        columns = np.zeros(0, np.float32)
    if columns.ndim not in (1, 2) or len(columns) != rows:
        got = f"shape {columns.shape}" if columns.size else f"{given!r:.60}"
        raise InputError(
            f"features= must give a number or a row for each of {rows} moves, got {got}"
        )
    columns = columns.reshape(rows, -1)
    columns[search.seen.action_mask == 0] = 0.0
    if not np.isfinite(columns).all():
        raise InputError("features= gave a number that is not finite, for a legal move")
    return columns


def _checked_reward(reward: Any) -> float:
    if np.ndim(reward) or not isinstance(reward, SupportsFloat) or not math.isfinite(reward):
        raise InputError(f"reward= must give one finite number, got {reward!r:.60}")
    return float(reward)


def _fall_in_log_gap(before: float, after: float, bound: float) -> float:
    # Where the bound is 0, the last saving would otherwise be worth any amount.
    least = _LEAST_GAP * max(bound, 1e-6 * before)
    return math.log1p((before - after) / (max(after - bound, 0.0) + least))
