"""What a benchmark's rows come to, worked out once for every format."""

from collections.abc import Iterable, Sequence

from apenv.errors import counted
from apenv_leaderboard.checking import without_refuted_claims
from apenv_leaderboard.history import Entry
from apenv_leaderboard.ranking import Board, rank, rank_by_axis
from apenv_leaderboard.report.answer import answer, answer_by_steps
from apenv_leaderboard.report.caveats import caveats, violations
from apenv_leaderboard.report.convergence import Clock, Convergence
from apenv_leaderboard.report.method import METHOD, SIMULATION, freshness, provenance
from apenv_leaderboard.report.targets import DEFAULT_TARGETS, RunTimes, checked_targets, run_times
from apenv_leaderboard.report.timeline import Timeline
from apenv_leaderboard.report.wording import DAGGER
from apenv_leaderboard.row import Row
from apenv_leaderboard.scoring import score_instances


class Findings:
    """`overall` is `None` if no instance has a plan. `subsets` are the families and the axes."""

    def __init__(
        self,
        rows: list[Row],
        history: Sequence[Entry] = (),
        targets: Iterable[float] = DEFAULT_TARGETS,
    ) -> None:
        self.targets = checked_targets(targets)
        self.rows, self.instances = without_refuted_claims(rows), score_instances(rows)
        self.violations = violations(rows)
        self.boards, self.axes = rank(self.instances), rank_by_axis(self.instances)
        self.overall, self.families = next(iter(self.boards), None), self.boards[1:]
        # An axis that only repeats the families would say everything twice.
        families = {(board.family, *map(id, board.instances)) for board in self.families}
        self.subsets = self.families + [
            board
            for board in self.axes
            if (board.family, *map(id, board.instances)) not in families
        ]
        self.convergence = Convergence(self.instances)
        self._run_times: dict[str | None, dict[Clock, dict[float, dict[str, RunTimes]]]] = {}
        self.timeline = Timeline(history, self.solvers) if history else None
        self.title = f"Leaderboard: {rows[-1].suite}" if rows[-1].suite else "Leaderboard"
        self.answer = answer(self.overall, self.subsets)
        beaten = sum(instance.beats_record for instance in self.instances)
        news = f"This benchmark beats {counted(beaten, 'record')}." if beaten else None
        fresh = freshness(rows, self.instances)
        self.remarks = [line for line in (answer_by_steps(self.overall), news, fresh) if line]
        self.caveats = caveats(rows, self.instances)
        self.caveats += [f"{name}{DAGGER} {what}." for name, what in self.violations.items()]
        self.method = [*METHOD, *provenance(rows)]
        if rows[0].simulated:
            self.method.insert(0, SIMULATION)

    def run_times(self, board: Board) -> dict[Clock, dict[float, dict[str, RunTimes]]]:
        """By clock, target and solver. A clock that no solver has is left out."""
        if board.family not in self._run_times:
            self._run_times[board.family] = {
                clock: {t: run_times(self.convergence, board, clock, t) for t in self.targets}
                for clock in self.convergence.curves(board)
            }
        return self._run_times[board.family]

    @property
    def solvers(self) -> list[str]:
        """The solvers, from the first down."""
        if self.overall:
            return [line.solver for line in self.overall.standings]
        return list(self.instances[0].scores)

    @property
    def counts(self) -> str:
        """The size of the benchmark, in words."""
        sizes = {
            "solver": len(self.solvers),
            "instance": len(self.instances),
            "run": len(self.rows),
        }
        return ", ".join(counted(size, noun) for noun, size in sizes.items())
