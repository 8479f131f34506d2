"""The local search of Li, Wang and Wang (2019)."""

from collections.abc import Iterator

import numpy as np
from pydantic import NonNegativeFloat

from apenv import Evaluator, Instance, Run
from apenv.evaluation.neighbourhood import Neighbourhood
from apenv.problem.arrays import Mask


def local_search(
    instance: Instance, run: Run, *, epsilon: NonNegativeFloat = 0.01, repair: bool = True
) -> None:
    """The paper's add, drop and swap search, from every site open.

    It takes the first move that saves more than cost / p(n), with p(n) = n² / `epsilon`. With
    `repair=False` it is the literal method, whose final plan may be overloaded and so invalid. An
    iteration is one move evaluated.
    """
    evaluator = Evaluator(instance, repair=repair, alarm=run.alarm)
    search(evaluator, run, epsilon, repair)


def search(evaluator: Evaluator, run: Run, epsilon: float, repair: bool = True) -> None:
    """The search itself, on any evaluator."""
    sites = evaluator.instance.n_sites
    open_mask = np.ones(sites, bool)
    current = evaluator.evaluate(open_mask)
    improved = True
    while improved:
        if repair and current.feasible:
            run.submit(current.assignment)
        goal = current.cost * (1 - epsilon / sites**2)
        # An overloaded plan can cost less than its LP, so the literal method skips nothing.
        cutoff = goal if repair else np.inf
        improved = False
        for candidate in _in_paper_order(evaluator.neighbourhood(open_mask), cutoff):
            if run.exhausted():
                break
            value = evaluator.evaluate(candidate, cutoff=cutoff)
            if value.cost < goal:
                open_mask, current, improved = candidate, value, True
                break
    if not repair and current.assignment is not None:
        run.submit(current.assignment)


def _in_paper_order(moves: Neighbourhood, cutoff: float) -> Iterator[Mask]:
    """Adds, then drops, then swaps, leaving out those whose bound shows that they cannot pay."""
    hopeful = moves.bounds[0] < cutoff
    yield from map(moves.after, np.flatnonzero(hopeful & ~moves.open_mask))
    yield from map(moves.after, np.flatnonzero(hopeful & moves.open_mask))
    yield from map(moves.after, len(hopeful) + np.flatnonzero(moves.bounds[1:] < cutoff))
