"""Numbers and names as the report writes them."""

from collections.abc import Container

import numpy as np

from apenv_leaderboard.ranking import Standing

# After the name of a solver that had an unfair advantage.
DAGGER = " †"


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
    if not line.valid_share:
        return "no plan"
    return f"{percent(line.mean_gap)}*" if line.without_plan else percent(line.mean_gap)


def flagged(solver: str, violators: Container[str]) -> str:
    """A solver's name, with a dagger if it had an unfair advantage."""
    return solver + DAGGER if solver in violators else solver


def runs_without_plan(line: Standing) -> list[str]:
    """Such as "3 declined" and "1 failed"."""
    counts = {"declined": line.declined, "failed": line.failed}
    return [f"{count:,} {kind}" for kind, count in counts.items() if count]


def joined(names: list[str], last: str = "and", most: int = 4) -> str:
    """Such as "a, b and c", or "a, b, c and 7 others"."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} others"]
    return f"{', '.join(names[:-1])} {last} {names[-1]}" if len(names) > 1 else names[0]


def shortened(name: str, most: int) -> str:
    """A name without its middle, since variants of one solver tend to differ at the end."""
    head = most // 2
    return name if len(name) <= most else f"{name[:head]}…{name[head + 1 - most :]}"


def target_name(target: float) -> str:
    """A target gap as its user wrote it, such as "0.125%"."""
    return percent(target, 10)


def rounded_cost(cost: float, digits: int = 7) -> str:
    """A cost to some significant digits, but with all of its whole part unless that is huge."""
    whole_digits = len(f"{cost:.0f}")
    return f"{cost:,.{max(digits, whole_digits) if whole_digits <= 15 else digits}g}"
