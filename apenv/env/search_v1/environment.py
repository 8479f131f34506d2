"""`APSearch-v1` behind `gymnasium.make` and `gymnasium.make_vec`."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np

from apenv.env.episodes import ENDLESS, STEPS_PER_SITE, EpisodeStarter
from apenv.env.memory import check_memory
from apenv.env.search_v1.features import MOVE_FEATURES
from apenv.env.search_v1.search import WindowSearch, WindowShape
from apenv.env.search_v1.simulator import (
    REWARDS,
    FeatureFunction,
    RewardFunction,
    WindowSimulator,
    own_features,
)
from apenv.env.simulator import Simulator
from apenv.env.single import OpenSetEnv
from apenv.env.starts import Start, checked_start, starting_plan
from apenv.env.vector import OpenSetVectorEnv
from apenv.errors import InputError, check_number, unknown
from apenv.problem.arrays import Ints, Mask
from apenv.problem.instance import Instance
from apenv.solving.plugin_files import function_at

_USUAL = WindowShape()


class APWindowSearchEnv(OpenSetEnv):
    """`apenv/APSearch-v1`: improve a plan of any size, one window of neighbouring APs at a time.

    An action is the number of a row of `moves`, and each row is an add, a drop or a swap in the
    present window. `decode` says which. A step solves the window's LP for the new open set. If that
    set might beat the best plan, it is also rounded and packed. When the window's steps are spent,
    the next window begins from the best plan. The episode is truncated after `max_steps`.

    No space depends on the instance. The observation is a `Dict` of three arrays.

    - `moves` has a row for each of the `candidates`, with the columns that
      `apenv.env.search_v1.features.MOVE_FEATURES` names. The first quarter of the rows are adds,
      the second are drops, and the rest are swaps. A row with no move is 0.
    - `state` has what all moves share, with the columns of `STATE_FEATURES`.
    - `action_mask` is 1 for a row with a move. If a window has no move at all, row 0 is legal, and
      only ends that window.

    Every built-in column lies within ±1. Money is measured in the window's cost for each AP. The
    savings that matter near an optimum are tiny, so some are also shown on a `_fine` scale, which
    is 20 times smaller, or a `_finest`, 200 times smaller. The columns of a site are 0 where a move
    has no such site. `apenv.toolkit` has the names as `WINDOW_MOVE_FEATURES` and
    `WINDOW_STATE_FEATURES`.

    The info has these keys.

    - `best_cost` is the cost of `best_assignment`, which is always a valid plan.
    - `lp_cost` is the window's LP for the present open set, plus the best plan outside the window.
    - `bound` is a lower bound on every plan.
    - `accepted` says whether the move was made. It is not if its row is masked, or if its LP has no
      solution. Then the step changes nothing, and the move is masked.
    - `new_window` says whether the observation is the first of a window.
    - `action_mask` is as in the observation.

    `reset` takes the options `instance`, `start` and `max_steps`, and also `plan`: a valid
    assignment to start from.

    Args:
        scenario: The family from which each reset draws; `urban` by default. Its parameters may be
            given too.
        split: `train` draws seeds from 2³² up, and `test` below that, where benchmarks' seeds lie.
        instance: One instance or the name of its file, in place of a scenario.
        instances: A list of those, or a function from a NumPy generator to an instance.
        order: How a list is drawn from: `random`, or in passes that are `shuffled` or `listed`.
        start: `greedy` opens every site and then closes sites while that pays. `all`, `random`, an
            open mask, or a function of the instance and a generator give the first open set.
        max_steps: When an episode is truncated.
        steps_per_site: Sets that length for each instance instead; 4 by default.
        candidates: The rows of `moves`; 64 by default.
        window_aps: The most APs in a window; 14 by default. A plan with no more is one window.
            Otherwise each window has between a third of them and all.
        window_steps: The steps in a window of that size; 32 by default. A smaller one has fewer.
        reward: `saving` is the fall in `best_cost`. The default, `log_gap`, is the fall in the
            logarithm of its gap to `bound` plus 0.2%, times the first plan's number of APs. That
            has the same scale on every instance. It may also be a function of two infos, from
            before and after the step.
        features: A function of the `WindowSearch` that gives more columns for `moves`: a number or
            a row of numbers for each candidate. This and `reward` may be named as
            `file.py:function` or `module:function`, which survives a spec's JSON.
        render_mode: `rgb_array` or `ansi`. Both show the best plan, and mark the window in it.

    Raises:
        InputError: For an unknown option, or a start that has no plan.
    """

    @classmethod
    def configure(
        cls,
        scenario: str | None = None,
        *,
        candidates: int = _USUAL.candidates,
        window_aps: int = _USUAL.aps,
        window_steps: int = _USUAL.steps,
        reward: str | RewardFunction = "log_gap",
        features: str | FeatureFunction | None = None,
        **options: Any,
    ) -> tuple[EpisodeStarter, Callable[..., Simulator]]:
        shape = WindowShape(candidates, window_aps, window_steps).checked()
        episodes = _WindowStarter(scenario, shape, **options)
        if not isinstance(reward, str) or ":" in reward:
            reward = _as_function("reward", reward)
        elif reward not in REWARDS:
            raise unknown("reward", reward, REWARDS)
        own = None if features is None else _as_function("features", features)
        return episodes, partial(_simulator, episodes, shape, reward, own)

    @property
    def search(self) -> WindowSearch:
        """The search behind this episode, as a function of `features` gets it."""
        return cast(WindowSimulator, self._started()).searches[self._row]

    @property
    def best_assignment(self) -> Ints:
        """The plan of `best_cost`. `assignment` is the same, since other sets may have no plan."""
        return self.assignment

    @property
    def best_open_mask(self) -> Mask:
        """The sites of that plan."""
        return self._started().paid_sites(self._row)


class APWindowSearchVectorEnv(OpenSetVectorEnv):
    """A batch of `APWindowSearchEnv`."""

    single = APWindowSearchEnv

    @property
    def best_assignments(self) -> list[Ints]:
        """The best plan of each environment's episode."""
        return self.assignments


