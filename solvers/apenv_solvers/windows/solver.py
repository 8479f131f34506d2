"""A large neighbourhood search in which a small network, trained by PPO, chooses the moves."""

from functools import cache
from pathlib import Path

from pydantic import FilePath

from apenv import Instance, Run
from apenv.toolkit import (
    SEARCH_V1,
    MoveNetwork,
    compile_window_search,
    prepared_by,
    search_in_windows,
)

WEIGHTS = Path(__file__).with_name("ppo_window.json")


@prepared_by(compile_window_search)
def ppo_window(instance: Instance, run: Run, *, weights: FilePath | None = None) -> None:
    """A small network over each move's features, trained by PPO, as a policy in `APSearch-v1`.

    An iteration is one step.
    """
    network = shipped_network() if weights is None else MoveNetwork.read(weights, SEARCH_V1)
    search_in_windows(instance, run, network)


@cache
def shipped_network() -> MoveNetwork:
    """The weights that come with apenv."""
    return MoveNetwork.read(WEIGHTS, SEARCH_V1)
