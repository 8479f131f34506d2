"""`ls` against the same search on linprog, and the quality of the searches on urban."""

import statistics
from typing import Any

import numpy as np
from peers import seconds, solve_lp, transport_lp

import apenv
from apenv_solvers.local_search import search


class LinprogWalk(apenv.Walk):
    """Solves the LP of each move with linprog, and counts only that time.

    It takes our plan for each set, so both searches make the same moves.
    """

    seconds, solves = 0.0, 0

    def move(self, open: Any = (), close: Any = (), **options: Any) -> bool:
        mask = self.open_mask
        mask[[*open, *close]] ^= True
        program = transport_lp(self.instance, mask)
        self.seconds += seconds(lambda: solve_lp(program))
        self.solves += 1
        return super().move(open, close, **options)


def speed(instance: apenv.Instance) -> None:
    """Print how much faster `ls` is than the same search, with the same bounds, on linprog."""
    peer = LinprogWalk(instance, np.ones(instance.n_sites, bool))
    search(peer, run := apenv.Run(instance, time_limit=3600), epsilon=0.01)
    assert run.best_cost == apenv.solve(instance, "ls").cost
    ours = statistics.median(seconds(lambda: apenv.solve(instance, "ls")) for _ in range(21))
    print(
        f"{instance.name}: ls {1000 * ours:.1f} ms; linprog: {peer.solves} LPs, "
        f"{peer.seconds:.1f} s, {peer.seconds / ours:,.0f}×"
    )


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