class _WindowStarter(EpisodeStarter):
    own_options = ("start", "plan")

    def __init__(
        self,
        scenario: str | None,
        shape: WindowShape,
        *,
        start: Start = "greedy",
        steps_per_site: float | None = None,
        **options: Any,
    ) -> None:
        super().__init__(scenario, **options)
        if steps_per_site is None:
            steps_per_site = STEPS_PER_SITE
        elif options.get("max_steps") is not None:
            raise InputError("give only one of max_steps= and steps_per_site=")
        self._steps_per_site = check_number("steps_per_site", steps_per_site, positive=True)
        self._shape, self._usual_start = shape, checked_start(start)
        self.sites_in_a_step = shape.sites

    def usual_steps(self, instance: Instance) -> int:
        return math.ceil(min(self._steps_per_site * instance.n_sites, ENDLESS))

    def sample(self) -> WindowSearch:
        """A search on some instance of the source, made with little work."""
        rng = np.random.default_rng(0)
        instance = self.source.draw(rng)
        self.source.restart()
        plan = starting_plan("all", instance, rng, np.zeros(1, np.int64))
        return WindowSearch(instance, plan, rng, self._shape)

    def _start(
        self,
        batch: WindowSimulator,
        env: int,
        instance: Instance,
        max_steps: int,
        rng: np.random.Generator,
        options: dict[str, Any],
    ) -> None:
        if "plan" in options and "start" in options:
            raise InputError("give only one of the reset options 'plan' and 'start'")
        if (plan := options.get("plan")) is None:
            start = checked_start(options.get("start", self._usual_start))
            plan = starting_plan(start, instance, rng, batch.alarm)
        batch.begin(
            env, WindowSearch(instance, plan, rng, self._shape, alarm=batch.alarm), max_steps
        )


def _simulator(
    episodes: _WindowStarter,
    shape: WindowShape,
    reward: str | RewardFunction,
    features: FeatureFunction | None,
    count: int,
    **options: Any,
) -> WindowSimulator:
    # A column has 4 bytes in each of three copies, and 10 in its space.
    check_memory(count * shape.candidates * len(MOVE_FEATURES) * 22, "lower candidates or num_envs")
    own_columns = own_features(features, episodes.sample()).shape[1] if features else 0
    return WindowSimulator(count, shape, reward, features, own_columns, **options)


def _as_function(option: str, given: Any) -> Callable[..., Any]:
    if isinstance(given, str) and ":" in given:
        return function_at(given, option)
    if not callable(given):
        raise InputError(
            f"{option} is a function, or its name as file.py:function; got {given!r:.60}"
        )
    return cast(Callable[..., Any], given)
