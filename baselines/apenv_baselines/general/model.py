"""The model's constraints, over a column x for each site and then a column y for each link.

Every valid plan satisfies them with room for a solver's tolerance, so a bound holds for `verify`
too. The price is that a solution may overload a site very slightly; see `cuts.py`.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from apenv.toolkit import CAPACITY_TOLERANCE, Floats, Ints
from apenv_baselines.general.choices import Choices
from apenv_baselines.general.request import Cut, Request

# A typical demand keeps this many digits as a whole number, and a capacity at most this many.
_DEMAND_DIGITS, _CAPACITY_DIGITS = 4, 7
# Solvers take an x of 1e-6 for 0, so a row of loads alone does not open a site for a light meter.
_LIGHT = 1e-4


class Constraints(NamedTuple):
    """Rows of `matrix @ columns <= limit`, or of `==`."""

    matrix: sparse.csr_array
    limit: Floats
    equal: bool = False


def integer_model(choices: Choices, request: Request) -> list[Constraints]:
    """The whole model. All its coefficients are whole numbers."""
    weights, rooms = _whole_loads(choices)
    tied = choices.among_cheapest(request.depth) | (weights <= _LIGHT * rooms[choices.site])
    return [
        served_once(choices),
        within_capacity(choices, weights, rooms),
        _enough_capacity(choices),
        only_if_open(choices, np.flatnonzero(tied)),
        *(_within_cut(choices, cut) for cut in request.cuts),
    ]


def served_once(choices: Choices) -> Constraints:
    """Σ y[·, meter] = 1."""
    links, limit = np.arange(len(choices)), np.ones(choices.instance.n_meters)
    return _rows(choices, limit, (choices.meter, _y(choices, links), 1))._replace(equal=True)


def within_capacity(choices: Choices, weights: Floats, rooms: Floats) -> Constraints:
    """Σ weight · y[site, ·] ≤ room · x[site]."""
    sites, links = np.arange(len(rooms)), np.arange(len(choices))
    loads = (choices.site, _y(choices, links), weights)
    return _rows(choices, np.zeros(len(sites)), loads, (sites, sites, -rooms))


def only_if_open(choices: Choices, links: Ints) -> Constraints:
    """y ≤ x for these links. They make the LP strong, but slow if all are included."""
    rows = np.arange(len(links))
    terms = (rows, _y(choices, links), 1), (rows, choices.site[links], -1)
    return _rows(choices, np.zeros(len(links)), *terms)


def usable_room(choices: Choices) -> Floats:
    """The most that each site can carry, which for an unlimited one is all in its reach."""
    instance = choices.instance
    in_reach = np.bincount(choices.site, instance.demand[choices.meter], instance.n_sites)
    # `verify` adds up loads in floating point, so it may accept a little more than its tolerance.
    return np.minimum(choices.room, in_reach) * (1 + instance.n_meters * np.finfo(float).eps)


def _whole_loads(choices: Choices) -> tuple[Floats, Floats]:
    """Each link's demand and each site's room, rounded down to a unit of the site's own.

    The unit is a power of ten, so demands that people write lose nothing.
    """
    site, room = choices.site, usable_room(choices)
    demand = choices.instance.demand[choices.meter]
    total, count = np.bincount(site, demand, len(room)), np.bincount(site, demand > 0, len(room))
    digits = np.minimum(
        _DEMAND_DIGITS - _magnitude(total / np.maximum(count, 1)),
        _CAPACITY_DIGITS - 1 - _magnitude(room),
    )
    weights = np.floor(_shifted(demand, digits[site]) * (1 + 1e-12)).astype(np.int64)
    rooms = np.floor(_shifted(room, digits) * (1 + 2e-12)).astype(np.int64)
    divisor = np.zeros(len(room), np.int64)
    np.gcd.at(divisor, site, weights)
    rooms = np.where(divisor > 0, rooms // np.maximum(divisor, 1), 0)
    return weights / np.maximum(divisor, 1)[site], rooms.astype(float)


def _enough_capacity(choices: Choices) -> Constraints:
    """Σ capacity · x ≥ the total demand. The other rows imply it, but it yields strong cuts."""
    instance, sites = choices.instance, np.arange(choices.instance.n_sites)
    total = instance.demand.sum()
    digits = _CAPACITY_DIGITS - 2 - _magnitude(total)
    needed = np.ceil(_shifted(total, digits) * (1 - 4 * CAPACITY_TOLERANCE))
    capacity = np.ceil(_shifted(np.minimum(instance.capacity, total), digits) * (1 - 1e-12))
    divisor = max(np.gcd.reduce(capacity.astype(np.int64)), 1)
    limit = -np.ceil([needed / divisor])
    return _rows(choices, limit, (np.zeros_like(sites), sites, -capacity / divisor))


def _within_cut(choices: Choices, cut: Cut) -> Constraints:
    links = np.arange(*np.searchsorted(choices.site, [cut.site, cut.site + 1]))
    weights = np.bincount(cut.meters, cut.weights, choices.instance.n_meters)[choices.meter[links]]
    return _rows(
        choices, np.array([cut.limit]), (np.zeros_like(links), _y(choices, links), weights)
    )


def _magnitude(values: Floats) -> Floats:
    return np.floor(np.log10(np.where(values > 0, values, 1.0)))


def _shifted(values: Floats, digits: Floats) -> Floats:
    """values · 10**digits, in two steps because the factor itself may overflow."""
    return values * 10.0 ** (digits // 2) * 10.0 ** (digits - digits // 2)


def _y(choices: Choices, links: Ints) -> Ints:
    return choices.instance.n_sites + links


def _rows(choices: Choices, limit: Floats, *terms: tuple[Ints, Ints, Floats | int]) -> Constraints:
    """Constraints from terms, each of rows, columns and coefficients."""
    rows, columns, values = np.hstack([np.broadcast_arrays(*term) for term in terms])
    shape = len(limit), choices.instance.n_sites + len(choices)
    places = rows.astype(np.int32), columns.astype(np.int32)
    matrix = sparse.csr_array((values.astype(float), places), shape)
    matrix.eliminate_zeros()
    return Constraints(matrix, limit.astype(float))
