"""The strong formulation in PuLP, and its solution. This runs in a helper process."""

import math
import time
from typing import Any, NamedTuple

import highspy
import numpy as np
import pulp

from apenv import Instance
from apenv.problem.arrays import Floats, Ints
from apenv.problem.verification import CAPACITY_TOLERANCE
from apenv.toolkit import Emit


class Request(NamedTuple):
    """`deadline` is a time since the epoch, since it must hold in another process.

    `ceiling` is the cost of a known plan. Whatever costs far more is left out of the model,
    where a stand-in for infinity, such as 1e12, would ruin the precision.
    """

    deadline: float
    ceiling: float
    backend: str = "HiGHS"
    nodes: int | None = None
    seed: int = 0


class Relaxed(NamedTuple):
    """The LP's value, how far each site is open, each link's share, and each meter's dual."""

    value: float
    openness: Floats
    shares: Floats
    duals: Floats


class _Model:
    """min f·x + c·y with Σ y[·, meter] = 1, Σ d·y[site, ·] ≤ w·x[site], y[site, ·] ≤ x[site]."""

    def __init__(self, instance: Instance, category: str, ceiling: float) -> None:
        self.instance = instance
        demand, capacity = instance.demand, instance.capacity
        fits = demand <= capacity[:, None] * (1 + CAPACITY_TOLERANCE)
        affordable = instance.link_cost + instance.opening_cost[:, None] < 2 * ceiling + 1e-200
        self.sites, self.meters = np.nonzero(affordable & fits)
        # Solvers' tolerances are absolute, so bring costs and loads to a size that suits them.
        least = instance.link_cost.min(axis=0).sum() + instance.opening_cost.min()
        self.cost_scale = _scale(least or instance.opening_cost.max())
        load_scale = _scale(demand.sum())

        self.problem = problem = pulp.LpProblem("plan", pulp.LpMinimize)
        self.opens = [problem.add_variable(f"x{i}", 0, 1, category) for i in range(len(capacity))]
        self.uses = [problem.add_variable(f"y{i}", 0, 1, category) for i in range(len(self.sites))]
        costs = np.append(
            np.minimum(instance.opening_cost, 2 * ceiling),
            instance.link_cost[self.sites, self.meters],
        )
        problem += _weighted([*self.opens, *self.uses], (costs * self.cost_scale).tolist())

        by_meter: list[list[Any]] = [[] for _ in demand]
        for use, site, meter in zip(
            self.uses, self.sites.tolist(), self.meters.tolist(), strict=True
        ):
            by_meter[meter].append(use)
            problem += _weighted([use, self.opens[site]], [1.0, -1.0]) <= 0
        for meter, uses in enumerate(by_meter):
            problem += _weighted(uses, [1.0] * len(uses)) == 1, f"served{meter}"
        starts = np.searchsorted(self.sites, np.arange(len(capacity) + 1))
        for site, room in enumerate(np.minimum(capacity, demand.sum())):
            links = slice(starts[site], starts[site + 1])
            loads = np.append(demand[self.meters[links]], -room) * load_scale
            problem += _weighted([*self.uses[links], self.opens[site]], loads.tolist()) <= 0

    def shares(self, values: Any) -> Floats:
        shares = np.zeros(self.instance.link_cost.shape)
        shares[self.sites, self.meters] = np.nan_to_num(np.array(values, dtype=float))
        return shares

    def plan(self, values: Any) -> Ints:
        return self.shares(values).argmax(axis=0)


def _scale(typical: float) -> float:
    """A power of two, so that scaling is exact, and 1 for numbers of an ordinary size."""
    return (
        1.0
        if typical < 1e-200 or 1e2 <= typical <= 1e8
        else 2.0 ** (12 - round(math.log2(typical)))
    )


def _weighted(variables: list[Any], weights: list[float]) -> Any:
    terms = list(zip(variables, weights, strict=True))
    # Several times as fast as lpSum. The first is PuLP 4's form, and the second PuLP 3's.
    return getattr(pulp, "lpSum_vars_coefs", pulp.LpAffineExpression)(terms)


