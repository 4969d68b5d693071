"""Showers of known energy: Bhabhas equalise the columns, and γγ sets the scale."""

from typing import NamedTuple

import awkward as ak
import numpy as np
import scipy  # which loads its parts when they are first used

from kloepy._kernels import linear
from kloepy.calibration._fitting import gaussian_peak, histogram, worth_taking
from kloepy.calibration._prepare import with_clusters
from kloepy.calibration._procedure import (
    Context,
    Curve,
    FitError,
    Measurement,
    Outcome,
    Panel,
    Procedure,
    Sums,
    Tolerance,
)
from kloepy.calibration.procedures._response import relative
from kloepy.detector import calorimeter
from kloepy.detector.calorimeter import N_CELLS, N_PLANES
from kloepy.detector.conditions import Beam
from kloepy.detector.internal import at_crack
from kloepy.events import has
from kloepy.events.internal import Table, per_event

_N_COLUMNS = N_CELLS // N_PLANES
_RESOLUTION = 0.08  # at 510 MeV
_PRIOR = 0.03  # of a column's gain in one pass
_MAX_ERROR = 0.015
_SCALE_PRECISION = 0.005
_RADIATED = 15.0  # MeV; more would lower the peak that sets the scale


class Showers(NamedTuple):
    """The two largest clusters of each event, in rows of two."""

    clusters: Table
    row: np.ndarray
    response: np.ndarray
    """Their energy over that of a two-body event."""
    contained: np.ndarray
    missing: np.ndarray
    """The momentum in MeV that two such photons would leave unbalanced."""

    @property
    def photons(self) -> np.ndarray:
        """Whether they are back to back in azimuth too; the field turns electrons aside."""
        return self.missing < 40

    @classmethod
    def of(cls, events: ak.Array) -> "Showers":
        clusters = Table(events["Cluster"], "Cluster")
        beam = per_event(events, "Beam", Beam().to_dict())
        row = np.column_stack(clusters.first_two_by(-clusters["energy"]))
        row = row[row[:, 1] >= 0]
        event = clusters.event[row]
        point = clusters.stack("x y z")[row]
        direction = point - np.stack([beam[axis][event] for axis in "xyz"], axis=-1)
        direction /= np.linalg.norm(direction, axis=-1, keepdims=True)
        boost = np.stack([beam[f"p{axis}"][event] for axis in "xyz"], axis=-1)
        mass = beam["sqrt_s"][event]
        total = np.hypot(mass, np.linalg.norm(boost, axis=-1))
        expected = mass**2 / 2 / (total - (boost * direction).sum(axis=-1))
        response = clusters["energy"][row] / expected
        missing = (direction * expected[..., None]).sum(axis=1) - boost[:, 0]
        good = (response > 0.6).all(axis=1) & (np.abs(missing[:, 2]) < 40)
        radius = np.hypot(point[..., 0], point[..., 1])
        barrel = calorimeter.nominal().in_barrel(point[..., 0], point[..., 1])
        contained = np.where(barrel, np.abs(point[..., 2]) < 150, (radius > 70) & (radius < 160))
        size = np.linalg.norm(missing, axis=1)
        return cls(clusters, row[good], response[good], contained[good], size[good])


