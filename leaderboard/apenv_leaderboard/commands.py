"""The leaderboard's subcommands. They import what they need when called, so that help is quick."""

import glob
import logging
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from apenv import InputError
from apenv.harness.commands import (
    SCENARIOS,
    Capacity,
    Format,
    Iterations,
    TimeLimit,
    print_table,
    printable,
    unknown,
)

if TYPE_CHECKING:
    from apenv_leaderboard.row import Row
    from apenv_leaderboard.suite import Suite

_Workers = Annotated[int | None, Option(help="Runs at a time; one per core by default.")]
_FILES_TIME_LIMIT = 2.0
_SCENARIO_SEEDS = 5


def bench(
    sources: Annotated[
        list[str] | None,
        Argument(
            metavar="[SUITE|FILE...]",
            help="paper (the default), smoke, hard, schutterwald, a TOML suite, "
            "or instance files and scenarios.",
        ),
    ] = None,
    solver: Annotated[
        list[str] | None, Option(help="A name or file.py:function, in place of the suite's.")
    ] = None,
    time_limit: TimeLimit = None,
    iterations: Iterations = None,
    repetitions: Annotated[int | None, Option(help="Runs per solver and instance.")] = None,
    seed: Annotated[int | None, Option(help="Of the first repetition.")] = None,
    out: Annotated[Path | None, Option(help="By default results/SUITE.")] = None,
    workers: _Workers = None,
    scheduler: Annotated[str | None, Option(help="The address of a Dask scheduler.")] = None,
    memory_mb: Annotated[int | None, Option(help="Kill a run that uses more.")] = None,
    deadline: Annotated[float | None, Option(help="Seconds for a run with no time limit.")] = None,
    format: Format = None,
    capacity: Capacity = None,
) -> None:
    """Run solvers against each other and rank them. Run it again to resume."""
    from apenv.harness.files import validate
    from apenv_leaderboard.suite import Suite

    suite = _suite(sources or ["paper"], format, capacity)
    if time_limit is not None or iterations is not None:
        suite = suite.with_budget(time_limit, iterations)
    changes = {
        "solvers": solver and list(dict.fromkeys(solver)),
        "repetitions": repetitions,
        "seed": seed,
        "memory_mb": memory_mb,
        "deadline": deadline,
    }
    given = {key: value for key, value in changes.items() if value is not None}
    suite = validate(Suite, suite.model_dump(exclude_unset=True) | given)
    folder = out or Path("results", Path(suite.name).name.strip(".") or "suite")
    _publish(_run(suite, folder, workers, scheduler), folder)


def report(folder: Annotated[Path, Argument(help="A folder with results.jsonl.")]) -> None:
    """Rebuild the HTML, Markdown and CSV reports from the results alone."""
    from apenv_leaderboard.store import read_rows

    _publish(read_rows(folder), folder if folder.is_dir() else folder.parent)


def compare(
    old: Annotated[Path, Argument(help="The baseline: a folder or a results file.")],
    new: Annotated[Path, Argument(help="The benchmark to judge.")],
    tolerance: Annotated[float, Option(help="The share by which mean cost may rise.")] = 0.001,
) -> None:
    """Exit 1 if a solver has really got worse, and not for timing noise."""
    from apenv_leaderboard import comparison
    from apenv_leaderboard.store import read_rows

    verdicts = comparison.compare(read_rows(old), read_rows(new), tolerance)
    lines = [(v.solver, "REGRESSION" if v.regressed else "ok", v.reason) for v in verdicts]
    print_table(("solver", "verdict", "why"), lines, left=(0, 1, 2))
    raise typer.Exit(int(any(verdict.regressed for verdict in verdicts)))


def reproduce(
    out: Annotated[Path, Option(help="For the figures and the tables.")] = Path(
        "results/reproduction"
    ),
    draws: Annotated[int, Option(help="Instances for each scenario.")] = 30,
    workers: _Workers = None,
) -> None:
    """Reproduce the paper's Table 2 and Figures 2 to 7."""
    from apenv_leaderboard.reproduction.experiment import paper_suite
    from apenv_leaderboard.reproduction.findings import write_findings

    print(write_findings(_run(paper_suite(draws), out, workers, None), out))
    print(f"Wrote reproduction.md and the figures to {out}", file=sys.stderr)


def _suite(sources: list[str], format: str | None, capacity: float | None) -> "Suite":
    from apenv.harness.files import validate
    from apenv_leaderboard.suite import BUILT_IN, Suite, load_suite

    files = [source for source in sources if not source.lower().endswith(".toml")]
    if len(files) < len(sources) or BUILT_IN.keys() & set(sources):
        if sources[1:] or format or capacity is not None:
            raise InputError("a suite stands alone: put files, formats and capacities in it")
        return load_suite(sources[0])
    groups: list[dict[str, Any]] = []
    patterns = []
    for source in dict.fromkeys(sources):
        if Path(source).is_file():
            patterns.append(glob.escape(source))
        elif source in SCENARIOS:
            groups.append({"scenario": source, "seeds": _SCENARIO_SEEDS})
        elif Path(source).is_dir():
            raise InputError(f"{source} is a folder; name the files in it, as in {source}/*")
        elif source.isidentifier():
            raise unknown("suite, scenario or file", source, [*BUILT_IN, *SCENARIOS])
        else:
            patterns.append(source)  # Not every shell expands patterns.
    for flag, value in {"format": format, "capacity": capacity}.items():
        if groups and value is not None and not (patterns and flag == "format"):
            warnings.warn(f"--{flag} is for files, and is not used for scenarios", stacklevel=2)
    groups += [{"files": patterns, "format": format, "capacity": capacity}] if patterns else []
    name = "files" if patterns else "-".join(sources)
    document = {"name": name, "instances": groups, "time_limit": _FILES_TIME_LIMIT}
    return validate(Suite, document | {"solvers": load_suite("paper").solvers})


def _run(suite: "Suite", folder: Path, workers: int | None, scheduler: str | None) -> list["Row"]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from apenv_leaderboard.running.bench import run_suite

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
        return run_suite(suite, folder, workers=workers, scheduler=scheduler, on_progress=show)
    except KeyboardInterrupt:
        print("Interrupted. The same command goes on from here.", file=sys.stderr)
        raise typer.Exit(130) from None
    finally:
        if progress.live.is_started:
            progress.stop()


def _publish(rows: list["Row"], folder: Path) -> None:
    from apenv_leaderboard.report.build import write_reports
    from apenv_leaderboard.report.tables import standings_table

    boards = write_reports(rows, folder)
    if boards:
        table = standings_table(boards[0])
        lines = ([cell.text for cell in row] for row in table.rows)
        print_table(table.header, lines, table.text_columns)
        print(f"\n{table.note}")
    if failed := [row for row in rows if not row.valid]:
        first = failed[0]
        example = f"{first.solver} on {first.instance}: {first.status}, {first.message}"
        print(f"{len(failed)} of {len(rows)} runs gave no valid plan, such as {printable(example)}")
    print(f"Wrote report.html, leaderboard.md and CSV files to {folder}", file=sys.stderr)
