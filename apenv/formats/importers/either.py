"""Choosing the importer by the options that are given."""

from typing import Any

from apenv.errors import InputError
from apenv.formats.importers.grid import import_grid
from apenv.formats.importers.planner import import_csv
from apenv.problem.instance import Instance

_TABLES_ONLY = ("sites", "meters", "links", "sheet", "layer", "decimal", "skip_unplaced")
_GRID_ONLY = ("grid", "junctions", "max_kv")


def import_either(**given: Any) -> Instance:
    """`import_grid` if there is a `grid`, or `import_csv` if there are `sites` and `meters`."""
    if "grid" in given and not given.keys() & _TABLES_ONLY:
        return import_grid(given.pop("grid"), **given)
    if given.keys() >= {"sites", "meters"} and not given.keys() & _GRID_ONLY:
        return import_csv(**given)
    raise InputError(
        "give either --sites and --meters (with --links, --sheet, --layer, --decimal or "
        "--skip-unplaced, if wanted), "
        "or --grid (with --junctions or --max-kv, if wanted)"
    )
