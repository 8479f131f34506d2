"""What a plan's cost is judged against."""

from apenv.records.best_known import ROUNDING, BestKnown, best_known
from apenv.solving.result import COST_TOLERANCE

__all__ = ["COST_TOLERANCE", "ROUNDING", "BestKnown", "best_known"]
