"""Which layout a public file is in, judged by its count of numbers, its lines and its values."""

import warnings
from collections.abc import Callable
from math import lgamma

import numpy as np

from apenv.errors import InputError
from apenv.formats.public.layouts import LAYOUTS, Layout, Numbers

# A reading is ruled out when its `_disorder` exceeds the least by this much, and by this much
# more for each number on whose kind the two disagree: one row of links may differ from the rest.
_DOUBT, _DOUBT_PER_NUMBER = 6.0, 0.2
# Text that is wrapped at a fixed count has at most one short line for each of its blocks.
_MOST_SHORT_LINES = 4
# Few programs wrap at more numbers than this, so longer lines are probably whole rows.
_WIDEST_WRAP = 12
# Below this share of the link costs, the opening costs would not matter to any plan.
_NEGLIGIBLE = 0.01

_Test = Callable[[Layout, Numbers], bool]


def recognise(numbers: Numbers, ending: str) -> Layout:
    """The one layout that the evidence leaves. Where it leaves several, ask.

    In order: the ending; blank lines, which part a layout's blocks; rows, which start on new lines
    unless the file is wrapped at a fixed count; how orderly the numbers are; and whether the
    capacity covers the demand.
    """
    left = _fitting(numbers)
    if not left:
        raise _unknown_layout(numbers)
    if ending == ".plc":
        left = [layout for layout in left if layout.name == "avella"] or left

    left = _narrow(left, numbers, _blocks_are_paragraphs)
    by_lines = (_rows_start_lines, _rows_wrap_alike, _rows_are_lines)
    lengths = np.diff(numbers.lines, append=len(numbers.values))
    # Lines of one length may match a layout's rows by chance, so they are heard last.
    # Lines that are nearly so are heard after the numbers.
    if (lengths < lengths.max()).sum() > _MOST_SHORT_LINES:
        left = _narrow(left, numbers, *by_lines)
    left = _most_orderly(left, numbers)
    if len(set(lengths[:-1].tolist())) > 1:
        left = _narrow(left, numbers, *by_lines, _blocks_start_paragraphs)
    left = _narrow(left, numbers, _has_room)
    if any(layout.name == "by-rows" for layout in left):
        # When square, it parts the numbers just as avella does, so neither is the more orderly.
        left = _narrow(left, numbers, _opening_costs_matter)
    return left[0] if len(left) == 1 else _likeliest(left, numbers, int(lengths.max()))


def _likeliest(layouts: list[Layout], numbers: Numbers, width: int) -> Layout:
    """Of layouts that all remain possible, the most orderly first, one that is worth a warning.

    It alone has the file's long lines for rows, or both the lines and the numbers lean to it rather
    than to any other but the rare `by-rows`.
    """
    names = " or ".join(layout.name for layout in layouts)
    doubt = f"it may be {names}: name it with --format, or format= in Python"
    lined = [layout for layout in layouts if _rows_are_lines(layout, numbers)]
    if len(lined) != 1 or width <= _WIDEST_WRAP:
        # A small square file often fits by-rows too, which is by far the rarest layout.
        common = [layout for layout in layouts if layout.name != "by-rows"]
        hints = (_rows_start_lines, _blocks_start_paragraphs)
        lined = [layout for layout in common if any(hint(layout, numbers) for hint in hints)]
        lined = _narrow(lined, numbers, _rows_start_lines, _rows_are_lines)
        if lined != common[:1]:
            raise InputError(f"cannot tell the format from the lines or the numbers; {doubt}")
    warnings.warn(f"the file is read as {lined[0].name}, but {doubt}", stacklevel=6)
    return lined[0]


