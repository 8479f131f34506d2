"""The sentence that a report opens with: who wins, by how much, and where."""

from apenv.errors import counted
from apenv_leaderboard.ranking import Board, Standing, rank_among
from apenv_leaderboard.report.wording import contrasted, joined, percent
from apenv_leaderboard.statistics import FEWEST_SIGNIFICANT_WINS


def answer(overall: Board | None, subsets: list[Board]) -> str:
    """The verdict of the overall board. `subsets` are those of the families and the axes."""
    if overall is None:
        return "No instance here has a plan, so there is nothing to rank."
    first, *others = overall.standings
    count = len(overall.instances)
    instances = "the one instance" if count == 1 else f"these {count:,} instances"
    if not first.valid_share:
        return f"No solver gave a valid plan on {instances}."
    if not others:
        return f"{first.solver} ran alone on {instances}, with {_result(first)}."
    if sharing := [line.solver for line in others if line.rank == 1]:
        names = joined([first.solver, *sharing])
        return f"{names} share first place on {instances}, with {_result(first)}."
    verb = "wins" if overall.winner else "ranks first"
    verdict = f"{first.solver} {verb} on {instances}, with {_margin(first, others[0])}"
    return f"{verdict}{_doubt(overall)}{_where(first.solver, subsets)}."


def answer_by_steps(overall: Board | None) -> str | None:
    """The verdict among the policies, where they stand beside solvers with a time limit."""
    if overall is None:
        return None
    timed = {
        row.solver for instance in overall.instances for row, _ in instance.runs if row.time_limit
    }
    stepping = [line.solver for line in overall.standings if line.solver not in timed]
    if not timed or len(stepping) < 2:
        return None
    board = rank_among(stepping, overall)
    return (
        f"Among those with a budget of steps, {answer(board, [])}"
        if board.standings[0].valid_share
        else None
    )


def _result(line: Standing) -> str:
    if not line.without_plan:
        return f"{_gap(line.runs)} of {percent(line.mean_gap)}"
    return f"a plan in {line.runs - line.without_plan:,} of {line.runs:,} runs"


def _gap(count: int) -> str:
    return "a gap" if count == 1 else "a mean gap"


def _margin(first: Standing, second: Standing) -> str:
    """One missing plan swamps a mean, so plans and gaps are then compared apart."""
    both = (first.valid == 1) & (second.valid == 1)
    if both.all():
        own, other = contrasted(first.mean_gap, second.mean_gap)
        return f"{_gap(first.runs)} of {own} against {other} for {second.solver}"
    plans = (
        f"a plan in {first.runs - first.without_plan:,} of {counted(first.runs, 'run')} "
        f"against {second.runs - second.without_plan:,} for {second.solver}"
    )
    if not both.any():
        return plans
    own, other = contrasted(first.gaps[both].mean(), second.gaps[both].mean())
    return f"{plans}, and {_gap(both.sum())} of {own} against {other} where both have plans"


def _doubt(board: Board) -> str:
    """Why the first solver is no clear winner."""
    if board.winner:
        return ""
    if len(board.instances) < FEWEST_SIGNIFICANT_WINS:
        return f", but it takes {FEWEST_SIGNIFICANT_WINS} instances to tell a winner from luck"
    names = [line.solver for line in board.standings]
    if above := [name for name, ahead in zip(names, board.ahead[:, 0], strict=True) if ahead]:
        return f", but it loses to {joined(above)} more often than it wins"
    level = [name for name, ahead in zip(names, board.ahead[0], strict=True) if not ahead]
    return f", but it is not clearly ahead of {joined(level[1:], 'or')}"


def most_telling_subset(solver: str, subsets: list[Board]) -> Board:
    """The group in which the solver is furthest behind or, if there is none, furthest ahead."""
    if lost := _lost(solver, subsets):
        return max(lost, key=lambda board: _lead(board.standings[0], board.standing_of(solver)))
    return max(subsets, key=lambda board: _lead(*board.standings[:2]))


def _lost(solver: str, subsets: list[Board]) -> list[Board]:
    return [board for board in subsets if board.standing_of(solver).rank > 1]


def _where(solver: str, subsets: list[Board]) -> str:
    if not subsets:
        return ""
    board = most_telling_subset(solver, subsets)
    first, second = board.standings[:2]
    if lost := _lost(solver, subsets):
        figures = _briefly(board.standing_of(solver), first)
        more = (
            f", and is not first in {counted(len(lost) - 1, 'other group')}"
            if len(lost) > 1
            else ""
        )
        return f"; it trails {first.solver} {_place(board)} ({figures}){more}"
    if second.rank == 1:
        return "; it shares first place in every group"
    return (
        f"; no group puts it behind, and it leads most {_place(board)} "
        f"({_briefly(first, second)} for {second.solver})"
    )


def _lead(one: Standing, other: Standing) -> tuple[float, float]:
    return other.merit[0] - one.merit[0], other.merit[1] - one.merit[1]


def _place(board: Board) -> str:
    return f"{'on' if board.axis is None else 'where'} {board.name}"


def _briefly(one: Standing, other: Standing) -> str:
    if one.without_plan != other.without_plan:
        plans = counted(one.runs - one.without_plan, "plan")
        return f"{plans} against {other.runs - other.without_plan:,}"
    # If both lack the same plans, the gaps of the others say more.
    kept = one.valid > 0 if (one.valid == other.valid).all() else slice(None)
    return " against ".join(contrasted(one.gaps[kept].mean(), other.gaps[kept].mean()))
