"""The options of the environments whose spaces have a row for every site of the instance."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np

from apenv.env.episodes import EpisodeStarter
from apenv.env.simulator import Simulator
from apenv.env.single import OpenSetEnv
from apenv.env.site_simulator import DEFAULT_SWAP_NEIGHBORS, SiteSimulator, State
from apenv.env.starts import Start, checked_start, starting_set
from apenv.errors import check_count
from apenv.problem.instance import Instance


class SiteStarter(EpisodeStarter):
    """Begins each episode from an open set; see `APPlanningEnv` for the options."""

    own_options = ("start",)

    def __init__(
        self,
        scenario: str | None = None,
        *,
        max_sites: int | None = None,
        start: Start = "all",
        scale_rewards: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(scenario, **options)
        self._usual_start, self._scale_rewards = checked_start(start), scale_rewards
        unseen = max_sites and callable(options.get("instances"))
        sites = 1 if unseen else self.source.size()[0]
        self.max_sites = sites if max_sites is None else check_count("max_sites", max_sites, sites)
        self.sites_in_a_step = self.max_sites

    def _start(
        self,
        batch: SiteSimulator,
        env: int,
        instance: Instance,
        max_steps: int,
        rng: np.random.Generator,
        options: dict[str, Any],
    ) -> None:
        start = checked_start(options.get("start", self._usual_start))
        mask = starting_set(start, instance, rng, batch.alarm)
        batch.begin(env, State(instance, mask, 0, max_steps, 1.0))
        if self._scale_rewards:
            episode = batch.episodes[env]
            episode["reward_scale"] = episode["cost"] / np.count_nonzero(mask) or 1.0


class SiteEnv(OpenSetEnv):
    """What `APPlanning-v0` and `APSearch-v0` share."""

    simulator: ClassVar[type[SiteSimulator]]

    @classmethod
    def configure(
        cls,
        scenario: str | None = None,
        *,
        swap_neighbors: int | None = DEFAULT_SWAP_NEIGHBORS,
        **options: Any,
    ) -> tuple[EpisodeStarter, Callable[..., Simulator]]:
        episodes = SiteStarter(scenario, **options)
        simulate = partial(cls.simulator, sites=episodes.max_sites, swap_neighbors=swap_neighbors)
        return episodes, simulate
