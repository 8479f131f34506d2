"""The cells of the test bed: each combination of its axes once, spread evenly over the sizes."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from apenv.records import Recipe

GEOGRAPHIES = ("uniform", "villages", "streets", "feeders")
# Each axis has two levels, and a level is the parameters that it sets.
AXES: dict[str, dict[str, dict[str, Any]]] = {
    "opening": {
        "cheap": {"install_cost": 1, "install_spread": 0.25},
        "dear": {"install_cost": 10, "install_spread": 2.5},
    },
    "capacity": {"tight": {"capacity_ratio": 2}, "loose": {"capacity_ratio": 5}},
    "reach": {"short": {"loss_budget": 40}, "long": {"loss_budget": 60}},
    "demands": {
        "even": {"demand": 20, "demand_spread": 10},
        "wide": {"demand": 1, "demand_spread": 48},
    },
}
# Bit i stands for the level of axis i. Each geography flips these bits of its block's number, so
# that the four cells of a block have every level twice.
_FLIPS = (0b0000, 0b1101, 0b0110, 0b1011)


class Size(NamedTuple):
    """`seconds` is the standard budget. Each of the first `seeds` is tried for `iterations`."""

    meters: int
    blocks: tuple[int, ...]
    seconds: float
    # A large map is many neighbourhoods whose luck evens out, so it needs no trials.
    seeds: int = 0
    iterations: int = 0


SIZES = (
    Size(100, (0, 9, 3), seconds=0.5, seeds=4, iterations=120),
    Size(300, (1, 2, 12, 15), seconds=1.0, seeds=2, iterations=60),
    Size(1000, (4, 5, 10), seconds=2.0, seeds=2, iterations=30),
    Size(3000, (6, 7), seconds=5.0, seeds=2, iterations=12),
    Size(10_000, (8, 11), seconds=10.0),
    Size(30_000, (13,), seconds=20.0),
    Size(100_000, (14,), seconds=50.0),
)


class Cell(NamedTuple):
    """A place in the design, which one seed will fill."""

    size: Size
    geography: str
    levels: dict[str, str]

    @property
    def name(self) -> str:
        """Such as "streets-300-dear-tight-short-wide"."""
        return "-".join([self.geography, str(self.size.meters), *self.levels.values()])

    @property
    def axes(self) -> dict[str, str]:
        """What a report ranks by."""
        return {"meters": f"{self.size.meters:,}", "geography": self.geography} | self.levels

    def recipe(self, seed: int) -> Recipe:
        """How to generate the cell's instance with this seed."""
        parameters = {"meters": self.size.meters}
        for axis, level in self.levels.items():
            parameters |= AXES[axis][level]
        return Recipe(self.geography, seed, parameters)


def cells() -> Iterator[Cell]:
    """All 64, from the smallest up."""
    for size in SIZES:
        for block in size.blocks:
            for geography, flips in zip(GEOGRAPHIES, _FLIPS, strict=True):
                levels = {
                    axis: list(AXES[axis])[(block ^ flips) >> bit & 1]
                    for bit, axis in enumerate(AXES)
                }
                yield Cell(size, geography, levels)