def confirm(name: str, numbers: Numbers) -> Layout:
    """The layout that the user named, with a warning if the numbers speak for another."""
    chosen, found = Layout.of(name, numbers.counts), len(numbers.values)
    if not _has_the_count(chosen, numbers):
        cause = (
            "the file has too many"
            if found > chosen.size
            else "is it incomplete, or in another layout?"
        )
        if _is_cut_short(chosen, numbers):
            cause = "is the file truncated?"
        others = _fitting(numbers)
        cause = f"that count fits {' or '.join(o.name for o in others)}" if others else cause
        raise InputError(f"as {name}, {_shortfall([chosen], numbers)}; {cause}")
    if name == "ufllib" and not _is_numbered(chosen, numbers):
        raise InputError("as ufllib, the header must end with 0, and the rows be numbered from 1")
    orderly = _most_orderly(_fitting(numbers), numbers)
    if orderly and chosen not in orderly:
        names = " or ".join(layout.name for layout in orderly)
        warnings.warn(
            f"the file is read as {name}, but its numbers look like {names}", stacklevel=4
        )
    return chosen


def _fitting(numbers: Numbers) -> list[Layout]:
    layouts = (Layout.of(name, numbers.counts) for name in LAYOUTS)
    fitting = [layout for layout in layouts if _has_the_count(layout, numbers)]
    numbered = [one for one in fitting if one.name == "ufllib" and _is_numbered(one, numbers)]
    return numbered or [layout for layout in fitting if layout.name != "ufllib"]


def _is_numbered(layout: Layout, numbers: Numbers) -> bool:
    zero, rows = layout.split(numbers.values)
    return not zero.any() and np.array_equal(rows[:, 0], np.arange(len(rows)) + 1)


def _narrow(layouts: list[Layout], numbers: Numbers, *tests: _Test) -> list[Layout]:
    """The layouts that pass each test in turn. A test that none passes says nothing."""
    for test in tests:
        if len(layouts) > 1:
            layouts = [layout for layout in layouts if test(layout, numbers)] or layouts
    return layouts


def _has_the_count(layout: Layout, numbers: Numbers) -> bool:
    # Some copies of the OR-Library files end with the optimum on a line of its own.
    with_optimum = layout.name not in ("diaz", "avella") and layout.size in numbers.lines[-1:]
    return len(numbers.values) - layout.size in ((0, 1) if with_optimum else (0,))


def _rows_start_lines(layout: Layout, numbers: Numbers) -> bool:
    starts = layout.row_ends[:-1]
    return bool(np.isin(starts[starts < len(numbers.values)], numbers.lines).all())


def _rows_are_lines(layout: Layout, numbers: Numbers) -> bool:
    starts = numbers.lines[numbers.lines < layout.size][1:]
    return np.array_equal(starts, layout.row_ends[: len(starts)]) and _rows_start_lines(
        layout, numbers
    )


