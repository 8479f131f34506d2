"""Every chart, for the page and as a PDF with its data. Draw them inside `own_style`."""

import base64
import io
import re
from collections import defaultdict
from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import matplotlib
from matplotlib.figure import Figure
from matplotlib.text import Text

from apenv.harness.commands import located, printable
from apenv.harness.files import replacing
from apenv_leaderboard.ranking import Board
from apenv_leaderboard.report import charts
from apenv_leaderboard.report.charts import Chart, Styles
from apenv_leaderboard.report.convergence import UNITS
from apenv_leaderboard.report.findings import Findings
from apenv_leaderboard.report.overview import overview_chart
from apenv_leaderboard.report.spreadsheets import write_csv
from apenv_leaderboard.report.targets import run_times
from apenv_leaderboard.report.wording import target_name

FIGURES, OVERVIEW_PNG = "figures", "leaderboard.png"
# Pictures are slow to draw and large to embed. curves.csv has the data of every family.
_MOST_FAMILIES = 8
_PROFILE_TARGET = 0.01
_DOTS_PER_INCH = 180
# It comes with matplotlib, looks like Times, and is embedded three times as fast as the default.
_PAPER_FONT = "STIXGeneral"


class Picture(NamedTuple):
    """A chart in the page."""

    caption: str
    # Its files are figures/NAME.pdf and figures/NAME.csv.
    name: str
    solvers: list[str]
    # The picture itself as an address, and another for a phone where this one is too wide.
    image: str
    narrow_image: str = ""


class _Placed(NamedTuple):
    """A line chart, and where it goes in the page and in the folder."""

    section: str
    name: str
    caption: str
    chart: Chart
    narrow: Chart | None = None


def write_figures(findings: Findings, styles: Styles, folder: Path) -> dict[str, list[Picture]]:
    """Write leaderboard.png and the folder `figures`. Return the pictures of each section."""
    figures = folder / FIGURES
    with located(figures):
        figures.mkdir(exist_ok=True)
    sections = defaultdict(list)
    if findings.overall:
        sections["overview"].append(_write_overview(findings.overall, findings.subsets, folder))
    else:
        (folder / OVERVIEW_PNG).unlink(missing_ok=True)
    for section, name, caption, chart, narrow in _line_charts(findings, styles):
        solvers = list(dict.fromkeys(str(row[0]) for row in chart.rows))
        images = [_svg(one.figure) for one in (chart, narrow) if one]
        sections[section].append(picture := Picture(caption, name, solvers, *images))
        charts.with_legend(chart.figure)
        _write_files(chart, picture, figures)
    _remove_stale(figures, {picture.name for own in sections.values() for picture in own})
    return dict(sections)


def embedded(image: bytes, kind: str) -> str:
    """A picture as an address, so that the page needs no other file."""
    return f"data:image/{kind};base64,{base64.b64encode(image).decode()}"


def _write_overview(overall: Board, subsets: list[Board], folder: Path) -> Picture:
    chart = overview_chart(overall, subsets)
    wide, narrow = _png(chart.figure), _png(overview_chart(overall, [], narrow=True).figure)
    with replacing(folder / OVERVIEW_PNG) as draft:
        draft.write_bytes(wide)
    caption = "Each solver's gap on every instance"
    picture = Picture(caption, "overview", [], embedded(wide, "png"), embedded(narrow, "png"))
    # It is laid out by now, and doing that again would take as long as drawing it.
    chart.figure.set_layout_engine(None)
    _write_files(chart, picture, folder / FIGURES)
    return picture


def _line_charts(findings: Findings, styles: Styles) -> Iterator[_Placed]:
    """One at a time, since a figure takes much memory."""
    if overall := findings.overall:
        yield from _gap_curves(findings, styles)
        yield from _run_time_distributions(findings, overall, styles)
        yield from _growth_with_size(overall, styles)
        yield from _profiles(findings, overall, styles)
    if timeline := findings.timeline:
        wide, narrow = (charts.gaps_by_commit(timeline, styles, narrow) for narrow in (False, True))
        yield _Placed("history", "history", "Each solver's mean gap at each commit", wide, narrow)


