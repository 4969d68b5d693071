"""From energy in the scintillator to the signals of cells, as in the paper's section 5.4.

1. A deposit's light is shared between the two sides, and is attenuated on its way to each.
2. It makes a Poisson number of photoelectrons there. Each has the time of the deposit, plus a
   scintillation time, plus the light's way along the fibres.
3. A side's energy is its number of photoelectrons, on the scale of photon showers. Its time is that
   at which 15% of them have come, as a constant-fraction discriminator gives it.
"""

import numpy as np
from scipy.special import gammaincinv

from kloepy._kernels import portable
from kloepy._kernels.jit import helper, jitable, kernel
from kloepy.detector.conditions import CalorimeterConstants
from kloepy.detector.internal import along_fibre, locate
from kloepy.simulation._config import ResponseConfig
from kloepy.simulation._random import exponential, poisson
from kloepy.simulation._rows import Rows
from kloepy.simulation._transported import Transported
from kloepy.simulation.response._calorimeter import SIGNAL, Cells, cells_of, light_at_crack

_FRACTION = 0.15
# The scintillation time is the sum of two exponential ones, a rise and a fall. This is its quantile
# at the constant fraction, in units of either; the calibration of a cell's time takes it out.
_USUAL_DELAY = float(portable.settled(gammaincinv(2, _FRACTION)))
_MARGIN = 2.0  # cm; the layers are a little deeper than the cells, and their bends are polygons


def sampled_signals(
    batch: Transported, constants: CalorimeterConstants, config: ResponseConfig
) -> Rows:
    """Return a ``SIGNAL`` for each cell that has a photoelectron."""
    cells = cells_of(constants, config)
    cells = cells._replace(map=cells.map._replace(margin=_MARGIN))
    deposits, offsets = batch.deposits.values, batch.deposits.offsets(batch.events)
    signals = np.empty(len(deposits), SIGNAL)
    counts = _respond(batch.streams, offsets, deposits, cells, signals)
    return Rows.counted(batch.events, counts, signals).copy()


@kernel
def _respond(
    streams: np.ndarray,
    offsets: np.ndarray,
    deposits: np.ndarray,
    cells: Cells,
    signals: np.ndarray,
) -> np.ndarray:
    rng = np.empty(1, np.uint64)
    counts = np.zeros(len(streams), np.int64)
    filled = 0
    for event in range(len(streams)):
        rng[0] = streams[event]
        own = deposits[offsets[event] : offsets[event + 1]]
        cell, light = np.empty(len(own), np.int64), np.empty(len(own))
        for i in range(len(own)):
            cell[i], gap = locate(cells.map, own[i]["x"], own[i]["y"], own[i]["z"])
            light[i] = own[i]["energy"] * light_at_crack(cells.settings, gap)
        order = np.argsort(cell, kind="mergesort")  # a particle's deposits stay together
        start = 0
        for stop in range(1, len(order) + 1):
            if stop == len(order) or cell[order[stop]] != cell[order[start]]:
                signal, rows = signals[filled], order[start:stop]
                signal["cell"], start = cell[rows[0]], stop
                if signal["cell"] >= 0:
                    signal["energy_a"], signal["t_a"] = _side(
                        rng, cells, signal["cell"], 0, own, light, rows
                    )
                    signal["energy_b"], signal["t_b"] = _side(
                        rng, cells, signal["cell"], 1, own, light, rows
                    )
                    signal["particle"] = _main_particle(own, rows)
                    is_lit = signal["energy_a"] + signal["energy_b"] > 0
                    filled += is_lit
                    counts[event] += is_lit
    return counts


@jitable
def _side(
    rng: np.ndarray,
    cells: Cells,
    cell: int,
    side: int,
    deposits: np.ndarray,
    light: np.ndarray,
    rows: np.ndarray,
) -> tuple[float, float]:
    """Return the energy and the time at one end of a cell."""
    settings, geometry = cells.settings, cells.map.geometry
    end, attenuation = geometry.ends[cell, side], cells.attenuation_length[cell]
    per_side = settings.photoelectrons / 2
    times = []
    for row in rows:
        deposit = deposits[row]
        way = abs(along_fibre(geometry, cell, deposit["y"], deposit["z"]) - end)
        for _ in range(poisson(rng, per_side * light[row] * portable.exp(-way / attenuation))):
            delay = settings.scintillation_time * (
                exponential(rng) + exponential(rng) - _USUAL_DELAY
            )
            times.append(deposit["t"] + delay + way / cells.light_speed[cell])
    from_middle = per_side * portable.exp(-abs(end) / attenuation)
    energy = len(times) / (from_middle * settings.sampling_fraction)
    if not energy > settings.time_threshold:
        return energy, np.nan
    ordered = np.sort(np.array(times))
    rank = max(_FRACTION * (len(times) + 1) - 1, 0.0)
    low = int(rank)
    return energy, ordered[low] + (rank - low) * (
        ordered[min(low + 1, len(times) - 1)] - ordered[low]
    )


@helper
def _main_particle(deposits: np.ndarray, rows: np.ndarray) -> int:
    main, current = -1, -1
    largest, share = 0.0, 0.0
    for row in rows:
        particle = deposits[row]["particle"]
        share = deposits[row]["energy"] + (share if particle == current else 0.0)
        current = particle
        if share > largest:
            main, largest = particle, share
    return main
