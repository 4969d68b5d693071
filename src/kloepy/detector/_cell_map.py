"""Which calorimeter cell lies at a point."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from kloepy._kernels import portable
from kloepy._kernels.fast_math import angle_of, norm
from kloepy._kernels.jit import helper
from kloepy.detector import calorimeter
from kloepy.detector.calorimeter import (
    _BARREL_PITCHES,
    _BEND_Z,
    _ENDCAP_PITCH,
    _PLANE_DEPTH,
    N_CELLS,
    N_PLANES,
    THICKNESS,
    Calorimeter,
    along_fibre,
)

_ENDCAP_CELLS = 500  # in each endcap; the barrel's lie between the two
_HOLE_HALF_WIDTH = 26.3  # cm in x, of the modules above and below the beam hole
_MODULES, _COLUMNS = 24, 12  # in the barrel, and in each of its modules
_HALF_MODULE = portable.tan(math.pi / _MODULES)  # its half width over its distance


class CellMap(NamedTuple):
    geometry: Calorimeter
    columns: np.ndarray
    """The endcap column at each millimetre of x."""
    margin: float = 0.0
    """By how many cm a point may lie before the first plane of an endcap, or behind the last."""


@cache
def cell_map() -> CellMap:
    geometry = calorimeter.nominal()
    centres = geometry.centre[: _ENDCAP_CELLS // 2 : N_PLANES, 0]
    x = np.arange(-_HOLE_HALF_WIDTH, centres[-1] + _ENDCAP_PITCH / 2, 0.1) + 0.05
    return CellMap(geometry, np.abs(x[:, None] - centres).argmin(axis=1))


@helper
def locate(cells: CellMap, x: float, y: float, z: float) -> tuple[int, float]:
    """Return the cell at a point, or -1, and the distance to a barrel module's edge."""
    geometry = cells.geometry
    u, v = x - geometry.axis_x, y - geometry.axis_y
    if u * u + v * v >= geometry.barrel_face**2:
        module = math.floor(angle_of(v, u) / math.tau * _MODULES + 0.5)
        cosine, sine = portable.cos_sin(module * math.tau / _MODULES)
        depth, across = u * cosine + v * sine - geometry.barrel_face, v * cosine - u * sine
        if not (0 <= depth < THICKNESS + cells.margin and abs(z) < geometry.ends[_ENDCAP_CELLS, 1]):
            return -1, 0.0
        plane = min(int(depth / _PLANE_DEPTH), N_PLANES - 1)
        column = min(
            max(math.floor(across / _BARREL_PITCHES[plane] + _COLUMNS // 2), 0), _COLUMNS - 1
        )
        edge = (depth + geometry.barrel_face) * _HALF_MODULE - abs(across)
        return _ENDCAP_CELLS + (module % _MODULES * _COLUMNS + column) * N_PLANES + plane, edge
    return _endcap_cell(cells, x, y, z) if abs(z) >= geometry.endcap_face else -1, np.inf


@helper
def _endcap_cell(cells: CellMap, x: float, y: float, z: float) -> int:
    geometry = cells.geometry
    turned = (y if abs(x) < _HOLE_HALF_WIDTH else x) < 0
    slot = int(((-x if turned else x) + _HOLE_HALF_WIDTH) * 10)
    if slot >= len(cells.columns):
        return -1
    first = (N_CELLS - _ENDCAP_CELLS) * (z > 0) + _ENDCAP_CELLS // 2 * turned
    first += cells.columns[slot] * N_PLANES
    bent = max(abs(y - geometry.centre[first, 1]) - geometry.straight[first, 1], 0.0)
    depth = _BEND_Z - geometry.endcap_face - norm(bent, max(_BEND_Z - abs(z), 0.0))
    if not -cells.margin <= depth < THICKNESS + cells.margin:
        return -1
    cell = first + min(int(depth / _PLANE_DEPTH), N_PLANES - 1)
    s = along_fibre(geometry, cell, y, z)
    return cell if geometry.ends[cell, 0] < s < geometry.ends[cell, 1] else -1