def _gap_curves(findings: Findings, styles: Styles) -> Iterator[_Placed]:
    suffixes = ["", *_file_suffixes(findings.families[:_MOST_FAMILIES])]
    for board, suffix in zip(findings.boards, suffixes, strict=False):
        for clock, curves in findings.convergence.curves(board).items():
            name, chart = f"gap-by-{UNITS[clock]}", charts.gap_curves(curves, UNITS[clock], styles)
            yield _Placed(name, name + suffix, board.name, chart)


def _file_suffixes(families: list[Board]) -> list[str]:
    """The families' names, as far as every file system takes them and tells them apart."""
    words = [re.sub(r"[^a-z0-9]+", "-", board.name.lower()).strip("-")[:60] for board in families]
    if all(words) and len(set(words)) == len(words):
        return [f"-{word}" for word in words]
    return [f"-{number}-{word}".rstrip("-") for number, word in enumerate(words, start=1)]


def _run_time_distributions(
    findings: Findings, overall: Board, styles: Styles
) -> Iterator[_Placed]:
    for clock, by_target in findings.run_times(overall).items():
        unit, span = UNITS[clock], findings.convergence.curves(overall)[clock].moments
        for target, times in by_target.items():
            name = f"target-{target_name(target).removesuffix('%')}-by-{unit}"
            chart = charts.run_time_distribution(times, target, unit, span, styles)
            yield _Placed(f"targets-by-{unit}", name, f"Within {target_name(target)}", chart)


def _growth_with_size(overall: Board, styles: Styles) -> Iterator[_Placed]:
    """Against the meters or, if all instances have as many, against the sites."""
    for unit in ("meters", "sites"):
        if len({getattr(one.size, unit) for one in overall.instances} - {None, 0}) > 1:
            break
    else:
        return
    runs = charts.runs_by_size(overall.instances, unit)
    yield _Placed("size", "gap-by-size", "Gap", charts.gap_by_size(runs, unit, styles))
    chart = charts.time_by_size(runs, unit, lambda row: row.history[-1][0], "mean seconds", styles)
    yield _Placed("size", "time-to-best-by-size", "Time to the final plan", chart)
    chart = charts.time_by_size(runs, unit, attrgetter("seconds"), "mean seconds", styles)
    yield _Placed("size", "time-by-size", "Time of the whole run", chart)


def _profiles(findings: Findings, overall: Board, styles: Styles) -> Iterator[_Placed]:
    chart = charts.quality_profile(overall.instances, styles)
    yield _Placed("profiles", "quality-profile", "Quality of the final plan", chart)
    times = run_times(findings.convergence, overall, "seconds", _PROFILE_TARGET)
    chart = charts.time_profile(times, _PROFILE_TARGET, overall.instances, styles)
    caption = f"Time to come within {target_name(_PROFILE_TARGET)}"
    yield _Placed("profiles", "time-profile", caption, chart)


def _svg(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None})
    return embedded(image.getvalue(), "svg+xml")


def _png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=_DOTS_PER_INCH)
    return image.getvalue()


def _write_files(chart: Chart, picture: Picture, figures: Path) -> None:
    for text in chart.figure.findobj(Text):
        text.set_fontfamily([_PAPER_FONT, *matplotlib.rcParams["font.family"]])
    metadata = {
        "Title": printable(picture.caption),
        "Creator": _signature(picture.name),
        "CreationDate": None,
    }
    # Publishers refuse the Type 3 fonts that matplotlib embeds by default.
    with (
        matplotlib.rc_context({"pdf.fonttype": 42}),
        replacing(figures / f"{picture.name}.pdf") as draft,
    ):
        chart.figure.savefig(draft, format="pdf", metadata=metadata)
    write_csv(figures / f"{picture.name}.csv", chart.header, chart.rows)


def _signature(name: str) -> str:
    return f"apenv, as {FIGURES}/{name}.pdf"


def _remove_stale(figures: Path, current: set[str]) -> None:
    """Remove the charts of an earlier report. A user's own files and renamed copies stay."""
    for path in figures.glob("*.pdf"):
        if path.stem in current or not path.is_file():
            continue
        with located(path):
            if _signature(path.stem).encode(errors="replace") in path.read_bytes():
                path.unlink()
                path.with_suffix(".csv").unlink(missing_ok=True)
