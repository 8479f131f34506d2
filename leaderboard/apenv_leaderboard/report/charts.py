"""The report's line charts. The solvers' names are in the page around them.

Draw them inside `own_style`.
"""

import base64
import io
import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from apenv_leaderboard.report.convergence import Curves
from apenv_leaderboard.report.scales import set_gap_scale
from apenv_leaderboard.report.wording import shortened
from apenv_leaderboard.row import Row
from apenv_leaderboard.scoring import ScoredInstance

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222")
_DASHES = ((), (4, 2), (1, 1.5))
_NEAR = 0.01


class Style(NamedTuple):
    """How one solver's lines look."""

    colour: str
    dashes: tuple[float, ...]


Styles = dict[str, Style]


def styles(solvers: list[str]) -> Styles:
    """A style for each solver."""
    return {
        solver: Style(_COLOURS[index % len(_COLOURS)], _DASHES[index % len(_DASHES)])
        for index, solver in enumerate(solvers)
    }


def gap_curves(curves: Curves, unit: str, look: Styles) -> str:
    """The mean gap of the best plan so far."""
    axes = _axes(unit, "mean gap")
    for solver, gaps in curves.gaps.items():
        _line(axes, curves.moments, 100 * gaps, look[solver])
    _set_log_x(axes, curves.moments)
    set_gap_scale(axes, "y", np.concatenate(list(curves.gaps.values())), 7)
    return _svg(axes)


def quality_profile(instances: list[ScoredInstance], look: Styles) -> str:
    """The share of runs that end within each gap."""
    limits = np.concatenate([np.linspace(0, 1e-5, 5), np.geomspace(1e-5, 1, 120)])
    axes = _axes("gap", "runs within this gap (%)")
    for solver, style in look.items():
        gaps = [s.gap if s.valid else np.inf for c in instances for s in c.scores[solver]]
        _line(axes, 100 * limits, _share_within(gaps, limits), style)
    set_gap_scale(axes, "x", np.array([1e-5, 1]), 6)
    axes.set(xlim=(0, 100), ylim=(-2, 102))
    return _svg(axes)


def time_profile(instances: list[ScoredInstance], look: Styles) -> str:
    """Dolan and Moré's profile of the time to come within 1% of the reference."""
    times = np.array(
        [[_time_to_near(c, s.row) for c in instances for s in c.scores[solver]] for solver in look]
    )
    fastest = times.min(axis=0)
    ratios = times / np.where(np.isfinite(fastest), fastest, 1.0)
    factors = np.geomspace(1, 2 * ratios[np.isfinite(ratios)].max(initial=1), 120)
    axes = _axes("time, as a multiple of the fastest solver's", "runs within 1% by then (%)")
    for style, own in zip(look.values(), ratios, strict=True):
        _line(axes, factors, _share_within(own, factors), style)
    _set_log_x(axes, factors)
    axes.set(ylim=(-2, 102))
    return _svg(axes)


def gaps_by_commit(
    commits: list[str],
    gaps: dict[str, list[float | None]],
    breaks: list[int],
    look: Styles,
    narrow: bool,
) -> str:
    """A point for each commit and solver, and an upright line before each of the `breaks`."""
    axes, places = _axes("commit", "mean gap", wide=not narrow), np.arange(len(commits))
    values = np.array(list(gaps.values()), float)
    dots = {"marker": "o", "markersize": np.clip(150 / len(commits), 2, 5), "drawstyle": "default"}
    for solver, own in zip(gaps, values, strict=True):
        _line(axes, places, 100 * own, look[solver], **dots)
    axes.vlines(np.subtract(breaks, 0.5), 0, 1, "0.6", ":", transform=axes.get_xaxis_transform())
    ticks = places[:: -math.ceil(len(commits) / (3 if narrow else 8))]
    names = [shortened(commits[tick], 10) for tick in ticks]
    axes.set_xticks(ticks, names, parse_math=False, fontsize=9)
    margin = max(0.5, len(commits) / 16)
    axes.set_xlim(-margin, len(commits) - 1 + margin)
    set_gap_scale(axes, "y", values.ravel(), 7)
    return _svg(axes)


def embedded(image: bytes, kind: str) -> str:
    """A picture as an address, so that the page needs no other file."""
    return f"data:image/{kind};base64,{base64.b64encode(image).decode()}"


def _time_to_near(instance: ScoredInstance, row: Row | None) -> float:
    history, reference = row.history if row else [], instance.reference
    near = (seconds for seconds, cost in history if reference and reference.gap(cost) <= _NEAR)
    return max(next(near, np.inf), 1e-6)


def _share_within(values: Any, limits: np.ndarray) -> np.ndarray:
    return 100 * np.searchsorted(np.sort(values), limits, side="right") / len(values)


def _axes(xlabel: str, ylabel: str, wide: bool = False) -> Axes:
    width = 9.6 if wide else 4.4
    axes = Figure(figsize=(width, 3.0)).add_axes((0.84 / width, 0.16, 1 - 1.06 / width, 0.81))
    axes.set(xlabel=xlabel, ylabel=ylabel)
    axes.grid(color="0.92")
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def _set_log_x(axes: Axes, x: np.ndarray) -> None:
    """With a margin, or an improvement at the last moment would be lost in the edge."""
    axes.set(xscale="log", xlim=(x[0], x[-1] * (x[-1] / x[0]) ** 0.02))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()


def _line(axes: Axes, x: np.ndarray, y: np.ndarray, style: Style, **options: Any) -> None:
    dashes = (0, style.dashes) if style.dashes else "-"
    options.setdefault("drawstyle", "steps-post")
    axes.plot(x, y, color=style.colour, linestyle=dashes, linewidth=1.7, **options)


def _svg(axes: Axes) -> str:
    figure, image = axes.get_figure(root=True), io.BytesIO()
    assert figure
    figure.savefig(image, format="svg", metadata={"Date": None})
    return embedded(image.getvalue(), "svg+xml")
