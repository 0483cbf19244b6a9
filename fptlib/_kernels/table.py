"""A force that is a quadratic in each cell of an even grid, and constant beyond the grid.

It lies in one array: a header, and then three coefficients for each cell. As the grid is even,
finding a cell takes no search, and the lanes can look up their forces side by side.
"""

import numpy as np

from .jit import Floats, helper

_START = 0
_CELLS_PER_LENGTH = 1
_N_CELLS = 2
_HEADER = 3

_TERMS = 3  # of a quadratic


def pack_table(grid: Floats, coefficients: Floats) -> Floats:
    """The array for ``table_force``.

    Each cell has a row of coefficients, for 1, d and d², where d is the distance from its left end.
    """
    n_cells = grid.size - 1
    width = (grid[-1] - grid[0]) / n_cells
    in_cells = coefficients * width ** np.arange(_TERMS)
    at_the_end = [in_cells[-1].sum(), 0, 0]  # one more cell, which holds the last point alone
    return np.concatenate([[grid[0], 1 / width, n_cells], in_cells.ravel(), at_the_end])


@helper
def table_force(x: float, t: float, table: Floats) -> float:
    place = (x - table[_START]) * table[_CELLS_PER_LENGTH]
    n_cells = table[_N_CELLS]
    place = place if place > 0 else 0.0  # written so that NaN, too, ends up inside the table
    place = place if place < n_cells else n_cells

    cell = np.int32(place)  # every processor can make these in vectors
    u = place - cell
    row = np.uintp(_HEADER + _TERMS * cell)  # unsigned, which spares numba's test for a negative
    constant = table[row]
    linear = table[row + np.uintp(1)]
    quadratic = table[row + np.uintp(2)]
    return constant + u * (linear + u * quadratic)
