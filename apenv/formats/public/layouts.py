"""The layouts of the public benchmark files: which number is which."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from apenv.problem.arrays import Floats, Ints

# A run of rows: its name, how many rows it has, and their length.
Block = tuple[str, int, int]

# The blocks of each layout, from the header's two counts: n sites and m meters, in either order.
LAYOUTS: dict[str, Callable[[int, int], list[Block]]] = {
    "holmberg": lambda n, m: [("pairs", n, 2), ("demand", 1, m), ("links", n, m)],
    "orlib": lambda n, m: [("pairs", n, 2), ("records", m, n + 1)],
    "diaz": lambda m, n: [("by_meter", m, n), ("demand", 1, m), ("cost", 1, n), ("room", 1, n)],
    "avella": lambda m, n: [("demand", 1, m), ("room", 1, n), ("cost", 1, n), ("per_unit", n, m)],
    "by-rows": lambda n, m: [("room", 1, n), ("cost", 1, n), ("demand", 1, m), ("by_meter", m, n)],
    "coursera": lambda n, m: [("sites", n, 4), ("meters", m, 3)],
    "ufllib": lambda n, m: [("zero", 1, 1), ("numbered", n, m + 2)],
}
# What each block holds.
_FIELDS: dict[str, Callable[[Floats], dict[str, Floats]]] = {
    "room": lambda rows: {"room": rows[0]},
    "cost": lambda rows: {"cost": rows[0]},
    "demand": lambda rows: {"demand": rows[0]},
    "links": lambda rows: {"links": rows},
    "by_meter": lambda rows: {"links": rows.T},
    "per_unit": lambda rows: {"per_unit": rows},
    "pairs": lambda rows: {"room": rows[:, 0], "cost": rows[:, 1]},
    "records": lambda rows: {"demand": rows[:, 0], "links": rows[:, 1:].T},
    "sites": lambda rows: {"cost": rows[:, 0], "room": rows[:, 1], "site_xy": rows[:, 2:]},
    "meters": lambda rows: {"demand": rows[:, 0], "meter_xy": rows[:, 1:]},
    "zero": lambda rows: {},
    "numbered": lambda rows: {"cost": rows[:, 1], "links": rows[:, 2:]},
}


class Numbers(NamedTuple):
    """A file's header, the numbers after it, and where among them lines and paragraphs start."""

    counts: tuple[int, int]
    values: Floats
    lines: Ints
    paragraphs: Ints


class Layout(NamedTuple):
    """One way to read a file with a given header."""

    name: str
    blocks: list[Block]

    @classmethod
    def of(cls, name: str, counts: tuple[int, int]) -> "Layout":
        """The named layout, at the size that the header states."""
        return cls(name, LAYOUTS[name](*counts))

    @property
    def block_ends(self) -> Ints:
        """How many numbers there are up to the end of each block."""
        return np.cumsum([rows * length for _, rows, length in self.blocks])

    @property
    def row_ends(self) -> Ints:
        """How many numbers there are up to the end of each row."""
        _, rows, lengths = zip(*self.blocks, strict=True)
        return np.repeat(lengths, rows).cumsum()

    @property
    def size(self) -> int:
        """How many numbers follow the header."""
        return int(self.block_ends[-1])

    def split(self, values: np.ndarray) -> list[np.ndarray]:
        """The rows of each block."""
        parts = zip(np.split(values, self.block_ends), self.blocks, strict=False)
        return [part.reshape(rows, length) for part, (_, rows, length) in parts]

    def fields(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """The numbers of each kind: `cost`, what prices the links, and any `room` and `demand`."""
        blocks = zip(self.blocks, self.split(values), strict=True)
        return {
            key: part for (name, *_), rows in blocks for key, part in _FIELDS[name](rows).items()
        }
