"""Small symmetric matrices inside kernels, where LAPACK's overhead would dominate."""

import numpy as np

from kloepy._kernels.jit import helper, inlined
from kloepy.dc._state import N_PARAMETERS, mirror


@inlined
def invert(matrix: np.ndarray, size: int) -> bool:
    """Invert the leading block in place, by Gauss-Jordan; tell whether it was positive definite."""
    for k in range(size):
        pivot = matrix[k, k]
        if not pivot > 0:
            return False
        scale = 1 / pivot
        matrix[k, k] = 1.0
        for j in range(size):
            matrix[k, j] *= scale
        for i in range(size):
            if i != k:
                factor = matrix[i, k]
                matrix[i, k] = 0.0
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
        out[i] = total
        form += total * vector[i]
    return form


@inlined
def store(row: np.ndarray, values: tuple[float, ...]) -> None:
    for i in range(len(values)):
        row[i] = values[i]


@inlined
def clear(matrix: np.ndarray) -> None:
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            matrix[i, j] = 0.0


# The last three are for covariances, whose fixed size lets the compiler unroll the loops.
@inlined
def copy(target: np.ndarray, source: np.ndarray) -> None:
    for i in range(N_PARAMETERS):
        for j in range(N_PARAMETERS):
            target[i, j] = source[i, j]


@helper
def copy_scaled(target: np.ndarray, source: np.ndarray, factor: float) -> None:
    for i in range(N_PARAMETERS):
        for j in range(N_PARAMETERS):
            target[i, j] = factor * source[i, j]


@inlined
def add_outer(matrix: np.ndarray, vector: np.ndarray, scale: float) -> None:
    """Add ``scale`` times v vᵀ."""
    values = vector[0], vector[1], vector[2], vector[3], vector[4], vector[5]  # are read once
    for i in range(N_PARAMETERS):
        for j in range(N_PARAMETERS):
            matrix[i, j] += scale * values[i] * values[j]
    mirror(matrix)
