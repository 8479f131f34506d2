"""The swaps on offer: for each site, its nearest neighbours."""

import numpy as np

from apenv.kernels.jit import kernel
from apenv.problem.arrays import Floats, Ints
from apenv.problem.geometry import on_globe
from apenv.problem.instance import Instance

# Without coordinates, a site's whereabouts are told by this many of its cheapest meters.
_HOME_METERS = 4
_FEW_SITES = 500
_NO_ALARM = np.zeros(1, np.int64)


def nearest_sites(instance: Instance, count: int, alarm: Ints = _NO_ALARM) -> Ints:
    """For each site, up to `count` other sites, nearest first. It gives up on the alarm."""
    sites = instance.n_sites
    count = min(count, sites - 1)
    nearest = np.zeros((sites, count), np.int64)
    if count and instance.site_xy is not None and instance.cables is None:
        points = on_globe(instance.site_xy) if instance.geographic else instance.site_xy.copy()
        axis = int(np.ptp(points, axis=0).argmax()) if sites > _FEW_SITES else 0
        _fill_nearest(points, axis, points[:, axis].argsort(), nearest, np.zeros(count), alarm)
    elif count:
        for site in range(sites):
            if alarm[0]:
                break
            rivals = _rivals(instance, site, count + 1)
            nearest[site] = rivals[rivals != site][:count]
    return nearest


@kernel
def _fill_nearest(
    points: Floats, along: int, order: Ints, nearest: Ints, squares: Floats, alarm: Ints
) -> None:
    """Look outwards from each point, in `order` along one axis, until that alone is too far.

    Compiled because every reset needs it: a k-d tree's overhead would dominate it.
    """
    for rank, site in enumerate(order):
        if alarm[0]:
            return
        squares[:] = np.inf
        for step in range(1, len(order)):
            hopeful = False
            for other_rank in (rank - step, rank + step):
                if not 0 <= other_rank < len(order):
                    continue
                other, square = order[other_rank], 0.0
                if (points[site, along] - points[other, along]) ** 2 <= squares[-1]:
                    hopeful = True
                for axis in range(points.shape[1]):
                    square += (points[site, axis] - points[other, axis]) ** 2
                place = len(squares)
                while place > 0 and (square, other) < (
                    squares[place - 1],
                    nearest[site, place - 1],
                ):
                    place -= 1
                    if place + 1 < len(squares):
                        squares[place + 1] = squares[place]
                        nearest[site, place + 1] = nearest[site, place]
                    squares[place], nearest[site, place] = square, other
            if not hopeful:
                break


def _rivals(instance: Instance, site: int, count: int) -> Ints:
    """At least `count` sites, by what they would charge the meters that this one serves best."""
    links = instance.links
    own = slice(*links.by_site.start[site : site + 2])
    meters = links.by_site.other[own]
    per_unit = links.cost[own] / np.maximum(instance.demand[meters], 1e-100)
    others = np.setdiff1d(
        np.arange(min(2 * _HOME_METERS, instance.n_meters)), meters[: 2 * _HOME_METERS]
    )
    home = np.append(meters[np.argsort(per_unit, kind="stable")], others)[:_HOME_METERS]
    start, reached, _ = links.by_meter
    rivals = np.unique(
        np.concatenate([np.arange(count), *(reached[start[m] : start[m + 1]] for m in home)])
    )
    # Finite, so that reaching more of those meters counts for something.
    charges = np.minimum(links.cost_of(rivals[:, None], home), 1e100)
    return rivals[np.argsort(charges.sum(axis=1), kind="stable")]
