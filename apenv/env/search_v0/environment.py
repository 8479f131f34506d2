"""`APSearch-v0` behind `gymnasium.make` and `gymnasium.make_vec`."""

from collections.abc import Callable
from functools import partial
from typing import Any, cast

from apenv.env.episodes import EpisodeStarter
from apenv.env.search_v0.simulator import SearchSimulator
from apenv.env.simulator import Simulator
from apenv.env.site_environment import SiteEnv
from apenv.env.vector import OpenSetVectorEnv
from apenv.errors import InputError, check_count, unknown
from apenv.problem.arrays import Ints, Mask

_REWARDS, _PACKINGS = ("saving", "log_gap"), ("thorough", "quick")


class APSearchEnv(SiteEnv):
    """`apenv/APSearch-v0`: find the cheapest plan within a budget of steps.

    With N = `max_sites` and K = `swap_neighbors`, the actions are:

    .. list-table::
       :header-rows: 1

       * - Action
         - Move
       * - i
         - Open site i
       * - N + i
         - Close site i
       * - 2N + K·i + j
         - Close site i and open site `neighbors[i, j]`

    `sites`, `swaps`, `neighbors` and `summary` begin as in `APPlanningEnv`, and the int8
    `action_mask` stands beside them. A count n is shown as n / (n + 8). `apenv.env.search.features`
    names the further columns.

    .. list-table::
       :header-rows: 1

       * - Array
         - Column
         - Meaning
       * - `sites`, N × 12
         - 9 `age`
         - The count of steps since it was flipped; 1 if it never was
       * - `sites`
         - 10 `flips`
         - The count of its flips
       * - `sites`
         - 11 `in_best`
         - 1 if it is open in the best set
       * - `summary`, 8
         - 4 `above_best`
         - s(cost − best cost)
       * - `summary`
         - 5 `time_left`
         - The share of the steps that is left
       * - `summary`
         - 6 `stalled`
         - The steps since the best, as a share of all
       * - `summary`
         - 7 `strayed`
         - The count of sites in which the set differs from the best

    With `move_features`, `moves` has a row of 56 columns within ±1 for each action, which is 0 if
    that is illegal. `apenv.env.search.move_rows.MOVE_FEATURES` names them. Money is in costs per
    open site, and `_fine` and `_finest` show it on scales 20 and 200 times smaller.

    .. list-table::
       :header-rows: 1

       * - Columns
         - Meaning
       * - `opens`, `closes`, `swaps`
         - The kind of move
       * - `saving…`, `behind_top`
         - Its estimated saving, and how far that is behind the largest
       * - `promise…`, `lp_promise`
         - How far the plan, or the LP, would then be below the best cost
       * - `slack`, `spare_sites`, `room_change`, `closable`
         - The spare capacity after it, in meters for each AP and in APs; its change; and what would
           be left without the smallest AP
       * - `tried`, `surplus_sites`
         - How often its open set has been tried in this episode, and how many more APs that has
           than the bound's LP
       * - `leaving_…`, `entering_…`
         - For the site that closes and the one that opens, or 0: its load and price; its opening
           cost, capacity and link cost against the open sites' mean; its own flip's saving; how
           lately and how often it was flipped; whether it is in the best set; its `openness` and
           `profit` in the bound's LP; and how lately its saving was `stirred`
       * - `state_…`
         - The same in every legal row, for a critic: as in `summary`, and the best cost's `gap` to
           the bound, the top saving, whether the last move was accepted, and whether any set of one
           AP fewer could hold the demand

    With L = `graph_links` and M = `max_meters`, there is a graph with E = 2 (N·K + M (L + 1))
    places for edges. Edge k < N·K is the swap of action 2N + k, from the site that closes to the
    one that opens. Next, each meter has an edge from its site in the plan, and from its L cheapest
    sites unless that is the same. The second half repeats the first in reverse.

    .. list-table::
       :header-rows: 1

       * - Array
         - Meaning
       * - `nodes`, (N + M) × 14
         - The sites' features, and then for the meters a 1 and d / (d + mean demand)
       * - `edge_index`, 2 × E
         - Each edge's source and target
       * - `edges`, E × 5
         - 1 for a swap; its saving; 1 for a link of the plan; c / (c + cost per meter) for a link's
           cost; 1 if reversed
       * - `edge_mask`, E
         - 0 for a place without an edge

    The info has `cost` and `best_cost`, which count every open site, idle or not; `accepted`;
    `action_mask`; and with `log_gap` or `move_features` the `bound`. The options are those of
    `APPlanningEnv`, and these.

    Args:
        reward: `saving` is the fall in the best cost, and `log_gap` the fall in log(gap + 0.2%),
            where the gap is the best cost's to a lower bound.
        move_features: Adds `moves`.
        packing: `thorough`, or `quick`, in which repair considers 5 sites for a meter and not 16,
            and does not tidy a valid plan.
        graph_links: Adds the graph.
        max_meters: Sizes it; by default the most that the instances have.

    Raises:
        InputError: For an unknown option, or a start that has no plan.
    """

    simulator = SearchSimulator

    @classmethod
    def configure(
        cls,
        scenario: str | None = None,
        *,
        reward: str = "saving",
        move_features: bool = False,
        packing: str = "thorough",
        graph_links: int | None = None,
        max_meters: int | None = None,
        **options: Any,
    ) -> tuple[EpisodeStarter, Callable[..., Simulator]]:
        episodes, simulate = super().configure(scenario, **options)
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
