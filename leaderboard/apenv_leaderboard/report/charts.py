"""The report's pictures. They hold no user's text: names are in the page around them.

Draw them inside `own_style`.
"""

import base64
import io
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from apenv.harness.pictures import draw_map
from apenv_leaderboard.row import Layout, Row
from apenv_leaderboard.scoring import Contest

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222")
_DASHES = ((), (4, 2), (1, 1.5))
_NEAR = 0.01


class Style(NamedTuple):
    """How one solver's lines look."""

    colour: str
    dashes: tuple[float, ...]


def styles(solvers: list[str]) -> dict[str, Style]:
    """A style for each solver."""
    return {
        solver: Style(_COLOURS[index % len(_COLOURS)], _DASHES[index % len(_DASHES)])
        for index, solver in enumerate(solvers)
    }


def gap_against_time(contests: list[Contest], look: dict[str, Style]) -> str:
    """The mean gap of the best plan so far, which counts as 100% until there is one."""
    end = max(*(contest.horizon for contest in contests), 1e-3)
    times = np.geomspace(end / 3000, end, 100)
    axes = _axes("seconds", "mean gap (%)")
    for solver, style in look.items():
        curves = [
            _gaps_over(times, contest, score.row)
            for contest in contests
            for score in contest.scores[solver]
        ]
        _line(axes, times, 100 * np.mean(curves, axis=0), style)
    axes.set_xscale("log")
    axes.set_yscale("symlog", linthresh=0.01, linscale=0.5)
    axes.set(xlim=(times[0], end), ylim=(-0.002, 150))
    return _embedded(axes)


def _gaps_over(times: np.ndarray, contest: Contest, row: Row | None) -> np.ndarray:
    if not (row and row.valid and contest.reference):
        return np.ones(len(times))
    found = [min(seconds, contest.horizon) for seconds, _ in row.history]
    gaps = np.minimum([1.0, *(contest.reference.gap(cost) for _, cost in row.history)], 1.0)
    return gaps[np.searchsorted(found, times, side="right")]


def quality_profile(contests: list[Contest], look: dict[str, Style]) -> str:
    """The share of runs that end within each gap."""
    limits = np.concatenate([np.linspace(0, 1e-4, 5), np.geomspace(1e-4, 0.99, 120)])
    axes = _axes("gap (%)", "runs within this gap (%)")
    for solver, style in look.items():
        gaps = [s.gap if s.valid else np.inf for c in contests for s in c.scores[solver]]
        _line(axes, 100 * limits, _share_within(gaps, limits), style)
    axes.set_xscale("symlog", linthresh=0.01, linscale=0.5)
    axes.set(xlim=(0, 100), ylim=(-2, 102))
    return _embedded(axes)


def time_profile(contests: list[Contest], look: dict[str, Style]) -> str:
    """Dolan and Moré's profile of the time to come within 1% of the reference."""
    times = np.array(
        [[_time_to_near(c, s.row) for c in contests for s in c.scores[solver]] for solver in look]
    )
    fastest = times.min(axis=0)
    ratios = times / np.where(np.isfinite(fastest), fastest, 1.0)
    factors = np.geomspace(1, 2 * ratios[np.isfinite(ratios)].max(initial=1), 120)
    axes = _axes("time, as a multiple of the fastest solver's", "runs within 1% by then (%)")
    for style, own in zip(look.values(), ratios, strict=True):
        _line(axes, factors, _share_within(own, factors), style)
    axes.set(xscale="log", xlim=(1, factors[-1]), ylim=(-2, 102))
    return _embedded(axes)


def _time_to_near(contest: Contest, row: Row | None) -> float:
    history, reference = row.history if row else [], contest.reference
    near = [seconds for seconds, cost in history if reference and reference.gap(cost) <= _NEAR]
    return max(min(near, default=np.inf), 1e-6)


def plan_map(row: Row) -> str | None:
    """The map of a row's plan, if the row has what that takes."""
    if not (row.layout and row.assignment and row.valid):
        return None
    sites, meters = np.array(row.layout.sites), np.array(row.layout.meters)
    plan = _plan_within(row.layout, np.array(row.assignment))
    if len(plan) != len(meters) or not 0 <= plan.min() <= plan.max() < len(sites):
        return None
    axes = Figure(figsize=(4.4, 4.4)).add_axes((0, 0, 1, 1))
    draw_map(axes, sites, meters, plan, np.bincount(plan, minlength=len(sites)) > 0)
    if row.layout.meter_indices:
        axes.set(adjustable="box", xlim=(0, 1000), ylim=(0, 1000))
    axes.set_axis_off()
    return _embedded(axes, "png")


def _plan_within(layout: Layout, plan: np.ndarray) -> np.ndarray:
    """The plan in the numbering of the layout's district, with -1 for a site outside it."""
    if not layout.meter_indices or not layout.site_indices:
        return plan
    place = {site: index for index, site in enumerate(layout.site_indices)}
    return np.array([place.get(site, -1) for site in plan.take(layout.meter_indices, mode="clip")])


def _share_within(values: Any, limits: np.ndarray) -> np.ndarray:
    return 100 * np.searchsorted(np.sort(values), limits, side="right") / len(values)


def _axes(xlabel: str, ylabel: str) -> Axes:
    axes = Figure(figsize=(4.8, 3.2)).add_axes((0.14, 0.15, 0.82, 0.82))
    axes.set(xlabel=xlabel, ylabel=ylabel)
    axes.grid(color="0.92")
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def _line(axes: Axes, x: np.ndarray, y: np.ndarray, style: Style) -> None:
    dashes = (0, style.dashes) if style.dashes else "-"
    axes.plot(x, y, color=style.colour, linestyle=dashes, linewidth=1.7, drawstyle="steps-post")


def _embedded(axes: Axes, kind: str = "svg") -> str:
    figure, image = axes.get_figure(root=True), io.BytesIO()
    assert figure
    if kind == "svg":
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:g}")
        axes.minorticks_off()
    figure.savefig(image, format=kind, dpi=100, metadata={"Date": None})
    media = "svg+xml" if kind == "svg" else kind
    return f"data:image/{media};base64,{base64.b64encode(image.getvalue()).decode()}"
