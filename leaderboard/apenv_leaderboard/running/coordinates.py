"""The coordinates that a row carries, so that a report can draw its plan."""

import numpy as np

from apenv import Instance
from apenv_leaderboard.row import Coordinates

# A larger instance is a blur in a report's small map, so it shows a district instead.
_MOST_METERS = 10_000


def layout_of(instance: Instance) -> Coordinates | None:
    """All of the instance or, if it is large, a square district near its middle."""
    if instance.site_xy is None or instance.meter_xy is None:
        return None
    stretch = np.cos(np.radians(instance.meter_xy[:, 1].mean())) if instance.geographic else 1.0
    site_xy, meter_xy = instance.site_xy * (stretch, 1), instance.meter_xy * (stretch, 1)
    district = {}
    if instance.n_meters > _MOST_METERS:
        # Not at the top, since every worker imports this module and none needs matplotlib.
        from apenv.harness.pictures import central_district

        meters = central_district(meter_xy)
        start, other, _ = instance.links.by_meter
        sites = np.unique(np.concatenate([other[start[m] : start[m + 1]] for m in meters]))
        site_xy, meter_xy = site_xy[sites], meter_xy[meters]
        district = {"site_indices": sites.tolist(), "meter_indices": meters.tolist()}
    points = np.vstack([site_xy, meter_xy])
    framed = meter_xy if district else points
    scaled = 1000 * (points - framed.min(axis=0)) / (np.ptp(framed, axis=0).max() or 1)
    grid = np.rint(scaled.clip(-1e6, 1e6)).astype(int).tolist()
    return Coordinates(sites=grid[: len(site_xy)], meters=grid[len(site_xy) :], **district)
