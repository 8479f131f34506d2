"""The results as a paper gives them: LaTeX tables that need only the base packages.

A table has a row for each instance, a group of columns for each solver, and a last row of means.
"""

import re
import unicodedata
from collections.abc import Sequence
from statistics import fmean, stdev
from typing import NamedTuple

from apenv_leaderboard.report.findings import Findings
from apenv_leaderboard.report.wording import rounded_cost, shortened
from apenv_leaderboard.scoring import ScoredInstance, ScoredRun

_NAMED = {"\\": "textbackslash", "^": "textasciicircum", "~": "textasciitilde", "|": "textbar"}
_NAMED |= {"<": "textless", ">": "textgreater", "`": "textasciigrave"}
# The accents and letters that LaTeX's first fonts have.
_ACCENTS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_LETTERS = "ßæÆøØœŒłŁ"
_LONGEST_NAME, _LONGEST_SOLVER = 48, 36
_NONE = "--"
# In points: the room on an A4 page, upright and on its side, and what goes into it.
_UPRIGHT, _SIDEWAYS, _LETTER, _COLUMN_GAP = 512, 760, 4.2, 8
_DOCUMENT = r"""%% Compile it twice, so that the headings line up. For a paper, copy a longtable.
\documentclass{article}
\usepackage[a4paper,%s,margin=15mm]{geometry}
\usepackage{longtable}
\begin{document}
\footnotesize
\setlength{\tabcolsep}{4pt}
\setlength{\LTcapwidth}{\textwidth}
\renewcommand{\arraystretch}{1.1}
%s
\end{document}
"""
_TABLE = r"""
\begin{longtable}{llr%(alignment)s}
\caption{%(caption)s}\\
%(head)s
\endfirsthead
%(head)s
\endhead
\hline
\endfoot
%(body)s
\hline
%(means)s
\end{longtable}
"""


class _Columns(NamedTuple):
    """Columns under one heading. Each has its own heading, its cells, and last its mean."""

    heading: str
    columns: list[list[str]]

    @property
    def width(self) -> float:
        """Roughly, in points."""
        own = sum(max(map(_width, column)) + _COLUMN_GAP for column in self.columns)
        return max(own, _width(self.heading)) + _COLUMN_GAP


def escape(text: str) -> str:
    """Text that stays text. A letter that pdfLaTeX lacks is given by its number."""
    letters = unicodedata.normalize("NFC", " ".join(text.split()))
    # Braces keep a row from starting with an option, and `--` and `''` from joining.
    return "{" + re.sub(r"(?<=[-'])(?=[-'])", "{}", "".join(map(_letter, letters))) + "}"


def _letter(letter: str) -> str:
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if letter in _NAMED:
        return f"\\{_NAMED[letter]}{{}}"
    if letter == "…":
        return r"\ldots{}"
    if letter in '#$%&_{}"':
        return r'\texttt{"}' if letter == '"' else f"\\{letter}"
    accented = "\u00c0" <= letter <= "\u017f" and base.isascii() and {*marks} <= {*_ACCENTS}
    if " " <= letter <= "~" or accented or letter in _LETTERS:
        return letter
    return f"[U+{ord(letter):04X}]"


def _width(cell: str) -> float:
    return _LETTER * len(re.sub(r"\\[a-z]+|[\\{}$^]", "", cell))


def latex_document(findings: Findings) -> str:
    """One table or, if the solvers do not fit on a page side by side, several."""
    instances = _instance_columns(findings.instances)
    tables: list[list[_Columns]] = [[]]
    for solver in findings.solvers:
        columns = _solver_columns(solver, findings)
        if tables[-1] and sum(c.width for c in (instances, *tables[-1], columns)) > _SIDEWAYS:
            tables.append([])
        tables[-1].append(columns)
    widest = instances.width + max(sum(columns.width for columns in own) for own in tables)
    body = "".join(_table(instances, solvers, _caption(findings)) for solvers in tables)
    return _DOCUMENT % ("landscape" if widest > _UPRIGHT else "portrait", body)


def _caption(findings: Findings) -> str:
    runs = [own for instance in findings.instances for own in instance.scores.values()]
    sentences = [
        f"{escape(findings.title)}.",
        "A star marks a proved optimum, and an instance's lowest mean cost is bold.",
        "The gap is to the best known cost, and the time is that to a run's final plan.",
    ]
    if any(len(own) > 1 for own in runs):
        sentences.append("Both are means over the runs, and SD is their costs' standard deviation.")
    if not all(run.valid for own in runs for run in own):
        sentences.append(
            r"$\ddagger$~A run without a plan counts as a gap of 100\% or more, "
            "and has no cost or time."
        )
    for solver, violation in findings.violations.items():
        sentences.append(rf"$\dagger$~{escape(f'{solver} {violation}.')}")
    return "\n".join(sentences)


