"""What a solver may use beside `apenv` itself. Ours use nothing else; see docs/solvers.md."""

from apenv.env.expansion.strategy import compile_expansion
from apenv.env.features import (
    CAPACITY,
    FLIP,
    OPEN,
    OPENING_SHARE,
    PRESENT,
    PRICE,
    SWAP,
    UTILISATION,
    Observation,
    unsquash,
)
from apenv.env.move_network import MoveNetwork
from apenv.env.policy import compile_environment, compile_search
from apenv.env.search_v0.features import ABOVE_BEST, AGE, COUNT_SCALE, FLIPS, IN_BEST, TIME_LEFT
from apenv.env.search_v0.move_rows import MOVE_FEATURES
from apenv.env.search_v1.features import MOVE_FEATURES as WINDOW_MOVE_FEATURES
from apenv.env.search_v1.features import STATE_FEATURES as WINDOW_STATE_FEATURES
from apenv.env.search_v1.search import SEARCH_V1, WindowSearch, WindowShape
from apenv.env.search_v1.solving import compile_window_search, search_in_windows
from apenv.errors import located, unknown
from apenv.evaluation.improving import drop_greedily, move_if_it_pays
from apenv.evaluation.lp.lagrangian import LagrangianBound
from apenv.evaluation.packing.annealing import cool
from apenv.evaluation.packing.exchange import Packing, adapt_penalties, exchange, recombine, unite
from apenv.evaluation.regions import Assignment
from apenv.evaluation.walk import Candidate, NoPlanError
from apenv.expansion.year_walk import YearWalk, compile_year_walk
from apenv.formats.documents import Document, check_version, parse_json, validate
from apenv.formats.text import read_text, write_text
from apenv.kernels.jit import direct, kernel, routine, subroutine
from apenv.kernels.structs import ArrayOf, Fields, Index, Struct, struct_of
from apenv.problem.arrays import Floats, Ints, Mask
from apenv.problem.links import Indices, Rows
from apenv.problem.verification import CAPACITY_TOLERANCE
from apenv.processes.child import Child
from apenv.processes.serving import Emit
from apenv.solving.open_sets import Focus, OpenSets
from apenv.solving.registry import prepared_by, weighted_by
from apenv.solving.submitter import Submitter, compile_walk, first_walk
from apenv.solving.tabu_search import TabuSearch
from apenv.solving.warm_up import WarmUp

# The first name of `Struct`, which `apenv.records` has a better claim to.
Record = Struct
# The first name of `struct_of`.
record = struct_of
# The first name of `Assignment`.
Seating = Assignment

__all__ = [
    "ABOVE_BEST",
    "AGE",
    "CAPACITY",
    "CAPACITY_TOLERANCE",
    "COUNT_SCALE",
    "FLIP",
    "FLIPS",
    "IN_BEST",
    "MOVE_FEATURES",
    "OPEN",
    "OPENING_SHARE",
    "PRESENT",
    "PRICE",
    "SEARCH_V1",
    "SWAP",
    "TIME_LEFT",
    "UTILISATION",
    "WINDOW_MOVE_FEATURES",
    "WINDOW_STATE_FEATURES",
    "ArrayOf",
    "Assignment",
    "Candidate",
    "Child",
    "Document",
    "Emit",
    "Fields",
    "Floats",
    "Focus",
    "Index",
    "Indices",
    "Ints",
    "LagrangianBound",
    "Mask",
    "MoveNetwork",
    "NoPlanError",
    "Observation",
    "OpenSets",
    "Packing",
    "Record",
    "Rows",
    "Seating",
    "Struct",
    "Submitter",
    "TabuSearch",
    "WarmUp",
    "WindowSearch",
    "WindowShape",
    "YearWalk",
    "adapt_penalties",
    "check_version",
    "compile_environment",
    "compile_expansion",
    "compile_search",
    "compile_walk",
    "compile_window_search",
    "compile_year_walk",
    "cool",
    "direct",
    "drop_greedily",
    "exchange",
    "first_walk",
    "kernel",
    "located",
    "move_if_it_pays",
    "parse_json",
    "prepared_by",
    "read_text",
    "recombine",
    "record",
    "routine",
    "search_in_windows",
    "struct_of",
    "subroutine",
    "unite",
    "unknown",
    "unsquash",
    "validate",
    "weighted_by",
    "write_text",
]