def _is_whole(events: ak.Array, showers: Showers, context: Context) -> np.ndarray:
    """Tell which showers have their largest cell two columns or more from a dead or hot one."""
    constants, index_of = context.conditions.calorimeter, calorimeter.nominal().cell_index
    if not (silent := constants.dead + constants.hot) or not has(events, "Cell.cluster"):
        return np.ones(showers.row.shape, np.bool_)
    cells = Table(events["Cell"], "Cell")
    near = index_of(silent)[:, None] // N_PLANES + [-1, 0, 1]
    is_near = np.isin(index_of(cells["address"]) // N_PLANES, near)
    # Judging by all their cells would leave out the wide showers, which leak least.
    rising = np.argsort(cells["energy"], kind="stable")
    is_whole = np.ones(len(showers.clusters) + 1, np.bool_)  # the last is for cells of no cluster
    is_whole[cells.follow("cluster", showers.clusters)[rising]] = ~is_near[rising]
    return is_whole[showers.row]


def _fill_columns(events: ak.Array, context: Context) -> Sums:
    events = with_clusters(events, context)
    showers = Showers.of(events)
    cells = Table(events["Cell"], "Cell")
    used = showers.contained & ~showers.photons[:, None]
    used &= np.abs(showers.response - 1) < 3 * _RESOLUTION
    used &= _is_whole(events, showers, context)
    cluster = cells.follow("cluster", showers.clusters)
    response = showers.response[used]
    column = calorimeter.nominal().cell_index(cells["address"]) // N_PLANES
    inside = cluster >= 0
    energies = scipy.sparse.csr_array(
        (cells["energy"][inside], (cluster[inside], column[inside])),
        shape=(len(showers.clusters), _N_COLUMNS),
    )[showers.row[used]]
    shares = energies * (1 / energies.sum(axis=1))[:, None]
    return {
        "overlap": (shares.T @ (shares * response[:, None])).toarray(),
        "shares": shares.sum(axis=0),
        "responses": shares.T @ response,
    }


def _solve_columns(sums: Sums, context: Context) -> Outcome:
    """Find the gains with which each column's showers have the mean response of all."""
    mean = sums["responses"].sum() / max(sums["shares"].sum(), 1)
    change, variance = linear.solve(
        sums["overlap"] / _RESOLUTION**2 + np.eye(_N_COLUMNS) / _PRIOR**2,
        (mean * sums["shares"] - sums["responses"]) / _RESOLUTION**2,
    )
    error = np.sqrt(variance)
    good = error < _MAX_ERROR
    outcome = Outcome()
    if not good.any():
        raise FitError("no column has enough Bhabha showers")
    change = relative(change, good, at_crack()[::N_PLANES])
    for side in "ab":
        old = context.conditions.calorimeter.per_cell(f"mip_{side}")
        factor, share, known = (np.repeat(v, N_PLANES) for v in (1 + change, error, good))
        outcome.per_channel(f"calorimeter.mip_{side}", old, old / factor, old * share, known)
    outcome.settled = np.mean((change / error)[good] ** 2) < 2
    curve = Curve(np.flatnonzero(good), 100 * change[good])
    outcome.panels = [Panel("column", "last correction [%]", [curve])]
    return outcome


def _fill_scale(events: ak.Array, context: Context) -> Sums:
    events = with_clusters(events, context)
    showers = Showers.of(events)
    used = showers.contained & (showers.missing < _RADIATED)[:, None]
    used &= _is_whole(events, showers, context)
    return {"response": histogram(showers.response[used], 160, 0.4, 2.0)}


def _solve_scale(sums: Sums, context: Context) -> Outcome:
    counts = sums["response"]
    fit = gaussian_peak(counts.axes[0].centers, counts.values(), "the energy of γγ clusters", 2)
    if not worth_taking(fit.centre.value - 1, fit.centre.error, _SCALE_PRECISION):
        raise FitError(f"there are too few γγ events: the scale is known to {fit.centre.error:.1%}")
    scale = context.conditions.calorimeter.energy_scale / fit.centre.value
    return Outcome(
        {"calorimeter.energy_scale": Measurement(scale, scale * fit.centre.error)},
        {"σ_E/E of γγ clusters": fit.width},
        panels=[fit.panel("cluster energy / expected")],
        settled=abs(fit.centre.value - 1) < max(0.005, fit.centre.error),
    )


COLUMNS = Procedure(
    ["CellDigit"],
    _fill_columns,
    _solve_columns,
    passes=5,
    tolerances=[Tolerance("calorimeter.mip_a", systematic=0.01, is_relative=True)],
    shared=lambda _: N_PLANES,
    needs_elastic=True,
)
ENERGY_SCALE = Procedure(
    ["CellDigit"],
    _fill_scale,
    _solve_scale,
    passes=3,
    tolerances=[Tolerance("calorimeter.energy_scale", systematic=0.002, is_relative=True)],
    needs_elastic=True,
)
