"""`APExpansion-v0` behind `gymnasium.make` and `gymnasium.make_vec`."""

from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np

from apenv.env.episodes import ENDLESS, EpisodeStarter
from apenv.env.expansion.features import MOVE_FEATURES
from apenv.env.expansion.planner import CANDIDATES
from apenv.env.expansion.simulator import ExpansionSimulator
from apenv.env.memory import check_memory
from apenv.env.simulator import Simulator
from apenv.env.single import OpenSetEnv
from apenv.env.sources import SEED_RANGES
from apenv.env.vector import OpenSetVectorEnv
from apenv.errors import InputError, check_count
from apenv.expansion.model import ASSUMPTIONS, Expansion, check_expansion
from apenv.expansion.outcome import Outcome
from apenv.problem.instance import Instance

# The model of an instance is kept for the next episode on it, up to about so many links in all.
_LINKS_KEPT = 500_000


class APExpansionEnv(OpenSetEnv):
    """`apenv/APExpansion-v0`: build a network over the years, each before it is known.

    An action is the number of a row of `moves`. Row 0 ends the year: demand grows, lines get noisy,
    APs fail, and the meters are assigned. Any other row opens, closes or swaps APs, and `decode`
    says which. A site that is closed stays so for the rest of that year. The episode terminates
    with the last year.

    The return is the discounted cost saved against building nothing. A move pays at once for what
    it builds or removes, and gets that back if it is undone within the year. Row 0 earns the rest.

    No space depends on the instance. The observation is a `Dict` of three arrays, which show what
    the model expects and never what will happen.

    - `moves` has a row for each of the `candidates`, with the columns that
      `apenv.env.expansion.features.MOVE_FEATURES` names. After row 0, half of the rows are adds, an
      eighth are drops, and the rest are swaps. A row with no move is 0.
    - `state` has what all moves share, with the columns of `STATE_FEATURES`.
    - `action_mask` is 1 for a row with a move. A masked action changes nothing.

    The info has these keys.

    - `year` is the number of years that have ended, and `cost` their discounted cost.
    - `unserved` is the number of meters that were on the fallback in the last of them.
    - `accepted` says whether the action was carried out.
    - `looked_ahead` says whether a year of this episode was shown before its time. A snapshot
      brings back the same future, so going back over the end of a year sets it for good. So does
      ending a year in a copy. To search without that, restore `snapshot.redrawn(seed)`.
    - `action_mask` is as in the observation.

    `reset` takes the options `instance` and `max_steps`, and also `future`: the seed with which
    `apenv.simulate` meets the same years.

    Args:
        scenario: The family from which each reset draws; `town` by default. Its parameters may be
            given too, and so may the keywords of `Expansion`, such as `years` and `failure`.
            A `channel` is both, so it sets the links and the noise that they bear.
        split: `train` draws instances and futures with seeds from 2³² up, and `test` below that,
            where benchmarks' seeds lie.
        instance: One instance or the name of its file, in place of a scenario.
        instances: A list of those, or a function from a NumPy generator to an instance.
        expansion: An `Expansion`, in place of an instance and keywords.
        order: How a list is drawn from: `random`, or in passes that are `shuffled` or `listed`.
        max_steps: When an episode is truncated. By default only masked actions can lead to that.
        candidates: The rows of `moves`; 32 by default.
        render_mode: `rgb_array` or `ansi`. Both show the present APs in the last year that ended.

    Raises:
        InputError: For an unknown option, or an assumption that is out of range.
    """

    @classmethod
    def configure(
        cls, scenario: str | None = None, *, candidates: int = CANDIDATES, **options: Any
    ) -> tuple[EpisodeStarter, Callable[..., Simulator]]:
        episodes = _ExpansionStarter(scenario, **options)
        return episodes, partial(_simulator, check_count("candidates", candidates, 4))

    @property
    def expansion(self) -> Expansion:
        """The instance of this episode, with its assumptions."""
        return cast(ExpansionSimulator, self._started()).towns[self._row].expansion

    @property
    def outcome(self) -> Outcome:
        """The years that have ended, as `simulate` gives them. `assignment` is the last one's."""
        town = cast(ExpansionSimulator, self._started()).towns[self._row]
        return Outcome(town.expansion, town.past)


class APExpansionVectorEnv(OpenSetVectorEnv):
    """A batch of `APExpansionEnv`."""

    single = APExpansionEnv


class _ExpansionStarter(EpisodeStarter):
    own_options = ("future",)
    # Much of a step is Python's work, which further threads would only wait for.
    sites_in_a_step = 1

    def __init__(
        self, scenario: str | None, *, expansion: Expansion | None = None, **options: Any
    ) -> None:
        assumptions = {name: options.pop(name) for name in ASSUMPTIONS if name in options}
        if expansion is not None:
            if assumptions or "instance" in options:
                raise InputError("expansion= already has its instance and its assumptions")
            options["instance"] = check_expansion(expansion).instance
            assumptions = {name: getattr(expansion, name) for name in ASSUMPTIONS}
        if scenario is None and all(options.get(key) is None for key in ("instance", "instances")):
            scenario = "town"
        if scenario is not None and assumptions.get("channel") is not None:
            options["channel"] = assumptions["channel"]  # It is a scenario's parameter too.
        super().__init__(scenario, **options)
        self._assumptions, self._futures = assumptions, SEED_RANGES[options.get("split", "train")]
        self._expansions: dict[int, Expansion] = {}

    def usual_steps(self, instance: Instance) -> int:
        """In a year, each site can open once and close once."""
        return min(self._expansion_of(instance).years * (2 * instance.n_sites + 2), ENDLESS)

    def _expansion_of(self, instance: Instance) -> Expansion:
        known = self._expansions.get(id(instance))
        if known is None or known.instance is not instance:
            if (
                len(self._expansions) * len(instance.links) > _LINKS_KEPT
                or len(self._expansions) > 255
            ):
                self._expansions.clear()
            known = self._expansions[id(instance)] = Expansion(instance, **self._assumptions)
        return known

    def _start(
        self,
        batch: ExpansionSimulator,
        env: int,
        instance: Instance,
        max_steps: int,
        rng: np.random.Generator,
        options: dict[str, Any],
    ) -> None:
        seed = options["future"] if "future" in options else int(rng.integers(*self._futures))
        batch.begin(env, self._expansion_of(instance), check_count("future", seed, 0), max_steps)


def _simulator(candidates: int, count: int, **options: Any) -> ExpansionSimulator:
    # A column has 4 bytes in each of three copies, and 10 in its space.
    check_memory(count * candidates * len(MOVE_FEATURES) * 22, "lower candidates or num_envs")
    return ExpansionSimulator(count, candidates, **options)
