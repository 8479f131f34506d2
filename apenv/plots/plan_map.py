"""A plan as a map or, where the instance has no coordinates, as its sites' loads."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from apenv.errors import InputError, unknown
from apenv.formats.text import FilePath, replacing
from apenv.problem.arrays import Floats, Ints, Mask
from apenv.problem.instance import Instance
from apenv.problem.verification import verify

ENDINGS = (".png", ".svg", ".pdf", ".jpg")
_MOST_LABELS = 30
# The palette without its grey, which is for closed sites and idle cables.
_COLOURS = colormaps["tab10"]([0, 1, 2, 3, 4, 5, 6, 8, 9])


def plot_plan(instance: Instance, assignment: ArrayLike, path: FilePath | None = None) -> Figure:
    """Draw a plan, and save it if there is a path."""
    check = verify(instance, assignment)
    if check.cost == np.inf:
        raise InputError(f"cannot draw this plan: {check.violations[0]}")
    plan = np.asarray(assignment, np.int64)
    title = f"{len(np.unique(plan))} APs, cost {check.cost:,.8g}"
    title = f"{instance.name}: {title}" if instance.name else title
    figure = plan_figure(instance, plan, title if check.feasible else f"{title} (not valid)")
    if path is not None:
        save_figure(figure, path)
    return figure


def plan_figure(
    instance: Instance, assignment: Ints, title: str, open_mask: Mask | None = None
) -> Figure:
    """A figure with `draw_plan` and a key."""
    figure = Figure(figsize=(6.4, 6.4), dpi=100, layout="constrained")
    axes = figure.subplots()
    draw_plan(axes, instance, assignment, open_mask)
    axes.set_title(title, parse_math=False)
    figure.legend(loc="outside lower center", ncols=5, frameon=False, fontsize=9, handletextpad=0.2)
    return figure


def draw_plan(
    axes: Axes, instance: Instance, assignment: Ints, open_mask: Mask | None = None
) -> None:
    """Draw a plan on existing axes."""
    if open_mask is None:
        open_mask = np.bincount(assignment, minlength=instance.n_sites) > 0
    if instance.site_xy is None or instance.meter_xy is None:
        _draw_loads(axes, instance, assignment, np.flatnonzero(open_mask))
        return
    routes = None
    if cables := instance.cables:
        idle = list(cables.node_xy[cables.ends])
        axes.add_collection(LineCollection(idle, colors="0.8", linewidths=0.6, label="cable"))
        routes = cables.routes(assignment)
    draw_map(axes, instance.site_xy, instance.meter_xy, assignment, open_mask, routes)
    if instance.control_centre is not None:
        x, y = instance.control_centre
        axes.scatter(x, y, 160, "black", marker="*", zorder=5, label="control centre")
    if instance.site_ids and open_mask.sum() <= _MOST_LABELS:
        for site in np.flatnonzero(open_mask):
            x, y = instance.site_xy[site]
            style: dict[str, Any] = {"textcoords": "offset points", "parse_math": False}
            axes.annotate(instance.site_id(site)[:24], (x, y), (5, 5), fontsize=8, **style)
    if instance.geographic:
        stretch = 1 / max(np.cos(np.radians(instance.site_xy[:, 1].mean())), 0.01)
        axes.set(xlabel="longitude", ylabel="latitude", aspect=stretch)
    else:
        axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=6)


def draw_map(
    axes: Axes,
    site_xy: Floats,
    meter_xy: Floats,
    assignment: Ints,
    open_mask: Mask,
    routes: list[Floats] | None = None,
) -> None:
    """Draw sites, meters and the links between them, which are straight unless routed."""
    colour = _site_colours(site_xy, open_mask)
    size = float(np.clip(2500 / len(meter_xy), 1.0, 14.0))
    links = routes or list(np.stack([meter_xy, site_xy[assignment]], axis=1))
    width = 0.9 if routes else 0.3 + size / 30
    axes.add_collection(LineCollection(links, colors=colour[assignment], linewidths=width))

    def mark(points: Floats, area: float, label: str, **style: Any) -> None:
        axes.scatter(points[:, 0], points[:, 1], area, label=label, **style)

    large = float(np.clip(3000 / open_mask.sum(), 8, 90))
    rim = {"edgecolors": "black", "lw": 0.6}
    mark(meter_xy, size, "meter", c=colour[assignment], lw=0, zorder=3)
    mark(site_xy[~open_mask], 1.5 * size, "closed site", c="0.6", marker="^", lw=0)
    mark(site_xy[open_mask], large, "open site", c=colour[open_mask], marker="^", zorder=4, **rim)
    axes.set_aspect("equal", adjustable="datalim")


def _site_colours(site_xy: Floats, open_mask: Mask) -> Floats:
    """Give each open site the colour whose nearest other use is farthest away."""
    colours = np.zeros((len(site_xy), 4))
    nearest_use = np.full((len(_COLOURS), len(site_xy)), np.inf)
    for site in np.flatnonzero(open_mask):
        # Starting from the site's own index keeps its colour steady as others open and close.
        choice = (np.roll(nearest_use[:, site], -site).argmax() + site) % len(_COLOURS)
        colours[site] = _COLOURS[choice]
        distance = np.hypot(*(site_xy - site_xy[site]).T)
        nearest_use[choice] = np.minimum(nearest_use[choice], distance)
    return colours


def _draw_loads(axes: Axes, instance: Instance, assignment: Ints, sites: Ints) -> None:
    load, places = verify(instance, assignment).load, np.arange(len(sites))
    axes.bar(places, instance.capacity[sites], color="0.85", label="capacity")
    axes.bar(places, load[sites], width=0.5, label="load")
    shown = places[:: -(-len(sites) // _MOST_LABELS)]
    labels = [instance.site_id(site)[:24] for site in sites[shown]]
    axes.set_xticks(shown, labels, rotation=90, parse_math=False)
    axes.set(xlabel="open site (the instance has no coordinates)", ylabel="demand")


def check_ending(path: FilePath) -> None:
    """Refuse a file name that is not a picture's."""
    if Path(path).suffix.lower() not in ENDINGS:
        raise unknown("picture ending", Path(path).suffix, ENDINGS)


def save_figure(figure: Figure, path: FilePath) -> None:
    """Save a figure. A failure leaves any existing file as it was."""
    check_ending(path)
    with replacing(path) as draft, _any_script():
        figure.savefig(draft, dpi=130)


def to_pixels(figure: Figure) -> np.ndarray:
    """A figure as rows of RGB bytes."""
    canvas = FigureCanvasAgg(figure)
    with _any_script():
        canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()


@contextmanager
def _any_script() -> Iterator[None]:
    """An id in a script that the font lacks shows as boxes, which needs no warning per letter."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield
