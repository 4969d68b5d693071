"""The kernel that groups cells: pre-clusters, split by time and position, then merged."""

import math
from typing import NamedTuple

import numpy as np

from kloepy._kernels.fast_math import norm
from kloepy._kernels.jit import helper, jitable, kernel
from kloepy._kernels.union_find import join, number_groups
from kloepy.detector.calorimeter import BARREL, Calorimeter, split_address
from kloepy.detector.internal import along_fibre

ENERGY, T, X, Y, Z = range(5)
_T_A, _T_B, _IN_BARREL = 5, 6, 7


class Cuts(NamedTuple):
    split_spread: float
    merge_across: float
    merge_along: float
    merge_time: float


@kernel
def sort_cells(
    offsets: np.ndarray, address: np.ndarray, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows with finite values and positive energy, by event and address, and those."""
    rows = np.empty(len(address), np.int64)
    filled = 0
    for event in range(len(offsets) - 1):
        first = filled
        for row in range(offsets[event], offsets[event + 1]):
            usable = columns[ENERGY, row] > 0
            for k in range(len(columns)):
                usable &= math.isfinite(columns[k, row])
            if usable:
                at = filled
                filled = filled + 1
                while at > first and address[rows[at - 1]] > address[row]:
                    rows[at] = rows[at - 1]
                    at = at - 1
                rows[at] = row
    values = np.empty((filled, len(columns)))
    for i in range(filled):
        for k in range(len(columns)):
            values[i, k] = columns[k, rows[i]]
    return rows[:filled], values


@kernel
def group_cells(
    offsets: np.ndarray,
    cell: np.ndarray,
    values: np.ndarray,
    geometry: Calorimeter,
    light_speed: np.ndarray,
    cuts: Cuts,
) -> np.ndarray:
    """Number each cell's cluster within its event, by time. Cells come sorted by address."""
    rows = _with_side_times(cell, values, geometry, light_speed)
    labels = np.empty(len(cell), np.int64)
    for event in range(len(offsets) - 1):
        start, stop = offsets[event], offsets[event + 1]
        own = rows[start:stop]
        label = labels[start:stop]
        count = _touching(geometry, cell[start:stop], label)
        count = _split(own, label, count, cuts.split_spread)
        count = _merge(_centroids(own, label, count), label, cuts)
        _number_by_time(_centroids(own, label, count), label)
    return labels


@jitable
def _with_side_times(
    cell: np.ndarray, values: np.ndarray, geometry: Calorimeter, light_speed: np.ndarray
) -> np.ndarray:
    rows = np.empty((len(cell), 8))
    for i in range(len(cell)):
        for k in range(5):
            rows[i, k] = values[i, k]
        lag = along_fibre(geometry, cell[i], values[i, Y], values[i, Z]) / light_speed[cell[i]]
        rows[i, _T_A], rows[i, _T_B] = values[i, T] + lag, values[i, T] - lag
        rows[i, _IN_BARREL] = geometry.address[cell[i]] // 100000 == BARREL
    return rows


@helper
def _touching(geometry: Calorimeter, cell: np.ndarray, label: np.ndarray) -> int:
    """Make pre-clusters of the cells of one module that share a side or a corner."""
    for i in range(len(label)):
        label[i] = i
        part, module, column, plane = split_address(geometry.address[cell[i]])
        for j in range(i - 1, -1, -1):
            other = split_address(geometry.address[cell[j]])
            if other[0] != part or other[1] != module or other[2] < column - 1:
                break
            if abs(other[3] - plane) <= 1:
                join(label, i, j)
    return number_groups(label)


@helper
def _split(rows: np.ndarray, label: np.ndarray, count: int, limit: float) -> int:
    """Cut each group that is too spread into quadrants about its mean t_A and t_B, repeatedly."""
    group = 0
    while group < count:
        mean_a, variance_a = _spread(rows, label, group, _T_A)
        mean_b, variance_b = _spread(rows, label, group, _T_B)
        before, kept = count, -1
        for quadrant in range(4 if variance_a + variance_b > limit**2 else 0):
            found = False
            for i in range(len(label)):
                own = 2 * (rows[i, _T_A] > mean_a) + (rows[i, _T_B] > mean_b)
                if label[i] == group and own == quadrant:
                    kept = quadrant if kept < 0 else kept
                    if quadrant != kept:
                        label[i], found = count, True
            count += found
        group += count == before  # what remains of a split group is examined again
    return count


@helper
def _spread(rows: np.ndarray, label: np.ndarray, group: int, column: int) -> tuple[float, float]:
    """Return the energy-weighted mean and sample variance."""
    size, weight, first, second = 0, 0.0, 0.0, 0.0
    for i in range(len(label)):
        if label[i] == group:
            size += 1
            weight += rows[i, ENERGY]
            first += rows[i, ENERGY] * rows[i, column]
            second += rows[i, ENERGY] * rows[i, column] ** 2
    mean = first / weight
    return mean, (second / weight - mean**2) * size / (size - 1) if size > 1 else 0.0


@jitable
def _centroids(rows: np.ndarray, label: np.ndarray, count: int) -> np.ndarray:
    sums = np.zeros((count, rows.shape[1]))
    for i in range(len(label)):
        sums[label[i], ENERGY] += rows[i, ENERGY]
        for k in range(1, rows.shape[1]):
            sums[label[i], k] += rows[i, ENERGY] * rows[i, k]
    for group in range(count):
        for k in range(1, rows.shape[1]):
            sums[group, k] /= sums[group, ENERGY]
    return sums


@jitable
def _merge(groups: np.ndarray, label: np.ndarray, cuts: Cuts) -> int:
    merged = np.arange(len(groups))
    for a in range(len(groups)):
        for b in range(a):
            if _are_close(groups, a, b, cuts):
                join(merged, a, b)
    count = number_groups(merged)
    for i in range(len(label)):
        label[i] = merged[label[i]]
    return count


@helper
def _are_close(groups: np.ndarray, a: int, b: int, cuts: Cuts) -> bool:
    if not abs(groups[a, T] - groups[b, T]) < cuts.merge_time:
        return False
    along, across = (Z, Y) if min(groups[a, _IN_BARREL], groups[b, _IN_BARREL]) > 0.5 else (Y, Z)
    apart = norm(groups[a, X] - groups[b, X], groups[a, across] - groups[b, across])
    return abs(groups[a, along] - groups[b, along]) < cuts.merge_along and apart < cuts.merge_across


@helper
def _number_by_time(groups: np.ndarray, label: np.ndarray) -> None:
    own, earlier = -1, 0
    for i in range(len(label)):
        if label[i] == own:  # as the cell before
            label[i] = earlier
            continue
        own = label[i]
        earlier = 0
        for other in range(len(groups)):
            tied = other < own and not groups[other, T] > groups[own, T]
            earlier += tied or groups[other, T] < groups[own, T]
        label[i] = earlier
