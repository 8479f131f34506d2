"""The simulator of `APExpansion-v0`: for each environment a planner, and its future."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple
from uuid import UUID, uuid4
from weakref import WeakValueDictionary

import numpy as np
from gymnasium import spaces

from apenv.env.expansion.features import MOVE_FEATURES, STATE_FEATURES
from apenv.env.expansion.offers import END
from apenv.env.expansion.planner import YearPlanner
from apenv.env.features import Observation
from apenv.env.moves import Move, OfferedMoves
from apenv.env.simulator import SKIP, Episode, Simulator
from apenv.env.threads import run_together
from apenv.expansion.model import Expansion, future_key
from apenv.expansion.outcome import Year
from apenv.expansion.simulation import Ledger
from apenv.expansion.years import Conditions
from apenv.kernels.structs import overwrite
from apenv.problem.arrays import Ints, Mask, read_only
from apenv.problem.instance import Instance


class YearEpisode(Episode):
    """`cost` is that of the years that have ended, discounted."""

    year: int  # How many have ended.
    charged: float  # What this year's moves have taken from the rewards so far.
    unserved: int  # In the last year that ended.
    looked_ahead: bool


@dataclass(eq=False, repr=False)
class Future:
    """An episode's future, and how much of it has been shown. Snapshots and copies share it."""

    key: int
    years_shown: int = 0
    looked_ahead: bool = False
    name: UUID = field(default_factory=uuid4)  # By which its copies find it.

    def __reduce__(self) -> tuple[Any, ...]:
        _COPIED[self.name] = self
        return _rejoined, (self.key, self.years_shown, self.looked_ahead, self.name)


# The futures that have been copied or pickled, for as long as anything in this process holds them.
_COPIED: WeakValueDictionary[UUID, Future] = WeakValueDictionary()


def _rejoined(key: int, years_shown: int, looked_ahead: bool, name: UUID) -> Future:
    """The original of a copy, which learns whatever the copy has shown elsewhere."""
    future = _COPIED.setdefault(name, Future(key, name=name))
    future.years_shown = max(future.years_shown, years_shown)
    future.looked_ahead |= looked_ahead
    return future


class Snapshot(NamedTuple):
    """An episode of `APExpansion-v0` as it stands."""

    expansion: Expansion
    future: Future
    past: tuple[Year, ...]
    open_mask: Mask
    closed_this_year: Mask
    episode: bytes

    def redrawn(self, seed: int) -> "Snapshot":
        """The same state before another future, which a search may explore freely."""
        # With the old key in it, no seed can name the real future.
        key = future_key(future_key(seed) + self.future.key)
        return self._replace(future=Future(key, len(self.past), self.future.looked_ahead))


class _YearMoves(OfferedMoves):
    def decode(self, action: int) -> Move:
        move = super().decode(action)
        return Move("stop") if action == END else move


class _Town:
    """One environment's network as it grows."""

    def __init__(self, expansion: Expansion, candidates: int) -> None:
        self.expansion, self.ledger = expansion, Ledger(expansion)
        self.planner = YearPlanner(expansion, candidates)
        self.future, self.past = Future(0), tuple[Year, ...]()

    @property
    def today(self) -> Conditions:
        return self.past[-1].conditions if self.past else self.expansion.start

    @property
    def standing(self) -> Mask:
        return self.past[-1].open_mask if self.past else self.expansion.first_open_mask

    def begin_year(self) -> None:
        self.planner.begin(len(self.past), self.standing, self.today)

    def end_year(self) -> tuple[Year, float]:
        """Let the year happen. Return it, and what it would have cost with nothing built."""
        number, chosen = len(self.past), read_only(self.planner.desk.open_mask.copy())
        conditions = self.expansion.following(self.today, self.future.key, number)
        year = self.ledger.year(self.standing, chosen, conditions)
        self.past += (year,)
        self.future.years_shown = max(self.future.years_shown, number + 1)
        self.begin_year()
        return year, self.ledger.cost_of_nothing(conditions)


