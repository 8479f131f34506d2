"""What a reader must know before trusting a ranking: missing runs, and unequal terms."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from statistics import fmean

from apenv.errors import counted, listing
from apenv_leaderboard.merging import differing_code, missing_shards
from apenv_leaderboard.report.wording import joined
from apenv_leaderboard.row import Row
from apenv_leaderboard.running.dependencies import RECORDS
from apenv_leaderboard.scoring import ScoredInstance, clusters_of

# The system counts processor time in ticks, and we measure it around the run and not within.
_SLACK_SHARE, _SLACK_SECONDS = 1.1, 0.1
# A run is starved if it had less than this share of a core, by more than a few of those ticks.
_STARVED_SHARE, _STARVED_SECONDS = 0.75, 0.03


def caveats(rows: list[Row], instances: list[ScoredInstance]) -> list[str]:
    """The warnings that stand above the standings."""
    lines = [
        missing_shards(rows) or _missing_runs(instances),
        unlike_machines(rows),
        starved_runs(rows),
        _unlike_budgets(instances),
        _copies(instances),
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
        if len({row.limits for row, _ in instance.runs}) > 1:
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


def starved_runs(rows: list[Row]) -> str | None:
    """A warning if runs spent their seconds waiting for a core. Iterations are not hurt by that."""
    timed = [row for row in rows if row.time_limit]
    measured = defaultdict(list)
    for row in timed:
        if row.cpu_seconds is not None and row.seconds > _STARVED_SECONDS:
            measured[row.solver].append(row)
    starved = []
    for own in measured.values():
        if plainly := [row for row in own if _were_starved([row])]:
            starved += plainly
        elif _were_starved(own):
            # Runs that are too short to tell one by one still tell together.
            starved += own
    if not starved:
        return None
    share = fmean((row.cpu_seconds or 0.0) / row.seconds for row in starved)
    counts = Counter(row.solver for row in starved)
    solvers = [f"{runs:,} of {solver}" for solver, runs in counts.most_common()]
    return (
        f"{len(starved):,} of {counted(len(timed), 'run')} with a time limit had on average only "
        f"{share:.0%} of a core: {listing(solvers, 4)}. Unless the solver waits by design, they "
        "were starved by a busy machine: run them again on a quiet one, with --rerun."
    )


def _were_starved(runs: list[Row]) -> bool:
    processor = sum(row.cpu_seconds or 0.0 for row in runs)
    return processor + _STARVED_SECONDS < _STARVED_SHARE * sum(row.seconds for row in runs)


def _copies(instances: list[ScoredInstance]) -> str | None:
    by_cluster = defaultdict(list)
    for cluster, instance in zip(clusters_of(instances), instances, strict=True):
        by_cluster[cluster].append(instance.name)
    copies = [joined(names) for names in by_cluster.values() if len(names) > 1]
    if not copies:
        return None
    return (
        f"Some instances are copies, with identical numbers: {listing(copies, 3, '; ')}. "
        "Every copy counts in the means, but wins, tests and intervals rest on the "
        f"{counted(len(by_cluster), 'distinct instance')}."
    )


def violations(rows: list[Row]) -> dict[str, str]:
    """For each solver that had an unfair advantage, what it did."""
    counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for row in rows:
        for violation in _violations_in(row):
            counts[row.group or row.solver][violation] += 1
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
