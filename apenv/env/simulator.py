"""What stands behind one environment or a batch of them."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from gymnasium import spaces

from apenv.env.features import Observation
from apenv.env.moves import ActionTable
from apenv.errors import InputError
from apenv.kernels.structs import Fields
from apenv.problem.arrays import Ints, Mask
from apenv.problem.instance import Instance
from apenv.problem.verification import verify

# Values of `action` beside the agent's: one that is not legal, one that prices the first open set,
# and one that leaves the environment alone.
ILLEGAL, START, SKIP = -1, -2, -3


class Episode(Fields):
    """What passes between Python and the compiled step of one environment."""

    action: int  # What the next step is to do.
    max_steps: int
    meters: int  # Of its instance.
    reward_scale: float  # Savings are divided by this.

    steps: int  # So far.
    cost: float  # Of the present plan.
    best_cost: float  # In a search, of the best plan.
    best_step: int  # When that was found.

    reward: float  # Of the last step.
    accepted: bool  # Its move was made.
    terminated: bool
    truncated: bool


class StepCount:
    """The steps that each environment has ever taken. No snapshot or copy winds it back.

    A budget of steps is held against this, so a policy that looks ahead pays for that.
    """

    def __init__(self, count: int) -> None:
        self.steps = np.zeros(count, np.int64)

    def __deepcopy__(self, _: object) -> Self:
        return self


class Simulator(ABC):
    """The episodes of `count` environments. A subclass gives the rules.

    The single and the batched environment write an `action` into each episode's record, step the
    simulator, and read the outcome from the same record.
    """

    # The kind of that record, and those of its fields that the agent is told.
    episode_kind: ClassVar[type[Episode]] = Episode
    reported: ClassVar[tuple[str, ...]]
    # What `state` gives.
    snapshot: ClassVar[type[Any]]

    def __init__(
        self,
        count: int,
        n_actions: int,
        observation_space: spaces.Dict,
        threads: int = 1,
        alarm: Ints | None = None,
    ) -> None:
        self.n_actions = n_actions
        self.observation_space: Any = observation_space
        self.instances: dict[int, Instance] = {}  # Of the environments that have been reset.
        self.episodes = self.episode_kind.zeros(count)
        self.action_mask = np.zeros((count, n_actions), np.int8)
        self.threads = min(threads, count)
        self.alarm = np.zeros(1, np.int64) if alarm is None else alarm
        self.taken = StepCount(count)

    def step(self) -> None:
        """Carry out every episode's `action`."""
        self.taken.steps += self.episodes["action"] != SKIP
        self._step_all()

    def step_one(self, env: int) -> None:
        """Carry out one episode's `action`."""
        self.taken.steps[env] += 1
        self._step_one(env)

    def report(self, envs: int | slice) -> dict[str, Any]:
        """A copy of the infos."""
        info = {name: self.episodes[name][envs].copy() for name in self.reported}
        return info | {"action_mask": self.action_mask[envs].copy()}

    def restore(self, env: int, state: Any) -> None:
        """Return to a snapshot, or leave the environment as it was and say why."""
        if not isinstance(state, self.snapshot):
            kind = type(state).__name__
            raise InputError(
                f"expected what get_state() of this kind of environment gives, got {kind}"
            )
        self._restore(env, state)

    def paid_sites(self, env: int) -> Mask:
        """The sites whose opening costs count in the cost of `plan`."""
        return self.open_set(env)

    def picture(self, env: int) -> tuple[Instance, Mask, Ints, str]:
        """What `render` shows: an instance, its open sites, a plan, and a title."""
        instance, open_mask, plan = self.instances[env], self.paid_sites(env), self.plan(env)
        cost, steps = verify(instance, plan, open_mask).cost, self.episodes[env]["steps"]
        aps = open_mask.sum()
        if instance.fallback is not None and open_mask[instance.fallback]:
            aps -= 1
        return instance, open_mask, plan, f"step {steps}: cost {cost:.6g}, {aps} sites open"

    def window(self, env: int) -> Ints:
        """The meters that `render` marks: those that moves can affect, unless they all can."""
        return np.zeros(0, np.int64)

    @abstractmethod
    def observe(self, envs: int | slice) -> Observation:
        """A copy of the observations."""

    @abstractmethod
    def actions(self, env: int) -> ActionTable:
        """What an environment's actions mean now."""

    @abstractmethod
    def open_set(self, env: int) -> Mask:
        """Which of its instance's sites an environment has open."""

    @abstractmethod
    def plan(self, env: int) -> Ints:
        """The assignment of an environment."""

    @abstractmethod
    def state(self, env: int) -> Any:
        """All that an environment's future depends on."""

    @abstractmethod
    def _restore(self, env: int, state: Any) -> None: ...

    @abstractmethod
    def _step_all(self) -> None: ...

    @abstractmethod
    def _step_one(self, env: int) -> None: ...
