"""Pictures of a simulation: the spread of its years, and where a fixed plan is weak."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

from apenv.errors import printable
from apenv.plots.figures import Picture, own_style
from apenv.plots.layers import CROWDED
from apenv.plots.plan_map import map_inches, stretch_of_y
from apenv.problem.arrays import Floats, Ints
from apenv.problem.instance import Instance

_PANELS = {"aps": "APs", "cost": "cost of the year", "unserved": "meters on\nthe fallback"}
_LABELLED_APS, _BARS = 5, 20


@own_style()
def years_chart(rows: list[dict[str, Any]], title: str) -> Figure:
    """A panel for each figure, with its median and the band that holds eight runs in ten."""
    figure = Picture(figsize=(6.4, 6.4), dpi=100, layout="constrained")
    panels, years = figure.subplots(len(_PANELS), sharex=True), [row["year"] for row in rows]
    for axes, (key, label) in zip(panels, _PANELS.items(), strict=True):
        low, median, high = (
            [row[f"{key}_{end}"] for row in rows] for end in ("low", "median", "high")
        )
        axes.plot(years, median, "o-", markersize=4, label="median", clip_on=False, zorder=3)
        if len(years) > 1:
            axes.fill_between(
                years, low, high, alpha=0.25, linewidth=0, label="10th to 90th percentile"
            )
        else:
            axes.vlines(years, low, high, alpha=0.25, linewidth=12, label="10th to 90th percentile")
        axes.set(ylabel=label, ylim=(0, 1.1 * max(high) or 1))
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=(1, 2, 5, 10), integer=key != "cost"))
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
        axes.grid(color="0.9")
    _set_title(panels[0], title, 6.4)
    panels[0].legend(frameon=False, loc="lower right", ncols=2)
    panels[-1].set_xlabel("year")
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    figure.align_ylabels()
    return figure


@own_style()
def risk_map(instance: Instance, lost: Floats, aps: Ints, costs: Floats, title: str) -> Figure:
    """Meters coloured by how often they are `lost`, and `aps` sized by what their failure `costs`.

    Without coordinates, it has bars for the worst APs.
    """
    worst = np.argsort(-costs, stable=True)
    names = [printable(instance.site_id(site)[:24]) for site in aps[worst[:_BARS]]]
    width, height = map_inches(instance)
    figure = Picture(figsize=(width + 1, height), dpi=100, layout="constrained")
    axes = figure.subplots()
    _set_title(axes, title, width)
    if instance.site_xy is None or instance.meter_xy is None:
        axes.barh(range(len(names)), costs[worst[:_BARS]])
        axes.set_yticks(range(len(names)), names, parse_math=False)
        axes.set(xlabel="what a year costs more if it fails", ylabel="AP")
        axes.invert_yaxis()
        return figure

    # The worst are drawn last, so that none is hidden.
    order, dot = np.argsort(lost, stable=True), np.clip(10_000 / instance.n_meters, 2, 24)
    style: dict[str, Any] = {"cmap": "YlOrRd", "vmin": 0, "vmax": lost.max() or 1, "linewidths": 0}
    style["rasterized"] = instance.n_meters > CROWDED
    axes.set_facecolor("0.8")
    across, up = instance.meter_xy[order].T
    meters = axes.scatter(across, up, s=dot, c=lost[order], **style)
    label = "share of its years in which a meter is lost"
    figure.colorbar(meters, label=label, format=PercentFormatter(1), shrink=0.7)
    sizes = np.clip(8000 / max(len(aps), 1), 50, 220) * (0.05 + costs / (costs.max(initial=0) or 1))
    style = {"marker": "^", "facecolors": "none", "edgecolors": "navy", "linewidths": 0.8}
    label = "AP: the larger, the more its failure costs"
    across, up = instance.site_xy[aps].T
    axes.scatter(across, up, s=sizes, label=label, **style)
    for name, site in zip(names, aps[worst[:_LABELLED_APS]], strict=False):
        style = {"textcoords": "offset points", "parse_math": False, "fontsize": 8, "color": "navy"}
        style["bbox"] = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
        axes.annotate(name, tuple(instance.site_xy[site]), (7, 5), **style)
    x, y = ("longitude", "latitude") if instance.geographic else ("x (m)", "y (m)")
    axes.set(xlabel=x, ylabel=y, aspect=stretch_of_y(instance))
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=6)
    figure.legend(loc="outside lower center", frameon=False, fontsize=9)
    return figure


def _set_title(axes: Axes, title: str, inches: float) -> None:
    axes.set_title(
        textwrap.fill(printable(title), int(9.5 * inches), max_lines=3), parse_math=False
    )
