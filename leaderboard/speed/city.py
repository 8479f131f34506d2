"""The searches on `city` and on Schutterwald for 20 s, today and in the first release.

Two run at a time, as in a benchmark. Needs the `grid` extra, and a clone for its history.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from released import released_environment

from apenv_leaderboard.store import read_rows

SUITE = """
time_limit = 20
solvers = ["hybrid", "ls", "tabu", "genetic"]

[[instances]]
scenario = "city"

[[instances]]
grid = "lv_schutterwald"
parameters = { junctions = true, frequency = 5e6, loss_budget = 70.0, capacity = 40.0 }
"""


def costs(variables: dict[str, str]) -> dict[tuple[str, str], float]:
    """Each solver's cost on each family, under the apenv that these variables give."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "suite.toml").write_text(SUITE)
        command = [sys.executable, "-m", "apenv", "bench", "suite.toml", "--out", "."]
        subprocess.run(command, cwd=folder, env=variables, check=True, capture_output=True)
        return {(row.family, row.solver): row.final_cost for row in read_rows(folder)}


if __name__ == "__main__":
    with released_environment() as variables:
        today, released = costs(dict(os.environ)), costs(variables)
    for (family, solver), cost in sorted(today.items()):
        best, before = today[family, "hybrid"], released[family, solver]
        print(
            f"{family}, {solver}: {cost:.3f}, {cost / best - 1:+.2%} against hybrid; "
            f"released {before / best - 1:+.2%}"
        )
