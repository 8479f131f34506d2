"""The results as a paper gives them: a LaTeX table that needs only the base packages."""

import re
import unicodedata
from collections.abc import Iterator
from statistics import fmean, stdev

from apenv_leaderboard.report.findings import Findings
from apenv_leaderboard.scoring import ScoredInstance

_NAMED = {"\\": "textbackslash", "^": "textasciicircum", "~": "textasciitilde", "|": "textbar"}
_NAMED |= {"<": "textless", ">": "textgreater", "`": "textasciigrave"}
# The accents and letters that LaTeX's first fonts have.
_ACCENTS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_LETTERS = "ßæÆøØœŒłŁ"
_LONGEST_NAME = 60
_DOCUMENT = r"""%% Compile it twice, so that the headings line up. For a paper, copy the longtable.
\documentclass{article}
\usepackage[margin=15mm]{geometry}
\usepackage{longtable}
\begin{document}
\small
\begin{longtable}{llrrrrrr}
\caption{%s. Costs are over the valid runs, and the lowest mean is bold. The gap is the mean's to
the best known cost, and the time is the mean to a run's best plan.%s}\\
\hline
Instance & Solver & Valid & Best & Mean & Deviation & Gap (\%%) & Time (s) \\
\hline
\endhead
%s
\end{longtable}
\end{document}
"""


def escape(text: str) -> str:
    """Text that stays text. A letter that pdfLaTeX lacks is given by its number."""
    letters = unicodedata.normalize("NFC", " ".join(text.split()))
    # Braces keep a row from starting with an option, and `--` and `''` from joining.
    return "{" + re.sub(r"(?<=[-'])(?=[-'])", "{}", "".join(map(_letter, letters))) + "}"


def _letter(letter: str) -> str:
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if letter in _NAMED:
        return f"\\{_NAMED[letter]}{{}}"
    if letter in '#$%&_{}"':
        return r'\texttt{"}' if letter == '"' else f"\\{letter}"
    accented = "\u00c0" <= letter <= "\u017f" and base.isascii() and {*marks} <= {*_ACCENTS}
    if " " <= letter <= "~" or accented or letter in _LETTERS:
        return letter
    return f"[U+{ord(letter):04X}]"


def latex_document(findings: Findings) -> str:
    """A line for each instance and solver."""
    lines = (line for instance in findings.instances for line in _lines(instance, findings))
    marks = "".join(
        rf" \dag~{escape(f'{name} {what}.')}" for name, what in findings.violations.items()
    )
    return _DOCUMENT % (escape(findings.title), marks, "\n".join(lines))


def _lines(instance: ScoredInstance, findings: Findings) -> Iterator[str]:
    runs = {
        solver: [one.row for one in instance.scores[solver] if one.row and one.valid]
        for solver in findings.solvers
    }
    means = {solver: fmean(row.final_cost for row in own) for solver, own in runs.items() if own}
    for place, (solver, own) in enumerate(runs.items()):
        cells = [
            escape(instance.name[:_LONGEST_NAME]) if place == 0 else "",
            escape(solver[:_LONGEST_NAME]),
        ]
        if solver in findings.violations:
            cells[1] += r"\dag"
        cells += [f"{len(own)}/{len(instance.scores[solver])}"]
        if own and instance.reference:
            costs, mean = [row.final_cost for row in own], f"{means[solver]:.7g}"
            lowest = mean == f"{min(means.values()):.7g}"
            cells += [f"{min(costs):.7g}", rf"\textbf{{{mean}}}" if lowest else mean]
            cells += [f"{stdev(costs):.3g}" if own[1:] else "--"]
            cells += [f"{100 * instance.reference.gap(means[solver]):.3f}"]
            cells += [f"{fmean(row.history[-1][0] for row in own):.2f}"]
        yield " & ".join(cells + ["--"] * (8 - len(cells))) + r" \\"
    yield r"\hline"