class ExpansionSimulator(Simulator):
    """Years end through the same `Ledger` as in `simulate`, so the two agree exactly."""

    episode_kind, snapshot = YearEpisode, Snapshot
    reported = ("cost", "year", "unserved", "accepted", "looked_ahead")

    def __init__(self, count: int, candidates: int, **options: Any) -> None:
        space = spaces.Dict(
            moves=spaces.Box(-1, 1, (candidates, len(MOVE_FEATURES))),
            state=spaces.Box(-1, 1, (len(STATE_FEATURES),)),
            action_mask=spaces.MultiBinary(candidates),
        )
        super().__init__(count, candidates, space, **options)
        self.towns: dict[int, _Town] = {}
        self._moves = np.zeros((count, candidates, len(MOVE_FEATURES)), np.float32)
        self._states = np.zeros((count, len(STATE_FEATURES)), np.float32)

    def begin(self, env: int, expansion: Expansion, seed: int, max_steps: int) -> None:
        """Begin an episode in the future that `simulate` has for this `seed`."""
        self._place(env, expansion, Future(future_key(seed)), ())
        overwrite(self._record(env), bytes(YearEpisode.dtype.itemsize))
        self.episodes[env]["max_steps"] = max_steps
        self._show(env)

    def observe(self, envs: int | slice) -> Observation:
        return {
            "moves": self._moves[envs].copy(),
            "state": self._states[envs].copy(),
            "action_mask": self.action_mask[envs].copy(),
        }

    def actions(self, env: int) -> OfferedMoves:
        offers = self.towns[env].planner.desk.offers
        return _YearMoves(offers["leaving"].copy(), offers["entering"].copy())

    def open_set(self, env: int) -> Mask:
        return self.towns[env].planner.desk.open_mask.copy()

    def plan(self, env: int) -> Ints:
        return self._last_year(env).assignment.copy()

    def picture(self, env: int) -> tuple[Instance, Mask, Ints, str]:
        """The last year's meters and failures, as the present open set would have served them."""
        town, chosen = self.towns[env], self.open_set(env)
        year = town.ledger.year(chosen, chosen, town.today)
        title = f"{len(town.past)} of {town.expansion.years} years over: "
        title += f"cost {self.episodes[env]['cost']:.6g}, {chosen.sum()} APs, "
        title += f"{len(year.unserved)} meters unserved"
        return year.instance, town.expansion.padded(chosen, True), year.assignment, title

    def state(self, env: int) -> Snapshot:
        town = self.towns[env]
        closed = town.planner.desk.sites["closed_this_year"].copy()
        record = self._record(env).tobytes()
        return Snapshot(town.expansion, town.future, town.past, self.open_set(env), closed, record)

    def _restore(self, env: int, state: Snapshot) -> None:
        self._place(env, state.expansion, state.future, state.past)
        self.towns[env].planner.resume(state.open_mask, state.closed_this_year)
        overwrite(self._record(env), state.episode)
        self._show(env)

    def _place(
        self, env: int, expansion: Expansion, future: Future, past: tuple[Year, ...]
    ) -> None:
        if env not in self.towns or self.towns[env].expansion is not expansion:
            self.towns[env] = _Town(expansion, self.n_actions)
        town, self.instances[env] = self.towns[env], expansion.instance
        town.future, town.past = future, past
        town.begin_year()

    def _last_year(self, env: int) -> Year:
        town = self.towns[env]
        standing = town.standing
        return town.past[-1] if town.past else town.ledger.year(standing, standing, town.today)

    def _step_all(self) -> None:
        envs = np.flatnonzero(self.episodes["action"] != SKIP).tolist()
        shares = [envs[thread :: self.threads] for thread in range(self.threads)]
        run_together([partial(self._step_each, share) for share in shares])

    def _step_each(self, envs: list[int]) -> None:
        for env in envs:
            self._step_one(env)

    def _step_one(self, env: int) -> None:
        town, episode = self.towns[env], self.episodes[env]
        expansion, action = town.expansion, int(episode["action"])
        weight, over = expansion.discount ** len(town.past), len(town.past) == expansion.years
        legal = not over and 0 <= action < self.n_actions and self.action_mask[env, action] != 0
        self._note_looking_ahead(env)
        reward = 0.0
        if legal and action == END:
            year, idle_cost = town.end_year()
            reward = weight * (idle_cost - year.cost) + episode["charged"]
            episode["cost"] += weight * year.cost
            episode["year"], episode["unserved"] = len(town.past), len(year.unserved)
            episode["charged"], episode["terminated"] = 0.0, len(town.past) == expansion.years
        elif legal:
            reward = -weight * town.planner.move(action)
            episode["charged"] -= reward
        episode["reward"], episode["accepted"] = reward, legal
        episode["steps"] += 1
        episode["truncated"] = episode["steps"] >= episode["max_steps"]
        self._show(env)

    def _show(self, env: int) -> None:
        desk = self.towns[env].planner.desk
        self._moves[env], self._states[env] = desk.moves, desk.state
        self.action_mask[env] = desk.action_mask
        self._note_looking_ahead(env)

    def _note_looking_ahead(self, env: int) -> None:
        """A year that is still to come here may have been shown before, here or in a copy."""
        town = self.towns[env]
        if town.future.years_shown > len(town.past):
            town.future.looked_ahead = True
        self.episodes["looked_ahead"][env] = town.future.looked_ahead

    def _record(self, env: int) -> Any:
        return self.episodes[env : env + 1]
