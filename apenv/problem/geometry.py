"""Distances between points."""

import numpy as np

from apenv.errors import InputError
from apenv.problem.arrays import Floats

EARTH_RADIUS = 6_371_008.8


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
    metres = np.sqrt(squares, out=squares)
    if geographic:
        half_chord = np.minimum(metres / (2 * EARTH_RADIUS), 1.0, out=offset)
        np.multiply(np.arcsin(half_chord, out=offset), 2 * EARTH_RADIUS, out=metres)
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
