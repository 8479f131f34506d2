"""Instances from a planner's tables, or from a grid."""

from typing import Any

from apenv.errors import InputError, flag
from apenv.formats.importers.options import GridOptions, TableOptions, declared
from apenv.problem.instance import Instance


def import_either(**given: Any) -> Instance:
    """`import_grid` if there is a `grid`, or `import_csv` if there are `sites` and `meters`."""
    # The commands load this package for its options, and their help must stay quick.
    from apenv.formats.importers.grid import import_grid
    from apenv.formats.importers.planner import import_csv

    of_tables, of_grid = declared(TableOptions), declared(GridOptions)
    tables_only = [name for name in of_tables if name not in of_grid]
    grid_only = ["grid" if name == "network" else name for name in of_grid if name not in of_tables]
    if "grid" in given and given.keys().isdisjoint(tables_only):
        return import_grid(given.pop("grid"), **given)
    if given.keys() >= {"sites", "meters"} and given.keys().isdisjoint(grid_only):
        return import_csv(**given)
    raise InputError(
        f"give either --sites and --meters (with {_any_of(tables_only[2:])}, if wanted), "
        f"or --grid (with {_any_of(grid_only[1:])}, if wanted)"
    )


def _any_of(options: list[str]) -> str:
    *others, last = (flag(option) for option in options)
    return f"{', '.join(others)} or {last}"
