"""What a sweep came to, as results, a table and a chart."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from apenv.errors import unknown
from apenv.formats.spreadsheet import write_table
from apenv.formats.text import FilePath, write_text
from apenv.plots.figures import save_figure
from apenv.plots.sweep_chart import sweep_chart
from apenv.solving.result import Result

VERSION = 1
_ENDINGS = (".csv", ".json")


def check_ending(path: FilePath) -> str:
    """The ending of a table's file name, if we can write it."""
    if (ending := Path(path).suffix.lower()) not in _ENDINGS:
        raise unknown("table ending", ending, _ENDINGS)
    return ending


@dataclass(frozen=True)
class Sweep:
    """What a sweep has found.

    Attributes:
        option: The option that varied.
        values: Its values.
        results: The `Result` of each value.
        interrupted: Whether Ctrl-C cut the values short.
    """

    option: str
    values: tuple[float, ...]
    results: tuple[Result, ...]
    interrupted: bool = False

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The table, as JSON values. A value without a plan has `None` for the plan's figures."""
        return [
            {self.option: value, "status": str(result.status)}
            | self._figures(result)
            | {"seconds": result.seconds, "message": result.message}
            for value, result in zip(self.values, self.results, strict=True)
        ]

    def _figures(self, result: Result) -> dict[str, Any]:
        roles = result.roles
        figures: dict[str, Any] = {"cost": result.cost, "aps": len(roles.aps)}
        if any(one.existing is not None for one in self.results):
            figures |= {"new": len(roles.new), "kept": len(roles.kept), "unused": len(roles.unused)}
        if any(one.fallback is not None for one in self.results):
            figures["fallback_meters"] = len(result.fallback_meters)
        figures |= {"lower_bound": result.lower_bound, "gap": result.gap}
        return dict.fromkeys(figures) if result.assignment is None else figures

    def to_dict(self) -> dict[str, Any]:
        """The contents of the JSON file."""
        about = {"format": "apenv-sweep", "version": VERSION, "option": self.option}
        return about | {"interrupted": self.interrupted, "rows": self.rows}

    def write(self, path: FilePath) -> None:
        """Write the table as CSV or JSON, by the ending of the `path`."""
        if check_ending(path) == ".json":
            write_text(path, json.dumps(self.to_dict(), indent=1) + "\n")
        else:
            rows = [row | {"version": VERSION} for row in self.rows]
            write_table(path, list(rows[0]), (list(row.values()) for row in rows))

    def plot(self, path: FilePath | None = None) -> Figure:
        """Draw the chart, and save it if there is a `path`."""
        figure = sweep_chart(self.option, self.rows)
        if path is not None:
            save_figure(figure, path)
        return figure
