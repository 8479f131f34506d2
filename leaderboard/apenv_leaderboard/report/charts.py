"""The report's line charts, each with its data. Draw them inside `own_style`.

They have no legend: the page has one key for several, and `with_legend` adds one for a file.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from statistics import fmean
from typing import Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from apenv.harness.commands import printable
from apenv.toolkit import Floats
from apenv_leaderboard.report.convergence import Curves
from apenv_leaderboard.report.scales import set_gap_scale
from apenv_leaderboard.report.targets import RunTimes
from apenv_leaderboard.report.timeline import Timeline
from apenv_leaderboard.report.wording import shortened, target_name
from apenv_leaderboard.row import Row
from apenv_leaderboard.scoring import ScoredInstance, ScoredRun

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222")
_DASHES = ((), (4, 2), (1, 1.5))
# In inches.
_WIDTH, _WIDE, _HEIGHT = 4.4, 9.6, 3.0
_LEFT, _RIGHT, _BELOW, _ABOVE = 0.84, 0.26, 0.48, 0.09
_X_LABEL, _Y_LABEL = 0.29, 0.64
_LEGEND_ROW, _LEGEND_SAMPLE, _LEGEND_LETTER = 0.19, 0.62, 0.065
_LONGEST_NAME = 44
# A logarithmic axis has no zero, and no clock of ours tells shorter times apart.
_SHORTEST_SECONDS = 1e-6


class Style(NamedTuple):
    """How one solver's lines look."""

    colour: str
    dashes: tuple[float, ...]


Styles = dict[str, Style]
# Each solver's x and y.
Lines = dict[str, tuple[Floats, Floats]]


class Chart(NamedTuple):
    """A figure, and the numbers in it as a table whose first column names the solver."""

    figure: Figure
    header: list[str]
    rows: Sequence[Sequence[object]]


def styles_of(solvers: list[str]) -> Styles:
    """A style for each solver."""
    return {
        solver: Style(_COLOURS[index % len(_COLOURS)], _DASHES[index % len(_DASHES)])
        for index, solver in enumerate(solvers)
    }


def gap_curves(curves: Curves, unit: str, styles: Styles) -> Chart:
    """The mean gap of the best plan so far."""
    lines = {solver: (curves.moments, gaps) for solver, gaps in curves.gaps.items()}
    axes = _plot(_in_percent(lines), styles, unit, "mean gap")
    _set_log_scale(axes, "x", curves.moments[0], curves.moments[-1])
    set_gap_scale(axes, "y", np.concatenate(list(curves.gaps.values())), 7)
    return _chart(axes, lines, unit, "mean_gap")


def run_time_distribution(
    times: dict[str, RunTimes], target: float, unit: str, span: Floats, styles: Styles
) -> Chart:
    """The share of runs that have reached a target, over the moments in `span`."""
    lines = {solver: _distribution(own.moments, 0, span[-1]) for solver, own in times.items()}
    drawn = {solver: (np.maximum(x, span[0]), y) for solver, (x, y) in lines.items()}
    axes = _plot(_in_percent(drawn), styles, unit, f"runs within {target_name(target)} by then (%)")
    _set_log_scale(axes, "x", span[0], span[-1])
    axes.set_ylim(-2, 102)
    return _chart(axes, lines, unit, "share_of_runs")


def quality_profile(instances: list[ScoredInstance], styles: Styles) -> Chart:
    """The share of runs that end within each gap."""
    lines = {}
    for solver in instances[0].scores:
        runs = [run for instance in instances for run in instance.scores[solver]]
        gaps = np.array([run.gap if run.valid else np.inf for run in runs])
        lines[solver] = _distribution(gaps, 0, 1)
    drawn = {solver: (100 * x, 100 * y) for solver, (x, y) in lines.items()}
    axes = _plot(drawn, styles, "gap", "runs within this gap (%)")
    set_gap_scale(axes, "x", np.array([1e-5, 1]), 4)
    axes.set(xlim=(0, 100), ylim=(-2, 102))
    return _chart(axes, lines, "gap", "share_of_runs")


