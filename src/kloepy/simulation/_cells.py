"""Energy deposited in the calorimeter's cells, and the light that it sends to each side."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from kloepy._fast_math import norm
from kloepy._jit import helper
from kloepy._records import record
from kloepy.detector import calorimeter
from kloepy.detector.calorimeter import (
    _BARREL_PITCHES,
    _BEND_Z,
    _ENDCAP_PITCH,
    _PLANE_DEPTH,
    _THICKNESS,
    N_CELLS,
    N_PLANES,
    Calorimeter,
    _along_fibre,
)
from kloepy.detector.conditions import CalorimeterConstants
from kloepy.simulation._config import ResponseConfig
from kloepy.simulation._random import normal, normal_pair, poisson
from kloepy.simulation._record import CELLS, Event

SIGNAL = record("energy_a energy_b t_a t_b", "cell particle")
LIGHT = record("energy_a energy_b t_a t_b weight share largest", "current particle")
"""Sums over one cell. ``weight`` is the energy behind the times; the rest finds the particle."""

_ENDCAP_CELLS, _HOLE_HALF_WIDTH = 500, 26.3
_PULSE = 5.0  # ns; later light adds charge, but the discriminator has fired
_CRACK_WIDTH = 1.5  # cm


class Response(NamedTuple):
    spot_energy: float
    shower_scale: float
    radiation_length: float
    core_radius: float
    light_yield: float
    photon_jitter: float
    shower_jitter: float
    position_jitter: float
    time_threshold: float
    crack_depth: float
    pion_path: float
    pion_visible: float
    kaon_path: float


class Cells(NamedTuple):
    geometry: Calorimeter
    fibres: np.ndarray
    """Light speed and attenuation length of each cell."""
    columns: np.ndarray
    """The endcap column at each millimetre of x."""
    response: Response
    light: np.ndarray
    fired: np.ndarray


def make_cells(constants: CalorimeterConstants, config: ResponseConfig) -> Cells:
    fibres = np.column_stack(
        [constants.per_cell(name) for name in ("light_speed", "attenuation_length")]
    )
    scratch = np.zeros(N_CELLS, LIGHT), np.zeros(N_CELLS, np.int64)
    return Cells(calorimeter.nominal(), fibres, _columns(), Response(**config.to_dict()), *scratch)


@lru_cache
def _columns() -> np.ndarray:
    centres = calorimeter.nominal().centre[: _ENDCAP_CELLS // 2 : N_PLANES, 0]
    x = np.arange(-_HOLE_HALF_WIDTH, centres[-1] + _ENDCAP_PITCH / 2, 0.1) + 0.05
    return np.abs(x[:, None] - centres).argmin(axis=1)


@helper
def locate(cells: Cells, x: float, y: float, z: float) -> tuple[int, float]:
    """Return the cell at a point, or -1, and the distance to a barrel module's edge."""
    geometry = cells.geometry
    u, v = x - geometry.axis_x, y - geometry.axis_y
    if u * u + v * v >= geometry.barrel_face**2:
        module = math.floor(math.atan2(v, u) / math.tau * 24 + 0.5)
        cosine, sine = math.cos(module * math.tau / 24), math.sin(module * math.tau / 24)
        depth, across = u * cosine + v * sine - geometry.barrel_face, v * cosine - u * sine
        if not (0 <= depth < _THICKNESS and abs(z) < geometry.ends[_ENDCAP_CELLS, 1]):
            return -1, 0.0
        plane = min(int(depth / _PLANE_DEPTH), N_PLANES - 1)
        column = min(max(math.floor(across / _BARREL_PITCHES[plane] + 6), 0), 11)
        edge = (depth + geometry.barrel_face) * math.tan(math.tau / 48) - abs(across)
        return _ENDCAP_CELLS + (module % 24 * 12 + column) * N_PLANES + plane, edge
    return _endcap_cell(cells, x, y, z) if abs(z) >= geometry.endcap_face else -1, np.inf


