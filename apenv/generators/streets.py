"""A town's streets.

Lengths along a street are whole metres, so that they add up alike in any order.
"""

import numpy as np

from apenv.generators.geography import Plain
from apenv.generators.scenarios import Scenario
from apenv.generators.stream import Stream
from apenv.problem.arrays import Floats, Ints

# A junction lies up to this share of a block away from its place on the grid.
_CROOKEDNESS = 0.25
# How far houses stand back from their street, in metres.
_NEAREST_HOUSE, _FARTHEST_HOUSE = 5, 15


class Streets(Plain):
    """A crooked grid of streets, some busy and some nearly empty, with houses on both sides.

    A place is x, y, the street, the metres along it, and the metres back from it. A street runs
    from one junction to the next.
    """

    def __init__(self, recipe: Scenario, stream: Stream) -> None:
        super().__init__(recipe, stream)
        across = recipe.junctions_across
        grid = np.column_stack(np.divmod(np.arange(across * across), across))
        shift = _CROOKEDNESS * (2 * stream.uniform(len(grid), 2) - 1)
        self._junctions = (grid + shift) * (recipe.side / (across - 1))

        number = np.arange(len(grid)).reshape(across, across)
        first = np.append(number[:-1], number[:, :-1])
        last = np.append(number[1:], number[:, 1:])
        self._ends = np.column_stack([first, last])
        self._course = self._junctions[last] - self._junctions[first]
        east, north = self._course.T
        self._metres = np.maximum(np.ceil(np.sqrt(east * east + north * north)), 2.0)
        self._popularity = self._metres * np.square(stream.uniform(len(first)))

    def sites(self, count: int) -> Floats:
        return self._places(np.zeros(count))

    def meters(self, count: int) -> Floats:
        depth, side = self._stream.uniform(2, count)
        back = _NEAREST_HOUSE + np.floor(depth * (_FARTHEST_HOUSE - _NEAREST_HOUSE + 1))
        return self._places(np.where(side < 0.5, back, -back))

    def _places(self, back: Floats) -> Floats:
        which, where = self._stream.uniform(2, len(back))
        totals = self._popularity.cumsum()
        street = np.searchsorted(totals, (1 - which) * totals[-1])
        along = 1 + np.floor(where * (self._metres[street] - 1))
        return np.column_stack([self._xy(street, along, back), street, along, np.abs(back)])

    def _xy(self, street: Ints, along: Floats, back: Floats) -> Floats:
        east, north = self._course[street].T / self._metres[street]
        x, y = self._junctions[self._ends[street, 0]].T
        return np.column_stack([x + along * east - back * north, y + along * north + back * east])
