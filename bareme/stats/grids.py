"""Rows laid out as a grid. It is pandas' `pivot` for whole numbers, which tables call for too often to wait for."""

import numpy as np
from numpy.typing import ArrayLike

from bareme.core.arrays import Floats, Integers, floats, integers


def pivoted(rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> tuple[Integers, Integers, Floats]:
    """The rows and the columns that occur, in order, and the value of each cell. NaN is a cell that has none.

    >>> [part.tolist() for part in pivoted([41, 40, 40], [0, 0, 1], [7, 5, 6])]
    [[40, 41], [0, 1], [[5.0, 6.0], [7.0, nan]]]
    """
    row_labels, row_places = np.unique(integers(rows), return_inverse=True)
    column_labels, column_places = np.unique(integers(columns), return_inverse=True)
    places = row_places * len(column_labels) + column_places
    if np.bincount(places).max(initial=0) > 1:
        raise ValueError("A cell has two values.")
    grid = np.full((len(row_labels), len(column_labels)), np.nan)
    grid.ravel()[places] = floats(values)
    return row_labels, column_labels, grid
