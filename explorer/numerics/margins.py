"""Scaling a matrix to given row and column totals."""

from __future__ import annotations

import numpy as np

from sweeps.core.types import Floats


def scale_to_margins(matrix: Floats, row_totals: Floats, column_totals: Floats, rounds: int) -> Floats:
    """Scale rows and columns in turn towards these totals."""
    scaled = matrix.copy()
    for _ in range(rounds):
        sums = scaled.sum(axis=1)
        scaled *= np.divide(row_totals, sums, out=np.ones(len(sums)), where=sums > 0)[:, np.newaxis]
        sums = scaled.sum(axis=0)
        if np.allclose(sums, column_totals, rtol=1e-14, atol=0):
            break
        scaled *= np.divide(column_totals, sums, out=np.ones(len(sums)), where=sums > 0)
    return scaled
