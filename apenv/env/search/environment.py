"""`APSearch-v0` behind `gymnasium.make` and `gymnasium.make_vec`."""

from collections.abc import Callable
from functools import partial
from typing import Any, cast

from apenv.env.batch import DEFAULT_SWAP_NEIGHBORS, Simulator
from apenv.env.episodes import EpisodeStarter
from apenv.env.search.simulator import SearchSimulator
from apenv.env.single import OpenSetEnv
from apenv.env.vector import OpenSetVectorEnv
from apenv.errors import InputError, check_count, unknown
from apenv.problem.arrays import Ints, Mask

_REWARDS, _PACKINGS = ("saving", "log_gap"), ("thorough", "quick")


class APSearchEnv(OpenSetEnv):
    """Search for the cheapest plan within a budget of steps; the reward is each fall in the best.

    With N = `max_sites` and K = `swap_neighbors`:

    Action: `Discrete(2N + NK)`: open a site, close a site, or swap a site for one of the K whose
    estimated saving is now largest. A move that is illegal or leaves no valid plan takes its step
    and changes nothing, and is masked until another move is accepted. There is no stop.

    Observation: float32 `sites` (N, 12), `swaps` (N, K), `neighbors` (N, K) and `summary` (8,),
    and the int8 `action_mask`, which is never empty.

    Info: `cost` and `best_cost`, which count every open site, idle or not; `accepted`;
    `action_mask`.

    With `reward="log_gap"`, the reward is the fall in the logarithm of the best cost's gap to a
    lower bound. With `move_features`, the observation also has float32 `moves` (2N + NK, 56), a row
    for each action. With either, the info has that `bound`. `packing="quick"` spends less on plans.

    With `graph_links`, the observation also has `nodes`, `edges`, `edge_index` and `edge_mask`: a
    graph of the sites and up to `max_meters` meters, each with that many of its cheapest links.

    An episode is truncated after `max_steps` (4 per site by default), and never terminates. The
    other options are those of `APPlanningEnv`.
    """

    simulator = SearchSimulator

    @classmethod
    def configure(
        cls,
        scenario: str | None = None,
        swap_neighbors: int | None = DEFAULT_SWAP_NEIGHBORS,
        *,
        reward: str = "saving",
        move_features: bool = False,
        packing: str = "thorough",
        graph_links: int | None = None,
        max_meters: int | None = None,
        **options: Any,
    ) -> tuple[EpisodeStarter, Callable[..., Simulator]]:
        episodes, simulate = super().configure(scenario, swap_neighbors, **options)
        for name, value, known in (("reward", reward, _REWARDS), ("packing", packing, _PACKINGS)):
            if value not in known:
                raise unknown(name, value, known)
        if reward == "log_gap" and options.get("scale_rewards"):
            raise InputError("reward='log_gap' has no unit, so leave out scale_rewards")
        if move_features not in (True, False):
            raise InputError(f"move_features must be true or false, got {move_features!r}")
        settings = {"log_gap": reward == "log_gap", "quick": packing == "quick"}
        simulate = partial(simulate, move_features=move_features, **settings)
        if graph_links is None:
            if max_meters is not None:
                raise InputError("max_meters= sizes the graph, so it needs graph_links=")
            return episodes, simulate
        meters = episodes.source.size()[1] if max_meters is None else max_meters
        graph = check_count("max_meters", meters), check_count("graph_links", graph_links, 0)
        return episodes, partial(simulate, graph=graph)

    @property
    def best_open_mask(self) -> Mask:
        """The open set of `best_cost`."""
        return cast(SearchSimulator, self._started()).best_open_set(self._row)

    @property
    def best_assignment(self) -> Ints:
        """The plan of `best_cost`."""
        return cast(SearchSimulator, self._started()).best_plan(self._row)


class APSearchVectorEnv(OpenSetVectorEnv):
    """A batch of `APSearchEnv`."""

    single = APSearchEnv

    @property
    def best_assignments(self) -> list[Ints]:
        """The best plan of each environment's episode."""
        return list(self.get_attr("best_assignment"))
