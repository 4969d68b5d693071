"""Accidental photons from the machine, with the shape of the clusters of run 88220.

Most fall on the endcaps, and there the hardest are next to the beam. A hard one starts just before
the calorimeter, and is transported. A soft one fires a single cell, and is made as its signal.
All numbers were tuned to that run's clusters outside the time of the collision.
"""

import math
from typing import NamedTuple

import numpy as np

from kloepy._kernels import portable
from kloepy._kernels.jit import helper, kernel
from kloepy._kernels.records import record
from kloepy.constants import C
from kloepy.detector.conditions import CalorimeterConstants
from kloepy.detector.internal import CellMap, along_fibre, cell_map, locate
from kloepy.simulation._kinematics import Direction, along, at_polar_angle, on_shell, unit
from kloepy.simulation._random import between, exponential, normal, poisson, uniform
from kloepy.simulation._record import BODY, Body, set_body
from kloepy.simulation._rows import Rows
from kloepy.simulation._species import GAMMA
from kloepy.simulation.background._cells import signals_of


class _Zone(NamedTuple):
    """A share of the photons, with the log-normal distribution of their energies."""

    share: float
    median: float
    """MeV"""
    spread: float


_NEAR_BEAM = _Zone(0.345, 51.0, 0.76)
_ENDCAP = _Zone(0.35, 11.5, 1.15)
_BARREL = _Zone(0.305, 6.7, 0.8)
_NEAR_BEAM_REACH, _ENDCAP_REACH = 13.0, 130.0  # cm, the mean distance beyond the beam hole

_WINDOW = (-87.0, 121.0)  # ns from the collision, in which the TDCs see a photon's crossing
_BUNCH, _TIME_SPREAD = 2.715, 0.9  # ns between crossings, and about one
_BEAM_HOLE, _ENDCAP_RADIUS, _ENDCAP_Z = 30.0, 195.0, 168.0  # cm
_BARREL_RADIUS, _BARREL_Z = 199.0, 175.0
_ON_MINUS_Z, _ON_MINUS_X = 0.68, 0.6  # the two beams lose unequal numbers of particles
_PAIRED = 0.1  # of those near the beam: small-angle Bhabha events, which hit both endcaps
_SOFTEST, _SINGLE_CELL, _HARDEST = 2.5, 30.0, 510.0  # MeV
_GAP, _FREE_PATH = 2.5, 3.0  # cm to the calorimeter's face, and within it

_SPOT = record("energy s t", "cell")


def accidental_photons(
    streams: np.ndarray, mean: float, constants: CalorimeterConstants
) -> tuple[Rows, Rows]:
    """Return the hard photons as bodies, and the signals of the soft ones."""
    room = int(mean + 8 * np.sqrt(mean)) + 4  # 8 deviations suffice
    bodies, spots = (np.zeros((len(streams), room), kind) for kind in (BODY, _SPOT))
    counts = _emit(streams, mean, cell_map(), bodies, spots)
    is_made = np.arange(room) < counts[:, None]
    is_hard = is_made & (spots["energy"] > _SINGLE_CELL)
    is_soft = is_made & ~is_hard & (spots["cell"] >= 0)
    soft = spots[is_soft]
    signals = signals_of(soft["cell"], soft["s"], soft["energy"], soft["t"], constants)
    return Rows(np.nonzero(is_hard)[0], bodies[is_hard]), Rows(np.nonzero(is_soft)[0], signals)


@kernel
def _emit(
    streams: np.ndarray,
    mean: float,
    cells: CellMap,
    out: np.ndarray,
    spots: np.ndarray,
) -> np.ndarray:
    """Fill a row of photons for each event, with the spots where they would stop."""
    counts = np.empty(len(streams), np.int64)
    rng = np.empty(1, np.uint64)
    for i in range(len(streams)):
        rng[0] = streams[i]
        counts[i] = min(poisson(rng, mean), out.shape[1])
        side, crossing, awaits_partner = 0.0, 0.0, False
        for k in range(counts[i]):
            level = 0.0
            if awaits_partner:
                side = -side
            else:
                level = uniform(rng)
                side = -1.0 if uniform(rng) < _ON_MINUS_Z else 1.0
                crossing = _BUNCH * np.rint(between(rng, *_WINDOW) / _BUNCH)
            is_near_beam = level < _NEAR_BEAM.share
            if is_near_beam:
                zone, start = _NEAR_BEAM, _on_endcap(rng, side, _NEAR_BEAM_REACH)
            elif level < _NEAR_BEAM.share + _ENDCAP.share:
                zone, start = _ENDCAP, _on_endcap(rng, side, _ENDCAP_REACH)
            else:
                zone, start = _BARREL, _on_barrel(rng, side)
            _launch(rng, out[i, k], zone, start, crossing)
            _stop(rng, cells, out[i, k], spots[i, k])
            awaits_partner = is_near_beam and not awaits_partner and uniform(rng) < _PAIRED
    return counts


@helper
def _azimuth(rng: np.ndarray) -> tuple[float, float]:
    x, y, _ = at_polar_angle(rng, 0.0)
    return -abs(x) if uniform(rng) < _ON_MINUS_X else abs(x), y


@helper
def _on_endcap(rng: np.ndarray, side: float, reach: float) -> Direction:
    x, y = _azimuth(rng)
    edge = _BEAM_HOLE / max(abs(x), abs(y))  # the hole is square
    radius = edge + reach * exponential(rng) % (_ENDCAP_RADIUS - edge)
    return radius * x, radius * y, side * _ENDCAP_Z


@helper
def _on_barrel(rng: np.ndarray, side: float) -> Direction:
    x, y = _azimuth(rng)
    return _BARREL_RADIUS * x, _BARREL_RADIUS * y, side * _BARREL_Z * uniform(rng)


@helper
def _launch(rng: np.ndarray, body: Body, zone: _Zone, start: Direction, crossing: float) -> None:
    energy = math.inf
    while energy > _HARDEST:
        energy = _SOFTEST + zone.median * portable.exp(zone.spread * normal(rng))
    x, y, z = start
    set_body(body, GAMMA, along(unit(start), energy, 0.0), 0.0)
    body["x"], body["y"], body["z"] = start
    body["t"] = crossing + math.sqrt(x * x + y * y + z * z) / C + _TIME_SPREAD * normal(rng)


@helper
def _stop(rng: np.ndarray, cells: CellMap, body: Body, spot: np.void) -> None:
    p = on_shell(body)
    path = _GAP + _FREE_PATH * exponential(rng)
    x, y, z = body["x"], body["y"], body["z"]
    if abs(z) == _ENDCAP_Z:
        z += math.copysign(path, z)
    else:
        x, y = x * (1 + path / _BARREL_RADIUS), y * (1 + path / _BARREL_RADIUS)
    spot["energy"], spot["t"] = p.e, body["t"] + path / C
    spot["cell"] = locate(cells, x, y, z)[0]
    spot["s"] = along_fibre(cells.geometry, max(spot["cell"], 0), y, z)
