"""How often each open set has been visited in this window, in a table by its Zobrist hash.

The hash of a set is the exclusive or of its sites' keys, so a move changes it in two operations.
Two sets may share a place in the table, which is rare and costs no more than a step.
"""

import numpy as np

from apenv.env.search_v1.state import Window
from apenv.evaluation.state.problem import NONE
from apenv.kernels.jit import subroutine

# In place of a count: the set has no LP solution.
REFUSED = np.iinfo(np.uint8).max


@subroutine
def place_of_set(window: Window, leaving: int, entering: int) -> int:
    """Where `window.visits` counts the set that a move leads to."""
    return (window.status.key ^ _key(leaving) ^ _key(entering)) & (len(window.visits) - 1)


@subroutine
def note_visit(window: Window, leaving: int, entering: int) -> bool:
    """Follow a move that was made. Return whether its set is new."""
    place = place_of_set(window, leaving, entering)
    window.status.key ^= _key(leaving) ^ _key(entering)
    window.visits[place] = min(window.visits[place] + 1, REFUSED - 1)
    return window.visits[place] == 1


@subroutine
def _key(site: int) -> int:
    """Bits that look random, by a shortened SplitMix64."""
    if site == NONE:
        return 0
    mixed = np.uint64(site + 1) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> np.uint64(31)) * np.uint64(0xBF58476D1CE4E5B9)
    return int(np.int64(mixed >> np.uint64(32)))
