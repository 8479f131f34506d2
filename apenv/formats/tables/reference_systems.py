"""Whether coordinates are degrees, by the system that a file names and by the numbers."""

import re
import warnings
from typing import Any

import numpy as np

from apenv.formats.documents import folded
from apenv.formats.tables.schema import Reading
from apenv.problem.arrays import Floats

_IN_DEGREES = re.compile(r"^$|CRS:?8[34]$|WGS ?84$|EPSG:4\d{3}$", re.IGNORECASE)
_WEB_MERCATOR, _MERCATOR_RADIUS = re.compile(r"\D(3857|900913|102100)$"), 6_378_137.0
# Points this many degrees apart are more probably a sketch in metres than a network.
_WIDEST_DEGREES = 20


def system_name(crs: Any) -> str:
    """The name in a member "crs", which GeoJSON could have until 2016, and often still has."""
    properties = folded(crs.get("properties")) if isinstance(crs, dict) else {"name": crs}
    name = properties.get("name") or properties.get("code") if isinstance(properties, dict) else ""
    text = f"EPSG:{name}" if isinstance(name, int) else str(name or "")[:200]
    code = re.search(r"EPSG\D+(?:[\d.]+\D)?(\d+)$", text, re.IGNORECASE)
    return f"EPSG:{code[1]}" if code else text


def understood(points: Floats, system: str, source: str, reading: Reading) -> tuple[Floats, bool]:
    """The points, and whether they are degrees. GeoJSON's should be, but many files' are not."""
    if _WEB_MERCATOR.search(system) and reading.coordinates != "xy":
        # Its metres are true only at the equator.
        east, north = (points / _MERCATOR_RADIUS).T
        return np.degrees(np.column_stack([east, np.arctan(np.sinh(north))])), True
    if reading.coordinates:
        return points, reading.coordinates == "lonlat"
    # Each country has systems of degrees of its own, too many to list.
    if reading.unit is None and look_like_degrees(points):
        return points, True

    doubt = ""
    in_range = np.abs(points).max(axis=1) <= 180
    if in_degrees := bool(_IN_DEGREES.search(system) and in_range.mean() >= 0.5):
        span = np.ptp(points, axis=0).max()
        if not system and span > _WIDEST_DEGREES and (np.abs(points) <= (180, 90)).all():
            doubt = f"read as degrees, but span {span:.0f}; if they are not, add --coordinates xy"
    elif reading.unit is None:
        named = f"in {system!r:.60}" if system else "not degrees"
        doubt = f"{named}, and are read as metres; say with --unit m or --unit ft"
    if doubt:
        warnings.warn(f"{source}: the coordinates are {doubt}", stacklevel=2)
    return points, in_degrees


def look_like_degrees(points: Floats) -> bool:
    """Whether most points are small fractions, closer together than meters can be."""
    placed = points[points.any(axis=1)]
    small = placed[(np.abs(placed) <= 180).all(axis=1)]
    if len(small) <= len(placed) / 2:
        return False
    middle = np.median(small, axis=0)
    spread = np.median(np.abs(small - middle).max(axis=1))
    # A whole country spans some degrees, but nobody measures metres to four places.
    precise = np.mean(small != small.round(3)) > 0.5 and spread < np.abs(middle).max() / 5
    return bool(precise or (spread < 1 and (small % 1).any()))
