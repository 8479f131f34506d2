"""Solvers on the public sets. One seed of the four solvers takes over half an hour on two cores.

python leaderboard/speed/public.py FOLDER [SOLVER ...] [--seeds N] [--sets SET ...], where FOLDER
has holmberg, diaz, yang, orlib and avella. A run that is stopped goes on from where it was.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np

from apenv.records.best_known import ROUNDING
from apenv_leaderboard.report.build import write_reports
from apenv_leaderboard.row import Row
from apenv_leaderboard.running.bench import run_suite
from apenv_leaderboard.suite import InstanceGroup, SolverEntry, Suite


class PublicSet(NamedTuple):
    """One row of the table. Each file is solved once for each of the `capacities`."""

    title: str
    seconds: float
    files: list[str]
    capacities: tuple[int | None, ...] = (None,)


def _avella(*names: str) -> list[str]:
    return [f"avella/i{name}.plc" for name in names]


SETS = {
    "holmberg": PublicSet("Holmberg", 2, ["holmberg/p*"]),
    "diaz": PublicSet("Díaz and Fernández", 5, ["diaz/p*"]),
    "yang": PublicSet("Yang", 10, ["yang/*.dat"]),
    "capa": PublicSet("OR-Library capa", 30, ["orlib/capa.txt"], (8000, 10_000, 12_000, 14_000)),
    "avella-300": PublicSet("Avella 300 × 300", 30, _avella("300_*")),
    "avella-500": PublicSet("Avella 500 × 500", 60, _avella("500_1", "500_7", "500_13")),
    "open": PublicSet("Avella, open", 60, _avella("300_3", "300_5", "500_1", "500_3", "500_5")),
}
# CP-SAT needs PuLP 4 and OR-Tools, and SCIP needs PySCIPOpt.
BACK_ENDS = {
    name: SolverEntry(name="milp", label=name, parameters={"backend": backend})
    for name, backend in (("cp-sat", "CPSAT"), ("scip", "SCIP_PY"))
}


def public_suite(chosen: PublicSet, options: argparse.Namespace) -> Suite:
    """Every solver on every file of the set, with each seed."""
    files = [f"{options.folder}/{pattern}" for pattern in chosen.files]
    groups = [
        InstanceGroup(files=files, family=chosen.title, capacity=capacity)
        for capacity in chosen.capacities
    ]
    return Suite(
        name=chosen.title,
        instances=groups,
        solvers=[BACK_ENDS.get(name) or SolverEntry(name=name) for name in options.solvers],
        repetitions=options.seeds,
        time_limit=options.time_limit or chosen.seconds,
    )


def mean_gap(rows: list[Row]) -> str:
    """To the published costs, over the valid runs, with the number of the others."""
    gaps = [row.final_cost / (row.best_known or np.nan) - 1 for row in rows if row.valid]
    failed = f" ({len(rows) - len(gaps)} without a plan)" if len(gaps) < len(rows) else ""
    return f"{round(np.mean(gaps), 5) + 0:.3%}{failed}" if gaps else "no plan"


def proofs(rows: list[Row]) -> str:
    """How many optima were proved with each seed."""
    seeds = sorted({row.seed for row in rows})
    return ", ".join(str(sum(r.status == "optimal" for r in rows if r.seed == s)) for s in seeds)


def table_row(suite: Suite, rows: list[Row]) -> str:
    """Each solver's gap with its proofs, and then the first one's bound."""
    runs = [[row for row in rows if row.solver == solver.title] for solver in suite.solvers]
    bounds, known = np.array([(row.lower_bound or 0, row.best_known) for row in runs[0]], float).T
    assert (bounds <= known + ROUNDING).all()
    cells = [suite.name, len(known) // suite.repetitions, f"{suite.time_limit:g} s"]
    cells += [f"{mean_gap(own)} ({proofs(own)})" for own in runs]
    cells += [f"{np.mean(1 - bounds / known):.2%}"]
    return f"| {' | '.join(map(str, cells))} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("solvers", nargs="*", default=["hybrid", "tabu", "genetic", "milp"])
    parser.add_argument("--seeds", type=int, default=1, help="how many, from 0")
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--time-limit", type=float, help="seconds, in place of each set's own")
    parser.add_argument("--out", type=Path, default=Path("results/public"))
    options = parser.parse_args()
    print(f"| Set | Instances | Time | {' | '.join(options.solvers)} | Bound |")
    for name in options.sets:
        suite = public_suite(SETS[name], options)
        rows = run_suite(suite, options.out / name)
        write_reports(rows, options.out / name)
        print(table_row(suite, rows), flush=True)
