"""Sets of a window's sites, each as one row of bits in a table."""

import numpy as np

from apenv.env.search_v1.state import WORD
from apenv.kernels.jit import subroutine


@subroutine
def empty(table: np.ndarray, row: int) -> None:
    """Take every site out of a set."""
    for word in range(table.shape[1]):
        table[row, word] = 0


@subroutine
def add(table: np.ndarray, row: int, site: int) -> None:
    """Put a site into a set."""
    table[row, np.uint64(site) // np.uint64(WORD)] |= _bit(site)


@subroutine
def has(table: np.ndarray, row: int, site: int) -> bool:
    """Whether a site is in a set."""
    return bool(table[row, np.uint64(site) // np.uint64(WORD)] & _bit(site))


@subroutine
def add_all(table: np.ndarray, row: int, source: np.ndarray, source_row: int) -> None:
    """Put the sites of another set into a set."""
    for word in range(table.shape[1]):
        table[row, word] |= source[source_row, word]


@subroutine
def _bit(site: int) -> np.uint64:
    return np.uint64(1) << (np.uint64(site) % np.uint64(WORD))
