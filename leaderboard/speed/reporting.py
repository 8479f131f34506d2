"""How long `apenv report` takes on 10,000 rows, made up in the shape of real ones."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from peers import seconds

from apenv.solving.result import Status
from apenv_leaderboard.row import Row


def made_up_row(solver: int, instance: int, rng: np.random.Generator) -> Row:
    """A run on an instance of the size of urban, with 30 improvements."""
    times, costs = np.sort(rng.random(30)), np.sort(26 + solver / 50 + rng.exponential(5, 30))[::-1]
    return Row(
        solver=f"solver {solver}",
        instance=f"instance {instance}",
        family=f"family {instance % 10}",
        seed=0,
        status=Status.FEASIBLE,
        cost=costs[-1],
        time_limit=1.0,
        trace=list(zip(times, costs, strict=True)),
        assignment=rng.integers(70, size=140).tolist(),
    )


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    rows = [made_up_row(solver, instance, rng) for solver in range(10) for instance in range(1000)]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "results.jsonl").write_text("\n".join(row.model_dump_json() for row in rows))
        command = [sys.executable, "-m", "apenv", "report", folder]
        taken = seconds(lambda: subprocess.run(command, check=True, capture_output=True))
    print(f"{len(rows):,} rows: {taken:.1f} s")
