"""Place smart-grid aggregation points: a Gymnasium environment and a solver benchmark."""

import importlib
from typing import TYPE_CHECKING, Any

import gymnasium

from apenv.errors import InputError
from apenv.generators.generation import generate
from apenv.problem.channel import Channel
from apenv.problem.instance import Instance
from apenv.problem.links import Links
from apenv.problem.plans.summary import summarise
from apenv.problem.verification import verify

if TYPE_CHECKING:
    from apenv.env.expansion.strategy import policy_strategy
    from apenv.env.policy import policy_solver
    from apenv.env.scoring import evaluate_policy
    from apenv.evaluation.evaluator import Evaluator
    from apenv.evaluation.walk import Walk
    from apenv.expansion.model import Expansion
    from apenv.expansion.outcome import Outcome
    from apenv.expansion.simulation import simulate
    from apenv.expansion.situation import Situation
    from apenv.formats.importers.grid import import_grid
    from apenv.formats.importers.planner import import_csv
    from apenv.formats.instances import read, write
    from apenv.formats.plans import read_plan, write_plan
    from apenv.plots.plan_map import plot_plan
    from apenv.solving.conformance import check_solver
    from apenv.solving.programs import program_solver
    from apenv.solving.registry import register, solver_names
    from apenv.solving.result import Result, Status
    from apenv.solving.run import Run
    from apenv.solving.solve import solve
    from apenv.sweeps.outcome import Sweep
    from apenv.sweeps.running import sweep

__version__ = "1.3.0"
__all__ = [
    "Channel",
    "Evaluator",
    "Expansion",
    "InputError",
    "Instance",
    "Links",
    "Outcome",
    "Result",
    "Run",
    "Situation",
    "Status",
    "Sweep",
    "Walk",
    "check_solver",
    "evaluate_policy",
    "generate",
    "import_csv",
    "import_grid",
    "plot_plan",
    "policy_solver",
    "policy_strategy",
    "program_solver",
    "read",
    "read_plan",
    "register",
    "simulate",
    "solve",
    "solver_names",
    "summarise",
    "sweep",
    "verify",
    "write",
    "write_plan",
]

# These load numba, pydantic or matplotlib, so they wait until they are used.
_LAZY = {
    "Evaluator": "evaluation.evaluator",
    "Expansion": "expansion.model",
    "Outcome": "expansion.outcome",
    "Result": "solving.result",
    "Run": "solving.run",
    "Situation": "expansion.situation",
    "Status": "solving.result",
    "Sweep": "sweeps.outcome",
    "Walk": "evaluation.walk",
    "check_solver": "solving.conformance",
    "evaluate_policy": "env.scoring",
    "import_csv": "formats.importers.planner",
    "import_grid": "formats.importers.grid",
    "plot_plan": "plots.plan_map",
    "policy_solver": "env.policy",
    "policy_strategy": "env.expansion.strategy",
    "program_solver": "solving.programs",
    "read": "formats.instances",
    "read_plan": "formats.plans",
    "register": "solving.registry",
    "simulate": "expansion.simulation",
    "solve": "solving.solve",
    "solver_names": "solving.registry",
    "sweep": "sweeps.running",
    "write": "formats.instances",
    "write_plan": "formats.plans",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'apenv' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"apenv.{_LAZY[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__


gymnasium.register(
    "apenv/APPlanning-v0",
    entry_point="apenv.env.planning.environment:APPlanningEnv",
    vector_entry_point="apenv.env.planning.environment:APPlanningVectorEnv",
)
gymnasium.register(
    "apenv/APSearch-v0",
    entry_point="apenv.env.search_v0.environment:APSearchEnv",
    vector_entry_point="apenv.env.search_v0.environment:APSearchVectorEnv",
)
gymnasium.register(
    "apenv/APSearch-v1",
    entry_point="apenv.env.search_v1.environment:APWindowSearchEnv",
    vector_entry_point="apenv.env.search_v1.environment:APWindowSearchVectorEnv",
)
gymnasium.register(
    "apenv/APExpansion-v0",
    entry_point="apenv.env.expansion.environment:APExpansionEnv",
    vector_entry_point="apenv.env.expansion.environment:APExpansionVectorEnv",
)
