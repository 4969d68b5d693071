"""A decay point and time from four or more photons, with no tag."""

import awkward as ak
import numpy as np

from kloepy.constants import C
from kloepy.detector.calorimeter import time_resolution
from kloepy.events.internal import Table

_METRIC = np.array([1.0, 1.0, 1.0, -1.0])
_CAVITY = 215.0  # cm
_ITERATIONS = 4


@np.errstate(all="ignore")
def trilaterate(clusters: ak.Array) -> ak.Array:
    """Return where and when the photons of each event left together.

    Give it the clusters of one decay. Each event gets a list of up to two solutions, with ``x``,
    ``y``, ``z`` in cm, ``t`` in ns and ``chi2``. Both are given if both lie within the calorimeter
    and before the clusters; the better comes first. With four photons both fit exactly, and the
    first is the one nearer to a K_L's time of flight from the origin.
    """
    table = Table(clusters, "Cluster")
    points = table.stack("x y z t") * [1, 1, 1, C]
    weight = 1 / (C * time_resolution(table["energy"], jitter=0)) ** 2
    usable = np.isfinite(points.sum(axis=1) + weight) & (weight > 0)
    points, weight = np.where(usable[:, None], points, 1.0), np.where(usable, weight, 0.0)

    found, ranks = [], []
    for solution in _closed_form(table, points, weight):
        for _ in range(_ITERATIONS):
            solution = solution + _least_squares(
                table, weight, *_linearised(table, points, solution)
            )
        miss = _linearised(table, points, solution)[1]
        chi2 = table.sum(weight * miss**2)
        causal = table.count(usable & ~(points[:, 3] > solution[table.event, 3])) == 0
        inside = np.maximum(np.hypot(*solution.T[:2]), np.abs(solution[:, 2])) < _CAVITY
        slow = np.abs(solution[:, 3] - np.linalg.norm(solution[:, :3], axis=1) / 0.216)
        ranks.append(
            np.where(causal & inside & (table.count(usable) >= 4), chi2 + 1e-4 * slow, np.nan)
        )
        found.append(np.column_stack([solution / [1, 1, 1, C], chi2]))
    order = np.argsort(np.transpose(ranks), axis=1)
    values = np.take_along_axis(np.stack(found, axis=1), order[:, :, None], axis=1)
    kept = np.isfinite(np.sort(np.transpose(ranks), axis=1))
    kept[:, 1] &= ~(np.linalg.norm(values[:, 0, :3] - values[:, 1, :3], axis=1) < 1)
    return ak.unflatten(
        ak.zip(dict(zip(("x", "y", "z", "t", "chi2"), values[kept].T, strict=True))),
        kept.sum(axis=1),
    )


def _closed_form(table: Table, points: np.ndarray, weight: np.ndarray) -> list[np.ndarray]:
    """Solve the light-cone equations as Bancroft did for satellite navigation."""
    slopes = points * _METRIC
    u = _least_squares(table, weight, slopes, np.ones(len(points)))
    v = _least_squares(table, weight, slopes, (points * slopes).sum(axis=1) / 2)
    a, b, c = (u * u) @ _METRIC, (u * v) @ _METRIC - 1, (v * v) @ _METRIC
    root = np.sqrt(np.maximum(b * b - a * c, 0))
    return [v + u * ((sign * root - b) / a)[:, None] for sign in (1, -1)]


def _linearised(
    table: Table, points: np.ndarray, solution: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    apart = points - solution[table.event]
    distance = np.linalg.norm(apart[:, :3], axis=1)
    return np.column_stack([-apart[:, :3] / distance[:, None], np.ones(len(apart))]), apart[
        :, 3
    ] - distance


def _least_squares(
    table: Table, weight: np.ndarray, slopes: np.ndarray, values: np.ndarray
) -> np.ndarray:
    normal, right = np.zeros((len(table.counts), 4, 4)), np.zeros((len(table.counts), 4, 1))
    np.add.at(normal, table.event, weight[:, None, None] * slopes[:, :, None] * slopes[:, None, :])
    np.add.at(right, table.event, ((weight * values)[:, None] * slopes)[:, :, None])
    solvable = np.isfinite(normal).all(axis=(1, 2)) & (np.abs(np.linalg.det(normal)) > 0)
    normal[~solvable] = np.eye(4)
    right[~solvable] = np.nan
    return np.asarray(np.linalg.solve(normal, right)[:, :, 0])
