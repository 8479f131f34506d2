"""Fills the kernel cache on two cores, or each of pytest's workers would compile everything."""

from concurrent.futures import ProcessPoolExecutor

from apenv.solving.registry import load_solver


def prepare(solver):
    load_solver(solver).prepare()


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(prepare, ["hybrid", "annealing", "greedy"]))
