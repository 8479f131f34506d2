"""Tabu search over open sets, after Glover, and Sun's for capacitated facility location."""

import math

import numpy as np
from pydantic import PositiveInt

from apenv import Instance, Run
from apenv.problem.arrays import Floats, Mask
from apenv_baselines.open_sets import OpenSets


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
    best plan. After `patience` iterations without one, the search restarts from the best set with
    some of its most used sites replaced by seldom used ones. An iteration is one move, chosen from
    the `candidates` with the best bounds.
    """
    sets = OpenSets(instance, run)
    current, cost = sets.repaired(np.zeros(instance.n_sites, bool), noise=0.1)
    best, best_cost = current, cost
    frozen_until, times_open = np.zeros(instance.n_sites), np.zeros(instance.n_sites)
    iteration = last_progress = 0

    while not run.exhausted():
        iteration += 1
        move = _best_move(sets, current, frozen_until > iteration, best_cost, candidates)
        if move is None or iteration - last_progress > patience:
            move = sets.repaired(_diversified(best, times_open, run.rng), noise=1.0)
            frozen_until[:], last_progress = 0, iteration
        moved = move[0] != current
        frozen_until[moved] = iteration + 1 + run.rng.integers(1, 2 * tenure + 1, moved.sum())
        current, cost = move
        times_open += current
        if cost < best_cost:
            best, best_cost, last_progress = current, cost, iteration


def _best_move(
    sets: OpenSets, current: Mask, frozen: Mask, aspiration: float, candidates: int
) -> tuple[Mask, float] | None:
    """The cheapest neighbour that moves no frozen site, or that costs less than `aspiration`."""
    moves = sets.evaluator.neighbourhood(current)
    forbidden = moves.touching(frozen)
    moves.bounds[forbidden & (moves.bounds >= aspiration)] = math.inf
    best, best_cost = None, math.inf
    for move in moves.most_promising(candidates):
        if moves.bounds.flat[move] >= best_cost:
            break
        cutoff = min(best_cost, aspiration) if forbidden.flat[move] else best_cost
        mask = moves.after(move)
        if (cost := sets.cost(mask, cutoff)) < cutoff:
            best, best_cost = mask, cost
    return None if best is None else (best, best_cost)


def _diversified(mask: Mask, times_open: Floats, rng: np.random.Generator) -> Mask:
    habit = np.argsort((1 + times_open) * rng.random(len(mask)), kind="stable")
    count = int(rng.integers(1, 4))
    changed = mask.copy()
    changed[habit[mask[habit]][-count:]] = False
    changed[habit[~mask[habit]][: rng.integers(1, count + 1)]] = True
    return changed
