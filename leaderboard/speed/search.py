"""`ls` against the same search on linprog, and the quality of the searches on urban."""

import statistics
from typing import Any

import numpy as np
from peers import seconds, solve_lp, transport_lp

import apenv
from apenv.evaluation.evaluator import Evaluation
from apenv.evaluation.neighbourhood import Neighbourhood
from apenv_solvers.local_search import search


class LinprogEvaluator(apenv.Evaluator):
    """Solves each set's LP with linprog, and counts only that time.

    It takes our plan for each set, so both searches make the same moves. Unless `screened`, it has
    no bounds with which to skip moves, like the paper's search.
    """

    def __init__(self, instance: apenv.Instance, screened: bool) -> None:
        super().__init__(instance)
        self.screened, self.seconds, self.solves = screened, 0.0, 0
        self._ours = apenv.Evaluator(instance)

    def evaluate(self, open_mask: Any, **options: Any) -> Evaluation:
        program = transport_lp(self.instance, open_mask)
        self.seconds += seconds(lambda: solve_lp(program))
        self.solves += 1
        return self._ours.evaluate(open_mask, **options)

    def neighbourhood(self, open_mask: Any) -> Neighbourhood:
        moves = self._ours.neighbourhood(open_mask)
        if not self.screened:
            moves.bounds[moves.bounds < np.inf] = 0.0
        return moves


def speed(instance: apenv.Instance) -> None:
    """Print how much faster `ls` is than either search on linprog."""
    line = instance.name
    for screened in (False, True):
        peer, run = LinprogEvaluator(instance, screened), apenv.Run(instance, time_limit=3600)
        search(peer, run, epsilon=0.01)
        assert run.best_cost == apenv.solve(instance, "ls").cost
        ours = statistics.median(seconds(lambda: apenv.solve(instance, "ls")) for _ in range(21))
        kind = "with our bounds" if screened else f"ls {1000 * ours:.1f} ms; linprog"
        line += f"; {kind}: {peer.solves} LPs, {peer.seconds:.1f} s, {peer.seconds / ours:,.0f}×"
    print(line)


def quality(instances: list[apenv.Instance]) -> None:
    """Print each search's mean gap to the proved optimum within one second."""
    optima = [apenv.solve(instance, "hybrid", time_limit=60) for instance in instances]
    assert all(result.status == "optimal" for result in optima)
    for solver in ("ls", "tabu", "genetic"):
        gaps = [
            apenv.solve(instance, solver, time_limit=1).cost / optimum.cost - 1
            for instance, optimum in zip(instances, optima, strict=True)
        ]
        print(f"{solver}: mean gap {np.mean(gaps):.3%} on {len(gaps)} instances")


if __name__ == "__main__":
    urban = [apenv.generate("urban", seed) for seed in range(10)]
    speed(urban[0])
    quality(urban)
