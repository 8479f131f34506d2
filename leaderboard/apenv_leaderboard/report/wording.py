"""Numbers and names as the report writes them."""

import numpy as np

from apenv_leaderboard.ranking import Standing


def percent(share: float, digits: int = 2) -> str:
    """A share to a few significant digits, since gaps span many powers of ten."""
    value = 100 * share
    if abs(value) >= 1e6:
        return f"{value:.{digits - 1}e}%"
    whole_digits = len(f"{abs(value):.0f}")
    text = np.format_float_positional(value, max(digits, whole_digits), fractional=False, trim="-")
    return f"{text}%"


def contrasted(one: float, other: float) -> tuple[str, str]:
    """Two shares, with as many digits as it takes to see that they differ."""
    pairs = [(percent(one, digits), percent(other, digits)) for digits in range(2, 9)]
    return next((pair for pair in pairs if pair[0] != pair[1]), pairs[0])


def starred_mean(line: Standing) -> str:
    """A mean gap, with a star if it holds the charge for runs without a plan."""
    return percent(line.mean_gap) + "*" * bool(line.unplanned) if line.valid_share else "no plan"


def lacking_runs(line: Standing) -> list[str]:
    """Such as "3 declined" and "1 failed"."""
    counts = {"declined": line.declined, "failed": line.failed}
    return [f"{count:,} {kind}" for kind, count in counts.items() if count]


def joined(names: list[str], last: str = "and", most: int = 4) -> str:
    """Such as "a, b and c", or "a, b, c and 7 others"."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} others"]
    return f"{', '.join(names[:-1])} {last} {names[-1]}" if names[1:] else names[0]


def shortened(name: str, most: int) -> str:
    """A name without its middle, since variants of one solver tend to differ at the end."""
    head = most // 2
    return name if len(name) <= most else f"{name[:head]}…{name[head + 1 - most :]}"
