"""The steps of `apenv.solve` one by one, and a process to take them in."""

from apenv.errors import describe
from apenv.generators.generation import configure
from apenv.processes.child import Child
from apenv.processes.serving import Emit, Message
from apenv.solving.parameters import check_parameters
from apenv.solving.registry import BrokenSolverError, address, load_solver
from apenv.solving.run import DEFAULT_TIME_LIMIT, allowed_seconds
from apenv.solving.solve import execute, prepare

__all__ = [
    "DEFAULT_TIME_LIMIT",
    "BrokenSolverError",
    "Child",
    "Emit",
    "Message",
    "address",
    "allowed_seconds",
    "check_parameters",
    "configure",
    "describe",
    "execute",
    "load_solver",
    "prepare",
]
