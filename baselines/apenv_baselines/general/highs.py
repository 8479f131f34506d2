"""The integer model on HiGHS, which reports as it goes. This runs in a helper process."""

from typing import Any

import highspy
import numpy as np

from apenv.toolkit import Emit
from apenv_baselines.general.choices import Choices
from apenv_baselines.general.model import Constraints, integer_model
from apenv_baselines.general.request import STALE, Request

ModelStatus = highspy.HighsModelStatus
_STOPPED = (ModelStatus.kTimeLimit, ModelStatus.kSolutionLimit, ModelStatus.kInterrupt)


def solve(emit: Emit, request: Request) -> None:
    """Emit each "plan" and "bound", then "infeasible", or "ended" and the "nodes" used."""
    choices = Choices(request.instance, request.ceiling)
    sites = request.instance.n_sites
    highs = load(choices, integer_model(choices, request))
    columns = np.arange(highs.getNumCol(), dtype=np.int32)
    highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))
    if request.start is not None:
        highs.setSolution(len(columns), columns, choices.columns(request.start))
    best_bound = -np.inf

    def report_plan(values: Any) -> None:
        if (plan := choices.plan(np.asarray(values)[sites:])) is not None:
            emit(("plan", plan))

    def report_bound(bound: float) -> None:
        nonlocal best_bound
        if best_bound < bound < np.inf:
            best_bound = bound
            emit(("bound", choices.bound(bound)))

    def on_progress(event: Any) -> None:
        report_bound(event.data_out.mip_dual_bound)
        event.data_in.user_interrupt = event.data_out.mip_primal_bound < choices.span / STALE

    highs.cbMipImprovingSolution += lambda event: report_plan(event.data_out.mip_solution)
    highs.cbMipInterrupt += on_progress
    nodes = min(request.nodes or highspy.kHighsIInf, highspy.kHighsIInf)
    status = run(highs, request, mip_rel_gap=0.0, mip_abs_gap=0.0, mip_max_nodes=nodes)
    if status == ModelStatus.kInfeasible:
        emit(("infeasible", "HiGHS proved that the meters cannot be packed into the sites"))
        return
    if highs.getSolution().value_valid:
        report_plan(highs.getSolution().col_value)
    if status == ModelStatus.kOptimal or status in _STOPPED:
        report_bound(highs.getInfo().mip_dual_bound)
    emit(("ended", ending(highs)))
    emit(("nodes", highs.getInfo().mip_node_count))


def load(choices: Choices, model: list[Constraints]) -> Any:
    """HiGHS, holding the model with every column between 0 and 1."""
    highs = highspy.Highs()
    highs.silent()
    costs = np.append(choices.opening_cost, choices.link_cost)
    highs.addVars(len(costs), np.zeros(len(costs)), np.ones(len(costs)))
    highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
    for constraints in model:
        add(highs, constraints)
    return highs


def add(highs: Any, constraints: Constraints) -> None:
    """Add rows to the model."""
    matrix, limit, equal = constraints
    lowest = limit if equal else np.full(len(limit), -np.inf)
    highs.addRows(len(limit), lowest, limit, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)


def run(highs: Any, request: Request, **options: Any) -> Any:
    """Solve on one thread until the deadline. Return the status."""
    # HiGHS's clock goes on from one run to the next.
    options |= {"time_limit": highs.getRunTime() + request.seconds}
    for name, value in (options | {"threads": 1, "random_seed": request.seed}).items():
        highs.setOptionValue(name, value)
    highs.run()
    return highs.getModelStatus()


def ending(highs: Any) -> str:
    """How the last run ended, for a caller that has no plan."""
    return f"HiGHS ended without a plan: {highs.modelStatusToString(highs.getModelStatus())}"
