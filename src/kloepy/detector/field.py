"""The solenoid's field: uniform, or a map in radius and z."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kloepy._jit import helper, inlined
from kloepy._settings import PAPER, Settings, setting
from kloepy.errors import UsageError

__all__ = ["Field"]


class _Grid(NamedTuple):
    bz: np.ndarray
    br: np.ndarray
    r_step: float
    z_step: float


@dataclass(frozen=True)
class Field(Settings):
    """An axially symmetric field along +z. A map holds its shape, as fractions of ``bz``.

    Rows of a map are radii from 0. Columns are values of z, centred on z = 0. Beyond its edge
    the edge values hold.
    """

    bz: float = setting(0.52, "T", "strength along +z", PAPER, above=0)
    axial_map: tuple[tuple[float, ...], ...] = setting((), "", "B_z / bz; empty for uniform")
    radial_map: tuple[tuple[float, ...], ...] = setting((), "", "B_r / bz; empty for none")
    r_step: float = setting(10.0, "cm", "spacing of the map's rows", above=0)
    z_step: float = setting(10.0, "cm", "spacing of the map's columns", above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        widths = {len(row) for row in self.axial_map + self.radial_map}
        same_height = len(self.radial_map) in (0, len(self.axial_map))
        if widths and (len(widths) > 1 or min(*widths, len(self.axial_map)) < 2 or not same_height):
            raise UsageError("axial_map and radial_map must have one shape, 2 by 2 or larger.")

    def at(self, x: float, y: float, z: float) -> tuple[float, float, float]:
        """Return B_x, B_y and B_z in tesla at a point in cm."""
        return _field_at(self._grid(), x, y, z)

    def _grid(self) -> _Grid:
        bz = self.bz * np.array(self.axial_map or [[1.0]])
        br = self.bz * np.array(self.radial_map) if self.radial_map else np.zeros_like(bz)
        return _Grid(bz, br, self.r_step, self.z_step)


@inlined
def _field_at(grid: _Grid, x: float, y: float, z: float) -> tuple[float, float, float]:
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
