"""hybrid, tabu, genetic and HiGHS on the public sets. This takes half an hour on two cores.

python leaderboard/speed/public.py FOLDER, where FOLDER has holmberg, diaz, yang, orlib and avella.
Names after it choose other solvers; the first must give bounds.
"""

import sys
from typing import Any

import numpy as np

from apenv.problem.best_known import ROUNDING
from apenv_leaderboard.report.build import write_reports
from apenv_leaderboard.row import Row
from apenv_leaderboard.running.bench import run_suite
from apenv_leaderboard.suite import Suite

SOLVERS = sys.argv[2:] or ["hybrid", "tabu", "genetic", "milp"]
SETS = {
    "Holmberg": ("holmberg/p*", 2.0),
    "Díaz and Fernández": ("diaz/p*", 5.0),
    "Yang": ("yang/*.dat", 10.0),
    "OR-Library capa": ("orlib/capa.txt", 30.0),
    "Avella 300 × 300": ("avella/i300_*", 30.0),
    "Avella 500 × 500": ("avella/i500_*", 60.0),
}


def public_suite(folder: str) -> Suite:
    """Every file once, and capa at each of its four capacities."""
    groups: list[dict[str, Any]] = [
        {"files": f"{folder}/{files}", "family": family, "time_limit": limit, "capacity": capacity}
        for family, (files, limit) in SETS.items()
        for capacity in ((8000, 10_000, 12_000, 14_000) if "capa" in files else (None,))
    ]
    return Suite.model_validate({"name": "public", "instances": groups, "solvers": SOLVERS})


def mean_gap(rows: list[Row]) -> str:
    """To the published costs, over the valid runs, with the number of the others."""
    gaps = [row.final_cost / (row.best_known or np.nan) - 1 for row in rows if row.valid]
    failed = f" ({len(rows) - len(gaps)} without a plan)" if len(gaps) < len(rows) else ""
    return f"{round(np.mean(gaps), 5) + 0:.3%}{failed}" if gaps else "no plan"


if __name__ == "__main__":
    results = run_suite(public_suite(sys.argv[1]), "results/public")
    write_reports(results, "results/public")
    for family, (_, limit) in SETS.items():
        runs = [[r for r in results if (r.family, r.solver) == (family, s)] for s in SOLVERS]
        bounds, known = np.array([(row.lower_bound, row.best_known) for row in runs[0]], float).T
        assert (bounds <= known + ROUNDING).all()
        proved = sum(row.status == "optimal" for row in runs[0])
        cells = [family, len(known), f"{limit:g} s", *map(mean_gap, runs)]
        print(
            "|", " | ".join(map(str, [*cells, f"{np.mean(1 - bounds / known):.2%}", proved])), "|"
        )
