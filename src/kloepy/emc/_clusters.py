"""From cells to clusters."""

from typing import Any

import awkward as ak
import numpy as np

from kloepy._support.settings import Loadable
from kloepy.detector import calorimeter
from kloepy.detector.calorimeter import N_PLANES, Calorimeter
from kloepy.detector.conditions import CalorimeterConstants
from kloepy.emc._cells import READINGS
from kloepy.emc._config import ClusterConfig
from kloepy.emc._grouping import Cuts, group_cells, sort_cells
from kloepy.emc._incomplete import Recovery, recover
from kloepy.events.internal import (
    Numbers,
    Table,
    check_aligned,
    check_size,
    make_collection,
    numbers,
    offsets_of,
)


def find_clusters(
    cells: ak.Array,
    *,
    signals: ak.Array | None = None,
    t0: Numbers = 0.0,
    config: Loadable[ClusterConfig] = None,
    constants: Loadable[CalorimeterConstants] = None,
    geometry: Calorimeter | None = None,
) -> ak.Array:
    """Return the ``Cluster`` collection of some ``Cell`` rows, in MeV, ns and cm, by time.

    This is ``assign_cells`` and then ``sum_clusters``. Incomplete cells among ``signals`` add
    their energy. ``t0``, in ns, is subtracted from the times.
    """
    shared: dict[str, Any] = {"config": config, "constants": constants, "geometry": geometry}
    return sum_clusters(cells, assign_cells(cells, **shared), signals=signals, t0=t0, **shared)


def assign_cells(
    cells: ak.Array,
    *,
    config: Loadable[ClusterConfig] = None,
    constants: Loadable[CalorimeterConstants] = None,
    geometry: Calorimeter | None = None,
) -> ak.Array:
    """Return the index of each cell's cluster; -1 if it has a NaN or no positive energy.

    The order of the cells does not matter.
    """
    config = ClusterConfig.load(config)
    geometry = geometry or calorimeter.nominal()
    table = Table(cells, "Cell")
    check_size(table)
    rows, values = _usable_in_order(table)
    labels = np.full(len(table), -1, np.int32)
    labels[rows] = group_cells(
        offsets_of(table.count(rows)),
        geometry.cell_index(table["address"][rows]),
        values,
        geometry,
        CalorimeterConstants.load(constants).per_cell("light_speed"),
        Cuts(*(getattr(config, name) for name in Cuts._fields)),
    )
    return table.jagged(labels)


def sum_clusters(
    cells: ak.Array,
    assignment: ak.Array,
    *,
    signals: ak.Array | None = None,
    t0: Numbers = 0.0,
    config: Loadable[ClusterConfig] = None,
    constants: Loadable[CalorimeterConstants] = None,
    geometry: Calorimeter | None = None,
) -> ak.Array:
    """Sum cells into the clusters that ``assignment`` indexes; see ``find_clusters``.

    Time and position are energy-weighted means over the complete cells.
    """
    table = Table(ak.with_field(cells, assignment, "cluster"), "Cell")
    rows, values = _usable_in_order(table)
    assigned = table["cluster"][rows] >= 0
    rows = rows[assigned]
    values = values[assigned]
    event = table.event[rows]
    label = table["cluster"][rows]
    energy = values[:, 0]
    counts = np.zeros(len(table.counts), np.int64)
    np.maximum.at(counts, event, label + 1)
    offsets = offsets_of(counts)
    owner = offsets[event] + label
    size = offsets[-1]

    sums = [np.bincount(owner, energy * column, size) for column in values[:, 1:].T]
    with np.errstate(invalid="ignore"):  # an index that no cell has
        centroids = np.stack(sums, axis=1) / np.bincount(owner, energy, size)[:, None]
    planes = _by_plane(owner, table["address"][rows], energy, size)
    if signals is not None:
        readings = Table(signals, "CellSignal")
        check_aligned(table, readings)
        setup = _recovery(config, constants, geometry)
        planes += _by_plane(*_recovered(readings, offsets, centroids, setup), size)

    columns = {
        "energy": planes.sum(axis=1),
        "t": centroids[:, 0] - np.repeat(np.broadcast_to(numbers(t0), len(counts)), counts),
        "x y z": centroids[:, 1:],
        "n_cells": np.bincount(owner, minlength=size),
        **{f"energy_plane{plane + 1}": planes[:, plane] for plane in range(N_PLANES)},
    }
    return make_collection("Cluster", counts, columns)


def _usable_in_order(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Sort by address, so that even the rounding of sums ignores the order of the input."""
    values = np.stack(
        [table.stored(name) for name in ["energy", "t", "x", "y", "z"]], dtype=np.float64
    )
    return sort_cells(table.offsets, table["address"], values)


def _by_plane(owner: np.ndarray, address: np.ndarray, energy: np.ndarray, size: int) -> np.ndarray:
    slot = owner * N_PLANES + address % 10 - 1
    return np.bincount(slot, energy, size * N_PLANES).reshape(size, N_PLANES).astype(np.float64)


def _recovery(
    config: Loadable[ClusterConfig],
    constants: Loadable[CalorimeterConstants],
    geometry: Calorimeter | None,
) -> Recovery:
    config = ClusterConfig.load(config)
    constants = CalorimeterConstants.load(constants)
    return Recovery(
        geometry or calorimeter.nominal(),
        constants.per_cell("light_speed"),
        constants.per_cell("attenuation_length"),
        config.recover_across,
        config.recover_time,
    )


def _recovered(
    signals: Table, offsets: np.ndarray, centroids: np.ndarray, setup: Recovery
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the cluster, address and energy of each incomplete cell that finds a cluster."""
    readings = signals.stack(READINGS)
    rows = np.flatnonzero(~np.isfinite(readings).all(axis=1))
    address = signals["address"][rows]
    cell = setup.geometry.cell_index(address)
    owner, energy = recover(signals.event[rows], cell, readings[rows], offsets, centroids, setup)
    found = owner >= 0
    return owner[found], address[found], energy[found]
