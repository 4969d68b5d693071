"""Wire noise, and the merging of signals that share a channel."""

import math

import numpy as np

from kloepy._kernels.jit import kernel
from kloepy.detector.chamber import N_LAYERS
from kloepy.detector.internal import Wires
from kloepy.simulation._random import between, exponential, poisson, uniform
from kloepy.simulation._rows import Rows
from kloepy.simulation.response import HIT

_WINDOW = (-400.0, 1900.0)  # ns after the event start
_CLUMP = 2.0  # mean hits left by one soft electron
_HOT_OCCUPANCY = 0.3


def wire_noise(states: np.ndarray, wires: Wires, mean: float, hot: tuple[int, ...]) -> Rows:
    """Return noise hits, which favour the inner layers, and those of the hot wires."""
    most = int(2 * mean + 20 * math.sqrt(mean) + 20) + len(hot)
    table = np.empty((len(states), most), HIT)
    counts = _noise(states, wires, mean, np.array(hot, np.int64), table)
    return Rows(np.repeat(np.arange(len(states)), counts), table[np.arange(most) < counts[:, None]])


@kernel
def _noise(
    keys: np.ndarray, wires: Wires, mean: float, hot: np.ndarray, out: np.ndarray
) -> np.ndarray:
    counts = np.zeros(len(keys), np.int64)
    rng = np.empty(1, np.uint64)
    for i in range(len(keys)):
        rng[0] = keys[i]
        n = 0
        for wire in hot:
            if uniform(rng) < _HOT_OCCUPANCY:
                out[i, n]["wire"] = wire
                out[i, n]["t"] = between(rng, *_WINDOW)
                n = n + 1
        for _ in range(poisson(rng, mean / _CLUMP)):
            depth = 5 * exponential(rng) if uniform(rng) < 0.6 else N_LAYERS * uniform(rng)
            turn = uniform(rng)
            t = between(rng, *_WINDOW)
            for k in range(min(1 + poisson(rng, _CLUMP - 1), out.shape[1] - n)):
                layer = wires.layers[min(int(depth) + k // 2, N_LAYERS - 1)]
                wire = (int(turn * layer["n_wires"]) + k % 2) % layer["n_wires"]
                out[i, n]["wire"] = layer["first_wire"] + wire
                out[i, n]["t"] = t + 300 * uniform(rng)
                n += 1
        for hit in out[i, :n]:
            hit["charge"] = 300 * exponential(rng)
            hit["particle"] = -1
        counts[i] = n
    return counts


def merge_signals(parts: list[Rows]) -> Rows:
    """In a shared cell, energies add up and the earlier time at each side stays."""
    rows = Rows.joined(parts)
    ordered, starts = _by_channel(rows, "cell", -rows.values["energy_a"] - rows.values["energy_b"])
    merged = ordered.where(starts)
    if len(starts):
        for side in "ab":
            merged.values[f"energy_{side}"] = np.add.reduceat(
                ordered.values[f"energy_{side}"], starts
            )
            merged.values[f"t_{side}"] = np.fmin.reduceat(ordered.values[f"t_{side}"], starts)
    return merged


def merge_hits(parts: list[Rows]) -> Rows:
    """On a shared wire, the earlier hit blocks the later one."""
    rows = Rows.joined(parts)
    ordered, starts = _by_channel(rows, "wire", rows.values["t"])
    return ordered.where(starts)


def _by_channel(rows: Rows, channel: str, rank: np.ndarray) -> tuple[Rows, np.ndarray]:
    """Sort by event and channel, with each channel's lowest rank first; say where each starts."""
    key = (rows.event << 16) + rows.values[channel]
    order = np.argsort(key, kind="stable")
    repeats = np.diff(key[order], prepend=-1) == 0
    shared = np.flatnonzero(repeats | np.roll(repeats, -1))  # few, so cheap to sort again
    order[shared] = order[shared][np.lexsort((rank[order[shared]], key[order[shared]]))]
    return rows.where(order), np.flatnonzero(~repeats)
