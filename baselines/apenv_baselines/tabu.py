"""Tabu search over open sets, from a greedy drop."""

from pydantic import PositiveInt

from apenv import Instance, Run
from apenv.toolkit import OpenSets, TabuSearch, compile_walk, prepared_by


@prepared_by(compile_walk)
def tabu(
    instance: Instance,
    run: Run,
    *,
    tenure: PositiveInt = 4,
    candidates: PositiveInt = 40,
    patience: PositiveInt = 60,
) -> None:
    """Tabu search with add, drop and swap moves, aspiration and diversification.

    A site that has moved stays put for 1 to 2 × `tenure` iterations, unless moving it gives a new
    best plan. After `patience` iterations without one, the search returns to the best set and goes
    on in the next region, with some of its most used sites replaced by seldom used ones. The first
    sweeps are less patient. An iteration is one move, chosen from the `candidates` with the best
    bounds.
    """
    sets = OpenSets(instance, run)
    if not (walk := sets.walk()):
        return
    sets.thin_out(walk)
    for _ in TabuSearch(run, walk, sets.submitter.offer, tenure, candidates, patience):
        if run.exhausted():
            break
    sets.rewind(walk)
    sets.submitter.finish(walk)
