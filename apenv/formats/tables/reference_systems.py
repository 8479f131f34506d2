"""Reference systems: which one a table is in, and the way from it to longitude and latitude."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from apenv.errors import InputError, import_extra, listing
from apenv.formats import doubts
from apenv.formats.tables.schema import Reading
from apenv.problem.arrays import Floats

# These two need no PROJ, and so no extra.
_WGS84 = re.compile(r"([^,+\[]*\W)?CRS:?8[34]|WGS ?84|EPSG:4326", re.IGNORECASE)
_WEB_MERCATOR = re.compile(r"[^\d+\[]+(3857|900913|102100)")
# One code, alone or at the end of an address. A compound system has two, and is left to PROJ.
_CODE = re.compile(
    r"(?:[^\[+,&]*(?P<authority>EPSG|ESRI)[^\d\[+,&]+(?:[\d.]+[:/])?|SRID=)?"
    r"(?P<code>\d+)(\.0|/\D\w*)?/?",
    re.IGNORECASE,
)
_MERCATOR_RADIUS = 6_378_137.0
# Points this many degrees apart are more probably a sketch in metres than a network.
_WIDEST_DEGREES = 20
# A map that is truer than this beats the sphere on which degrees are measured.
_TRUE_TO = 0.003
# How many degrees beyond the area of its system a place may lie without a warning. The second holds
# where the place would be inside with its axes exchanged.
_BEYOND_AREA, _JUST_BEYOND = 5.0, 0.1


@dataclass(frozen=True)
class System:
    """`metres` is the length of its unit, and `None` for degrees. `crs` is pyproj's, if needed."""

    name: str = field(compare=False)
    metres: float | None
    crs: Any = None

    @property
    def is_local(self) -> bool:
        """Whether it is a site's own grid, which has a unit but no place on the Earth."""
        return self.crs is not None and self.crs.is_engineering

    def to_degrees(self, points: Floats) -> Floats:
        """The longitudes and latitudes, in WGS 84, of points in this system's own unit."""
        found = self._transformed(points)
        if not (on_earth := (np.abs(found) <= (180, 90)).all(axis=1)).all():
            x, y = points[on_earth.argmin()]
            hint = "are x and y exchanged?" if self.is_exchanged(points) else "check it, or --crs"
            raise InputError(f"{x:.10g},{y:.10g} is no place in {self.name}; {hint}")
        return found

    def _transformed(self, points: Floats) -> Floats:
        if self.crs is not None:
            return np.column_stack(self._transformer.transform(*points.T))
        if self.metres is None:
            return points
        east, north = (points / _MERCATOR_RADIUS).T
        with np.errstate(over="ignore"):
            return np.degrees(np.column_stack([east, np.arctan(np.sinh(north))]))

    def agrees_with(self, metres: float | None) -> bool:
        """Whether its unit is about so many metres, as either kind of foot is for the other."""
        return bool(self.metres and metres and abs(metres / self.metres - 1) < 1e-4)

    def is_true(self, points: Floats) -> bool:
        """Whether distances among these points can be measured without leaving the system."""
        if self.is_local:
            return True
        if self.crs is None or self.metres is None:
            return self.metres is None and (self.crs is None or _in_plain_degrees(self.crs))
        corners = np.quantile(points, [0, 0.5, 1], axis=0).repeat(2, axis=0)
        steps = corners + np.tile(np.eye(2), (3, 1)) * 100 / self.metres
        ground = self.crs.get_geod().inv(*self.to_degrees(corners).T, *self.to_degrees(steps).T)[2]
        return bool(np.abs(ground / 100 - 1).max() <= _TRUE_TO)

    def doubt(self, points: Floats) -> str:
        """Words for how the points lie outside the area that the system is made for, if they do."""
        middle = np.median(points, axis=0)
        east, north = self._transformed(middle[None])[0]
        place = f"the places lie at longitude {east:.1f} and latitude {north:.1f}"
        if self.is_exchanged(points):
            return (
                f"{place}, outside the area of {self.name}, but would be inside with the two axes "
                "exchanged; east is read first"
            )
        if self.metres and not self._covers(middle, _BEYOND_AREA):
            return f"{place}, far outside the area of {self.name}; check --crs"
        return ""

    def is_exchanged(self, points: Floats) -> bool:
        """Whether the points are in the system's area only if x is taken for y."""
        middle = np.median(points, axis=0)
        return not self._covers(middle, _JUST_BEYOND) and self._covers(middle[::-1], _JUST_BEYOND)

    def _covers(self, point: Floats, margin: float) -> bool:
        """Whether the point is within so many degrees of the system's area, if that is known."""
        if not (area := self._area):
            return True
        east, north = self._transformed(point[None])[0].tolist()
        width = (area.east - area.west) % 360 or 360
        beside = (east - area.west + margin) % 360 > width + 2 * margin
        return not beside and area.south - margin < north < area.north + margin

    @cached_property
    def _area(self) -> Any:
        """A .prj does not state its area, so that is looked up in PROJ's register."""
        if self.crs is None or self.crs.area_of_use:
            return self.crs and self.crs.area_of_use
        own = self.crs.source_crs if self.crs.is_bound else self.crs
        # PROJ is unsure of a match whose axes are in another order, as Esri's often are.
        for match in own.list_authority(min_confidence=25):
            known = import_extra("pyproj", "gis").CRS.from_authority(match.auth_name, match.code)
            if match.confidence >= 70 or known.name == own.name:
                return known.area_of_use
        return None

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
    """The horizontal part of the system of a code, an address or a definition, as PROJ reads it."""
    name = _plain_name(name)
    if _WGS84.fullmatch(name):
        return WGS84
    if _WEB_MERCATOR.fullmatch(name):
        return WEB_MERCATOR
    crs = _from_proj(name)
    if not (crs.is_projected or crs.is_geographic or crs.is_engineering):
        raise InputError(f"the {crs.type_name} {crs.name!r:.60} has no place on a map of the Earth")
    metres = None if crs.is_geographic else crs.axis_info[0].unit_conversion_factor
    return System(name if len(name) < 30 else repr(crs.name), metres, crs)


