"""The words that a report opens with: who wins, by how much, how surely, and where."""

import numpy as np

from apenv.errors import counted
from apenv_leaderboard.ranking import Board, Standing, rank_among
from apenv_leaderboard.report.wording import contrasted, joined, percent
from apenv_leaderboard.statistics import FEWEST_SIGNIFICANT_WINS, SIGN_TEST_LEVEL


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
    return f"{verdict}{_significance(overall)}.{_where(first.solver, subsets)}"


def answer_by_steps(overall: Board | None) -> str | None:
    """The verdict among the policies, where they stand beside solvers with a time limit."""
    if overall is None:
        return None
    timed = {
        row.group or row.solver
        for instance in overall.instances
        for row, _ in instance.runs
        if row.time_limit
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


def _significance(board: Board) -> str:
    """Whether the first solver's lead is more than luck, and if not, why."""
    names, p_values = [line.solver for line in board.standings], board.p_values[0]
    if board.winner:
        relation = "=" if len(names) == 2 else "≤"
        return f", and the win is statistically significant (p {relation} {p_values[1:].max():.2g})"
    if board.distinct_instances < FEWEST_SIGNIFICANT_WINS:
        distinct = "distinct " if board.distinct_instances < len(board.instances) else ""
        return (
            ", but its lead is not statistically significant, which takes at least "
            f"{FEWEST_SIGNIFICANT_WINS} {distinct}instances"
        )
    if above := [names[rival] for rival in np.flatnonzero(board.ahead[:, 0])]:
        return f", but it loses to {joined(above)} significantly more often than it wins"
    level = [rival for rival in range(1, len(names)) if not board.ahead[0, rival]]
    relation = "=" if len(level) == 1 else "≥"
    return (
        f", but its lead over {joined([names[rival] for rival in level])} is not statistically "
        f"significant at {SIGN_TEST_LEVEL:.0%} (p {relation} {p_values[level].min():.2g})"
    )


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
        return f" It trails {first.solver} {_place(board)} ({figures}){more}."
    if second.rank == 1:
        return " It shares first place in every group of instances."
    return (
        f" No group of instances puts it behind, and it leads most {_place(board)} "
        f"({_briefly(first, second)} for {second.solver})."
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
