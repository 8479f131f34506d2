"""A steady-state genetic algorithm over open sets, in the manner of Beasley and Chu's."""

from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt

from apenv import Instance, Run
from apenv.problem.arrays import Mask
from apenv_baselines.open_sets import OpenSets

_MOVES_TRIED = 8


class _Member(NamedTuple):
    genes: Mask
    cost: float


def genetic(
    instance: Instance,
    run: Run,
    *,
    population: Annotated[int, Field(ge=2)] = 20,
    mutation: NonNegativeFloat = 1.0,
    local_moves: NonNegativeInt = 4,
    patience: PositiveInt = 400,
) -> None:
    """A genetic algorithm with tournaments, uniform crossover, mutation, repair and crowding.

    A child has `mutation` sites opened, and as many closed, on average. It is repaired, improved by
    up to `local_moves` moves, and replaces the most similar member that is worse; copies are
    discarded. After `patience` children without a place, all but the best member are replaced. An
    iteration is one child.
    """
    sets, rng = OpenSets(instance, run), run.rng
    members: list[_Member] = []
    newcomers, failures = population, 0

    while not run.exhausted():
        if newcomers or len(members) < 2:
            genes, newcomers = np.zeros(instance.n_sites, bool), max(newcomers - 1, 0)
            noise = float(rng.random())
        else:
            genes = _crossed(_selected(members, rng), _selected(members, rng), rng)
            noise = 0.5
        genes = _mutated(genes, mutation, rng)
        child = _improved(sets, _Member(*sets.repaired(genes, noise)), local_moves)
        failures = 0 if _admit(members, child, population) else failures + 1
        if failures >= patience:
            members = [min(members, key=lambda member: member.cost)]
            newcomers, failures = population - 1, 0


def _selected(members: list[_Member], rng: np.random.Generator) -> Mask:
    first, second = (members[index] for index in rng.integers(len(members), size=2))
    return first.genes if first.cost <= second.cost else second.genes


def _crossed(mother: Mask, father: Mask, rng: np.random.Generator) -> Mask:
    return np.where(rng.random(len(mother)) < 0.5, mother, father)


def _mutated(genes: Mask, flips: float, rng: np.random.Generator) -> Mask:
    """Equal numbers each way: most sites are closed, so one rate for all would mostly open."""
    peers = np.where(genes, genes.sum(), len(genes) - genes.sum())
    return genes ^ (rng.random(len(genes)) * peers < flips)


def _improved(sets: OpenSets, member: _Member, most_moves: int) -> _Member:
    for _ in range(most_moves):
        if sets.out_of_time:
            break
        moves = sets.evaluator.neighbourhood(member.genes)
        for genes in map(moves.after, moves.most_promising(_MOVES_TRIED, below=member.cost)):
            if (cost := sets.cost(genes, cutoff=member.cost)) < member.cost:
                member = _Member(genes, cost)
                break
        else:
            break
    return member


def _admit(members: list[_Member], child: _Member, size: int) -> bool:
    differences = [np.count_nonzero(member.genes != child.genes) for member in members]
    if 0 in differences:
        return False
    if len(members) < size:
        members.append(child)
        return True
    worse = [index for index, member in enumerate(members) if member.cost > child.cost]
    if worse:
        members[min(worse, key=differences.__getitem__)] = child
    return bool(worse)
