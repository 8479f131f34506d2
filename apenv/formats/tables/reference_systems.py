"""Reference systems: which one a table is in, and the way from it to longitude and latitude."""

import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from apenv.errors import InputError, import_extra, listing
from apenv.formats.tables.schema import Reading
from apenv.problem.arrays import Floats

_WGS84 = re.compile(r"CRS:?8[34]$|^WGS ?84$|^EPSG:4326$", re.IGNORECASE)
_WEB_MERCATOR = re.compile(r"^\D+(3857|900913|102100)$")
_MERCATOR_RADIUS = 6_378_137.0
# Points this many degrees apart are more probably a sketch in metres than a network.
_WIDEST_DEGREES = 20
# A map that is truer than this beats the sphere on which degrees are measured.
_TRUE_TO = 0.003
# How many degrees beyond the area of its system a place may lie without a warning.
_BEYOND_AREA = 5.0


@dataclass(frozen=True)
class System:
    """`metres` is the length of its unit, and `None` for degrees. `crs` is pyproj's, if needed."""

    name: str = field(compare=False)
    metres: float | None
    crs: Any = None

    def to_degrees(self, points: Floats) -> Floats:
        """The longitudes and latitudes, in WGS 84, of points in this system's own unit."""
        if self.crs is not None:
            found = np.column_stack(self._transformer.transform(*points.T))
        elif self.metres:
            east, north = (points / _MERCATOR_RADIUS).T
            with np.errstate(over="ignore"):
                found = np.degrees(np.column_stack([east, np.arctan(np.sinh(north))]))
        else:
            return points
        for x, y in points[~(np.abs(found) <= (180, 90)).all(axis=1)][:1]:
            raise InputError(f"{x:.10g},{y:.10g} is no place in {self.name}; check it, or --crs")
        return found

    def agrees_with(self, metres: float | None) -> bool:
        """Whether its unit is about so many metres, as either kind of foot is for the other."""
        return bool(self.metres and metres and abs(metres / self.metres - 1) < 1e-4)

    def is_true(self, points: Floats) -> bool:
        """Whether distances among these points can be measured without leaving the system."""
        if self.crs is None or self.metres is None:
            return self.metres is None and (self.crs is None or _in_plain_degrees(self.crs))
        corners = np.quantile(points, [0, 0.5, 1], axis=0).repeat(2, axis=0)
        steps = corners + np.tile(np.eye(2), (3, 1)) * 100 / self.metres
        ground = self.crs.get_geod().inv(*self.to_degrees(corners).T, *self.to_degrees(steps).T)[2]
        return bool(np.abs(ground / 100 - 1).max() <= _TRUE_TO)

    def doubt(self, points: Floats) -> str:
        """Words for how the points lie far outside the area that the system is made for, if so."""
        if not (area := self.metres and self.crs and self.crs.area_of_use):
            return ""
        east, north = self.to_degrees(np.median(points, axis=0)[None])[0]
        width = (area.east - area.west) % 360 or 360
        beside = (east - area.west + _BEYOND_AREA) % 360 > width + 2 * _BEYOND_AREA
        if beside or not area.south - _BEYOND_AREA < north < area.north + _BEYOND_AREA:
            place = f"at longitude {east:.1f} and latitude {north:.1f}"
            return f"the places lie {place}, far outside the area of {self.name}; check --crs"
        return ""

    @cached_property
    def _transformer(self) -> Any:
        pyproj = import_extra("pyproj", "gis")
        # PROJ may be set to download the grids of a datum, and decides on that here.
        online = pyproj.network.is_network_enabled()
        pyproj.network.set_network_enabled(False)
        try:
            return pyproj.Transformer.from_crs(self.crs, "OGC:CRS84", always_xy=True)
        except pyproj.exceptions.ProjError:
            raise InputError(
                f"there is no way from {self.name} to longitude and latitude"
            ) from None
        finally:
            pyproj.network.set_network_enabled(online)


WGS84, WEB_MERCATOR = System("WGS 84", None), System("Web Mercator", 1.0)


