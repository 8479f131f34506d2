"""Columns of numbers in the units that their headings name, brought to units that agree."""

import math
from typing import NamedTuple

import numpy as np

from apenv.errors import InputError, check_number, flag, located
from apenv.formats import doubts
from apenv.formats.tables.table import Table
from apenv.formats.tables.units import Unit
from apenv.problem.arrays import Floats


class Quantity(NamedTuple):
    """A column's numbers, with the `label` of its heading or option and the unit in its `note`."""

    values: Floats
    unit: Unit
    label: str
    note: str = ""


def column_or_option(table: Table, column: str, option: float | None) -> Quantity | None:
    """A column of the table, or else the option's value in every row, or else `None`."""
    heading = table.headings.get(column)
    value = None if option is None else check_number(column, option)
    if heading and (heading.exact or value is None):
        if value is not None:
            table.warn(
                f"{flag(column)} is not used, since the column {heading.text!r} gives the values"
            )
        with located(table.source):
            return Quantity(table.numbers(column), heading.unit, repr(heading.text), heading.note)
    if heading:
        table.warn(f"is not read, since {flag(column)} is given", heading.text)
    else:
        table.warn_of_lookalikes(column, column.partition("_")[0])
    return (
        None if value is None else Quantity(np.full(len(table.rows), value), Unit(), flag(column))
    )


def required(table: Table, column: str, option: float | None) -> Quantity:
    """`column_or_option`, where one of them is needed."""
    if quantity := column_or_option(table, column, option):
        return quantity
    raise InputError(
        f"{table.source}: there is no column {column!r}; {table.how_to_name(column)}, "
        f"or give one value with {flag(column)}"
    )


def metres_per_unit(table: Table, column: str) -> float:
    """What turns a column of lengths into metres."""
    heading, given = table.headings[column], table.reading.unit
    if given and heading.unit.base != "m":
        return given * (heading.unit.scale if heading.unit.understood else 1.0)
    if given and not math.isclose(given, heading.unit.scale):
        table.warn("names its own unit, so --unit is not used for it", heading.text)
    if heading.unit.base == "m" or (heading.unit.understood and not heading.unit.base):
        return heading.unit.scale
    # UTM is in metres everywhere.
    if "utm" not in heading.note.lower():
        table.warn(
            "is read as metres; if it is not, add its unit, as in (ft), or --unit", heading.text
        )
    return 1.0


def comparable_loads(demand: Quantity, capacity: Quantity) -> list[Floats]:
    """The demands and the capacities in one unit, which is the demands' if they name one."""
    # "Thousands" alone needs no other unit to mean something.
    both = [
        load._replace(values=load.values * load.unit.scale, unit=load.unit._replace(scale=1.0))
        if not load.unit.base
        else load
        for load in (demand, capacity)
    ]
    return _in_one_unit(both, [])


def comparable_costs(costs: list[Quantity], options: list[str]) -> list[Floats]:
    """The costs in the first unit that any of them names, which the `options` are in as well."""
    for cost in costs:
        if "m" in cost.unit.base.split("/"):
            doubts.warn("names a length, but is read as a whole cost", subject=cost.label)
    return _in_one_unit(costs, options)


def _in_one_unit(quantities: list[Quantity], options: list[str]) -> list[Floats]:
    first = next((quantity for quantity in quantities if quantity.unit != Unit()), quantities[0])
    bare = [quantity.label for quantity in quantities if quantity.unit == Unit()] + options
    if bare and first.unit.scale != 1:
        message = f"the unit of {first.label} is assumed for {' and '.join(bare)} as well"
        doubts.warn(message)
    return [_converted(quantity, first) for quantity in quantities]


def _converted(quantity: Quantity, like: Quantity) -> Floats:
    own, wanted = quantity.unit, like.unit
    if own == Unit() or (own == wanted and (own.base or quantity.note == like.note)):
        return quantity.values
    named = own.base and wanted.base
    if own.base != wanted.base if named else not (own.understood and wanted.understood):
        doubt = "seem to be in unlike units, but are taken as they stand"
        doubts.warn(f"{like.label} and {quantity.label} {doubt}")
        return quantity.values
    same = math.isclose(own.scale, wanted.scale)
    return quantity.values if same else quantity.values * own.scale / wanted.scale
