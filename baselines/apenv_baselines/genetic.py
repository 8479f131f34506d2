"""A steady-state genetic algorithm over open sets, in the manner of Beasley and Chu's.

On a large map, a blind mix of two parents would be worse than both in a hundred places. So the
child takes the father's genes one region at a time, and keeps those that help, as in Thierens and
Bosman's optimal mixing.
"""

from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt

from apenv import Evaluator, Instance, Run, Walk
from apenv.toolkit import Focus, Mask, OpenSets, compile_walk, move_if_it_pays, prepared_by

_MOVES_TRIED = 6
# A newcomer starts with this many times as many sites as the best member, and thins them out.
_NEWCOMER_SURPLUS = 6


class _Member(NamedTuple):
    genes: Mask
    cost: float


@prepared_by(compile_walk)
def genetic(
    instance: Instance,
    run: Run,
    *,
    population: Annotated[int, Field(ge=2)] = 20,
    mutation: NonNegativeFloat = 1.0,
    local_moves: NonNegativeInt = 4,
    patience: PositiveInt = 400,
) -> None:
    """A genetic algorithm with tournaments, crossover, mutation, repair and crowding.

    In each region, a child has `mutation` sites opened, and as many closed, on average. It is
    repaired and improved by up to `local_moves` moves there, and replaces the most similar member
    that is worse; copies are discarded. After `patience` children without a place, all but the best
    member are replaced. An iteration is one child.
    """
    sets, rng = OpenSets(instance, run), run.rng
    members: list[_Member] = []
    newcomers, failures = population, 0

    while not run.exhausted():
        if newcomers or len(members) < 2:
            walk, father = _newcomer(sets, members), None
            newcomers = max(newcomers - 1, 0)
        else:
            walk, father = sets.walk(_selected(members, rng)), _selected(members, rng)
        if not walk and not members:
            return
        if walk:
            for region in sets.regions(walk):
                _breed(sets, walk, region, father, mutation, local_moves)
            if walk.cost < run.best_cost:
                sets.submitter.finish(walk)
        admitted = walk and _admit(members, _Member(walk.open_mask, walk.cost), population)
        failures = 0 if admitted else failures + 1
        if failures >= patience:
            members = [min(members, key=lambda member: member.cost)]
            newcomers, failures = population - 1, 0


def _newcomer(sets: OpenSets, members: list[_Member]) -> Walk | None:
    """The greedy drop from a random set. The first starts where the run does, which is surest."""
    rng, sites = sets.run.rng, sets.instance.n_sites
    share = _NEWCOMER_SURPLUS * min((member.genes.mean() for member in members), default=1.0)
    mask = Evaluator(sets.instance).cover(rng.random(sites) < share, rng.permutation(sites))
    if walk := sets.walk(mask if members else None):
        noise = rng.random()
        sets.thin_out(walk, noise=noise if members else 0.0)
    return walk


def _selected(members: list[_Member], rng: np.random.Generator) -> Mask:
    first, second = (members[index] for index in rng.integers(len(members), size=2))
    return first.genes if first.cost <= second.cost else second.genes


def _breed(
    sets: OpenSets, walk: Walk, region: Focus, father: Mask | None, mutation: float, moves: int
) -> None:
    """Cross, mutate, repair and improve one region. A part of the map keeps only what helps."""
    rng, sites, before = sets.run.rng, region.sites, walk.cost
    if father is not None:
        mother = walk.open_mask[sites]
        from_father = rng.random(len(sites)) < (0.5 if region.share == 1 else 1.0)
        genes = _mutated(np.where(from_father, father[sites], mother), mutation, rng)
        # Sites that a parent had are the first to be put back.
        spare = np.argsort(rng.random(len(sites)) - (mother | father[sites]), kind="stable")
        opened, closed = sites[genes & ~mother].tolist(), sites[mother & ~genes].tolist()
        sets.force(walk, opened, closed, sites[spare[~genes[spare]]].tolist())
    for _ in range(moves):
        if not _improve(walk, region):
            break
    sets.polish(walk, region, sets.run.best_cost if region.share == 1 else before)
    if region.share < 1 and walk.cost > before:
        sets.rewind(walk)
    walk.forget()
    sets.submitter.offer(walk, moves)


def _mutated(genes: Mask, flips: float, rng: np.random.Generator) -> Mask:
    """Equal numbers each way: most sites are closed, so one rate for all would mostly open."""
    peers = np.where(genes, genes.sum(), len(genes) - genes.sum())
    return genes ^ (rng.random(len(genes)) * peers < flips)


def _improve(walk: Walk, region: Focus) -> bool:
    """Make the first of the most promising moves that pays."""
    cutoff = region.cutoff(walk, walk.cost)
    return any(
        move_if_it_pays(walk, move.open, move.close, cutoff, for_good=False)
        for move in walk.promising(_MOVES_TRIED, region.sites, below=cutoff)
    )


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
