"""A live line on a terminal that says what long work is doing, and for how long."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn


@contextmanager
def stages(first: str) -> Iterator[None]:
    """Show `first`, and then each stage that apenv logs, until the work ends."""
    if not sys.stderr.isatty():
        yield
        return
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    progress = Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    )
    task = progress.add_task(first, total=None)

    class Stages(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            progress.update(task, description=record.getMessage(), refresh=True)

    logger, handler = logging.getLogger("apenv"), Stages()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with progress:
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
