"""From energy deposits to the signal at each side of the calorimeter's cells.

1. A deposit's light goes along its cell's fibres to both sides, dimmed by exp(∓s/λ) for its place s
   and the attenuation length λ. Some is lost near the cracks between the barrel's modules.
2. A cell adds up the light. Its time at each side is the energy-weighted mean of the first pulse.
3. Each side counts a Poisson number n of photoelectrons. Its time is smeared by 1/√n, and is
   missing below the threshold of the TDC.

This is a short cut for parametrised showers. ``_photoelectrons`` has the paper's own steps.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from kloepy._kernels import portable
from kloepy._kernels.jit import helper, kernel
from kloepy._kernels.records import record
from kloepy.detector.calorimeter import N_CELLS
from kloepy.detector.conditions import CalorimeterConstants
from kloepy.detector.internal import CellMap, along_fibre, cell_map, locate
from kloepy.simulation._config import ResponseConfig, ResponseValues
from kloepy.simulation._random import normal, normal_pair, poisson
from kloepy.simulation._rows import Rows
from kloepy.simulation._transported import Transported

SIGNAL = record("energy_a energy_b t_a t_b", "cell particle")
"""A cell's energies in MeV and times in ns, with the particle that gave most; NaN is no time."""

# The sums of one cell. ``pulse`` is the energy behind the times, and is 0 in an empty cell.
# ``current`` is the particle that is depositing, and ``share`` is what it has given so far.
_LIGHT = record("energy_a energy_b t_a t_b pulse share largest_share", "current particle")
Light: TypeAlias = np.void

_PULSE_LENGTH = 5.0  # ns; later light adds charge, but the discriminator has fired
_CRACK_WIDTH = 1.5  # cm, of the Gaussian dip in the light at a module's edge
_NOBODY = -2  # a particle index that is not background's -1


class Cells(NamedTuple):
    map: CellMap
    light_speed: np.ndarray
    attenuation_length: np.ndarray
    settings: ResponseValues


def cells_of(constants: CalorimeterConstants, config: ResponseConfig) -> Cells:
    return Cells(
        cell_map(),
        constants.per_cell("light_speed"),
        constants.per_cell("attenuation_length"),
        ResponseValues(**config.to_dict()),
    )


@helper
def light_at_crack(settings: ResponseValues, gap: float) -> float:
    """Return the share of the light that is left, ``gap`` cm from a barrel module's edge."""
    if gap > 4 * _CRACK_WIDTH:
        return 1.0
    return 1 - settings.crack_depth * portable.exp(-0.5 * (gap / _CRACK_WIDTH) ** 2)


def calorimeter_signals(
    batch: Transported, constants: CalorimeterConstants, config: ResponseConfig
) -> Rows:
    """Return a ``SIGNAL`` for each cell that has a deposit."""
    cells = cells_of(constants, config)
    deposits, offsets = batch.deposits.values, batch.deposits.offsets(batch.events)
    signals = np.empty(len(deposits), SIGNAL)
    counts = _respond(batch.streams, offsets, deposits, cells, np.zeros(N_CELLS, _LIGHT), signals)
    return Rows.counted(batch.events, counts, signals).copy()


@kernel
def _respond(
    streams: np.ndarray,
    offsets: np.ndarray,
    deposits: np.ndarray,
    cells: Cells,
    light: np.ndarray,
    signals: np.ndarray,
) -> np.ndarray:
    """Fill ``signals``, and return how many each event has."""
    rng = np.empty(1, np.uint64)
    counts = np.zeros(len(streams), np.int64)
    filled = 0
    for event in range(len(streams)):
        first = filled
        for deposit in deposits[offsets[event] : offsets[event + 1]]:
            cell, gap_to_crack = locate(cells.map, deposit["x"], deposit["y"], deposit["z"])
            if cell >= 0 and deposit["energy"] > 0:
                if light[cell]["pulse"] == 0:
                    signals[filled]["cell"] = cell
                    filled += 1
                _collect(cells, cell, light[cell], deposit, gap_to_crack)
        rng[0] = streams[event]
        for signal in signals[first:filled]:
            _read_out(rng, cells, light[signal["cell"]], signal)
        counts[event] = filled - first
    return counts


@helper
def _collect(cells: Cells, cell: int, light: Light, deposit: np.void, gap_to_crack: float) -> None:
    energy = deposit["energy"] * light_at_crack(cells.settings, gap_to_crack)
    geometry = cells.map.geometry
    if light["pulse"] == 0:
        light["energy_a"] = light["energy_b"] = light["largest_share"] = 0.0
        light["current"] = _NOBODY

    s = along_fibre(geometry, cell, deposit["y"], deposit["z"])
    dimming = portable.exp(s / cells.attenuation_length[cell])
    light["energy_a"] += energy / dimming
    light["energy_b"] += energy * dimming
    t_a = deposit["t"] + (s - geometry.ends[cell, 0]) / cells.light_speed[cell]
    t_b = deposit["t"] + (geometry.ends[cell, 1] - s) / cells.light_speed[cell]
    _add_to_pulse(light, energy, t_a, t_b, cells.settings.time_threshold)

    # A particle's deposits follow each other, so one running sum finds the largest share.
    light["share"] = energy + (light["share"] if light["current"] == deposit["particle"] else 0.0)
    light["current"] = deposit["particle"]
    if light["share"] > light["largest_share"]:
        light["largest_share"] = light["share"]
        light["particle"] = deposit["particle"]


@helper
def _add_to_pulse(light: Light, energy: float, t_a: float, t_b: float, threshold: float) -> None:
    """Average the times of the first pulse that is large enough to be seen."""
    delay = (t_a + t_b - light["t_a"] - light["t_b"]) / 2
    follows_a_faint_one = delay > _PULSE_LENGTH and light["pulse"] < threshold
    if light["pulse"] == 0 or delay < -_PULSE_LENGTH or follows_a_faint_one:
        light["pulse"] = energy
        light["t_a"], light["t_b"] = t_a, t_b
    elif delay <= _PULSE_LENGTH:
        light["pulse"] += energy
        light["t_a"] += (t_a - light["t_a"]) * energy / light["pulse"]
        light["t_b"] += (t_b - light["t_b"]) * energy / light["pulse"]


@helper
def _read_out(rng: np.ndarray, cells: Cells, light: Light, signal: np.void) -> None:
    """Turn a cell's light into its signal, and empty the cell."""
    settings = cells.settings
    # Fluctuations along the fibres move the two times apart and leave their mean.
    shift = settings.position_jitter * math.sqrt(1000 / light["pulse"]) * normal(rng)
    shift /= cells.light_speed[signal["cell"]]
    jitter_a, jitter_b = normal_pair(rng)
    side_a = _photomultiplier(rng, settings, light["energy_a"], light["t_a"] + shift, jitter_a)
    side_b = _photomultiplier(rng, settings, light["energy_b"], light["t_b"] - shift, jitter_b)
    signal["energy_a"], signal["t_a"] = side_a
    signal["energy_b"], signal["t_b"] = side_b
    signal["particle"] = light["particle"]
    light["pulse"] = 0.0


@helper
def _photomultiplier(
    rng: np.ndarray, settings: ResponseValues, energy: float, t: float, jitter: float
) -> tuple[float, float]:
    """Return the energy and the time that one side measures; ``jitter`` is a unit Gaussian."""
    photoelectrons = poisson(rng, energy * settings.light_yield)
    seen = photoelectrons / settings.light_yield
    if not seen > settings.time_threshold:
        return seen, np.nan
    return seen, t + jitter * settings.photon_jitter / math.sqrt(photoelectrons)
