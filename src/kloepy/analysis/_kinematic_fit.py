"""The kinematic fit of photons and tracks from one point."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import awkward as ak
import numpy as np
import scipy

from kloepy.analysis._least_squares import Solution, constrained_fit
from kloepy.analysis._measurements import (
    COMMON,
    PHOTON,
    TRACK,
    BeamLike,
    Measurements,
    Origin,
    measure,
    warn_of_assumptions,
)
from kloepy.constants import PI0, PION, C, mass
from kloepy.errors import UsageError
from kloepy.events.internal import vectors

_Masses = Sequence[tuple[Sequence[int], float]]


class KinematicFit(NamedTuple):
    """One entry per event. Where the fit did not converge, ``chi2`` is NaN."""

    chi2: np.ndarray
    ndf: int
    probability: np.ndarray
    converged: np.ndarray
    p4: ak.Array
    """The fitted four-momenta in MeV: photons, then tracks."""
    pulls: ak.Array
    """``common``, ``photons`` and ``tracks``, each with a field per parameter."""
    pairing: np.ndarray | None = None
    """From ``best_pairing``: the indices of the two photons of each pair."""


def kinematic_fit(
    photons: ak.Array | None = None,
    tracks: ak.Array | None = None,
    *,
    beam: BeamLike = None,
    origin: Origin = None,
    track_mass: float | Sequence[float] | None = None,
    masses: _Masses = (),
    four_momentum: bool = True,
    time_of_flight: bool = True,
) -> KinematicFit:
    """Fit events that all have the same numbers of photons and tracks.

    Args:
        photons: ``Cluster`` rows; their errors are the published resolutions.
        tracks: ``VertexTrack`` rows, with their covariance.
        beam: ``events.Beam``; nominal values stand in for what it lacks, with a warning.
        origin: A ``Vertex`` per event, where the photons start; by default the beam spot.
        track_mass: In MeV, for all tracks or for each; by default the pion's.
        masses: Constraints such as ``[((0, 1), 134.98)]``: positions among the photons and then
            the tracks, and their mass in MeV.
        four_momentum: Whether all must add up to the φ.
        time_of_flight: Whether each photon must arrive at the speed of light.
    """
    measured = measure(photons, tracks, beam, origin)
    warn_of_assumptions(measured, four_momentum)
    model = FitModel.of(measured, track_mass, masses, four_momentum, time_of_flight)
    return model.result(constrained_fit(measured.values, measured.covariance, model.constraints))


def best_pairing(
    photons: ak.Array,
    tracks: ak.Array | None = None,
    *,
    pair_masses: Sequence[float] | None = None,
    beam: BeamLike = None,
    origin: Origin = None,
    track_mass: float | Sequence[float] | None = None,
    four_momentum: bool = True,
    time_of_flight: bool = True,
) -> KinematicFit:
    """Fit every way to make photon pairs of these masses in MeV, and keep the lowest χ².

    By default the photons make as many π0 as they can. See ``kinematic_fit``.
    """
    measured = measure(photons, tracks, beam, origin)
    warn_of_assumptions(measured, four_momentum)
    pair_masses = [mass(PI0)] * (measured.photons // 2) if pair_masses is None else pair_masses
    ways = list(_pairings(list(range(measured.photons)), list(pair_masses)))
    if not pair_masses or not ways:
        raise UsageError(f"{measured.photons} photons cannot make {len(pair_masses) or 1} pairs.")
    best = None
    choice = np.zeros(len(measured.values), np.int64)
    for i, way in enumerate(ways):
        model = FitModel.of(measured, track_mass, way, four_momentum, time_of_flight)
        found = constrained_fit(measured.values, measured.covariance, model.constraints)
        best = best or found
        better = found.converged & ~(found.chi2 >= best.chi2)
        for kept, new in zip(best, found, strict=True):
            kept[better] = new[better]
        choice[better] = i
    assert best
    return model.result(best)._replace(
        pairing=np.array([[pair for pair, _ in way] for way in ways])[choice]
    )


def _pairings(free: list[int], masses: list[float]) -> Iterator[_Masses]:
    if not masses:
        yield []
        return
    for pair in itertools.combinations(free, 2):
        for rest in _pairings([i for i in free if i not in pair], masses[1:]):
            if all(pair < tuple(other) for other, value in rest if value == masses[0]):
                yield [(pair, masses[0]), *rest]


class FitModel(NamedTuple):
    measured: Measurements
    track_mass: np.ndarray
    masses: _Masses
    four_momentum: bool
    time_of_flight: bool

    @classmethod
    def of(
        cls,
        measured: Measurements,
        track_mass: float | Sequence[float] | None,
        masses: _Masses,
        *switches: bool,
    ) -> "FitModel":
        count = measured.photons + measured.tracks
        if any(
            len(set(members)) < 2 or not set(members) <= set(range(count)) for members, _ in masses
        ):
            raise UsageError(
                f"A mass constraint needs two or more positions from 0 to {count - 1}."
            )
        track_masses = np.asarray(mass(PION) if track_mass is None else track_mass)
        if track_masses.ndim and len(track_masses) != measured.tracks:
            raise UsageError(f"track_mass needs one value or {measured.tracks}.")
        model = cls(
            measured,
            track_masses,
            masses,
            *switches,
        )
        if not model.ndf:
            raise UsageError("The fit has no constraint. Give a mass, or switch one on.")
        return model

    @property
    def ndf(self) -> int:
        return (
            4 * self.four_momentum + self.measured.photons * self.time_of_flight + len(self.masses)
        )

    def split(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Cut the last axis into the common parameters, and a row for each photon and track."""
        photons, tracks = self.measured.photons, self.measured.tracks
        common, first, second = np.split(
            values, [len(COMMON), len(COMMON) + len(PHOTON) * photons], -1
        )
        shape = values.shape[:-1]
        return (
            common,
            first.reshape(*shape, photons, len(PHOTON)),
            second.reshape(*shape, tracks, len(TRACK)),
        )

    def kinematics(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return px, py, pz and E of every particle, and how late each photon is."""
        common, photons, tracks = self.split(values)
        line = photons[..., 1:4] - common[..., None, :3]
        distance = np.sqrt((line**2).sum(axis=-1, keepdims=True))
        neutral = photons[..., :1] * np.concatenate(
            [line / distance, np.ones_like(distance)], axis=-1
        )
        phi, curvature, cot = np.moveaxis(tracks, -1, 0)
        energy = np.sqrt((1 + cot**2) / curvature**2 + self.track_mass**2)
        charged = np.stack(
            [np.cos(phi) / curvature, np.sin(phi) / curvature, cot / curvature, energy], axis=-1
        )
        late = photons[..., 4] - common[..., 3:4] - distance[..., 0] / C
        return np.concatenate([neutral, charged], axis=-2), late

    def constraints(self, values: np.ndarray) -> np.ndarray:
        p4, late = self.kinematics(values)
        beam = values[..., 4 : len(COMMON)]
        parts = [late] if self.time_of_flight else []
        if self.four_momentum:
            total = np.concatenate(
                [beam[..., :3], np.sqrt((beam**2).sum(axis=-1, keepdims=True))], axis=-1
            )
            parts.append(p4.sum(axis=-2) - total)
        for members, value in self.masses:
            squared = p4[..., list(members), :].sum(axis=-2) ** 2 @ [-1, -1, -1, 1]
            parts.append((squared[..., None] - value**2) / (2 * max(value, 1.0)))
        return np.concatenate(parts, axis=-1)

    def result(self, solution: Solution) -> KinematicFit:
        with np.errstate(all="ignore"):
            p4 = np.moveaxis(self.kinematics(solution.fitted)[0], -1, 0)
        groups = zip(
            ("common", "photons", "tracks"),
            (COMMON, PHOTON, TRACK),
            self.split(solution.pulls),
            strict=True,
        )
        pulls = {
            key: ak.zip(dict(zip(names, np.moveaxis(part, -1, 0), strict=True)))
            for key, names, part in groups
        }
        return KinematicFit(
            solution.chi2,
            self.ndf,
            scipy.special.chdtrc(self.ndf, np.maximum(solution.chi2, 0)),
            solution.converged,
            vectors(
                **{
                    name: ak.from_regular(part)
                    for name, part in zip(("px", "py", "pz", "E"), p4, strict=True)
                }
            ),
            ak.zip(pulls, depth_limit=1),
        )
