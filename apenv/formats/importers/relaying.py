"""Links over several hops, where meters pass each other's messages on."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from apenv.errors import InputError, check_count, check_number
from apenv.formats import doubts
from apenv.formats.importers.linking import Linking
from apenv.formats.importers.options import Options
from apenv.formats.importers.relay_chains import Chains, Neighbours, cheapest_chains, relays_of
from apenv.problem.arrays import Floats
from apenv.problem.cables import Cables
from apenv.problem.geometry import estimate_pairs, pairs_within
from apenv.problem.limits import MAX_LINKS, MAX_VALUE
from apenv.problem.links import Links
from apenv.problem.paths import Pairs, cable_graph, pairs_in_reach
from apenv.problem.relays import Relays


class Linked(NamedTuple):
    """The links, and the chains behind them."""

    links: Links
    relays: Relays | None


@dataclass(frozen=True)
class Relaying:
    """A link costs what its cheapest chain of at most `hops` hops does.

    The hop at the site is one of the `direct` links, and each other hop joins two meters that are
    within `reach`. Every hop costs `hop_cost` more than it would as a direct link.
    """

    direct: Linking
    hops: int
    reach: float
    hop_cost: float

    @classmethod
    def from_options(cls, options: Options, listed: bool) -> "Relaying":
        """Check the user's options. `listed` says that a table gives the direct links."""
        direct, relay_reach = Linking.from_options(options), options.relay_reach
        hops = check_count("hops", options.hops)
        reach = direct.reach if relay_reach is None else check_number("relay_reach", relay_reach)
        if hops == 1 and relay_reach is not None:
            doubts.warn("--relay-reach has no effect without --hops 2 or more")
        elif hops > 1 and listed and reach == math.inf:
            raise InputError(
                "--hops needs --relay-reach, since --links lists no hops between meters"
            )
        elif hops > 1 and not listed and direct.reach == math.inf:
            message = "--hops has no effect without --reach or --loss-budget: every link is direct"
            doubts.warn(message)
            hops = 1
        return cls(direct, hops, reach, check_number("hop_cost", options.hop_cost, most=MAX_VALUE))

    def in_straight_lines(self, site_xy: Floats, meter_xy: Floats, geographic: bool) -> Linked:
        """The links between points."""
        if self.hops == 1:
            return self._unrelayed(self.direct.in_straight_lines(site_xy, meter_xy, geographic))
        lengths = self._measuring.in_straight_lines(site_xy, meter_xy, geographic)
        return self._relayed(lengths, None, self._near_each_other(meter_xy, geographic))

    def along(self, cables: Cables) -> Linked:
        """The links on which each hop takes the shortest path of cable."""
        if self.hops == 1:
            return self._unrelayed(self.direct.along(cables))
        graph = cable_graph(cables.ends, cables.metres, len(cables.node_xy))
        between = pairs_in_reach(graph, cables.meter_node, cables.meter_node, self.reach)
        return self._relayed(self._measuring.along(cables), None, between)

    def among(
        self,
        pairs: Pairs,
        shape: tuple[int, int],
        cost: Floats | None,
        meter_xy: Floats | None,
        geographic: bool,
    ) -> Linked:
        """The links that start with one of the pairs, and go on in straight lines."""
        if self.hops == 1:
            return self._unrelayed(self.direct.among(pairs, shape, cost))
        if meter_xy is None:
            raise InputError(
                "--hops needs coordinates, to find the meters that are near each other"
            )
        own = None if cost is None else self._measuring.among(pairs, shape, cost).cost
        between = self._near_each_other(meter_xy, geographic)
        return self._relayed(self._measuring.among(pairs, shape), own, between)

    @property
    def _measuring(self) -> Linking:
        """Gives every direct link, with its metres for its cost."""
        return replace(self.direct, cost_per_metre=1.0, nearest=None)

    def _near_each_other(self, meter_xy: Floats, geographic: bool) -> Pairs:
        if estimate_pairs(meter_xy, meter_xy, max(self.reach, 0.0), geographic) > MAX_LINKS:
            raise InputError("too many meters reach each other; shorten --relay-reach")
        return pairs_within(meter_xy, meter_xy, self.reach, geographic)

    def _unrelayed(self, links: Links) -> Linked:
        if self.hop_cost:
            links = Links(links.site, links.meter, links.cost + self.hop_cost, links.shape)
        return Linked(links, None)

    def _relayed(self, lengths: Links, own_cost: Floats | None, between: Pairs) -> Linked:
        shape, rate = lengths.shape, self.direct.cost_per_metre
        cost = (rate * lengths.cost if own_cost is None else own_cost) + self.hop_cost
        direct = Chains(lengths.site * shape[1] + lengths.meter, cost, lengths.cost, lengths.site)
        origin, other, metres = between
        start = np.searchsorted(origin, np.arange(shape[1] + 1))
        neighbours = Neighbours(start, other, rate * metres + self.hop_cost, metres)

        chains, is_best = cheapest_chains(direct, neighbours, self.hops, shape)
        best = np.flatnonzero(is_best)
        site, meter = np.divmod(chains.pair[best], shape[1])
        kept = replace(self.direct, reach=math.inf).allowed((site, meter, chains.metres[best]))
        links = Links(site[kept], meter[kept], chains.cost[best[kept]], shape)
        return Linked(links, relays_of(chains, best[kept], shape))
