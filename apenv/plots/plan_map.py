"""A plan as a map or, where the instance has no coordinates, as its sites' loads."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from apenv.errors import InputError
from apenv.formats.text import FilePath
from apenv.plots.figures import Picture, own_style, save_figure
from apenv.plots.layers import BLURRED, CROWDED, central_district, draw_lines, draw_map
from apenv.problem.arrays import Floats, Ints, Mask
from apenv.problem.instance import Instance
from apenv.problem.verification import verify

_MOST_LABELS = 30
_MOST_BARS = 300


def plot_plan(instance: Instance, assignment: ArrayLike, path: FilePath | None = None) -> Figure:
    """Draw a plan, and save it if there is a path."""
    check = verify(instance, assignment)
    if check.cost == np.inf:
        raise InputError(f"cannot draw this plan: {check.violations[0]}")
    plan = np.asarray(assignment, np.int64)
    title = f"{len(np.unique(plan)):,} APs, cost {check.cost:,.8g}"
    title = f"{instance.name}: {title}" if instance.name else title
    figure = plan_figure(instance, plan, title if check.feasible else f"{title} (not valid)")
    if path is not None:
        save_figure(figure, path)
    return figure


@own_style()
def plan_figure(
    instance: Instance, assignment: Ints, title: str, open_mask: Mask | None = None
) -> Figure:
    """A figure with `draw_plan` and a key."""
    inches = 12.8 if instance.n_meters > CROWDED and instance.site_xy is not None else 6.4
    figure = Picture(figsize=(inches, inches), dpi=100, layout="constrained")
    axes = figure.subplots()
    draw_plan(axes, instance, assignment, open_mask)
    axes.set_title(title, parse_math=False)
    style: dict[str, Any] = {"frameon": False, "fontsize": 9, "handletextpad": 0.2}
    key = figure.legend(loc="outside lower center", ncols=5, **style)
    for handle in key.legend_handles:
        # On a crowded map the marks themselves are too small to tell apart.
        if isinstance(handle, Line2D):
            handle.set_markersize(8 if handle.get_label() == "open site" else 4)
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
        draw_lines(axes, cables.node_xy[cables.ends], color="0.8", linewidth=0.6, label="cable")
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
    if instance.n_meters > BLURRED:
        _magnify(axes, instance.site_xy, instance.meter_xy, assignment)


def _magnify(axes: Axes, site_xy: Floats, meter_xy: Floats, assignment: Ints) -> None:
    """Show one district in a corner, since the whole map shows no single AP."""
    meters = central_district(meter_xy)
    sites, plan = np.unique(assignment[meters], return_inverse=True)
    inset = axes.inset_axes((0.62, 0.62, 0.37, 0.37), xticks=[], yticks=[])
    draw_map(inset, site_xy[sites], meter_xy[meters], plan, np.ones(len(sites), bool))
    for line in inset.lines:
        line.set_label("_not in the key")
    inset.set_aspect(axes.get_aspect(), adjustable="box")
    inset.margins(0)
    axes.indicate_inset_zoom(inset, edgecolor="black", alpha=1.0, linewidth=1.5)


def _draw_loads(axes: Axes, instance: Instance, assignment: Ints, sites: Ints) -> None:
    load, places = verify(instance, assignment).load, np.arange(len(sites))
    if len(sites) <= _MOST_BARS:
        axes.bar(places, instance.capacity[sites], color="0.85", label="capacity")
        axes.bar(places, load[sites], width=0.5, label="load")
    else:
        # Bars would be thinner than a pixel, so only their order can show anything.
        sites = sites[np.argsort(-load[sites], kind="stable")]
        style: dict[str, Any] = {"step": "mid", "linewidth": 0, "rasterized": True}
        axes.fill_between(places, instance.capacity[sites], color="0.85", label="capacity", **style)
        axes.fill_between(places, load[sites], label="load", **style)
    shown = places[:: -(-len(sites) // _MOST_LABELS)]
    labels = [instance.site_id(site)[:24] for site in sites[shown]]
    axes.set_xticks(shown, labels, rotation=90, parse_math=False)
    axes.set(xlabel="open site (the instance has no coordinates)", ylabel="demand")
