"""Linear algebra on matrices so small that a call to LAPACK or BLAS would cost more than the work."""

from typing import Any

from explorer.numerics.compilation import lean, reordered
from sweeps.core.types import Floats


@lean
def factorise(matrix: Floats, pivots: Any) -> float:
    """Overwrite a matrix with its LU factors, and return the sign of its determinant: 0 if it is singular or NaN."""
    size, sign = len(pivots), 1.0
    for column in range(size):
        pivot = column
        for row in range(column + 1, size):
            if abs(matrix[row, column]) > abs(matrix[pivot, column]):
                pivot = row
        pivots[column] = pivot
        if pivot != column:
            sign = -sign
            for index in range(size):
                matrix[column, index], matrix[pivot, index] = matrix[pivot, index], matrix[column, index]
        diagonal = matrix[column, column]
        sign *= (diagonal > 0) - (diagonal < 0)
        for row in range(column + 1, size):
            factor = matrix[row, column] = matrix[row, column] / diagonal
            for index in range(column + 1, size):
                matrix[row, index] -= factor * matrix[column, index]
    return sign


@lean
def back_substitute(factors: Floats, pivots: Any, vector: Floats) -> None:
    """Overwrite `vector` with matrix⁻¹ vector, from what `factorise` left."""
    size = len(pivots)
    for row in range(size):
        vector[row], vector[pivots[row]] = vector[pivots[row]], vector[row]
    for row in range(size):
        for index in range(row):
            vector[row] -= factors[row, index] * vector[index]
    for row in range(size - 1, -1, -1):
        for index in range(row + 1, size):
            vector[row] -= factors[row, index] * vector[index]
        vector[row] /= factors[row, row]


@reordered
def combine_rows(weights: Floats, matrix: Floats, total: Floats) -> None:
    """Set total = weights @ matrix. Four rows at a time save three of every four stores."""
    rows, size = len(weights), len(total)
    for index in range(size):
        total[index] = 0.0
    for row in range(0, rows - 3, 4):
        a, b, c, d = weights[row], weights[row + 1], weights[row + 2], weights[row + 3]
        first, second, third, fourth = matrix[row], matrix[row + 1], matrix[row + 2], matrix[row + 3]
        for index in range(size):
            total[index] += a * first[index] + b * second[index] + c * third[index] + d * fourth[index]
    for row in range(rows - rows % 4, rows):
        a, first = weights[row], matrix[row]
        for index in range(size):
            total[index] += a * first[index]
