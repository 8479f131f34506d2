"""A sweep's cost, APs and certified gap, against the value that it varies."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from apenv.plots.figures import Picture, own_style
from apenv.problem.arrays import Floats

_OPTIONS = {"reach": "reach (m)", "hops": "most hops", "install_cost": "cost of an AP"}
_PANELS = {
    "cost": "cost",
    "aps": "APs",
    "fallback_meters": "meters on\nthe fallback",
    "gap": "certified gap (%)",
}
# Values that span this factor get a logarithmic axis.
_WIDE = 50
_MOST_TICKS = 10


@own_style()
def sweep_chart(option: str, rows: list[dict[str, Any]]) -> Figure:
    """A panel for each figure. A value without a plan is a red line with its status."""
    rows = sorted(rows, key=lambda row: row[option])

    def column(key: str) -> Floats:
        return np.array([row[key] for row in rows], float) * (100 if key == "gap" else 1)

    keys, values = [key for key in _PANELS if key in rows[0]], column(option)
    figure = Picture(figsize=(6.4, 1.9 * len(keys) + 0.5), dpi=100, layout="constrained")
    panels = dict(zip(keys, figure.subplots(len(keys), sharex=True), strict=True))
    for key, axes in panels.items():
        axes.plot(values, column(key), "o-", label="plan", clip_on=False, zorder=3)
        _set_figures(axes, key, column(key))
        for value in values[np.isnan(column("cost"))]:
            axes.axvline(value, color="C3", linestyle=":")
    top = panels["cost"]
    if (column("lower_bound") < column("cost")).any():
        top.plot(values, column("lower_bound"), "_--", color="0.4", label="lower bound")
        top.legend(frameon=False)
    for row in (row for row in rows if row["cost"] is None):
        place = {"xy": (row[option], 0.5), "xycoords": top.get_xaxis_transform(), "xytext": (3, 0)}
        style = {"color": "C3", "rotation": 90, "va": "center", "textcoords": "offset points"}
        top.annotate(row["status"].replace("_", " "), **place, **style)
    _set_values(panels["gap"], _OPTIONS.get(option, option), values)
    figure.align_ylabels()
    return figure


def _set_figures(axes: Axes, key: str, figures: Floats) -> None:
    """From zero up, so that a small change looks small."""
    axes.set(ylabel=_PANELS[key], ylim=(0, 1.1 * np.nanmax([0, *figures]) or 1))
    counts = key in ("aps", "fallback_meters")
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=(1, 2, 5, 10), integer=counts))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.grid(color="0.9")


def _set_values(axes: Axes, label: str, values: Floats) -> None:
    if values[0] > 0 and values[-1] >= _WIDE * values[0]:
        axes.set_xscale("log")
    # The values themselves make the best ticks, where they have room.
    gaps = np.diff(axes.xaxis.get_transform().transform(np.unique(values)))
    if (gaps * _MOST_TICKS >= gaps.sum()).all():
        axes.set_xticks(values)
    axes.minorticks_off()
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.set_xlabel(label)