def _table(instances: _Columns, solvers: list[_Columns], caption: str) -> str:
    headings, rules = [""] * len(instances.columns), ""
    columns = list(instances.columns)
    for solver in solvers:
        count = len(solver.columns)
        headings += ["", rf"\multicolumn{{{count}}}{{c}}{{{solver.heading}}}"]
        rules += rf"\cline{{{len(columns) + 2}-{len(columns) + 1 + count}}}"
        # An empty column keeps the rules of two solvers apart.
        columns += [[""] * len(columns[0]), *solver.columns]
    header, *body, means = (" & ".join(cells) + r" \\" for cells in zip(*columns, strict=True))
    return _TABLE % {
        "alignment": "".join(" c" + "r" * len(solver.columns) for solver in solvers),
        "caption": caption,
        "head": "\n".join([r"\hline", " & ".join(headings) + r" \\", rules, header, r"\hline"]),
        "body": "\n".join(body),
        "means": means,
    }


def _instance_columns(instances: list[ScoredInstance]) -> _Columns:
    sets, names, references = ["Set"], ["Instance"], ["Best known"]
    for instance in instances:
        # A name that several sets share has its set in front already.
        name = instance.name.removeprefix(f"{instance.family}/")
        sets.append(escape(shortened(instance.family, _LONGEST_NAME)))
        names.append(escape(shortened(name, _LONGEST_NAME)))
        if reference := instance.reference:
            star = r"\rlap{$^*$}" if reference.kind == "optimum" else ""
            references.append(_cost(reference.cost) + star)
        else:
            references.append(_NONE)
    costs = [one.reference.cost if one.reference else None for one in instances if one.ranked]
    return _Columns("", [[*sets, "Mean"], [*names, ""], [*references, _cost(_mean(costs))]])


class _Summary(NamedTuple):
    """A solver's runs on an instance, or the means of that. `None` is for lack of plans."""

    best: float | None = None
    mean: float | None = None
    deviation: float | None = None
    gap: float | None = None
    seconds: float | None = None


def _summary(runs: list[ScoredRun]) -> _Summary:
    gap = fmean(run.gap for run in runs)
    if not (rows := [run.row for run in runs if run.row and run.valid]):
        return _Summary(gap=gap)
    costs = [row.final_cost for row in rows]
    deviation = stdev(costs) if len(costs) > 1 else None
    return _Summary(min(costs), fmean(costs), deviation, gap, fmean(r.history[-1][0] for r in rows))


def _solver_columns(solver: str, findings: Findings) -> _Columns:
    repeated = len(findings.instances[0].scores[solver]) > 1
    rows = [["Best", "Mean" if repeated else "Cost", "SD", r"Gap (\%)", "Time (s)"]]
    summaries, any_charged = [], False
    for instance in findings.instances:
        if not instance.ranked:
            rows.append(_cells(_Summary()))
            continue
        summary = _summary(instance.scores[solver])
        charged = not all(run.valid for run in instance.scores[solver])
        lowest = summary.mean is not None and _cost(summary.mean) == _cost(_lowest_mean(instance))
        rows.append(_cells(summary, charged, lowest))
        summaries.append(summary)
        any_charged |= charged
    rows.append(_cells(_Summary(*map(_mean, zip(*summaries, strict=True))), any_charged))
    best, mean, deviation, gap, seconds = map(list, zip(*rows, strict=True))
    heading = escape(shortened(solver, _LONGEST_SOLVER))
    if solver in findings.violations:
        heading += r"$^\dagger$"
    return _Columns(
        heading, [best, mean, deviation, gap, seconds] if repeated else [mean, gap, seconds]
    )


def _lowest_mean(instance: ScoredInstance) -> float:
    costs = (
        [r.row.final_cost for r in runs if r.row and r.valid] for runs in instance.scores.values()
    )
    return min(fmean(own) for own in costs if own)


def _cells(summary: _Summary, charged: bool = False, lowest: bool = False) -> list[str]:
    best, mean, deviation, gap, seconds = summary
    mark = r"\rlap{$^\ddagger$}" if charged else ""
    return [
        _cost(best),
        rf"\textbf{{{_cost(mean)}}}" if lowest else _cost(mean),
        _cost(deviation, digits=2),
        _NONE if gap is None else f"{100 * gap:.3f}{mark}",
        _NONE if seconds is None else f"{seconds:.3f}",
    ]


def _mean(values: Sequence[float | None]) -> float | None:
    """Only of a whole column, since means over different instances could not be compared."""
    known = [value for value in values if value is not None]
    return fmean(known) if known and len(known) == len(values) else None


def _cost(cost: float | None, digits: int = 7) -> str:
    return _NONE if cost is None else rounded_cost(cost, digits).replace(",", "")
