"""The commands that run solvers: `apenv bench` and `apenv reproduce`."""

import logging
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from apenv import InputError
from apenv.cli.options import StopAtCost, StopAtGap, named_command
from apenv.harness.commands import (
    Capacity,
    Format,
    Iterations,
    TimeLimit,
)
from apenv_leaderboard.commands.arguments import suite_of
from apenv_leaderboard.commands.history_file import Commit, HistoryFile, HistoryOption
from apenv_leaderboard.commands.publishing import (
    Targets,
    print_failures,
    print_record_news,
    publish,
)

if TYPE_CHECKING:
    from apenv_leaderboard.row import Row
    from apenv_leaderboard.suite import Suite

_Workers = Annotated[int | None, Option(help="Runs at a time; one per core by default.")]


def bench(
    sources: Annotated[
        list[str] | None,
        Argument(
            metavar="[SUITE|FILE...]",
            help="paper (the default), quick, testbed, search, search-validation, smoke, hard, "
            "schutterwald, expansion, expansion-validation, a TOML suite, "
            "or instance files and scenarios.",
        ),
    ] = None,
    solver: Annotated[
        list[str] | None, Option(help="A name or file.py:function, in place of the suite's.")
    ] = None,
    program: Annotated[
        list[str] | None,
        Option(metavar="NAME=COMMAND", help="Such as 'mine=./mine {instance} {seconds} {seed}'."),
    ] = None,
    fresh: Annotated[
        str | None, Option(metavar="KEY", help="New draws of the instances, from any word.")
    ] = None,
    cores: Annotated[int | None, Option(help="For each run; 1 by default.")] = None,
    time_limit: TimeLimit = None,
    iterations: Iterations = None,
    repetitions: Annotated[int | None, Option(help="Runs per solver and instance.")] = None,
    seed: Annotated[int | None, Option(help="The solvers' seed in the first repetition.")] = None,
    out: Annotated[Path | None, Option(help="By default results/SUITE.")] = None,
    workers: _Workers = None,
    scheduler: Annotated[str | None, Option(help="The address of a Dask scheduler.")] = None,
    memory_mb: Annotated[int | None, Option(help="Kill a run that uses more.")] = None,
    deadline: Annotated[float | None, Option(help="Seconds for a run with no time limit.")] = None,
    format: Format = None,
    capacity: Capacity = None,
    shard: Annotated[
        str | None, Option(metavar="K/N", help="Run only part K of N, for 'apenv merge'.")
    ] = None,
    history: HistoryOption = None,
    commit: Commit = None,
    target: Targets = None,
    steps_per_site: Annotated[
        float | None, Option(help="In place of --iterations: so many for each site.")
    ] = None,
    rerun: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Reuse no stored row of this solver or group."),
    ] = None,
    stop_at_gap: StopAtGap = None,
    stop_at_cost: StopAtCost = None,
) -> None:
    """Run solvers against each other and rank them. Run it again to resume."""
    from apenv_leaderboard.running.shards import Shard
    from apenv_leaderboard.scoring import score_instances

    suite = suite_of(sources or ["paper"], format, capacity)
    if (time_limit, iterations, steps_per_site) != (None, None, None):
        suite = suite.with_budget(time_limit, iterations, steps_per_site)
    if (stop_at_gap, stop_at_cost) != (None, None):
        suite = suite.with_goals(stop_at_gap=stop_at_gap, stop_at_cost=stop_at_cost)
    programs = map(named_command, dict.fromkeys(program or ()))
    entries = [*dict.fromkeys(solver or ()), *({"name": n, "command": c} for n, c in programs)]
    limits = {"memory_mb": memory_mb, "deadline": deadline, "cores": cores}
    suite = suite.changed(
        solvers=entries or None, repetitions=repetitions, seed=seed, fresh=fresh, **limits
    )
    name = Path(suite.name).name.strip(".") or "suite"
    if suite.fresh:
        name += "-fresh"
    if shard is None:
        folder = out or Path("results", name)
        log = HistoryFile.to_extend(history, commit, suite.name)
        publish(_run(suite, folder, workers, scheduler, rerun=rerun or ()), folder, log, target)
        return
    if history or commit is not None or target:
        raise InputError(
            "a shard is no full ranking: give --history, --commit and --target to 'apenv merge'"
        )
    folder = out or Path("results", "{}-shard-{}-of-{}".format(name, *Shard.parse(shard)))
    rows = _run(suite, folder, workers, scheduler, shard, rerun or ())
    print_failures(rows)
    print_record_news(score_instances(rows), folder)
    print(f"Stored {len(rows)} run(s) in {folder}; 'apenv merge' ranks all shards", file=sys.stderr)


def reproduce(
    out: Annotated[Path, Option(help="For the figures and the tables.")] = Path(
        "results/reproduction"
    ),
    draws: Annotated[int, Option(help="Instances for each scenario.")] = 30,
    workers: _Workers = None,
) -> None:
    """Reproduce the paper's Table 2 and Figures 2 to 7."""
    from apenv_leaderboard.reproduction.experiment import paper_suite
    from apenv_leaderboard.reproduction.verdicts import write_findings

    print(write_findings(_run(paper_suite(draws), out, workers, None), out))
    print(f"Wrote reproduction.md and the figures to {out}", file=sys.stderr)


def _run(
    suite: "Suite",
    folder: Path,
    workers: int | None,
    scheduler: str | None,
    shard: str | None = None,
    rerun: Sequence[str] = (),
) -> list["Row"]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from apenv_leaderboard.running.bench import how_to_resume, run_suite

    progress = Progress(
        *Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True)
    )
    task = progress.add_task("loading", total=None)
    if progress.console.is_terminal:
        progress.start()

    def show(done: int, total: int) -> None:
        progress.update(task, description="runs", completed=done, total=total)
        progress.start()
        # A log cannot show a moving bar.
        if not progress.console.is_terminal and done % max(total // 10, 1) == 0:
            print(f"{done} of {total} runs done", file=sys.stderr)

    if scheduler:
        # Dask logs a traceback for every fault, which we report in a sentence.
        logging.disable(logging.CRITICAL)
    try:
        return run_suite(
            suite,
            folder,
            workers=workers,
            scheduler=scheduler,
            shard=shard,
            rerun=rerun,
            on_progress=show,
        )
    except KeyboardInterrupt:
        print(f"Interrupted; {how_to_resume(bool(rerun))} goes on from here.", file=sys.stderr)
        raise typer.Exit(130) from None
    finally:
        if progress.live.is_started:
            progress.stop()
