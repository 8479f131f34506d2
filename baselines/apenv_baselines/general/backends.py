"""The integer model on PuLP's other back ends. This runs in a helper process."""

import inspect
import math
import sys
import time
from typing import Any

import numpy as np

from apenv import Instance
from apenv.toolkit import Emit
from apenv_baselines.general.choices import Choices
from apenv_baselines.general.model import integer_model
from apenv_baselines.general.request import Request

# PuLP would load highspy, whose library clashes with the copy of HiGHS inside OR-Tools.
sys.modules["highspy"] = None  # type: ignore[assignment]
import pulp  # noqa: E402

_OPTIMAL, _INFEASIBLE = 1, -1
# How near to the optimum those back ends stop that cannot be told. Others like them prove nothing.
_FIXED_GAPS = {"GLPK_CMD": 1e-7, "PYGLPK": 1e-7, "CPSAT": 0.0}


def solve(emit: Emit, request: Request) -> None:
    """Emit "infeasible"; or "ended", a "plan" if there is one, and a "bound" if it is optimal."""
    choices = Choices(request.instance, request.ceiling)
    problem, columns = _problem(choices, request)
    # Such a back end reports only at its end, so it must stop early enough to be heard.
    solver, gap = _solver(request, min(0.8 * request.seconds, 1e6))
    seconds = solver.timeLimit or math.inf
    started = time.perf_counter()
    outcome = problem.solve(solver)
    # PuLP may call a run optimal or infeasible that its time limit stopped.
    finished = time.perf_counter() - started < 0.9 * seconds
    # PuLP 4 returns an object, and PuLP 3 a number.
    status = int(getattr(outcome, "status", outcome))
    if finished and status == _INFEASIBLE:
        emit(("infeasible", f"{request.backend} proved that no plan exists"))
        return
    emit(("ended", f"{request.backend} ended without a plan"))
    values = np.array([column.varValue or 0.0 for column in columns])
    plan = choices.plan(values[request.instance.n_sites :])
    if plan is None:
        return
    emit(("plan", plan))
    if finished and status == _OPTIMAL and getattr(problem, "sol_status", _OPTIMAL) == _OPTIMAL:
        costs = np.append(choices.opening_cost, choices.link_cost)
        objective = min(costs @ values, costs @ choices.columns(plan))
        emit(("bound", choices.bound(objective * (1 - gap))))


def checked_name(emit: Emit, wanted: str) -> None:
    """Emit the "name" of a back end that solves a small trial, or else its "refusal"."""
    names = {name.lower(): name for name in ("HiGHS", *pulp.listSolvers(onlyAvailable=True))}
    if wanted.lower() not in names:
        emit(("refusal", f"PuLP has no such back end here; it has {', '.join(names.values())}"))
        return
    name = names[wanted.lower()]
    found: list[tuple[str, Any]] = []
    # The LP would split a meter to avoid the third site's dear links.
    trial = Instance([0, 0, 0], [5, 5, 5], [3, 3, 3], [[0, 1, 1], [1, 0, 1], [11, 11, 9]])
    try:
        solve(found.append, Request(trial, np.inf, time.time() + 60, name))
    except Exception as error:
        emit(("refusal", f"{name} cannot solve a small integer program: {error}"))
        return
    if np.array_equal(dict(found).get("plan", ()), [0, 1, 2]):
        emit(("name", name))
    else:
        emit(("refusal", f"{name} gives a wrong answer to a small integer program"))


def _problem(choices: Choices, request: Request) -> tuple[Any, list[Any]]:
    problem = pulp.LpProblem("plan", pulp.LpMinimize)
    costs = np.append(choices.opening_cost, choices.link_cost).tolist()
    columns = [problem.add_variable(f"c{i}", 0, 1, pulp.LpInteger) for i in range(len(costs))]
    problem += _weighted(columns, costs)
    for matrix, limits, equal in integer_model(choices, request):
        starts, places, weights = (
            matrix.indptr.tolist(),
            matrix.indices.tolist(),
            matrix.data.tolist(),
        )
        for start, stop, limit in zip(starts, starts[1:], limits.tolist(), strict=False):
            if start < stop:
                total = _weighted([columns[i] for i in places[start:stop]], weights[start:stop])
                problem += total == limit if equal else total <= limit
    return problem, columns


def _weighted(columns: list[Any], weights: list[float]) -> Any:
    terms = list(zip(columns, weights, strict=True))
    # Several times as fast as lpSum. The first is PuLP 4's form, and the second PuLP 3's.
    return getattr(pulp, "lpSum_vars_coefs", pulp.LpAffineExpression)(terms)


def _solver(request: Request, seconds: float) -> tuple[Any, float]:
    """The back end with those of our options that it takes, and the gap at which it stops."""
    kind = type(pulp.getSolver(request.backend, msg=False))
    seconds = max(int(seconds), 1) if "GLPK" in request.backend else max(seconds, 0.01)
    takes = inspect.signature(kind).parameters
    options = {"gapRel": 0} if "gapRel" in takes else {}
    # CBC uses one thread anyway. Told so, it starts a second, for which it may wait ten seconds.
    if request.backend == "CPSAT" or ("threads" in takes and not issubclass(kind, pulp.COIN_CMD)):
        options["threads"] = 1
    solver = kind(msg=False, timeLimit=seconds, **options)
    if request.folder:
        solver.tmpDir = request.folder
    return solver, _FIXED_GAPS.get(request.backend, 0.0 if "gapRel" in takes else 1.0)
