"""What a benchmark's rows come to, worked out once for every format."""

from collections.abc import Sequence

from apenv.errors import counted
from apenv_leaderboard.checking import without_refuted_claims
from apenv_leaderboard.history import Entry
from apenv_leaderboard.ranking import rank, rank_by_axis
from apenv_leaderboard.report.answer import answer, answer_by_steps
from apenv_leaderboard.report.conditions import METHOD, caveats, freshness, provenance
from apenv_leaderboard.report.progress import Progress
from apenv_leaderboard.report.resources import MARK, excesses
from apenv_leaderboard.report.timeline import Timeline
from apenv_leaderboard.row import Row
from apenv_leaderboard.scoring import contests_of


class Findings:
    """`overall` is `None` if no instance has a plan. `groups` are the families and the axes."""

    def __init__(self, rows: list[Row], history: Sequence[Entry] = ()) -> None:
        self.rows, self.contests = without_refuted_claims(rows), contests_of(rows)
        self.marked = excesses(rows)
        self.boards, self.axes = rank(self.contests), rank_by_axis(self.contests)
        self.overall, self.families = next(iter(self.boards), None), self.boards[1:]
        # An axis that only repeats the families would say everything twice.
        families = {(board.family, *map(id, board.contests)) for board in self.families}
        self.groups = self.families + [
            board for board in self.axes if (board.family, *map(id, board.contests)) not in families
        ]
        self.progress = Progress(self.contests)
        self.timeline = Timeline(history, self.solvers) if history else None
        self.title = f"Leaderboard: {rows[-1].suite}" if rows[-1].suite else "Leaderboard"
        self.answer = answer(self.overall, self.groups)
        beaten = sum(contest.beats_record for contest in self.contests)
        news = f"This benchmark beats {counted(beaten, 'record')}." if beaten else None
        fresh = freshness(rows, self.contests)
        self.remarks = [line for line in (answer_by_steps(self.overall), news, fresh) if line]
        self.caveats = caveats(rows, self.contests)
        self.caveats += [f"{name}{MARK} {deed}." for name, deed in self.marked.items()]
        self.method = [*METHOD, *provenance(rows)]

    @property
    def solvers(self) -> list[str]:
        """The solvers, from the first down."""
        if self.overall:
            return [line.solver for line in self.overall.standings]
        return list(self.contests[0].scores)

    @property
    def counts(self) -> str:
        """The size of the benchmark, in words."""
        sizes = {"solver": len(self.solvers), "instance": len(self.contests), "run": len(self.rows)}
        return ", ".join(counted(size, noun) for noun, size in sizes.items())
