"""Small symmetric matrices inside kernels, where LAPACK's overhead would dominate."""

import numpy as np

from kloepy._jit import inlined


@inlined
def invert(matrix: np.ndarray, size: int) -> bool:
    """Invert the leading block in place; tell whether it was positive definite."""
    for k in range(size):
        pivot = matrix[k, k]
        if not pivot > 0:
            return False
        matrix[k, k], scale = 1.0, 1 / pivot
        for j in range(size):
            matrix[k, j] *= scale
        for i in range(size):
            if i != k:
                factor, matrix[i, k] = matrix[i, k], 0.0
                for j in range(size):
                    matrix[i, j] -= factor * matrix[k, j]
    return True


@inlined
def multiply(matrix: np.ndarray, vector: np.ndarray, out: np.ndarray, size: int) -> float:
    """Write the product of the leading block and a vector; return the quadratic form."""
    form = 0.0
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += matrix[i, j] * vector[j]
        out[i], form = total, form + total * vector[i]
    return form
