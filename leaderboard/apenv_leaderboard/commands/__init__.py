"""The leaderboard's subcommands. They import what they need when called, so that help is quick."""

from apenv_leaderboard.commands.record_keeping import claim, records
from apenv_leaderboard.commands.results import compare, merge, report
from apenv_leaderboard.commands.running import bench, reproduce

__all__ = ["bench", "claim", "compare", "merge", "records", "report", "reproduce"]
