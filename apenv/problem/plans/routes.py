"""The way that each meter's messages take to its AP."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from apenv.problem.arrays import Floats, Ints
from apenv.problem.instance import Instance
from apenv.problem.plans.roles import Roles


@dataclass(frozen=True, eq=False)
class Routes:
    """The relays, hops and lines on a map of a plan's meters."""

    instance: Instance
    plan: Ints

    @cached_property
    def roles(self) -> Roles:
        """What the plan makes of its sites."""
        return Roles.of(self.instance, self.plan)

    @cached_property
    def relays(self) -> list[list[int]]:
        """For each meter, the meters that pass its messages on, in order."""
        if self.instance.relays is None:
            return [[] for _ in self.plan]
        return self.instance.relays.routes(self.plan)

    @cached_property
    def hops(self) -> Ints:
        """For each meter, the hops to its AP: 1 for a direct link, and 0 on the fallback."""
        return np.where(self.roles.on_fallback, 0, [len(route) + 1 for route in self.relays])

    def relay_ids(self, meter: int) -> list[str]:
        """The ids of one meter's relays."""
        return list(map(self.instance.meter_id, self.relays[meter]))

    @cached_property
    def relays_elsewhere(self) -> list[int]:
        """For each meter, how many of its relays are on another AP, or on the fallback."""
        site = self.plan.tolist()
        return [
            sum(site[relay] != site[meter] for relay in route)
            for meter, route in enumerate(self.relays)
        ]

    def counts(self) -> dict[str, int]:
        """How much is relayed. A use is one relay on the route of one meter."""
        return {
            "relays": len({relay for route in self.relays for relay in route}),
            "relayed_meters": sum(map(bool, self.relays)),
            "uses": sum(map(len, self.relays)),
            "uses_attached_elsewhere": sum(self.relays_elsewhere),
        }

    def lines(self) -> Floats | list[Floats]:
        """For each meter, the points from it to its AP: by its relays, and along any cables.

        The line of a meter on the fallback stays where it is. Straight lines come as one array.
        """
        site_xy, meter_xy = self.instance.site_xy, self.instance.meter_xy
        assert site_xy is not None and meter_xy is not None
        if self.instance.cables:
            return self._along_cables()
        ends = np.where(self.roles.on_fallback[:, None], meter_xy, site_xy[self.plan])
        if self.instance.relays is None:
            return np.stack([meter_xy, ends], axis=1)
        points = np.vstack([meter_xy, ends])
        return [points[[m, *route, len(ends) + m]] for m, route in enumerate(self.relays)]

    def _along_cables(self) -> list[Floats]:
        cables = self.instance.cables
        assert cables
        homes = np.where(self.roles.on_fallback, cables.meter_node, cables.site_node[self.plan])
        stops = [
            [*cables.meter_node[[meter, *route]], homes[meter]]
            for meter, route in enumerate(self.relays)
        ]
        # Each hop is routed as if it led from a meter to a site of its own.
        starts = np.array([node for nodes in stops for node in nodes[:-1]])
        ends = np.array([node for nodes in stops for node in nodes[1:]])
        hops = iter(replace(cables, site_node=ends, meter_node=starts).routes(np.arange(len(ends))))
        return [np.vstack([next(hops), *(next(hops)[1:] for _ in route)]) for route in self.relays]
