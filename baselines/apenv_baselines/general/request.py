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
    """`ceiling` is the cost of a valid plan, or `inf`; `start` is a plan to begin from.

    `deadline` is a time since the epoch, since it must hold in another process. `depth` says, for
    each meter, how many of its cheapest links get a row y ≤ x. `folder` is for a back end's files.
    """

    instance: Instance
    ceiling: float
    deadline: float
    backend: str = "HiGHS"
    start: Ints | None = None
    depth: Ints | int = 3
    cuts: tuple[Cut, ...] = ()
    nodes: int | None = None
    seed: int = 0
    folder: str = ""

    @property
    def seconds(self) -> float:
        """The time that is left."""
        return max(self.deadline - time.time(), 0.0)


class Relaxed(NamedTuple):
    """The LP's solution: how far each site is open, the links that have a share, and the duals.

    `depth` is what `Request.depth` had to grow to.
    """

    openness: Floats
    site: Ints
    meter: Ints
    share: Floats
    duals: Floats
    depth: Ints
