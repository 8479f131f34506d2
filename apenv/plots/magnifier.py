"""A city's most crowded district, magnified in a corner of its map."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from scipy.spatial import KDTree

from apenv.plots.layers import BLURRED, draw_map
from apenv.problem.arrays import Floats, Ints, Mask

_DISTRICT_APS = 40
# The inset's side, and its distance from the frame, as shares of the map's.
_SIDE, _MARGIN = 0.37, 0.01
# A district that would grow by less than this is not worth an inset.
_LEAST_GROWTH = 2.0


def magnify(
    axes: Axes,
    site_xy: Floats,
    meter_xy: Floats,
    assignment: Ints,
    open_mask: Mask,
    routes: list[Floats] | None,
    *,
    fallback: int | None,
    existing: Mask | None,
) -> None:
    """Add an inset to what `draw_map` drew. It covers meters only where the map is a blur."""
    aps = site_xy[open_mask & (np.arange(len(site_xy)) != fallback)]
    corner, covered = _emptiest_corner(meter_xy)
    if len(aps) < _DISTRICT_APS or (covered and len(meter_xy) <= BLURRED):
        return
    stretch = np.array([1.0, float(axes.get_aspect())])
    radii = KDTree(aps * stretch).query(aps * stretch, [_DISTRICT_APS], p=np.inf)[0].ravel()
    centre, half = aps[radii.argmin()], radii.min() / stretch
    if not half.all() or (2 * half * _LEAST_GROWTH > _SIDE * np.ptp(meter_xy, axis=0)).all():
        return

    def inside(points: Floats) -> Mask:
        return (np.abs(points - centre) <= half).all(axis=1)

    linked = assignment != fallback
    meters = np.flatnonzero(inside(meter_xy) | (inside(site_xy)[assignment] & linked))
    inset = axes.inset_axes((*corner, _SIDE, _SIDE), xticks=[], yticks=[])
    own = meter_xy[meters], assignment[meters], open_mask, routes and [routes[m] for m in meters]
    (left, bottom), (right, top) = centre - half, centre + half
    inset.set(xlim=(left, right), ylim=(bottom, top))
    draw_map(inset, site_xy, *own, fallback=fallback, existing=existing)
    for line in inset.lines:
        line.set(label="_not in the key", rasterized=True)
    inset.set_aspect(axes.get_aspect(), adjustable="box", anchor=tuple(np.round(corner)))
    axes.indicate_inset_zoom(inset, edgecolor="black", alpha=0.6, linewidth=1.0)


def _emptiest_corner(meter_xy: Floats) -> tuple[tuple[float, float], int]:
    """Where an inset would start, and how many meters it would cover."""
    # A map leaves a margin of a twentieth on each side.
    shares = (0.05 + (meter_xy - meter_xy.min(axis=0)) / np.ptp(meter_xy, axis=0)) / 1.1
    covered = {
        (x, y): int(((shares >= (x, y)) & (shares <= (x + _SIDE, y + _SIDE))).all(axis=1).sum())
        for x, y in itertools.product((1 - _SIDE - _MARGIN, _MARGIN), repeat=2)
    }
    return min(covered.items(), key=lambda corner: corner[1])
