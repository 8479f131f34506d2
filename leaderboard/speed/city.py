"""The searches on `city` and on Schutterwald for 20 s, two at a time. Needs the `grid` extra."""

import tempfile
from pathlib import Path

from apenv_leaderboard.running.bench import run_suite
from apenv_leaderboard.store import read_rows
from apenv_leaderboard.suite import load_suite

SUITE = """
time_limit = 20
solvers = ["hybrid", "ls", "tabu", "genetic"]

[[instances]]
scenario = "city"

[[instances]]
grid = "lv_schutterwald"
parameters = { junctions = true, frequency = 5e6, loss_budget = 70.0, capacity = 40.0 }
"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        (suite := Path(folder, "suite.toml")).write_text(SUITE)
        run_suite(load_suite(suite), Path(folder))
        costs = {(row.family, row.solver): row.final_cost for row in read_rows(folder)}
    for (family, solver), cost in sorted(costs.items()):
        print(f"{family}, {solver}: {cost:.3f}, {cost / costs[family, 'hybrid'] - 1:+.2%}")