class _Highs(pulp.HiGHS):
    """HiGHS with the time that is left once PuLP has handed over the model."""

    def __init__(self, model: _Model, request: Request, emit: Emit | None) -> None:
        options: dict[str, Any] = {"random_seed": request.seed % 2**31}
        options |= {"mip_max_nodes": min(request.nodes, 2**31 - 1)} if request.nodes else {}
        # Presolve finds nothing to remove from the LP.
        options |= {} if emit else {"presolve": "off"}
        super().__init__(msg=False, gapRel=0.0, gapAbs=0.0, threads=1, **options)
        self._model, self._request, self._emit = model, request, emit
        self.highs: Any = None
        self.columns: list[int] = []

    def callSolver(self, lp: Any, **_: Any) -> None:
        self.highs = highs = lp.solverModel
        column = {variable.name: index for index, variable in enumerate(lp.variables())}
        self.columns = [column[use.name] for use in self._model.uses]
        if self._emit:
            highs.cbMipImprovingSolution += self._report_plan
            highs.cbMipInterrupt += self._report_bound
        self._bound = -math.inf
        highs.setOptionValue("time_limit", max(self._request.deadline - time.time(), 0.0))
        highs.run()

    def _report_plan(self, event: Any) -> None:
        assert self._emit
        self._emit(("plan", self._model.plan(np.array(event.data_out.mip_solution)[self.columns])))

    def _report_bound(self, event: Any) -> None:
        assert self._emit
        if self._bound < event.data_out.mip_dual_bound:
            self._bound = event.data_out.mip_dual_bound
            self._emit(("bound", self._bound / self._model.cost_scale))

    @property
    def status(self) -> Any:
        return self.highs.getModelStatus()

    @property
    def ending(self) -> str:
        return f"HiGHS ended without a plan: {self.highs.modelStatusToString(self.status)}"


def solve_exactly(emit: Emit, instance: Instance, request: Request) -> None:
    """Emit ("plan", assignment), ("bound", value), ("infeasible", why) and ("ended", how)."""
    model = _Model(instance, pulp.LpInteger, request.ceiling)
    if request.backend != "HiGHS":
        _solve_elsewhere(emit, model, request)
        return
    solver = _Highs(model, request, emit)
    try:
        model.problem.solve(solver)
    except KeyError:
        # PuLP 3 has no name for the status that a node limit gives.
        if solver.status != highspy.HighsModelStatus.kSolutionLimit:
            raise
    solution = solver.highs.getSolution()
    if solver.status == highspy.HighsModelStatus.kInfeasible:
        emit(("infeasible", "HiGHS proved that the meters cannot be packed into the sites"))
        return
    emit(("ended", solver.ending))
    if solution.value_valid and solver.highs.getInfo().objective_function_value < math.inf:
        emit(("plan", model.plan(np.array(solution.col_value)[solver.columns])))
    emit(("bound", solver.highs.getInfo().mip_dual_bound / model.cost_scale))


def _solve_elsewhere(emit: Emit, model: _Model, request: Request) -> None:
    # Such a back end reports only at its end, so it must stop early enough to be heard.
    seconds = min(0.8 * (request.deadline - time.time()), 1e7)
    started = time.perf_counter()
    outcome = model.problem.solve(
        pulp.getSolver(
            request.backend, msg=False, timeLimit=max(seconds, 0.01), gapRel=0, threads=1
        )
    )
    # PuLP may call a run optimal or infeasible that its time limit stopped.
    finished = time.perf_counter() - started < 0.9 * seconds
    # PuLP 4 returns an object, and PuLP 3 a number.
    status = int(getattr(outcome, "status", outcome))
    values = [use.varValue for use in model.uses]
    shares = model.shares(values)
    if finished and status == -1:
        emit(("infeasible", f"{request.backend} proved that no plan exists"))
    elif (shares.max(axis=0) > 0.99).all():
        emit(("plan", model.plan(values)))
        if finished and status == 1 and getattr(model.problem, "sol_status", 1) == 1:
            emit(("bound", model.problem.objective.value() / model.cost_scale))


def solve_relaxation(emit: Emit, instance: Instance, request: Request) -> None:
    """Emit ("relaxed", Relaxed), ("infeasible", why) or ("ended", how)."""
    model = _Model(instance, pulp.LpContinuous, request.ceiling)
    solver = _Highs(model, request, None)
    model.problem.solve(solver)
    if solver.status == highspy.HighsModelStatus.kInfeasible:
        emit(("infeasible", "even with demands split, the sites in reach lack capacity"))
    elif solver.status == highspy.HighsModelStatus.kOptimal:
        served = (
            model.problem.get_constraint_by_name(f"served{m}") for m in range(instance.n_meters)
        )
        relaxed = Relaxed(
            solver.highs.getInfo().objective_function_value / model.cost_scale,
            np.nan_to_num(np.array([variable.varValue for variable in model.opens], dtype=float)),
            model.shares([use.varValue for use in model.uses]),
            np.array([constraint.pi for constraint in served]) / model.cost_scale,
        )
        emit(("relaxed", relaxed))
    else:
        emit(("ended", solver.ending))


def available_backends(_: Emit) -> list[str]:
    """The back ends that PuLP can use here."""
    return list(pulp.listSolvers(onlyAvailable=True))
