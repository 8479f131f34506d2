"""Which stored rows stand, and on what evidence. docs/benchmarking.md gives the rule.

No observation of a solver is complete. So rows with weak evidence run again, and the user is told
of all others, with the way to overrule us.
"""

import shlex
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache

from apenv import Status
from apenv.errors import counted, listing, printable, unknown
from apenv_leaderboard.row import Row
from apenv_leaderboard.running.dependencies import INSTALLED, LISTING, OPAQUE, RECORDS, digest
from apenv_leaderboard.running.jobs import Job
from apenv_leaderboard.store import SUPERSEDED, Store, StoredRow
from apenv_leaderboard.suite import SolverEntry

Notify = Callable[[str], object]
_MOST_SOLVERS_LISTED = 10


@dataclass
class _Decision:
    """What becomes of one solver's stored rows."""

    # By key: the stored row, and the same as a row of this benchmark.
    kept: dict[str, tuple[StoredRow, Row]] = field(default_factory=dict)
    # Rows that must never come back. All others stay superseded, in case they match again.
    retired: list[StoredRow] = field(default_factory=list)
    # Why runs are made again.
    changed: set[str] = field(default_factory=set)
    opaque: set[str] = field(default_factory=set)
    failed: int = 0


def labels_named(names: Iterable[str], solvers: list[SolverEntry]) -> set[str]:
    """The labels of the entries that have one of these labels or groups, or else names."""
    labels = set()
    for name in [names] if isinstance(names, str) else names:
        entries = [one for one in solvers if name in (one.title, one.group)]
        # A label may end in the settings of `vary`.
        entries = entries or [one for one in solvers if name in (one.name, one.title.split("(")[0])]
        if not entries:
            raise unknown("solver to rerun", name, {one.title for one in solvers})
        labels |= {one.title for one in entries}
    return labels


def resume(store: Store, jobs: dict[str, Job], rerun: set[str], notify: Notify) -> dict[str, Row]:
    """Leave in the results only the rows that stand for these jobs, and return them by key."""
    stored, interrupted = store.read(lambda row: row.key in jobs or row.solver in rerun)
    by_solver = defaultdict(list)
    for one in stored:
        by_solver[one.row.solver].append(one)
    decisions = {
        label: _Decision(retired=own) if label in rerun else _decide(own, jobs, interrupted)
        for label, own in by_solver.items()
    }
    kept = {key: pair for one in decisions.values() for key, pair in one.kept.items()}
    retired = [row for one in decisions.values() for row in one.retired]
    store.begin([kept[key] for key in jobs if key in kept], retired, runs=len(jobs))

    if failed := sum(one.failed for one in decisions.values()):
        message = f"trying {failed} failed run(s) again; the old rows go to {SUPERSEDED}"
        warnings.warn(message, stacklevel=1)
    for notice in filter(None, (_why_again(decisions), _why_reused(decisions))):
        notify(notice)
    return {key: row for key, (_, row) in kept.items()}


def _decide(stored: list[StoredRow], jobs: dict[str, Job], interrupted: bool) -> _Decision:
    """One solver's rows, of which the current ones come first."""
    code = jobs[stored[0].row.key].spec.code
    root = code.home.root
    digest_now = cache(lambda name: digest(name, root))

    def changes(row: Row) -> set[str]:
        return {name for name, old in (row.code or {}).items() if digest_now(name) != old}

    decision = _Decision(changed={name for s in stored if s.current for name in changes(s.row)})
    for one in stored:
        row, job = one.row, jobs[one.row.key]
        if row.code is None or changes(row):
            continue
        # A short run may use a file unseen, so what one run has shown holds for all.
        if decision.changed - row.code.keys():
            decision.retired.append(one)
            continue
        opaque = {name for name in row.code if name.startswith(OPAQUE)}
        failed = row.status in (Status.ERROR, Status.TIMEOUT)
        if (opaque or failed) and not (interrupted and one.current):
            decision.retired.append(one)
            if one.current and failed:
                decision.failed += 1
            elif one.current:
                decision.opaque |= opaque
        elif row.key not in decision.kept and (renewed := job.reuse(row)):
            decision.kept[row.key] = one, renewed
    return decision


def _why_again(decisions: dict[str, _Decision]) -> str:
    lines = []
    for label, one in decisions.items():
        if one.changed:
            lines.append(f"{label}: there are changes to {_in_words(one.changed)}.")
        elif one.opaque:
            lines.append(f"{label}: its finished rows run again, since {_doubt(one.opaque)}.")
    return _lines(lines)


def _why_reused(decisions: dict[str, _Decision]) -> str:
    """Of our own solvers we know all, so they are named only if they have a user's files."""
    lines, labels, total = [], [], 0
    for label, one in decisions.items():
        names = {name for _, row in one.kept.values() for name in row.code or ()} - {RECORDS}
        if not names:
            continue
        if opaque := {name for name in names if name.startswith(OPAQUE)}:
            evidence = f"to finish an interrupted benchmark, though {_doubt(opaque)}"
        else:
            evidence = f"with no change to {_in_words(names)}"
        lines.append(f"  {label}: {counted(len(one.kept), 'row')}, {evidence}")
        labels.append(label)
        total += len(one.kept)
    if not lines:
        return ""
    flag = f"--rerun {printable(shlex.quote(labels[0])) if len(labels) == 1 else 'NAME'}"
    return (
        f"Reused {counted(total, 'stored row')} of solvers with your files:\n{_lines(lines)}\n"
        f"apenv cannot see all that a solver depends on. If anything else has changed, add {flag}"
    )


def _doubt(opaque: set[str]) -> str:
    programs = listing(sorted(name.removeprefix(OPAQUE) for name in opaque), 3)
    return f"the command of {programs} does not name all the files that it runs"


def _in_words(names: set[str]) -> str:
    """The user's files come first."""
    files = [n.removeprefix("./") for n in names if not n.startswith((INSTALLED, LISTING))]
    folders = [f"the list of {n.removeprefix(LISTING)}" for n in names if n.startswith(LISTING)]
    packages = [
        f"the package {n.removeprefix(INSTALLED)}" for n in names if n.startswith(INSTALLED)
    ]
    return listing([*sorted(files), *sorted(folders), *sorted(packages)], 5)


def _lines(lines: list[str]) -> str:
    return listing([printable(line) for line in lines], _MOST_SOLVERS_LISTED, "\n")
