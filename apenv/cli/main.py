"""The `apenv` command: its subcommands, and how it ends."""

import io
import sys
import warnings
from importlib.metadata import entry_points

import typer

import apenv
from apenv.cli import compiling, examples, instances, plans, simulations, sweeps
from apenv.errors import InputError


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"apenv {apenv.__version__}")
        raise typer.Exit


def _root(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    """Plan smart-grid aggregation points, and compare the algorithms that do."""


def build_app() -> typer.Typer:
    """The built-in commands, and those of the `apenv.commands` entry points."""
    app = typer.Typer(
        callback=_root, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )
    for command in (plans.solve, plans.verify, plans.solvers, instances.generate):
        app.command()(command)
    app.command("import")(instances.import_)
    app.command()(sweeps.sweep)
    app.command()(simulations.simulate)
    app.command()(examples.examples)
    app.command("compile")(compiling.compile_)
    for point in entry_points(group="apenv.commands"):
        try:
            app.command(point.name)(point.load())
        except (Exception, SystemExit) as error:
            warnings.warn(f"the command {point.name!r} failed to load: {error}", stacklevel=1)
    return app


def main() -> None:
    """Exit 0 on success, 1 for a negative answer, and 2 for bad input."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        build_app()(prog_name="apenv")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
