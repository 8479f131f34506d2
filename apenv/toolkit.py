"""What a solver may use beside `apenv` itself. Ours use nothing else; see docs/solvers.md."""

from apenv.env.features import FLIP, OPEN, PRESENT, SWAP, Observation
from apenv.env.policy import compile_environment
from apenv.errors import located
from apenv.evaluation.jit import Record, kernel, subroutine
from apenv.evaluation.state import record
from apenv.evaluation.walk import Candidate, NoPlanError
from apenv.problem.arrays import Floats, Ints, Mask
from apenv.problem.links import Indices, Rows
from apenv.problem.verification import CAPACITY_TOLERANCE
from apenv.processes.child import Child
from apenv.processes.serving import Emit
from apenv.solving.registry import prepared_by
from apenv.solving.walking import Submitter, compile_walk

__all__ = [
    "CAPACITY_TOLERANCE",
    "FLIP",
    "OPEN",
    "PRESENT",
    "SWAP",
    "Candidate",
    "Child",
    "Emit",
    "Floats",
    "Indices",
    "Ints",
    "Mask",
    "NoPlanError",
    "Observation",
    "Record",
    "Rows",
    "Submitter",
    "compile_environment",
    "compile_walk",
    "kernel",
    "located",
    "prepared_by",
    "record",
    "subroutine",
]
