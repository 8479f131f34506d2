"""Two reference policies, as solvers."""

import numpy as np

from apenv import policy_solver
from apenv.toolkit import FLIP, Observation


def random_policy(observation: Observation, mask: np.ndarray, rng: np.random.Generator) -> int:
    """Random legal moves, episode after episode."""
    legal = np.flatnonzero(mask)
    return int(legal[rng.integers(len(legal))])


def greedy_policy(observation: Observation, mask: np.ndarray) -> int:
    """The legal move with the largest estimated saving, until none saves anything."""
    flip = observation["sites"][:, FLIP]
    savings = np.concatenate([[1e-9], flip, flip, observation["swaps"].ravel()])
    return int(np.where(mask, savings, -np.inf).argmax())


random = policy_solver(random_policy, episodes=None)
greedy = policy_solver(greedy_policy)
