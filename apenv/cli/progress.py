"""One line on a terminal that says what a command is doing. Elsewhere it prints nothing."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.console import Console
from rich.live import Live
from rich.text import Text

from apenv.errors import printable

if TYPE_CHECKING:
    from apenv.solving.run import Run


@contextmanager
def live_line(words: Callable[[], str]) -> Iterator[None]:
    """Keep showing `words()` on the standard error, and wipe the line at the end."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield
        return

    def line() -> Text:
        return Text(printable(words()), no_wrap=True, overflow="ellipsis")

    # What a solver prints meanwhile goes above the line, unchanged.
    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    with Live(get_renderable=line, console=console, transient=True) as live:
        live.refresh()
        yield


@contextmanager
def doing(task: str) -> Iterator[None]:
    """Show a task, and for how long it has gone on."""
    since = time.monotonic()
    with live_line(lambda: f"{task} ... {time.monotonic() - since:.0f} s"):
        yield


def standing(run: "Run") -> str:
    """A run's time, cost, bound and certified gap."""
    cost, bound = run.best_cost, run.lower_bound
    limit = f" of {run.time_limit:g}" if run.time_limit < math.inf else ""
    figures = {
        "time": f"{run.elapsed:.1f}{limit} s",
        "cost": f"{cost:,.8g}" if cost < math.inf else "-",
        "bound": "-" if bound is None else f"{bound:,.8g}",
        "gap": f"{cost / bound - 1:.3%}" if bound and cost < math.inf else "-",
    }
    return "   ".join(f"{name} {figure}" for name, figure in figures.items())
