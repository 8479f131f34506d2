"""Distances between points."""

import numpy as np

from apenv.errors import InputError
from apenv.problem.arrays import Floats, Ints
from apenv.problem.limits import MAX_LINKS, check_size

EARTH_RADIUS = 6_371_008.8
# Up to this many pairs, measuring them all is quicker than a spatial index.
_FEW_PAIRS = 250_000
_ORIGINS_AT_A_TIME = 2048
_SAMPLE = 1000


def distances(origins: Floats, targets: Floats, geographic: bool = False) -> Floats:
    """Metres from each origin to each target: straight, or on a great circle if `geographic`."""
    if geographic:
        origins, targets = on_globe(origins), on_globe(targets)
    # Only correctly rounded operations, so that generated instances agree on every machine.
    squares, offset = (np.empty((len(origins), len(targets))) for _ in range(2))
    for axis, positions in enumerate(np.ascontiguousarray(targets.T)):
        np.subtract(origins[:, axis, None], positions, out=offset)
        np.square(offset, out=offset if axis else squares)
        if axis:
            squares += offset
    return _metres(squares, geographic)


def pairs_within(
    origins: Floats, targets: Floats, reach: float, geographic: bool = False
) -> tuple[Ints, Ints, Floats]:
    """The origin, target and metres of each pair within `reach`, by origin and then by target.

    The metres are those of `distances` to the last bit, but no matrix is formed.
    """
    if len(origins) * len(targets) <= _FEW_PAIRS or reach < 0:
        metres = distances(origins, targets, geographic) if reach >= 0 else np.empty((0, 0))
        origin, target = np.nonzero(metres <= reach)
        return origin, target, metres[origin, target]
    from scipy.spatial import KDTree

    if geographic:
        origins, targets = on_globe(origins), on_globe(targets)
    # A chord is shorter than its arc, and the index may round differently: so it finds too many.
    radius, index = reach * (1 + 1e-9) + 1e-6, KDTree(targets)
    found = []
    for first in range(0, len(origins), _ORIGINS_AT_A_TIME):
        block = KDTree(origins[first : first + _ORIGINS_AT_A_TIME])
        near = block.sparse_distance_matrix(index, radius, output_type="ndarray")
        pairs = np.sort((near["i"] + first) * len(targets) + near["j"])
        origin, target = np.divmod(pairs, len(targets))
        squares = sum(np.square(origins[origin] - targets[target]).T)
        metres = _metres(np.asarray(squares), geographic)
        kept = metres <= reach
        found.append((origin[kept], target[kept], metres[kept]))
    origin, target, metres = map(np.concatenate, zip(*found, strict=True))
    return origin, target, metres


def check_pairs(sites: Floats, meters: Floats, reach: float, geographic: bool = False) -> None:
    """Refuse at once where far too many pairs are within `reach`."""
    check_size(len(sites), len(meters), estimate_pairs(sites, meters, reach, geographic))


def estimate_pairs(sites: Floats, meters: Floats, reach: float, geographic: bool = False) -> int:
    """All pairs or, if those are too many, about as many as are in reach of a sample of meters."""
    links = len(sites) * len(meters)
    if links > MAX_LINKS and reach < np.inf:
        from scipy.spatial import KDTree

        sample = meters[:: max(len(meters) // _SAMPLE, 1)]
        points = (on_globe(xy) if geographic else xy for xy in (sites, sample))
        counts = KDTree(next(points)).query_ball_point(next(points), reach, return_length=True)
        links = int(0.9 * counts.mean() * len(meters))
    return links


def _metres(squares: Floats, geographic: bool) -> Floats:
    """From squared straight distances, in place."""
    metres = np.sqrt(squares, out=squares)
    if geographic:
        np.minimum(np.divide(metres, 2 * EARTH_RADIUS, out=metres), 1.0, out=metres)
        np.multiply(np.arcsin(metres, out=metres), 2 * EARTH_RADIUS, out=metres)
    return metres


def on_globe(lonlat: Floats) -> Floats:
    """Longitudes and latitudes as points in space, in metres."""
    lon, lat = np.radians(lonlat).T
    directions = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return EARTH_RADIUS * np.column_stack(directions)


def check_lonlat(name: str, places: Floats) -> None:
    """Refuse points that are not a longitude and a latitude."""
    if (np.abs(places) > (180, 90)).any():
        raise InputError(f"{name} must hold longitudes within ±180 and latitudes within ±90")
