"""Whether the runs of a benchmark had the same hardware for their seconds."""

from collections import Counter

from apenv.harness.commands import listing
from apenv_leaderboard.row import Row


def unlike_machines(rows: list[Row]) -> str | None:
    """A warning if time budgets were spent on unlike machines. Iterations repeat anywhere."""
    machines = Counter(_hardware(row.machine) for row in rows if row.time_limit and row.machine)
    if len(machines) < 2:
        return None
    kinds = [f"{runs:,} run(s) on {machine}" for machine, runs in machines.most_common()]
    return (
        f"Time budgets were spent on {len(machines)} unlike machines, so a second did not buy the "
        f"same work in every run: {listing(kinds, 4, '; ')}."
    )


def _hardware(machine: dict[str, str]) -> str:
    cpu, cores, system = (machine.get(key, "?") for key in ("cpu", "cores", "system"))
    return f"{cpu} ({cores} cores, {system})"
