"""Least squares with constraints, by Lagrange multipliers, for many events at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_BLOCK = 500  # events; the derivatives take a copy of the block for each parameter
_ITERATIONS, _SETTLED = 25, 1e-4


class Solution(NamedTuple):
    """One row per event."""

    fitted: np.ndarray
    chi2: np.ndarray
    pulls: np.ndarray
    converged: np.ndarray


def constrained_fit(
    measured: np.ndarray, covariance: np.ndarray, constraints: Callable[[np.ndarray], np.ndarray]
) -> Solution:
    """Move each event's measurements as little as their errors allow, until the constraints are 0.

    Args:
        measured: One row of parameters per event.
        covariance: One matrix per event.
        constraints: From parameters along the last axis to constraints along it. It must take
            complex numbers, which give its exact derivatives.
    """
    starts = range(0, max(len(measured), 1), _BLOCK)
    blocks = [
        _fit(measured[i : i + _BLOCK], covariance[i : i + _BLOCK], constraints) for i in starts
    ]
    return Solution(*map(np.concatenate, zip(*blocks, strict=True)))


@np.errstate(all="ignore")
def _fit(
    measured: np.ndarray, covariance: np.ndarray, constraints: Callable[[np.ndarray], np.ndarray]
) -> Solution:
    events, size = measured.shape
    fitted = measured.copy()
    chi2, pulls = np.full(events, np.nan), np.full((events, size), np.nan)
    converged = np.zeros(events, np.bool_)
    active = np.arange(events)
    for _ in range(_ITERATIONS):
        if not len(active):
            break
        values = constraints(fitted[active] + 1e-20j * np.eye(size)[:, None])
        slopes = np.moveaxis(values.imag, 0, 2) * 1e20
        residual = values[0].real + np.einsum("ncp,np->nc", slopes, (measured - fitted)[active])
        spread = slopes @ covariance[active]
        matrix = spread @ slopes.transpose(0, 2, 1)
        good = np.isfinite(matrix).all(axis=(1, 2)) & np.isfinite(residual).all(axis=1)
        good[good] = np.linalg.slogdet(matrix[good])[0] > 0
        active = active[good]
        residual = residual[good]
        spread = spread[good]
        weight = np.linalg.inv(matrix[good])
        multipliers = np.einsum("ncd,nd->nc", weight, residual)
        shift = -np.einsum("ncp,nc->np", spread, multipliers)
        moved = np.abs(measured[active] + shift - fitted[active]) / np.sqrt(
            np.einsum("npp->np", covariance[active])
        )
        fitted[active] = measured[active] + shift
        chi2[active] = (multipliers * residual).sum(axis=1)
        pulls[active] = shift / np.sqrt((spread * (weight @ spread)).sum(axis=1))
        converged[active] = ~(moved > _SETTLED).any(axis=1)
        active = active[~converged[active]]
    return Solution(fitted, np.where(converged, chi2, np.nan), pulls, converged)
