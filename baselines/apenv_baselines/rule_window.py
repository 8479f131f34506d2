"""The hand-made rival of `ppo_window`: a weighted sum of features, in the same windows."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pydantic import FilePath

from apenv import Instance, Run
from apenv.toolkit import (
    SEARCH_V1,
    WINDOW_MOVE_FEATURES,
    WINDOW_STATE_FEATURES,
    MoveNetwork,
    compile_window_search,
    prepared_by,
    search_in_windows,
)

WEIGHTS = Path(__file__).with_name("rule_window.json")


class Rule(NamedTuple):
    """The weight of each column in a move's score. A move is drawn from the scores' softmax.

    These are first guesses, from which examples/tune_rule_window.py starts.
    """

    # Descend, and tell small savings apart.
    saving: float = 10.0
    saving_fine: float = 3.0
    saving_finest: float = 0.5
    promise: float = 1.0
    opens: float = 0.0
    closes: float = 0.0

    # Tabu: avoid the sets and the sites of late.
    tried: float = -12.0
    reverses: float = 0.0
    leaving_just_flipped: float = -2.0
    entering_just_flipped: float = -2.0
    entering_past_flips: float = -1.0

    # Follow up the last move, and stay near the best plan.
    entering_last_shift: float = 0.5
    leaving_last_shift: float = 0.5
    entering_in_best: float = 0.0
    leaving_in_best: float = 0.0

    # Trust the Lagrangian relaxation.
    entering_openness: float = 1.0
    leaving_openness: float = -1.0
    profit_change: float = 0.5

    # Keep room, without which a set is refused or cannot be packed.
    slack: float = 2.0
    room_change: float = 0.5
    least_slack: float = 1.0
    rest_fits: float = 0.5
    overlap: float = 1.0
    leaving_failures: float = -1.0
    leaving_past_failures: float = -1.0

    def as_network(self) -> MoveNetwork:
        """The same rule, in the form that compiled code plays."""
        named = self._asdict()
        weights = np.array([named.get(column, 0.0) for column in WINDOW_MOVE_FEATURES])
        return MoveNetwork.linear(SEARCH_V1, weights, len(WINDOW_STATE_FEATURES))


@prepared_by(compile_window_search)
def rule_window(instance: Instance, run: Run, *, weights: FilePath | None = None) -> None:
    """A scored rule with a soft tabu and tuned weights, as a policy in `APSearch-v1`.

    An iteration is one step.
    """
    network = tuned_rule() if weights is None else MoveNetwork.read(weights, SEARCH_V1)
    search_in_windows(instance, run, network)


@cache
def tuned_rule() -> MoveNetwork:
    """The weights that come with apenv."""
    return MoveNetwork.read(WEIGHTS, SEARCH_V1)