def _from_proj(name: str) -> Any:
    pyproj = import_extra("pyproj", "gis")
    # Map servers and databases pass Esri's codes off as EPSG's. The two share no number.
    for spelling in dict.fromkeys([name, re.sub(r"^EPSG(?=:\d+$)", "ESRI", name)]):
        with suppress(pyproj.exceptions.CRSError, ValueError):
            return pyproj.CRS.from_user_input(spelling).to_2d()
    raise InputError(f"{name!r:.60} is no known reference system, such as EPSG:25832")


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
        doubts.warn(doubt, source)

    given = reading.crs
    if stated and not (given and reading.crs_is_own):
        try:
            system = system_named(stated)
        except InputError as error:
            system = given
            if given or reading.coordinates or not look_like_degrees(points):
                warn(f"its reference system {stated!r:.60} is not used: {error}")
        if given and system and system.is_local:
            # Programs write a local grid where they know no better, as for a drawing.
            warn(f"--crs takes the place of its local grid {system.name}")
            system = given
        if given and system != given:
            advice = f"insist with --crs TABLE={given.name}"
            warn(f"--crs is not used, since the file names its own; {advice}")
    elif (system := given) and stated and _plain_name(stated) != given.name:
        warn(f"--crs takes the place of the file's own {stated!r:.60}")
    if system is None or reading.coordinates == ("lonlat" if system.metres else "xy"):
        return None
    if system.is_local:
        return system
    if system.metres and reading.unit is None and look_like_degrees(points):
        if stated or reading.crs_is_own:
            warn(f"{system.name} is not used, since the coordinates are degrees")
        return None
    if system.metres is None and not _mostly_small(points) and not reading.coordinates:
        if stated or reading.crs_is_own:
            warn(f"{system.name} is not used, since the coordinates are too large for degrees")
        return None
    return system


def warn_of_no_system(source: str) -> None:
    """A GIS's numbers are in some system, even where the file does not say which."""
    words = "in no known system, and are read as metres; say with --crs, --unit m or --unit ft"
    doubts.warn(f"the coordinates are {words}", source)


def in_degrees(points: Floats, expected: bool, source: str, reading: Reading) -> bool:
    """Whether a layer's points are degrees, where it has no system to go by.

    They are `expected` to be in GeoJSON, though in many such files they are not.
    """
    if reading.coordinates:
        return reading.coordinates == "lonlat"
    if reading.unit is None and look_like_degrees(points):
        return True
    if not (expected and _mostly_small(points)):
        return False
    span = np.ptp(points, axis=0).max()
    if span > _WIDEST_DEGREES and (np.abs(points) <= (180, 90)).all():
        doubt = f"read as degrees, but span {span:.0f}; if they are not, add --coordinates xy"
        doubts.warn(f"the coordinates are {doubt}", source)
    return True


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
    """A single code as AUTHORITY:NUMBER, and anything else in a form that PROJ takes."""
    text = name.strip().removeprefix("ESRI::") if "[" in name else name.strip()
    # In OGC's address of a compound system, the horizontal part comes first.
    if compound := re.search(r"crs-compound\?1=([^&]*)", text):
        text = compound[1]
    if not (found := _CODE.fullmatch(text)):
        return text
    if not found["code"].strip("0"):  # Spatial databases write 0 for none.
        return ""
    return f"{(found['authority'] or 'EPSG').upper()}:{found['code']}"
