"""What a subcommand needs: shared options, tables and errors. It loads nothing heavy."""

from apenv.cli.display import print_table
from apenv.cli.options import (
    AsJson,
    Capacity,
    Format,
    Iterations,
    Settings,
    TimeLimit,
    pairs,
)
from apenv.errors import (
    MachineryError,
    check_count,
    check_number,
    import_extra,
    listing,
    located,
    printable,
    unknown,
)
from apenv.formats.text import check_output
from apenv.generators.scenarios import SCENARIOS

__all__ = [
    "SCENARIOS",
    "AsJson",
    "Capacity",
    "Format",
    "Iterations",
    "MachineryError",
    "Settings",
    "TimeLimit",
    "check_count",
    "check_number",
    "check_output",
    "import_extra",
    "listing",
    "located",
    "pairs",
    "print_table",
    "printable",
    "unknown",
]
