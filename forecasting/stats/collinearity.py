"""Finds the columns of a design that add nothing to the others."""

import numpy as np

from forecasting.model import Floats

_TOLERANCE = 1e-7  # of a column's length, as in R's lm


def independent_columns(matrix: Floats) -> list[int]:
    """The columns that those before them do not determine."""
    kept, lengths = list(range(matrix.shape[1])), np.linalg.norm(matrix, axis=0)
    while True:
        rests = np.abs(np.diagonal(np.linalg.qr(matrix[:, kept], mode="r")))
        determined = np.flatnonzero(rests <= _TOLERANCE * lengths[kept[: len(rests)]])
        if not len(determined):
            return kept[: len(rests)]
        del kept[determined[0]]
