"""Benchmarks: suites, the runner, the result store, statistics and reports."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from apenv_leaderboard.objective import score

__all__ = ["score"]


def __getattr__(name: str) -> Any:
    """`apenv --help` imports this package, and must not wait for what `score` needs."""
    if name != "score":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from apenv_leaderboard.objective import score

    return score
