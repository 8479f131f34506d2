"""Rows of results with chosen costs, for the tests of the ranking and the reports."""

from apenv_leaderboard.row import Row


def rows(costs, **fields):
    """From each solver's cost on each instance: None for a failure, "declined" for a refusal."""
    prefix = fields.pop("prefix", "i")
    return [
        Row(solver=solver, instance=f"{prefix}{index}", **{"seed": 0} | _outcome(cost) | fields)
        for solver, own in costs.items()
        for index, cost in enumerate(own)
    ]


def _outcome(cost):
    if cost == "declined":
        return {"status": "no_plan", "declined": True, "message": "too large"}
    return {"status": "error" if cost is None else "feasible", "cost": cost}
