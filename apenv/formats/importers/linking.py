"""Which pairs an importer allows, and what they cost."""

import math
from dataclasses import dataclass

import numpy as np

from apenv.errors import InputError, check_count, check_number
from apenv.formats import doubts
from apenv.formats.importers.options import Options
from apenv.problem.arrays import Floats, Ints
from apenv.problem.cables import Cables
from apenv.problem.channel import Channel
from apenv.problem.geometry import EARTH_RADIUS, check_pairs, distances, on_globe, pairs_within
from apenv.problem.limits import MAX_LINKS
from apenv.problem.links import Links
from apenv.problem.paths import Pairs
from apenv.problem.pricing import COST_PER_METRE


@dataclass(frozen=True)
class Linking:
    """A link is at most `reach` metres long, and leads to one of its meter's `nearest` sites."""

    cost_per_metre: float
    reach: float
    nearest: int | None

    @classmethod
    def from_options(cls, options: Options) -> "Linking":
        """Check the user's options. Every limit that is given holds."""
        hertz = Channel.frequency if options.frequency is None else options.frequency
        reach = Channel(hertz, options.loss_budget, options.delay_limit).reach
        if options.frequency is not None and options.loss_budget is None:
            doubts.warn("--frequency has no effect without --loss-budget")
        rate = COST_PER_METRE if options.cost_per_metre is None else options.cost_per_metre
        if options.reach is not None:
            reach = min(reach, check_number("reach", options.reach))
        nearest = None if options.nearest is None else check_count("nearest", options.nearest)
        return cls(check_number("cost_per_metre", rate), reach, nearest)

    def check_limited(self, sites: int, meters: int, pairs: int) -> None:
        """Refuse this many pairs if they are too many and nothing limits them."""
        if pairs > MAX_LINKS and self.reach == math.inf and (self.nearest or sites) >= sites:
            raise InputError(
                f"linking {sites:,} sites and {meters:,} meters without a limit is too large: it "
                f"makes {pairs:,} links, and {MAX_LINKS:,} is the most; add --reach METRES, "
                "--loss-budget DB or --nearest K (in Python, reach= and so on)"
            )

    def in_straight_lines(self, site_xy: Floats, meter_xy: Floats, geographic: bool) -> Links:
        """The links between points."""
        shape = len(site_xy), len(meter_xy)
        if self.nearest and self.nearest < len(site_xy):
            if self.nearest * len(meter_xy) > MAX_LINKS:
                raise InputError(f"too large: --nearest can be at most {MAX_LINKS // shape[1]:,}")
            site, meter = _nearest_points(site_xy, meter_xy, self.nearest, geographic)
            metres = straight_metres(site_xy[site], meter_xy[meter], geographic)
            kept = metres <= self.reach
            return Links(site[kept], meter[kept], self.cost_per_metre * metres[kept], shape)
        if self.reach == math.inf:
            matrix = distances(site_xy, meter_xy, geographic)
            return Links.from_matrix(np.multiply(matrix, self.cost_per_metre, out=matrix), shape)
        try:
            check_pairs(site_xy, meter_xy, max(self.reach, 0.0), geographic)
        except InputError as error:
            raise InputError(f"{error}; shorten the reach, or add --nearest K") from None
        site, meter, metres = pairs_within(site_xy, meter_xy, self.reach, geographic)
        return Links(site, meter, np.multiply(metres, self.cost_per_metre, out=metres), shape)

    def along(self, cables: Cables) -> Links:
        """The links over the shortest paths of cable."""
        shape = len(cables.site_node), len(cables.meter_node)
        self.check_limited(*shape, int(cables.sites_connected().sum()))
        if self.nearest:
            return self.among(cables.pairs_around(self.nearest, self.reach), shape)
        return self.among(cables.pairs_within(self.reach), shape)

    def among(self, pairs: Pairs, shape: tuple[int, int], cost: Floats | None = None) -> Links:
        """Those of the pairs that the limits allow, at their own cost or else by the metre."""
        (site, meter, metres), kept = pairs, self.allowed(pairs)
        priced = self.cost_per_metre * metres[kept] if cost is None else cost[kept]
        return Links(site[kept], meter[kept], priced, shape)

    def allowed(self, pairs: Pairs) -> Ints:
        """The indices of the pairs that the limits allow."""
        site, meter, metres = pairs
        kept = np.flatnonzero(metres <= self.reach)
        if self.nearest:
            kept = kept[np.lexsort((site[kept], metres[kept], meter[kept]))]
            rank = np.arange(len(kept)) - np.searchsorted(meter[kept], meter[kept])
            kept = kept[rank < min(self.nearest, len(kept))]
        return kept


def straight_metres(origins: Floats, targets: Floats, geographic: bool) -> Floats:
    """The metres from each origin to the target in the same row."""
    if not geographic:
        return np.linalg.norm(origins - targets, axis=-1)
    chord = np.linalg.norm(on_globe(origins) - on_globe(targets), axis=-1)
    return 2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / (2 * EARTH_RADIUS), 1.0))


def _nearest_points(
    site_xy: Floats, meter_xy: Floats, count: int, geographic: bool
) -> tuple[Ints, Ints]:
    from scipy.spatial import KDTree

    sites, meters = (on_globe(xy) if geographic else xy for xy in (site_xy, meter_xy))
    _, site = KDTree(sites).query(meters, count)
    return site.ravel(), np.repeat(np.arange(len(meters)), count)
