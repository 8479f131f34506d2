"""The lines and marks of a map, drawn one colour at a time so that a million stay quick."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from scipy.spatial import KDTree

from apenv.problem.arrays import Floats, Ints, Mask

# With more meters than this a map is large, and a vector file holds it as pixels.
CROWDED = 20_000
# With more than this, a straight link is a pixel or two long and hidden by its meter.
BLURRED = 250_000
# The palette without its grey, which is for closed sites and idle cables.
_COLOURS = colormaps["tab10"]([0, 1, 2, 3, 4, 5, 6, 8, 9])
_NEIGHBOURS = 24
_DISTRICT_METERS = 2000


def draw_map(
    axes: Axes,
    site_xy: Floats,
    meter_xy: Floats,
    assignment: Ints,
    open_mask: Mask,
    routes: list[Floats] | None = None,
) -> None:
    """Draw sites, meters and the links between them, which are straight unless routed."""
    crowded = len(meter_xy) > CROWDED
    # The diameters of the marks, in points.
    dot = float(np.clip((150 if crowded else 50) / len(meter_xy) ** 0.5, 1.0, 3.7))
    large = float(
        np.clip((200 if crowded else 55) / open_mask.sum() ** 0.5, 2.8 - 2 * crowded, 9.5)
    )
    width = 0.9 if routes else 0.3 + dot**2 / 30
    rim = {"markeredgecolor": "black", "markeredgewidth": min(large / 5, 0.6), "zorder": 4}

    def mark(points: Floats, marker: str, size: float, label: str | None, **style: Any) -> None:
        style = {"markeredgewidth": 0, "rasterized": crowded, "label": label} | style
        axes.plot(*points.T, linestyle="", marker=marker, markersize=size, **style)

    colour_of = _site_colours(site_xy, open_mask)
    for order, colour in enumerate(np.unique(colour_of[open_mask])):
        meters, shade = np.flatnonzero(colour_of[assignment] == colour), _COLOURS[colour]
        if routes:
            draw_lines(axes, [routes[meter] for meter in meters], color=shade, linewidth=width)
        elif len(meter_xy) <= BLURRED:
            links = np.stack([meter_xy[meters], site_xy[assignment[meters]]], axis=1)
            draw_lines(axes, links, color=shade, linewidth=width, rasterized=crowded)
        mark(meter_xy[meters], "o", dot, None if order else "meter", color=shade, zorder=3)
        sites = site_xy[open_mask & (colour_of == colour)]
        mark(sites, "^", large, None if order else "open site", color=shade, **rim)
    mark(site_xy[~open_mask], "^", 1.2 * dot, "closed site", color="0.6", zorder=1)
    axes.set_aspect("equal", adjustable="datalim")


def draw_lines(axes: Axes, lines: Floats | list[Floats], **style: Any) -> None:
    """Draw lines, each a list of points, as a single one with gaps."""
    if isinstance(lines, np.ndarray):
        points = np.hstack([lines, np.full((len(lines), 1, 2), np.nan)]).reshape(-1, 2)
    else:
        gap = np.full((1, 2), np.nan)
        points = np.concatenate([gap, *(piece for line in lines for piece in (line, gap))])
    style.setdefault("rasterized", len(points) > 3 * CROWDED)
    axes.plot(*points.T, **style)


def central_district(meter_xy: Floats) -> Ints:
    """The meters of a square near the middle, few enough for a map to show each of them."""

    def distances(centre: Floats) -> Floats:
        return np.abs(meter_xy - centre).max(axis=1)

    # Around a meter, since the middle itself may be a lake.
    centre = meter_xy[distances(np.median(meter_xy, axis=0)).argmin()]
    return np.sort(np.argsort(distances(centre), kind="stable")[:_DISTRICT_METERS])


def _site_colours(site_xy: Floats, open_mask: Mask) -> Ints:
    """Give each open site the colour whose nearest other use is farthest away."""
    colours, sites = np.full(len(site_xy), -1), np.flatnonzero(open_mask)
    ranks = range(1, min(_NEIGHBOURS, len(sites)) + 1)
    _, neighbours = KDTree(site_xy[sites]).query(site_xy[sites], ranks)
    for site, nearest_first in zip(sites.tolist(), sites[neighbours], strict=True):
        near = list(dict.fromkeys(colours[nearest_first].tolist()))
        # Starting from the site's own index keeps its colour steady as others open and close.
        choices = [(site + step) % len(_COLOURS) for step in range(len(_COLOURS))]
        colours[site] = max(choices, key=lambda c: near.index(c) if c in near else len(near))
    return colours
