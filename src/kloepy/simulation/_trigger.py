"""The trigger: calorimeter sectors, chamber multiplicity, vetoes, and the start of the TDCs."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from kloepy._kernels.jit import helper, kernel
from kloepy._kernels.records import record
from kloepy.detector import calorimeter
from kloepy.simulation._random import normal, uniform

FLAGS = "accepted level1 level2 calorimeter chamber bhabha_veto cosmic_veto"
DECISION = record("t0 jitter", FLAGS)

_EDGES = (0, 48, 68, 88)  # sectors of the barrel and of each endcap; neighbours overlap by half
_PHI, _BHABHA, _COSMIC = range(3)
_COINCIDENCE, _GATE = 3.5, 70.0  # ns
_LEVEL1_WINDOW, _LEVEL2_WINDOW = 250.0, 1200.0  # ns
_USUAL_WAIT = 7  # bunch crossings until the TDCs start in γγ events, which defines δc


class Trigger(NamedTuple):
    barrel: float
    endcap: float
    bhabha: float
    cosmic: float
    level1_wires: int
    level2_wires: int
    bhabha_downscale: int
    delay: float
    period: float
    jitter: float


@cache
def sectors() -> np.ndarray:
    """Return each cell's two sectors, and whether it is in the outer plane."""
    geometry = calorimeter.nominal()
    part, module, column, plane = calorimeter.split_address(geometry.address)  # type: ignore[arg-type]
    half: Any = (12 * (module - 1) + column - 1) // 6
    barrel = np.stack([half, (half - 1) % 48])
    half = ((geometry.centre[:, 0] + 194) / 388 * 21).astype(int)
    endcap = np.stack([half, half - 1]).clip(0, 19) + np.where(part == 1, _EDGES[1], _EDGES[2])
    return np.column_stack([*np.where(part == calorimeter.BARREL, barrel, endcap), plane == 5])


@kernel
def decide(
    keys: np.ndarray,
    offsets: np.ndarray,
    signals: np.ndarray,
    wire_times: np.ndarray,
    cells: np.ndarray,
    trigger: Trigger,
    out: np.ndarray,
) -> None:
    """Fill ``out``. ``offsets`` has a row for the signals and one for the sorted wire times.

    A trigger by accidentals before the collision would start another event, so it is ignored.
    """
    rng, fired = np.empty(1, np.uint64), np.empty((3, _EDGES[3]))
    for i in range(len(keys)):
        rng[0] = keys[i]
        result = out[i]
        _fire_sectors(signals[offsets[0, i] : offsets[0, i + 1]], cells, trigger, fired)
        wires = wire_times[offsets[1, i] : offsets[1, i + 1]]
        by_cells = _second_sector(fired[_PHI])
        by_wires = _time_of_count(wires, trigger.level1_wires, _LEVEL1_WINDOW)
        first = min(by_cells, by_wires)
        _set_flags(
            result, fired, by_cells, by_wires, _count_after(wires, first) >= trigger.level2_wires
        )
        # One random bunch of the four between clock ticks made the event.
        phase = int(4 * uniform(rng))
        wait = first / trigger.period if first < np.inf else 5.5
        crossings = 4 * math.ceil((wait + phase) / 4) - phase
        result["t0"] = trigger.delay - (crossings - _USUAL_WAIT) * trigger.period
        result["jitter"] = trigger.jitter * normal(rng)
        downscaled = result["bhabha_veto"] and uniform(rng) * trigger.bhabha_downscale > 1
        result["accepted"] = result["level2"] and not result["cosmic_veto"] and not downscaled


@helper
def _set_flags(
    result: np.void, fired: np.ndarray, by_cells: float, by_wires: float, many_wires: bool
) -> None:
    first = min(by_cells, by_wires)
    barrel, west, east = _multiplicities(fired[_PHI], by_cells + _GATE)
    pattern = by_cells < np.inf and (barrel > 0 or max(west, east) > 2 or min(west, east) > 0)
    result["level1"] = first < np.inf
    result["level2"] = pattern or many_wires
    result["calorimeter"] = pattern
    result["chamber"] = by_wires < np.inf and many_wires
    barrel, west, east = _multiplicities(fired[_BHABHA], by_cells + _GATE)
    result["bhabha_veto"] = min(west, east) > 0
    barrel, west, east = _multiplicities(fired[_COSMIC], by_cells + _GATE)
    result["cosmic_veto"] = barrel > 1 or (barrel > 0 and west + east > 0)


@helper
def _fire_sectors(
    signals: np.ndarray, cells: np.ndarray, trigger: Trigger, fired: np.ndarray
) -> None:
    """Find when each sector first passes each threshold."""
    for kind in range(3):
        for sector in range(fired.shape[1]):
            fired[kind, sector] = np.inf
    for signal in signals:
        start = _arrival(signal)
        for k in range(2 if start < np.inf else 0):
            sector = cells[signal["cell"], k]
            total = 0.0
            outer = 0.0
            for other in signals:
                shares = cells[other["cell"], 0] == sector or cells[other["cell"], 1] == sector
                if shares and start <= _arrival(other) < start + _COINCIDENCE:
                    energy = (other["energy_a"] + other["energy_b"]) / 2
                    total, outer = total + energy, outer + energy * cells[other["cell"], 2]
            low = trigger.barrel if sector < _EDGES[1] else trigger.endcap
            for kind, passes in enumerate(
                (total > low, total > trigger.bhabha, outer > trigger.cosmic)
            ):
                if passes:
                    fired[kind, sector] = min(fired[kind, sector], start)


@helper
def _arrival(signal: np.void) -> float:
    a, b = signal["t_a"], signal["t_b"]
    return min(np.inf if math.isnan(a) else a, np.inf if math.isnan(b) else b)


@helper
def _second_sector(fired: np.ndarray) -> float:
    first = np.inf
    for time in fired:
        if 0 < time < first:
            barrel, west, east = _multiplicities(fired, time, _GATE)
            first = time if barrel + west + east > 1 else first
    return first


@helper
def _multiplicities(
    fired: np.ndarray, until: float, gate: float = 2 * _GATE
) -> tuple[int, int, int]:
    return (
        _count(fired, 0, until, gate),
        _count(fired, 1, until, gate),
        _count(fired, 2, until, gate),
    )


@helper
def _count(fired: np.ndarray, part: int, until: float, gate: float) -> int:
    """Count separate deposits: one shower can fire three overlapping sectors in a row."""
    low = _EDGES[part]
    size = _EDGES[part + 1] - _EDGES[part]
    start = 0
    while part == 0 and start < size and until - gate < fired[start] <= until:
        start += 1  # the barrel is a ring, so begin at a gap
    count, run = 0, 0
    for k in range(size):
        run = run + 1 if until - gate < fired[low + (start + k) % size] <= until < np.inf else 0
        count += run % 3 == 1
    return count


@helper
def _time_of_count(times: np.ndarray, count: int, window: float) -> float:
    for i in range(count - 1, len(times)):
        if times[i] > 0 and times[i] - times[i - count + 1] < window:
            return times[i]
    return np.inf


@helper
def _count_after(times: np.ndarray, level1: float) -> int:
    count = 0
    for time in times:
        count += 0 <= time - level1 + _LEVEL1_WINDOW < _LEVEL1_WINDOW + _LEVEL2_WINDOW
    return count
