"""How work is counted. It stands in for time, because a count repeats and a clock does not."""

from typing import NamedTuple

import numpy as np

from apenv.toolkit import Floats


class Work(NamedTuple):
    """What things count as, in about nanoseconds. Only the ratios matter."""

    # Reading a link; a meter or site in a pass; a knapsack's item and node; a change of score.
    link: float = 4.0
    row: float = 40.0
    item: float = 25.0
    node: float = 35.0
    score: float = 2.0
    # Python's part in a call of a kernel, in a turn with nothing to do, and in a tabu move.
    call: float = 30e3
    idle: float = 100e3
    move: float = 200e3
    # A site of a cluster; a pair of sites while annealing, and one of its exchanges.
    cluster: float = 15e3
    pair: float = 60.0
    exchange: float = 8.0
    # Building an instance, and sorting each of its links.
    instance: float = 200e3
    instance_link: float = 100.0
    # Per meter: an LP, the work between two submissions, and the least in an iteration.
    transport: float = 600.0
    batch: float = 1500.0
    iteration: float = 8000.0
    # Setting up a search in windows, and its least turn: for each meter, and in all.
    window_search: float = 1.5e6
    window_turn: float = 1500.0
    least_window_turn: float = 4e6
    # In seconds: a pass that cannot be interrupted, per link, and how late it may end.
    seconds_per_link: float = 3e-7
    grace_seconds: float = 0.1


WORK = Work()


def new_counter() -> Floats:
    """One number, with space around it so that two threads' counters share no cache line."""
    return np.zeros(17)[8:9]
