"""What many runs of one strategy have in common, and how far they spread."""

from typing import Any

import numpy as np

from apenv.expansion.model import Expansion
from apenv.expansion.outcome import Outcome
from apenv.problem.arrays import Floats

# Eight runs in ten lie between the first and the last of these percentiles.
PERCENTILES = {"low": 10, "median": 50, "high": 90}
Table = list[dict[str, Any]]
# A site, and "build" or "remove".
_Change = tuple[int, str]


class Runs:
    """The figures of each outcome that is added. The outcomes themselves are too large to keep."""

    def __init__(self, expansion: Expansion) -> None:
        self.expansion = expansion
        # For each run: its cost, each year's figures, and the first year of each change.
        self._runs: list[tuple[float, dict[str, list[float]], dict[_Change, int]]] = []
        # For each meter, in how many years it was unserved, and in how many connected.
        self._years_of_meters = np.zeros((2, expansion.instance.n_meters), np.int64)

    def add(self, outcome: Outcome) -> None:
        """Count one more run."""
        years, changes = outcome.years, dict[_Change, int]()
        figures: dict[str, list[float]] = {
            "connected": [len(year.assignment) for year in years],
            "aps": [year.open_mask.sum() for year in years],
            "cost": [year.cost for year in years],
            "unserved": [len(year.unserved) for year in years],
        }
        counts, stood = self._years_of_meters.copy(), self.expansion.first_open_mask
        for number, year in enumerate(years, 1):
            counts[0, year.unserved] += 1
            counts[1] += year.conditions.connected
            for site in np.flatnonzero(year.open_mask != stood).tolist():
                changes.setdefault((site, "remove" if stood[site] else "build"), number)
            stood = year.open_mask
        # Together and last, so that Ctrl-C leaves no run half counted.
        self._runs, self._years_of_meters = [*self._runs, (outcome.cost, figures, changes)], counts

    def __len__(self) -> int:
        return len(self._runs)

    def total(self) -> dict[str, float | None]:
        """The discounted cost of a run: its mean, the standard error of that, and its spread."""
        costs = np.array([cost for cost, _, _ in self._runs])
        error = float(costs.std(ddof=1) / np.sqrt(len(costs))) if len(costs) > 1 else None
        spread = {name: float(np.percentile(costs, rank)) for name, rank in PERCENTILES.items()}
        return {"mean": float(costs.mean()), "standard_error": error, **spread}

    def by_year(self) -> Table:
        """A row for each year, from 1, with the spread of each figure. Costs are not discounted."""
        rows: Table = [{"year": year + 1} for year in range(self.expansion.years)]
        for figure in self._runs[0][1]:
            values = np.array([figures[figure] for _, figures, _ in self._runs], float)
            for name, rank in PERCENTILES.items():
                for row, value in zip(rows, np.percentile(values, rank, axis=0), strict=True):
                    row[f"{figure}_{name}"] = float(value)
        return rows

    def order_of_building(self) -> Table:
        """A row for each AP that any run built or removed, by median year and then how often."""
        years: dict[_Change, list[int]] = {}
        for _, _, changes in self._runs:
            for change, year in changes.items():
                years.setdefault(change, []).append(year)
        rows: Table = [
            {
                "site": self.expansion.instance.site_id(site),
                "action": action,
                "year": sorted(own)[(len(own) - 1) // 2],
                "earliest_year": min(own),
                "latest_year": max(own),
                "share_of_runs": len(own) / len(self),
                "price": float(self.expansion.prices[site]),
            }
            for (site, action), own in sorted(years.items())
        ]
        return sorted(rows, key=lambda row: (row["year"], -row["share_of_runs"]))

    def shares_unserved(self) -> Floats:
        """For each meter, the share of its connected years that it spent on the fallback."""
        unserved, connected = self._years_of_meters
        return unserved / np.maximum(connected, 1)
