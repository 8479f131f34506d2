"""A plan as a map or, where the instance has no coordinates, as its sites' loads."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from apenv.errors import InputError, printable
from apenv.formats.text import FilePath
from apenv.plots import figures
from apenv.plots.figures import Picture, own_style, save_figure
from apenv.plots.layers import CROWDED, draw_lines, draw_map
from apenv.plots.loads import draw_loads
from apenv.plots.magnifier import magnify
from apenv.plots.page.build import write_page
from apenv.problem.arrays import Ints, Mask
from apenv.problem.instance import Instance
from apenv.problem.plans.roles import Roles
from apenv.problem.plans.routes import Routes
from apenv.problem.verification import verify

ENDINGS = (*figures.ENDINGS, ".html")
_MOST_LABELS = 30
# A square figure of the plain size holds this many meters. A map of more grows, up to a limit.
_PLAIN_METERS, _PLAIN_INCHES, _MOST_INCHES = 1000, 6.4, 14.0


def plot_plan(instance: Instance, assignment: ArrayLike, path: FilePath | None = None) -> Figure:
    """Draw a plan.

    Args:
        instance: The problem.
        assignment: The index of each meter's site.
        path: Where to save it: as a picture, or for `.html` as a page to pan and search.

    Returns:
        The matplotlib figure.

    Raises:
        InputError: For an invalid plan, or a file that cannot be written.
    """
    check = verify(instance, assignment)
    if check.cost == np.inf:
        raise InputError(f"cannot draw this plan: {check.violations[0]}")
    plan = np.asarray(assignment, np.int64)
    title = f"{Roles.of(instance, plan)}, cost {check.cost:,.8g}"
    title = f"{instance.name}: {title}" if instance.name else title
    title = title if check.feasible else f"{title} (not valid)"
    figure = plan_figure(instance, plan, title)
    if path is not None and figures.check_ending(path, ENDINGS) == ".html":
        write_page(instance, plan, title, path)
    elif path is not None:
        save_figure(figure, path)
    return figure


@own_style()
def plan_figure(
    instance: Instance,
    assignment: Ints,
    title: str,
    open_mask: Mask | None = None,
    window: Ints | None = None,
) -> Figure:
    """A figure with `draw_plan` and a key. On a map, the meters of a search's `window` are lit."""
    width, height = map_inches(instance)
    figure = Picture(figsize=(width, height), dpi=100, layout="constrained")
    axes = figure.subplots()
    draw_plan(axes, instance, assignment, open_mask)
    mapped = instance.site_xy is not None and instance.meter_xy is not None
    if mapped and window is not None and len(window):
        x, y = np.asarray(instance.meter_xy)[window].T
        axes.plot(x, y, "o", color="#ffe98a", markersize=14, mew=0, zorder=0, label="window")
    axes.set_title(textwrap.fill(printable(title), int(9.5 * width), max_lines=3), parse_math=False)
    style: dict[str, Any] = {"frameon": False, "fontsize": 9, "handletextpad": 0.2}
    entries = len(axes.get_legend_handles_labels()[0])
    plain = instance.existing is None and instance.fallback is None
    columns = entries if plain or width > 11 else 3
    key = figure.legend(loc="outside lower center", ncols=columns, **style)
    for handle in key.legend_handles:
        # On a crowded map the marks themselves are too small to tell apart.
        if isinstance(handle, Line2D):
            handle.set_markersize(4 if handle.get_label() in ("meter", "closed site") else 7)
            handle.set_markeredgewidth(handle.get_markeredgewidth() and 0.8)
    return figure


def map_inches(instance: Instance) -> tuple[float, float]:
    """The width and height of the figure. A large one takes the shape of its map."""
    if instance.meter_xy is None or instance.n_meters <= _PLAIN_METERS:
        return _PLAIN_INCHES, _PLAIN_INCHES
    side = min(_PLAIN_INCHES * (instance.n_meters / _PLAIN_METERS) ** 0.35, _MOST_INCHES)
    across, up = np.ptp(instance.meter_xy, axis=0) * (1, stretch_of_y(instance))
    shape = float(np.sqrt(np.clip(across / up if up else 1.0, 0.5, 2.0)))
    return max(side * shape, _PLAIN_INCHES), side / shape


def stretch_of_y(instance: Instance) -> float:
    """How much longer a unit of y is than a unit of x."""
    if instance.meter_xy is None or not instance.geographic:
        return 1.0
    return float(1 / max(np.cos(np.radians(instance.meter_xy[:, 1].mean())), 0.01))


def draw_plan(
    axes: Axes, instance: Instance, assignment: Ints, open_mask: Mask | None = None
) -> None:
    """Draw a plan on existing axes."""
    if open_mask is None:
        open_mask = np.bincount(assignment, minlength=instance.n_sites) > 0
    if instance.site_xy is None or instance.meter_xy is None:
        draw_loads(axes, instance, assignment, open_mask)
        return
    if cables := instance.cables:
        draw_lines(axes, cables.node_xy[cables.ends], color="0.8", linewidth=0.6, label="cable")
    lines = Routes(instance, assignment).lines()
    routes = lines if isinstance(lines, list) else None
    roles: dict[str, Any] = {"fallback": instance.fallback, "existing": instance.existing}
    plan = instance.site_xy, instance.meter_xy, assignment, open_mask, routes
    draw_map(axes, *plan, **roles)
    if instance.control_centre is not None:
        x, y = instance.control_centre
        axes.scatter(x, y, 160, "black", marker="*", zorder=5, label="control centre")
    aps = np.flatnonzero(open_mask & (np.arange(instance.n_sites) != instance.fallback))
    for site in aps if instance.site_ids and len(aps) <= _MOST_LABELS else ():
        x, y = instance.site_xy[site]
        style: dict[str, Any] = {"textcoords": "offset points", "parse_math": False}
        axes.annotate(printable(instance.site_id(site)[:24]), (x, y), (5, 5), fontsize=8, **style)
    if instance.geographic:
        axes.set(xlabel="longitude", ylabel="latitude", aspect=stretch_of_y(instance))
    else:
        axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=6)
    if instance.n_meters > CROWDED:
        magnify(axes, *plan, **roles)
