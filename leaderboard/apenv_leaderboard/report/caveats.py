"""What a reader must know before trusting a ranking: missing runs, and unequal terms."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from apenv.errors import counted, listing
from apenv_leaderboard.merging import differing_code, missing_shards
from apenv_leaderboard.report.wording import joined
from apenv_leaderboard.row import Row
from apenv_leaderboard.running.dependencies import RECORDS
from apenv_leaderboard.scoring import ScoredInstance

# The system counts processor time in ticks, and we measure it around the run and not within.
_SLACK_SHARE, _SLACK_SECONDS = 1.1, 0.1


def caveats(rows: list[Row], instances: list[ScoredInstance]) -> list[str]:
    """The warnings that stand above the standings."""
    lines = [
        missing_shards(rows) or _missing_runs(instances),
        unlike_machines(rows),
        _unlike_budgets(instances),
    ]
    for solver, files in differing_code(rows).items():
        lines.append(f"The runs of {solver} had different builds of {listing(files, 3)}.")
    return [line for line in lines if line]


def _missing_runs(instances: list[ScoredInstance]) -> str | None:
    scores = [score for instance in instances for own in instance.scores.values() for score in own]
    if missing := sum(score.row is None for score in scores):
        return f"The results lack {missing:,} of {len(scores):,} runs, which count as failed."
    return None


def _unlike_budgets(instances: list[ScoredInstance]) -> str | None:
    for instance in instances:
        if len({(row.time_limit, row.iteration_limit) for row, _ in instance.runs}) > 1:
            return "The solvers had different budgets, so compare them against seconds too."
    return None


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


def violations(rows: list[Row]) -> dict[str, str]:
    """For each solver that had an unfair advantage, what it did."""
    counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for row in rows:
        for violation in _violations_in(row):
            counts[row.solver][violation] += 1
    return {
        solver: joined([f"{what} in {counted(runs, 'run')}" for what, runs in own.items()])
        for solver, own in sorted(counts.items())
    }


def _violations_in(row: Row) -> Iterator[str]:
    allowed_seconds = _SLACK_SHARE * (row.cores or 1) * row.seconds + _SLACK_SECONDS
    if row.cpu_seconds is not None and row.cpu_seconds > allowed_seconds:
        yield "used more cores than it was given"
    if row.iteration_limit and row.iterations > row.iteration_limit:
        yield "went beyond its iterations"
    if row.code and RECORDS in row.code:
        yield "read apenv's records"
