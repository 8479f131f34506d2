"""What the caller asks of a helper process, and what it hears back."""

import time
from typing import NamedTuple

from apenv import Instance
from apenv.toolkit import Floats, Ints

# When plans become this many times cheaper than the ceiling, costs must be scaled afresh.
STALE = 32


class Cut(NamedTuple):
    """The weights of those of these meters that the site serves add up to at most `limit`."""

    site: int
    meters: Ints
    weights: Floats
    limit: float


class Request(NamedTuple):
    """A model to solve, and the limits of the search."""

    instance: Instance
    ceiling: float  # The cost of a valid plan, or `inf`.
    deadline: float  # Since the epoch, as it must hold in another process.
    backend: str = "HiGHS"
    start: Ints | None = None  # A plan to begin from.
    depth: Ints | int = 3  # For each meter, how many of its cheapest links get a row y ≤ x.
    cuts: tuple[Cut, ...] = ()
    nodes: int | None = None  # The most that the search tree may have.
    seed: int = 0
    folder: str = ""  # For a back end's files.

    @property
    def seconds(self) -> float:
        """The time that is left."""
        return max(self.deadline - time.time(), 0.0)


class Relaxed(NamedTuple):
    """The solution of the LP relaxation."""

    openness: Floats  # How far each site is open.
    # The links that it uses, and the share of its meter that each carries.
    site: Ints
    meter: Ints
    share: Floats
    duals: Floats  # Of each meter's assignment constraint.
    depth: Ints  # What `Request.depth` had to grow to.