def _rows_wrap_alike(layout: Layout, numbers: Numbers) -> bool:
    """Whether whole rows of one length, in whichever block, are broken in the same places."""
    starts_line = np.zeros(max(len(numbers.values), layout.size), bool)
    starts_line[numbers.lines] = True
    patterns: dict[int, np.ndarray] = {}
    for rows, end in zip(layout.split(starts_line), layout.block_ends, strict=True):
        length = rows.shape[1]
        whole = rows[: max(len(numbers.values) - (end - rows.size), 0) // length]
        if len(whole) and (whole != patterns.setdefault(length, whole[0])).any():
            return False
    return _rows_start_lines(layout, numbers)


def _blocks_start_paragraphs(layout: Layout, numbers: Numbers) -> bool:
    return bool(np.isin(layout.block_ends[:-1], numbers.paragraphs).all())


def _blocks_are_paragraphs(layout: Layout, numbers: Numbers) -> bool:
    # One blank line says little: any layout might have it after the sites.
    inner = np.setdiff1d(numbers.paragraphs, [0, layout.size, len(numbers.values)])
    return len(inner) > 1 and np.array_equal(inner, layout.block_ends[:-1])


def _has_room(layout: Layout, numbers: Numbers) -> bool:
    fields = layout.fields(numbers.values)
    with np.errstate(all="ignore"):
        return bool(fields["room"].sum() >= fields["demand"].sum())


def _opening_costs_matter(layout: Layout, numbers: Numbers) -> bool:
    fields = layout.fields(numbers.values)
    with np.errstate(all="ignore"):
        # Costs per unit, multiplied by what are really capacities, dwarf everything else.
        links = fields["per_unit"].mean(axis=0) @ fields["demand"] if "per_unit" in fields else 0
        return not 0 < fields["cost"].sum() < _NEGLIGIBLE * links


def _most_orderly(layouts: list[Layout], numbers: Numbers) -> list[Layout]:
    """Read rightly, capacities resemble capacities, and so on; a wrong reading mixes the kinds."""
    if len(layouts) <= 1:
        return layouts
    # A number's class is its size, to half a power of two, and whether it is whole.
    values = np.nan_to_num(numbers.values)
    size = np.floor(2 * np.log2(np.abs(values).clip(2.0**-30, 2.0**30))) + 60
    classes = (2 * size + (values % 1 > 0)).astype(np.uint8)
    used = int(np.count_nonzero(np.bincount(classes)))
    scores = [
        round(sum(_disorder(part, used) for part in one.fields(classes).values()), 6)
        for one in layouts
    ]
    ranked = sorted(zip(scores, layouts, strict=True), key=lambda pair: pair[0])
    least, best = ranked[0][0], _kinds(ranked[0][1], numbers)
    return [
        layout
        for score, layout in ranked
        if score - least <= _DOUBT + _DOUBT_PER_NUMBER * (_kinds(layout, numbers) != best).sum()
    ]


def _kinds(layout: Layout, numbers: Numbers) -> np.ndarray:
    """For each number, 1 if it is a capacity, 2 an opening cost, 3 a demand, and else 0."""
    kinds = np.zeros(len(numbers.values), np.uint8)
    views = layout.fields(kinds)
    views["room"][:], views["cost"][:], views["demand"][:] = 1, 2, 3
    return kinds


def _disorder(classes: np.ndarray, used: int) -> float:
    """The nats that it takes to write these classes down, by Krichevsky and Trofimov's code."""
    alike = sum(lgamma(count + 0.5) - lgamma(0.5) for count in np.bincount(classes.ravel()))
    return lgamma(classes.size + used / 2) - lgamma(used / 2) - alike


def _unknown_layout(numbers: Numbers) -> InputError:
    layouts = [Layout.of(name, numbers.counts) for name in LAYOUTS]
    begun = [layout for layout in layouts if _is_cut_short(layout, numbers)]
    if begun:
        doubt = "is the file truncated, or in a layout that apenv lacks?"
        return InputError(f"{_shortfall(begun, numbers)}; {doubt}")
    return InputError(
        f"the file is in none of the known layouts ({', '.join(LAYOUTS)}), or is incomplete: "
        f"in those, {_shortfall(layouts, numbers)}"
    )


def _is_cut_short(layout: Layout, numbers: Numbers) -> bool:
    """Whether the file has the lines of this layout as far as it goes, and stops where none would.

    A whole file in another layout may also start like ours, but it ends with a row or a block.
    """
    found = len(numbers.values)
    if found >= layout.size or found in layout.block_ends or not _rows_start_lines(layout, numbers):
        return False
    blank_lines = numbers.paragraphs[(numbers.paragraphs > 0) & (numbers.paragraphs < found)]
    if not np.isin(blank_lines, layout.row_ends).all():
        return False
    if found in layout.row_ends and layout.blocks[0][0] not in ("pairs", "sites", "zero"):
        return False
    if _rows_are_lines(layout, numbers):
        return True
    return found > layout.size / 3 and _rows_wrap_alike(layout, numbers)


def _shortfall(layouts: list[Layout], numbers: Numbers) -> str:
    sizes = " or ".join(map(str, sorted({layout.size for layout in layouts})))
    first, second = numbers.counts
    return (
        f"the header '{first} {second}' calls for {sizes} more numbers, "
        f"but {len(numbers.values)} follow"
    )
