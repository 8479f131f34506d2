"""Checks on coordinates that are valid as numbers, but unlikely to be what the user meant."""

from typing import Any

import numpy as np

from apenv.errors import InputError, unknown
from apenv.formats import doubts
from apenv.formats.importers.linking import straight_metres
from apenv.problem.arrays import Floats, Mask, frozen_floats
from apenv.problem.pricing import backhaul_costs

SYSTEMS = ("xy", "lonlat")
# A point is far off when it is this many times as far from a network's middle as the network's
# typical point, and at least the metres below. Exchanged axes are suspected sooner.
_FAR_TIMES, _FAR_METRES, _EXCHANGED_METRES = 20, 50_000.0, 2000.0


def check_system(coordinates: str | None) -> None:
    """Refuse an unknown kind of coordinates."""
    if coordinates is not None and coordinates not in SYSTEMS:
        raise unknown("kind of coordinates", coordinates, SYSTEMS)


def could_be_degrees(points: Floats) -> Mask:
    """For each point, whether it is in the range of a longitude and a latitude."""
    return np.asarray((np.abs(points) <= (180, 90)).all(axis=-1))


def at_null_island(points: Floats, geographic: bool) -> Mask:
    """The points at 0,0 while the rest are far away: that is how programs write "no place"."""
    zero = np.asarray(~points.any(axis=1))
    if (~zero).sum() < 2 or not zero.any():
        return np.zeros(len(points), bool)
    return zero & (_displacement(np.zeros((1, 2)), points[~zero], geographic) is not None)


def warn_if_apart(site_xy: Floats, meter_xy: Floats, geographic: bool) -> None:
    """Warn where the sites lie nowhere near the meters."""
    if cause := _displacement(site_xy, meter_xy, geographic):
        doubts.warn(f"the sites are far from the meters: {cause}")


def fibre_costs(
    site_xy: Floats | None,
    meter_xy: Floats | None,
    control_centre: Any,
    geographic: bool,
    fibre_cost: float | None,
) -> Floats | float:
    """The cost of each site's fibre, with a warning where the centre is idle or misplaced."""
    if site_xy is None or meter_xy is None:
        if control_centre is not None or fibre_cost:
            raise InputError("a control centre and its fibre need an input with coordinates")
        return 0.0
    if control_centre is not None:
        centre = frozen_floats("control_centre", control_centre, (2,), signed=True)
        if geographic and not could_be_degrees(centre):
            raise InputError(
                "the control centre must be a longitude within ±180 and then a latitude within "
                f"±90, got {centre[0]:g},{centre[1]:g}"
            )
        if fibre_cost is None:
            doubts.warn("the control centre adds no cost without --fibre-cost")
        if cause := _displacement(centre[None], np.vstack([site_xy, meter_xy]), geographic):
            doubts.warn(f"the control centre is far from the network: {cause}")
    rate = 0.0 if fibre_cost is None else fibre_cost
    return backhaul_costs(site_xy, control_centre, rate, geographic)


def _displacement(points: Floats, network: Floats, geographic: bool) -> str | None:
    """Words for how far the points are from the network, if that is too far to be meant."""

    def metres(origins: Floats, target: Floats) -> float:
        return float(np.median(straight_metres(origins, target[None], geographic)))

    own, middle = (np.quantile(xy, 0.5, axis=0, method="lower") for xy in (points, network))
    spread = max(metres(points, own), metres(network, middle))
    gap, exchanged = metres(own[None], middle), metres(own[None, ::-1], middle)
    if gap > max(_FAR_TIMES / 4 * spread, _EXCHANGED_METRES, 4 * exchanged):
        axes = "longitude and latitude" if geographic else "x and y"
        return f"{gap / 1000:,.0f} km; are {axes} swapped? They are read in that order"
    if gap > max(_FAR_TIMES * spread, _FAR_METRES):
        return f"{gap / 1000:,.0f} km; are both in the same coordinates?"
    return None