def time_profile(
    times: dict[str, RunTimes], target: float, instances: list[ScoredInstance], styles: Styles
) -> Chart:
    """Dolan and Moré's performance profile of the time to reach a target."""
    seconds = {solver: np.maximum(own.moments, _SHORTEST_SECONDS) for solver, own in times.items()}
    # Runs compete if they have the same instance and seed.
    problems = {
        solver: [(at, run.seed) for at, one in enumerate(instances) for run in one.scores[solver]]
        for solver in times
    }
    fastest: dict[tuple[int, int], float] = {}
    for solver in times:
        for problem, own in zip(problems[solver], seconds[solver], strict=True):
            if own < fastest.get(problem, math.inf):
                fastest[problem] = own
    ratios = {
        solver: seconds[solver] / [fastest.get(problem, 1.0) for problem in problems[solver]]
        for solver in times
    }
    end = 2 * max(own[np.isfinite(own)].max(initial=1) for own in ratios.values())
    lines = {solver: _distribution(own, 1, end) for solver, own in ratios.items()}
    axes = _plot(
        _in_percent(lines),
        styles,
        "time, as a multiple of the fastest solver's",
        f"runs within {target_name(target)} by then (%)",
    )
    _set_log_scale(axes, "x", 1, end)
    axes.set_ylim(-2, 102)
    return _chart(axes, lines, "time_ratio", "share_of_runs")


# The runs of each solver on the instances of each size, from the smallest up.
RunsBySize = dict[str, dict[int, list[ScoredRun]]]


def runs_by_size(instances: list[ScoredInstance], unit: str) -> RunsBySize:
    """`unit` is "meters" or "sites". Instances whose size is not known are left out."""
    sized = [(size, one) for one in instances if (size := getattr(one.size, unit))]
    runs: RunsBySize = {solver: defaultdict(list) for solver in instances[0].scores}
    for size, instance in sorted(sized, key=lambda pair: pair[0]):
        for solver, own in instance.scores.items():
            runs[solver][size] += own
    return runs


def gap_by_size(runs: RunsBySize, unit: str, styles: Styles) -> Chart:
    """The mean gap at each size, with runs without a plan charged as in the standings."""
    lines = {
        solver: (np.array(list(own)), np.array([fmean(r.gap for r in at) for at in own.values()]))
        for solver, own in runs.items()
    }
    axes = _plot(_in_percent(lines), styles, unit, "mean gap", dots=True)
    _set_size_scale(axes, runs)
    set_gap_scale(axes, "y", np.concatenate([gaps for _, gaps in lines.values()]), 7)
    return _chart(axes, lines, unit, "mean_gap")


def time_by_size(
    runs: RunsBySize, unit: str, seconds_of: Callable[[Row], float], label: str, styles: Styles
) -> Chart:
    """The mean of some time at each size, over the runs that gave a plan."""
    lines = {}
    for solver, by_size in runs.items():
        means = {}
        for size, own in by_size.items():
            if seconds := [seconds_of(run.row) for run in own if run.row and run.valid]:
                means[size] = fmean(seconds)
        lines[solver] = np.array(list(means)), np.array(list(means.values()))
    drawn = {solver: (x, np.maximum(y, _SHORTEST_SECONDS)) for solver, (x, y) in lines.items()}
    axes = _plot(drawn, styles, unit, label, dots=True)
    _set_size_scale(axes, runs)
    all_seconds = np.concatenate([y for _, y in drawn.values()])
    if len(all_seconds):
        _set_log_scale(axes, "y", all_seconds.min() / 1.3, all_seconds.max() * 1.3)
    return _chart(axes, lines, unit, "mean_seconds")


def gaps_by_commit(timeline: Timeline, styles: Styles, narrow: bool = False) -> Chart:
    """A point for each commit and solver, and an upright line before each break."""
    commits, places = timeline.commits, np.arange(len(timeline.commits), dtype=float)
    lines = {solver: (places, np.array(gaps, float)) for solver, gaps in timeline.gaps.items()}
    width = _WIDTH if narrow else _WIDE
    axes = _plot(_in_percent(lines), styles, "commit", "mean gap", dots=True, width=width)
    breaks = np.subtract(timeline.breaks, 0.5)
    axes.vlines(breaks, 0, 1, "0.6", ":", transform=axes.get_xaxis_transform())
    ticks = range(len(commits))[:: -math.ceil(len(commits) / (3 if narrow else 8))]
    names = [shortened(commits[tick], 10) for tick in ticks]
    axes.set_xticks(ticks, names, parse_math=False, fontsize=9)
    margin = max(0.5, len(commits) / 16)
    axes.set_xlim(-margin, len(commits) - 1 + margin)
    set_gap_scale(axes, "y", np.ravel([gaps for _, gaps in lines.values()]), 7)
    rows = [
        (solver, commit, gap)
        for solver, gaps in timeline.gaps.items()
        for commit, gap in zip(commits, gaps, strict=True)
    ]
    return Chart(_figure_of(axes), ["solver", "commit", "mean_gap"], rows)


