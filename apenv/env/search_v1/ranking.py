"""A short list of the best among many."""

from apenv.env.search_v1.state import Ranked
from apenv.kernels.jit import subroutine
from apenv.kernels.structs import ArrayOf, copy_record


@subroutine
def rank(best: ArrayOf[Ranked], count: int, number: int, score: float) -> int:
    """Insert among the first `count` of `best`, highest score first. Return the new count."""
    if count == len(best) and (count == 0 or score <= best[count - 1].score):
        return count
    count = min(count + 1, len(best))
    place = count - 1
    while place > 0 and best[place - 1].score < score:
        copy_record(best[place], best[place - 1])
        place -= 1
    best[place].number, best[place].score = number, score
    return count
