"""The field as kernels see it."""

import math
from typing import NamedTuple

import numpy as np

from kloepy._kernels.jit import helper, inlined


class FieldGrid(NamedTuple):
    """B_z and B_r in tesla, by radius and z. A uniform field has one entry."""

    bz: np.ndarray
    br: np.ndarray
    r_step: float
    z_step: float


@inlined
def field_at(grid: FieldGrid, x: float, y: float, z: float) -> tuple[float, float, float]:
    """Return B_x, B_y and B_z in tesla, by bilinear interpolation."""
    rows, columns = grid.bz.shape
    if rows == 1:
        return 0.0, 0.0, grid.bz[0, 0]
    r = math.sqrt(x * x + y * y)
    i, u = _bin(r / grid.r_step, rows)
    j, v = _bin(z / grid.z_step + (columns - 1) / 2, columns)
    outward = _bilinear(grid.br, i, j, u, v) / max(r, 1e-9)
    return outward * x, outward * y, _bilinear(grid.bz, i, j, u, v)


@helper
def _bin(position: float, size: int) -> tuple[int, float]:
    position = min(position, size - 1.0) if position > 0 else 0.0
    index = min(int(position), size - 2)
    return index, position - index


@helper
def _bilinear(table: np.ndarray, i: int, j: int, u: float, v: float) -> float:
    near = table[i, j] + v * (table[i, j + 1] - table[i, j])
    far = table[i + 1, j] + v * (table[i + 1, j + 1] - table[i + 1, j])
    return near + u * (far - near)