def with_legend(figure: Figure) -> Figure:
    """A line chart, made taller for its solvers' names below it."""
    (axes,) = figure.axes
    names = [shortened(printable(str(line.get_label())), _LONGEST_NAME) for line in axes.lines]
    width = figure.get_figwidth()
    column = _LEGEND_SAMPLE + _LEGEND_LETTER * max(map(len, names), default=0)
    columns = max(int(width / column), 1)
    _lay_out(axes, width, 0.08 + _LEGEND_ROW * math.ceil(len(names) / columns))
    legend = figure.legend(
        axes.lines,
        names,
        loc="lower center",
        ncols=columns,
        frameon=False,
        fontsize=9,
        borderpad=0,
        columnspacing=1,
        handlelength=3,
    )
    for text in legend.texts:
        text.set_parse_math(False)
    return figure


def _distribution(values: Floats, start: float, end: float) -> tuple[Floats, Floats]:
    """The empirical distribution function, at `start`, at each of its steps, and at `end`."""
    x = np.unique([start, *values[np.isfinite(values)], end])
    return x, np.searchsorted(np.sort(values), x, side="right") / len(values)


def _in_percent(lines: Lines) -> Lines:
    return {solver: (x, 100 * y) for solver, (x, y) in lines.items()}


def _plot(
    lines: Lines,
    styles: Styles,
    xlabel: str,
    ylabel: str,
    dots: bool = False,
    width: float = _WIDTH,
) -> Axes:
    """Steps, or dots joined by straight lines, in the order of the `styles`."""
    axes = Figure().add_axes((0, 0, 1, 1))
    _lay_out(axes, width)
    axes.set(xlabel=xlabel, ylabel=ylabel)
    axes.grid(color="0.92")
    axes.spines[["top", "right"]].set_visible(False)
    for solver, style in styles.items():
        if solver not in lines:
            continue
        x, y = lines[solver]
        dashes = (0, style.dashes) if style.dashes else "-"
        (line,) = axes.plot(x, y, color=style.colour, linestyle=dashes, linewidth=1.7, label=solver)
        if dots:
            line.set(marker="o", markersize=np.clip(150 / max(len(x), 1), 2, 5))
        else:
            line.set_drawstyle("steps-post")
    return axes


def _lay_out(axes: Axes, width: float, legend_height: float = 0.0) -> None:
    """Fixed margins, since an automatic layout draws everything twice."""
    height, bottom = _HEIGHT + legend_height, _BELOW + legend_height
    _figure_of(axes).set_size_inches(width, height)
    inner_width, inner_height = width - _LEFT - _RIGHT, height - bottom - _ABOVE
    axes.set_position((_LEFT / width, bottom / height, inner_width / width, inner_height / height))
    axes.xaxis.set_label_coords(0.5, -_X_LABEL / inner_height)
    axes.yaxis.set_label_coords(-_Y_LABEL / inner_width, 0.5)


def _set_size_scale(axes: Axes, runs: RunsBySize) -> None:
    sizes = [size for own in runs.values() for size in own]
    _set_log_scale(axes, "x", min(sizes) / 1.15, max(sizes) * 1.15)


def _set_log_scale(axes: Axes, which: Literal["x", "y"], low: float, high: float) -> None:
    # With a margin, or an improvement at the last moment would be lost in the edge.
    axes.set(**{f"{which}scale": "log", f"{which}lim": (low, high * (high / low) ** 0.02)})
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,), numticks=6))
    axis.set_major_formatter("{x:,g}")
    axis.set_minor_locator(NullLocator())


def _chart(axes: Axes, lines: Lines, x_name: str, y_name: str) -> Chart:
    rows = [
        (solver, *point)
        for solver, (x, y) in lines.items()
        for point in zip(x.tolist(), y.tolist(), strict=True)
    ]
    return Chart(_figure_of(axes), ["solver", x_name, y_name], rows)


def _figure_of(axes: Axes) -> Figure:
    figure = axes.get_figure(root=True)
    assert figure
    return figure
