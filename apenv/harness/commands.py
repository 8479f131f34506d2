"""What a subcommand needs: shared options, tables and errors. It loads nothing heavy."""

from apenv.cli.display import print_table, printable
from apenv.cli.options import Capacity, Format, Iterations, TimeLimit
from apenv.errors import (
    MachineryError,
    check_count,
    check_number,
    import_extra,
    listing,
    located,
    unknown,
)
from apenv.problem.scenarios import SCENARIOS

__all__ = [
    "SCENARIOS",
    "Capacity",
    "Format",
    "Iterations",
    "MachineryError",
    "TimeLimit",
    "check_count",
    "check_number",
    "import_extra",
    "listing",
    "located",
    "print_table",
    "printable",
    "unknown",
]