@helper
def _endcap_cell(cells: Cells, x: float, y: float, z: float) -> int:
    geometry = cells.geometry
    turned = (y if abs(x) < _HOLE_HALF_WIDTH else x) < 0
    slot = int(((-x if turned else x) + _HOLE_HALF_WIDTH) * 10)
    if slot >= len(cells.columns):
        return -1
    first = (N_CELLS - _ENDCAP_CELLS) * (z > 0) + _ENDCAP_CELLS // 2 * turned
    first += cells.columns[slot] * N_PLANES
    bent = max(abs(y - geometry.centre[first, 1]) - geometry.straight[first, 1], 0.0)
    depth = _BEND_Z - geometry.endcap_face - norm(bent, max(_BEND_Z - abs(z), 0.0))
    if not 0 <= depth < _THICKNESS:
        return -1
    cell = first + min(int(depth / _PLANE_DEPTH), N_PLANES - 1)
    s = _along_fibre(geometry, cell, y, z)
    return cell if geometry.ends[cell, 0] < s < geometry.ends[cell, 1] else -1


@helper
def deposit(
    event: Event,
    cells: Cells,
    particle: int,
    energy: float,
    point: tuple[float, float, float],
    t: float,
) -> None:
    """Add visible energy in MeV at a point, if a cell is there."""
    cell, edge = locate(cells, point[0], point[1], point[2])
    if cell < 0 or not energy > 0:
        return
    if edge < 4 * _CRACK_WIDTH:
        energy *= 1 - cells.response.crack_depth * math.exp(-0.5 * (edge / _CRACK_WIDTH) ** 2)
    sums = cells.light[cell]
    s = _along_fibre(cells.geometry, cell, point[1], point[2])
    speed, dimming = cells.fibres[cell, 0], math.exp(s / cells.fibres[cell, 1])
    t_a = t + (s - cells.geometry.ends[cell, 0]) / speed
    t_b = t + (cells.geometry.ends[cell, 1] - s) / speed
    if sums["weight"] == 0:
        cells.fired[event.used[CELLS]] = cell
        event.used[CELLS] += 1
        sums["energy_a"] = sums["energy_b"] = sums["largest"] = 0.0
        sums["current"] = -2
    sums["energy_a"] += energy / dimming
    sums["energy_b"] += energy * dimming
    _time(sums, energy, t_a, t_b, cells.response.time_threshold)
    sums["share"] = energy + (sums["share"] if sums["current"] == particle else 0.0)
    sums["current"] = particle
    if sums["share"] > sums["largest"]:
        sums["largest"], sums["particle"] = sums["share"], particle


@helper
def _time(sums: Any, energy: float, t_a: float, t_b: float, threshold: float) -> None:
    """Average the times of the first pulse that is large enough to be seen."""
    later = (t_a + t_b - sums["t_a"] - sums["t_b"]) / 2
    if sums["weight"] == 0 or later < -_PULSE or (later > _PULSE and sums["weight"] < threshold):
        sums["t_a"], sums["t_b"], sums["weight"] = t_a, t_b, energy
    elif later <= _PULSE:
        sums["weight"] += energy
        sums["t_a"] += (t_a - sums["t_a"]) * energy / sums["weight"]
        sums["t_b"] += (t_b - sums["t_b"]) * energy / sums["weight"]


@helper
def read_out(event: Event, cells: Cells, out: np.ndarray) -> None:
    """Count photoelectrons, write a signal for each cell that was hit, and clear the sums."""
    response = cells.response
    for i in range(event.used[CELLS]):
        cell, signal = cells.fired[i], out[i]
        sums = cells.light[cell]
        # Fluctuations along the fibres move the two times apart and leave their mean.
        shift = response.position_jitter * math.sqrt(1000 / sums["weight"]) * normal(event.rng)
        shift /= cells.fibres[cell, 0]
        error_a, error_b = normal_pair(event.rng)
        signal["energy_a"], signal["t_a"] = _side(
            event.rng, response, sums["energy_a"], sums["t_a"] + shift, error_a
        )
        signal["energy_b"], signal["t_b"] = _side(
            event.rng, response, sums["energy_b"], sums["t_b"] - shift, error_b
        )
        signal["cell"], signal["particle"], sums["weight"] = cell, sums["particle"], 0.0


@helper
def _side(
    rng: np.ndarray, response: Response, energy: float, t: float, error: float
) -> tuple[float, float]:
    count = poisson(rng, energy * response.light_yield)
    seen = count / response.light_yield
    if not seen > response.time_threshold:
        return seen, np.nan
    return seen, t + error * response.photon_jitter / math.sqrt(count)
