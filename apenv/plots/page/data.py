"""What the page's scripts know of a plan: a list for each property of its sites and meters."""

from typing import Any

import numpy as np

from apenv.plots.colours import PALETTE, site_colours
from apenv.problem.arrays import Floats, Ints
from apenv.problem.geometry import EARTH_RADIUS
from apenv.problem.instance import Instance
from apenv.problem.plans.failures import without_second_ap
from apenv.problem.plans.roles import Roles
from apenv.problem.plans.routes import Routes
from apenv.problem.verification import verify


def page_data(instance: Instance, plan: Ints) -> dict[str, Any]:
    """The plan as JSON values. The fallback is left out of the sites, and its meters have −1."""
    roles, routes = Roles.of(instance, plan), Routes(instance, plan)
    sites = np.flatnonzero(np.arange(instance.n_sites) != instance.fallback)
    role = np.full(instance.n_sites, "closed")
    role[roles.new], role[roles.kept], role[roles.unused] = "new", "kept", "unused"
    return {
        "tellsExisting": instance.existing is not None,
        "sites": {
            "id": list(map(instance.site_id, sites)),
            "role": role[sites].tolist(),
            "load": verify(instance, plan).load[sites].tolist(),
            "capacity": instance.capacity[sites].tolist(),
        },
        "meters": {
            "id": list(map(instance.meter_id, range(instance.n_meters))),
            "site": np.where(roles.on_fallback, -1, np.searchsorted(sites, plan)).tolist(),
            "demand": instance.demand.tolist(),
            "cost": _short(instance.links.cost_of(plan, np.arange(instance.n_meters))),
            "exposed": without_second_ap(instance, roles).astype(int).tolist(),
            "relays": None if instance.relays is None else routes.relays,
        },
        "map": _map(instance, roles, routes, sites),
    }


def _map(instance: Instance, roles: Roles, routes: Routes, sites: Ints) -> dict[str, Any] | None:
    """Places as flat lists of x and y, in metres east and north of the first meter."""
    if instance.site_xy is None or instance.meter_xy is None:
        return None
    origin, scale = instance.meter_xy[0], np.ones(2)
    if instance.geographic:
        narrowing = max(np.cos(np.radians(instance.meter_xy[:, 1].mean())), 0.01)
        scale = np.radians(EARTH_RADIUS) * np.array([narrowing, 1])

    def metres(points: Floats) -> Floats:
        offsets = points - origin
        # A town may straddle the date line.
        return scale * ((offsets + 180) % 360 - 180 if instance.geographic else offsets)

    # Enough decimals for a millionth of the map, and at least centimetres.
    extent = np.abs(metres(np.vstack([instance.site_xy[sites], instance.meter_xy]))).max()
    decimals = int(np.clip(6 - np.log10(extent or 1), 2, 15))

    def flat(points: Floats) -> list[float]:
        return metres(points).round(decimals).ravel().tolist()

    bends, paths, cables = np.empty((0, 2)), None, instance.cables
    if isinstance(lines := routes.lines(), list):
        bends, paths = _shared_points([line[1:-1] for line in lines])
    is_ap = np.isin(np.arange(instance.n_sites), roles.aps)
    return {
        "origin": origin.tolist(),
        "metresPerUnit": scale.tolist(),
        "geographic": instance.geographic,
        "sites": flat(instance.site_xy[sites]),
        "meters": flat(instance.meter_xy),
        "bends": flat(bends),
        "paths": paths,
        "cables": flat(cables.node_xy[cables.ends]) if cables else [],
        "centre": [] if instance.control_centre is None else flat(instance.control_centre),
        "palette": PALETTE,
        "colours": site_colours(instance.site_xy, is_ap)[sites].tolist(),
    }


def _shared_points(lines: list[Floats]) -> tuple[Floats, list[list[int]]]:
    """The distinct points, and each line as indices into them, since many lines share a cable."""
    points, index = np.unique(np.vstack(lines), axis=0, return_inverse=True)
    pieces = np.split(index.ravel(), np.cumsum(list(map(len, lines)))[:-1])
    return points, [piece.tolist() for piece in pieces]


def _short(values: Floats) -> list[float]:
    """No more digits than the page shows."""
    return [float(f"{value:.6g}") for value in values.tolist()]
