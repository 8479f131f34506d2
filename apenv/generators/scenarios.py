"""The named families of random instances, and their parameters."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

from apenv.errors import InputError, check_count, check_number
from apenv.problem.channel import Channel, as_channel
from apenv.problem.limits import MAX_METERS, check_size
from apenv.problem.pricing import COST_PER_METRE

_LONGEST_BLOCK = 1e6
_MOST_BLOCKS_ACROSS = 2000


@dataclass(frozen=True)
class Scenario:
    """How to draw an instance. The defaults are the paper's.

    Args:
        sites: Their number.
        meters: Their number.
        side: Of the square on which they lie, in metres.
        install_cost: A site costs this, plus its spread times a uniform number from 0 to 1.
        install_spread: That spread.
        capacity: A site's, likewise.
        capacity_spread: Its spread.
        demand: A meter's, likewise.
        demand_spread: Its spread.
        cost_per_metre: Of a link.
        capacity_ratio: Scales the capacities to this multiple of the total demand.
        headroom: Enlarges each site that needs it, until it holds this share more than a simple
            packing gives it. No draw then lacks capacity.
        size_premium: Installation is multiplied by 1 + this × (√(capacity / mean capacity) − 1).
        villages: Points gather around so many centres.
        village_radius: Their size in metres.
        block: Sites and meters line a crooked grid of streets, about so many metres apart.
        feeders: Cables spread through those streets from so many substations, and links follow
            them.
        fibre_cost: Backhaul, per metre to the control centre.
        control_centre: Its place; by default the middle.
        numbered_by_place: Number sites and meters strip by strip across the map.
        keep_density: If `meters` is given, the sites, the area, the villages and the feeders
            follow.
        channel: The power line, whose fields may also be given one by one.
    """

    sites: int
    meters: int
    side: float = 1000.0
    install_cost: float = 1.0
    install_spread: float = 0.0
    capacity: float = 500.0
    capacity_spread: float = 100.0
    demand: float = 20.0
    demand_spread: float = 10.0
    cost_per_metre: float = COST_PER_METRE
    capacity_ratio: float | None = None
    headroom: float | None = None
    size_premium: float = 0.0
    villages: int = 0
    village_radius: float = 100.0
    block: float = 0.0
    feeders: int = 0
    fibre_cost: float = 0.0
    control_centre: tuple[float, float] | None = None
    numbered_by_place: bool = False
    keep_density: bool = False
    channel: Channel = Channel()  # noqa: RUF009 - immutable

    def __post_init__(self) -> None:
        check_size(check_count("sites", self.sites), check_count("meters", self.meters), links=0)
        if check_count("villages", self.villages, 0) > MAX_METERS:
            raise InputError(f"villages must be at most {MAX_METERS:,}")
        check_number("size_premium", self.size_premium, most=1.0)
        if self.capacity_ratio is not None:
            check_number("capacity_ratio", self.capacity_ratio, positive=True)
        if self.headroom is not None:
            check_number("headroom", self.headroom, most=100.0)
        vars(self)["channel"] = as_channel(self.channel)
        if self.channel.reach == math.inf:
            check_size(self.sites, self.meters)
        for field in fields(self):
            value = getattr(self, field.name)
            if field.type is float:
                check_number(field.name, value)
            if field.type is bool and not isinstance(value, bool):
                raise InputError(f"{field.name} is true or false, got {value!r}")
        if self.capacity + self.capacity_spread == 0:
            raise InputError("capacity and capacity_spread cannot both be 0")
        if check_count("feeders", self.feeders, 0) or self.block:
            self._check_streets()

    def _check_streets(self) -> None:
        check_number("block", self.block, positive=True, most=_LONGEST_BLOCK)
        if self.villages:
            raise InputError("a map has either villages or the streets of a block, not both")
        if self.side > _MOST_BLOCKS_ACROSS * self.block:
            raise InputError(f"side must be at most {_MOST_BLOCKS_ACROSS:,} times block")
        if self.feeders >= (junctions := self.junctions_across**2):
            raise InputError(f"feeders must be fewer than the {junctions:,} junctions of this map")

    @property
    def junctions_across(self) -> int:
        """How many junctions lie on each side of the grid of streets."""
        return max(round(self.side / self.block), 1) + 1

    def sizes_for(self, meters: int) -> dict[str, Any]:
        """The parameters that keep the density with this many meters."""
        check_size(1, check_count("meters", meters), links=0)
        growth = meters / self.meters
        counts = {"sites": self.sites, "villages": self.villages, "feeders": self.feeders}
        grown = {name: max(round(count * growth), 1) for name, count in counts.items() if count}
        return grown | {"side": self.side * math.sqrt(growth)}


# A meter to 625 m² and a site to five meters. The signal reaches 159 m, and so about 25 sites.
_METRO = Scenario(
    sites=20_000,
    meters=100_000,
    side=7900.0,
    numbered_by_place=True,
    channel=Channel(loss_budget=60.0),
)
# What the families of the test bed share. A site holds 20 meters on average, and reaches 159 m.
_FAMILY = Scenario(
    sites=250,
    meters=1000,
    side=800.0,
    install_cost=4.0,
    install_spread=1.0,
    capacity=250.0,
    capacity_spread=500.0,
    capacity_ratio=5.0,
    headroom=0.2,
    size_premium=1.0,
    numbered_by_place=True,
    keep_density=True,
    channel=Channel(loss_budget=60.0),
)
# Each scenario, by its name.
SCENARIOS = {
    "rural": Scenario(sites=10, meters=20),
    "suburban": Scenario(sites=35, meters=70),
    "urban": Scenario(sites=70, meters=140),
    "dear": Scenario(sites=70, meters=140, install_cost=18.0),
    "tight": Scenario(
        sites=40,
        meters=160,
        install_cost=2.0,
        install_spread=1.0,
        capacity=60.0,
        capacity_spread=200.0,
        demand=5.0,
        demand_spread=30.0,
        capacity_ratio=1.4,
        size_premium=1.0,
    ),
    "clustered": Scenario(
        sites=80,
        meters=400,
        side=4000.0,
        install_spread=0.5,
        villages=9,
        village_radius=350.0,
        fibre_cost=0.001,
    ),
    "plc": Scenario(sites=100, meters=300, channel=Channel(loss_budget=60.0)),
    # The paper's costs and capacities, with as many meters to the square kilometre as in `urban`.
    "city": Scenario(sites=1000, meters=10_000, side=8450.0),
    "metro": _METRO,
    "region": replace(_METRO, sites=200_000, meters=1_000_000, side=25_000.0),
    "uniform": _FAMILY,
    "villages": replace(_FAMILY, side=1500.0, villages=8, village_radius=250.0),
    "streets": replace(_FAMILY, block=150.0),
    "feeders": replace(_FAMILY, side=500.0, block=70.0, feeders=2),
    # Small, with dear APs: for building over the years.
    "town": replace(
        _FAMILY, install_cost=10.0, install_spread=2.5, **_FAMILY.sizes_for(240), meters=240
    ),
    "district": Scenario(
        sites=500,
        meters=1500,
        side=2000.0,
        install_spread=0.5,
        block=150.0,
        numbered_by_place=True,
        keep_density=True,
        channel=Channel(loss_budget=60.0),
    ),
}
