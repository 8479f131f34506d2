"""The chart that a report opens with. Draw it inside `own_style`."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from apenv.errors import counted
from apenv.harness.commands import printable
from apenv_leaderboard.ranking import Board, Standing
from apenv_leaderboard.report.answer import most_telling_subset
from apenv_leaderboard.report.charts import Chart
from apenv_leaderboard.report.scales import HEAT, heat, set_gap_scale
from apenv_leaderboard.report.wording import runs_without_plan, shortened, starred_mean

_MOST_SOLVERS = 16
_MOST_GROUPS = 8
_LONGEST_NAME = 24
_FIRST, _OTHERS, _INK, _FAINT, _WARNING = "#0072b2", "#7d8797", "#1c2330", "#566072", "#b3401a"
# In inches.
_WIDE, _NARROW = 8.0, 4.0
_ROW, _COLUMN, _STRIPS, _MEANS, _LETTER = 0.44, 0.76, 4.4, 1.3, 0.11


def overview_chart(board: Board, subsets: list[Board], narrow: bool = False) -> Chart:
    """Each solver's gap on every instance and, beside that, its mean in each group.

    The narrow one is for a phone, and leaves the groups to the page.
    """
    lines, columns = board.standings[:_MOST_SOLVERS], [] if narrow else _columns(board, subsets)
    grid_width = _COLUMN * len(columns)
    labels = _MEANS + _LETTER * max(len(_label(line.solver, _LONGEST_NAME)) for line in lines)
    width = _NARROW if narrow else max(_WIDE, _STRIPS + labels + grid_width)
    figure = Figure(figsize=(width, 1.25 + _ROW * len(lines)), layout="constrained")
    if columns:
        ratios = (width - labels - grid_width, grid_width)
        strips, grid = figure.subplots(1, 2, width_ratios=ratios)
        _draw_subsets(grid, columns, lines)
    else:
        strips = figure.subplots()
    _draw_strips(strips, lines, narrow)
    shown = f"\nfor the first {len(lines)} solvers" if len(lines) < len(board.standings) else ""
    best = (
        "known cost" if any(instance.record for instance in board.instances) else "cost found here"
    )
    gap = "Gap" if narrow else f"Gap to the best {best}"
    _entitle(strips, f"{gap} on {counted(len(board.instances), 'instance')}{shown}")
    marks = [_mark("o", _OTHERS, 5, "an instance"), _mark("D", _INK, 6, "mean")]
    if any(line.without_plan and line.valid_share for line in lines):
        marks += [_mark("", _INK, 0, "* no plan counts as 100% or more")]
    spacing = {
        "handletextpad": 0,
        "columnspacing": 0 if narrow else 1,
        "fontsize": 7.5 if narrow else 9,
    }
    figure.legend(handles=marks, loc="outside lower left", ncols=3, frameon=False, **spacing)
    subset_of = {id(one): column.name for column in columns for one in column.instances}
    rows = [
        (line.solver, one.family, one.name, subset_of.get(id(one)), gap, valid)
        for line in lines
        for one, gap, valid in zip(
            board.instances, line.gaps.tolist(), line.valid.tolist(), strict=True
        )
    ]
    return Chart(figure, ["solver", "family", "instance", "column", "gap", "valid_share"], rows)


def _columns(overall: Board, subsets: list[Board]) -> list[Board]:
    """The groups along the axis that the answer names, or else another with few enough to label."""
    first, *rivals = overall.standings
    named = [most_telling_subset(first.solver, subsets)] if subsets and rivals else []
    for axis in dict.fromkeys(board.axis for board in named + subsets):
        boards = [board for board in subsets if board.axis == axis]
        if 1 < len(boards) <= _MOST_GROUPS:
            return boards
    return []


def _draw_strips(axes: Axes, lines: list[Standing], narrow: bool) -> None:
    """A row of dots for each solver. Runs without a plan are counted beside it, not drawn."""
    plans = [line.gaps[line.valid == 1] for line in lines]
    means = [line.mean_gap for line in lines if line.valid_share]
    set_gap_scale(axes, "x", np.concatenate([*plans, means]), 4 if narrow else 7)
    for place, (line, gaps) in enumerate(zip(lines, plans, strict=True)):
        # Spreading the dots over the row keeps equal gaps from hiding each other.
        spread = 0.5 * ((0.5 + 0.618034 * np.arange(len(gaps))) % 1 - 0.5)
        axes.plot(
            100 * gaps,
            place + spread,
            "o",
            color=_FIRST if line.rank == 1 else _OTHERS,
            markersize=np.clip(30 / max(len(gaps), 1) ** 0.45, 2, 6),
            markeredgewidth=0,
            alpha=0.55,
        )
        if line.valid_share:
            axes.plot(100 * line.mean_gap, place, "D", color=_INK, markeredgecolor="white", ms=7)
        _annotate(axes, place, line)
    names = [
        f"{line.rank}. {_label(line.solver, 13 if narrow else _LONGEST_NAME)}" for line in lines
    ]
    axes.set_yticks(range(len(lines)), names, parse_math=False, fontsize=9.5 if narrow else 10.5)
    for label, line in zip(axes.get_yticklabels(), lines, strict=True):
        label.set(color=_FIRST if line.rank == 1 else _INK, weight=700 if line.rank == 1 else 400)
    for place in range(0, len(lines), 2):
        axes.axhspan(place - 0.5, place + 0.5, color="#f4f6f9", linewidth=0, zorder=0)
    axes.grid(axis="x", color="0.88")
    _frame(axes, len(lines))


def _annotate(axes: Axes, place: int, line: Standing) -> None:
    """Beside a row: its mean, and how many runs without a plan have gone into that."""
    edge = axes.get_yaxis_transform()
    notes = runs_without_plan(line)
    texts = [(starred_mean(line), _INK, 10), *((note, _WARNING, 8) for note in notes)]
    for index, (text, colour, size) in enumerate(texts):
        offset = (5, 9.5 * (len(notes) / 2 - index))
        axes.annotate(
            text, (1, place), offset, edge, "offset points", c=colour, size=size, va="center"
        )


def _draw_subsets(axes: Axes, columns: list[Board], lines: list[Standing]) -> None:
    cells = [[board.standing_of(line.solver) for board in columns] for line in lines]
    edges = np.arange(len(columns) + 1) - 0.5, np.arange(len(lines) + 1) - 0.5
    shades = [[heat(cell.mean_gap) for cell in row] for row in cells]
    colours = ListedColormap(HEAT)
    axes.pcolormesh(*edges, shades, cmap=colours, vmin=0, vmax=len(HEAT), edgecolor="white")
    for place, row in enumerate(cells):
        for column, cell in enumerate(row):
            text, weight = starred_mean(cell), 700 if cell.rank == 1 else 400
            size = 9 if len(text) < 8 else 7
            axes.text(column, place, text, ha="center", va="center", size=size, weight=weight)
    names = [_label(board.family or "", 18) for board in columns]
    axes.set_xticks(range(len(columns)), names, parse_math=False)
    if max(map(len, names)) > 9:
        for label in axes.get_xticklabels():
            label.set(rotation=30, horizontalalignment="right", rotation_mode="anchor")
    axes.set_yticks([])
    _entitle(axes, f"Mean by {_label(columns[0].axis or 'family', 12)}")
    _frame(axes, len(lines))


def _frame(axes: Axes, rows: int) -> None:
    axes.set_ylim(rows - 0.5, -0.5)
    axes.tick_params(length=0)
    axes.tick_params(axis="x", labelsize=9, labelcolor=_FAINT)
    axes.spines[:].set_visible(False)


def _entitle(axes: Axes, title: str) -> None:
    axes.set_title(title, loc="left", size=10.5, color=_INK, parse_math=False)


def _mark(marker: str, colour: str, size: float, label: str) -> Line2D:
    return Line2D([], [], linestyle="", marker=marker, color=colour, markersize=size, label=label)


def _label(name: str, most: int) -> str:
    return shortened(printable(name), most)