def system_named(name: str) -> System:
    """The system of a code, an address with a code, or a definition. Most need the `gis` extra."""
    name = _plain_name(name)
    if _WGS84.search(name) or _WEB_MERCATOR.search(name):
        return WGS84 if _WGS84.search(name) else WEB_MERCATOR
    pyproj = import_extra("pyproj", "gis")
    try:
        crs = pyproj.CRS.from_user_input(name).to_2d()
    except (pyproj.exceptions.CRSError, ValueError):
        raise InputError(f"{name!r:.60} is no known reference system, such as EPSG:25832") from None
    if not (crs.is_projected or crs.is_geographic):
        raise InputError(f"{crs.name!r:.60} has no place on a map of the Earth")
    metres = crs.axis_info[0].unit_conversion_factor if crs.is_projected else None
    return System(name if len(name) < 30 else repr(crs.name), metres, crs)


def one_system(names: Iterable[str]) -> str:
    """The system that the rows of a table name, if any do."""
    found = sorted({_plain_name(name) for name in set(names)} - {""})
    if len(found) > 1:
        several = listing([f"{name:.30}" for name in found])
        raise InputError(f"its rows are in several reference systems ({several}); export it in one")
    return "".join(found)


def system_of(points: Floats, stated: str, source: str, reading: Reading) -> System | None:
    """The system that the file has `stated` or the user has given, if these points can be in it."""

    def warn(doubt: str) -> None:
        warnings.warn(f"{source}: {doubt}", stacklevel=3)

    given = reading.crs
    if stated and not (given and reading.crs_is_own):
        try:
            system = system_named(stated)
        except InputError as error:
            system = given
            if given or reading.coordinates or not look_like_degrees(points):
                warn(f"its reference system {stated!r:.60} is not used: {error}")
        if given and system != given:
            advice = f"insist with --crs TABLE={given.name}"
            warn(f"--crs is not used, since the file names its own; {advice}")
    elif (system := given) and stated and _plain_name(stated) != given.name:
        warn(f"--crs takes the place of the file's own {stated!r:.60}")
    if system is None or reading.coordinates == ("lonlat" if system.metres else "xy"):
        return None
    if system.metres and reading.unit is None and look_like_degrees(points):
        if stated or reading.crs_is_own:
            warn(f"{system.name} is not used, since the coordinates are degrees")
        return None
    if system.metres is None and not _mostly_small(points) and not reading.coordinates:
        if stated or reading.crs_is_own:
            warn(f"{system.name} is not used, since the coordinates are too large for degrees")
        return None
    return system


def in_degrees(points: Floats, expected: bool, source: str, reading: Reading) -> bool:
    """Whether a layer's points are degrees, where it has no system to go by.

    They are `expected` to be in GeoJSON, though in many such files they are not.
    """
    if reading.coordinates:
        return reading.coordinates == "lonlat"
    alike, doubt = reading.unit is None and look_like_degrees(points), ""
    if degrees := alike or (expected and _mostly_small(points)):
        span = np.ptp(points, axis=0).max()
        if not alike and span > _WIDEST_DEGREES and (np.abs(points) <= (180, 90)).all():
            doubt = f"read as degrees, but span {span:.0f}; if they are not, add --coordinates xy"
    elif reading.unit is None:
        doubt = "in no known system, and are read as metres; say with --crs, --unit m or --unit ft"
    if doubt:
        warnings.warn(f"{source}: the coordinates are {doubt}", stacklevel=2)
    return degrees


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


def _mostly_small(points: Floats) -> bool:
    return bool((np.abs(points).max(axis=1) <= 180).mean() >= 0.5)


def _in_plain_degrees(crs: Any) -> bool:
    return bool(crs.axis_info[0].unit_name.lower().startswith("degree"))


def _plain_name(name: str) -> str:
    text = name.strip()
    code = re.fullmatch(
        r"(?:[^\[+]*EPSG\D+(?:[\d.]+\D)?|SRID=)?(\d+)(\.0|/\D\w*)?/?", text, re.IGNORECASE
    )
    # Spatial databases write 0 for none.
    return (f"EPSG:{code[1]}" if code[1].strip("0") else "") if code else text
