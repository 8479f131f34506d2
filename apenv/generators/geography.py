"""Where a scenario's sites and meters stand, and how far apart they are."""

import numpy as np

from apenv.generators.scenarios import Scenario
from apenv.generators.stream import Stream
from apenv.problem.arrays import Floats
from apenv.problem.cables import Cables
from apenv.problem.geometry import pairs_within
from apenv.problem.paths import Pairs


class Plain:
    """An even scatter on a square, and what the other geographies change.

    A place is a row that starts with x and y. Any further columns are the geography's own.
    """

    def __init__(self, recipe: Scenario, stream: Stream) -> None:
        self._recipe, self._stream = recipe, stream

    def sites(self, count: int) -> Floats:
        """Random places for sites."""
        return self._recipe.side * self._stream.uniform(count, 2)

    def meters(self, count: int) -> Floats:
        """Random places for meters."""
        return self.sites(count)

    def pairs(self, meters: Floats, sites: Floats, reach: float) -> Pairs:
        """The meter, site and metres of each pair within `reach`, by meter and then by site."""
        return pairs_within(meters[:, :2], sites[:, :2], reach)

    def cables(self, meters: Floats, sites: Floats) -> Cables | None:
        """The network that signals follow, unless they go straight."""
        return None


class Villages(Plain):
    """Places gather around random centres, and thin out away from them."""

    def __init__(self, recipe: Scenario, stream: Stream) -> None:
        super().__init__(recipe, stream)
        self._centres = recipe.side * (0.1 + 0.8 * stream.uniform(recipe.villages, 2))

    def sites(self, count: int) -> Floats:
        recipe, uniform = self._recipe, self._stream.uniform
        home = self._centres[(uniform(count) * recipe.villages).astype(int)]
        offset = recipe.village_radius * (uniform(count, 2) - uniform(count, 2))
        return np.clip(home + offset, 0.0, recipe.side)
