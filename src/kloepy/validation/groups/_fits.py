"""The kinematic fit and time-of-flight identification."""

from collections.abc import Iterator

import awkward as ak
import numpy as np
from scipy import optimize, stats

from kloepy.analysis import constrained_fit, flight_delays, kinematic_fit
from kloepy.analysis.internal import FitModel, measure
from kloepy.constants import mass
from kloepy.events.internal import Table
from kloepy.validation._figure import (
    Figure,
    centre,
    mean,
    share,
    width,
)
from kloepy.validation._reference import truth
from kloepy.validation._statistics import peak
from kloepy.validation._study import Study

_ETA_MASS = [((0, 1), mass(221))]
_SLOW_FITS = 20
_CHI2_PRECISION = 1e-3  # far above the rounding of both minimisers, and of no weight in a cut


def fits(study: Study) -> Iterator[Figure]:
    """Measure the fit on φ → ηγ and on Gaussian input, and the times of flight of K_S pions."""
    events = study.simulated("etagamma", 3000, ("eta -> gamma gamma",))
    place = np.arange(len(events))
    photons = events.Cluster[
        (events.Cluster.energy > 50)
        & (abs(events.Cluster.t - events.Cluster.position.mag / 29.98) < 2)
    ]
    has_three = np.asarray(ak.num(photons) == 3)
    events, photons, place = events[has_three], photons[has_three], place[has_three]
    from_eta = ak.fill_none(events.Particle.mother.pdg[photons.particle] == 221, False) & (
        photons.particle >= 0
    )
    keep = np.asarray(ak.sum(from_eta, axis=1) == 2)
    events, place = events[keep], place[keep]
    photons = photons[ak.argsort(~from_eta)][keep]
    fit = kinematic_fit(photons, beam=events.Beam)
    before, after = (
        peak((p4[:, 0] + p4[:, 1]).mass)
        for p4 in (photons.photon(events.Beam), fit.p4[fit.probability > 1e-3])
    )
    yield share(
        "φ → ηγ fits with a probability above 0.1%", fit.probability > 1e-3, id="fits.eta.passes"
    )
    yield width("η mass resolution before the fit", before, "MeV", id="fits.eta.width_before")
    yield width("... after", after, "MeV", id="fits.eta.width_after")
    good = fit.probability > 0.1
    yield from _gaussian(study, photons[good], events.Beam[good], place[good])
    yield _against_scipy(photons[good][:_SLOW_FITS], events.Beam[good][:_SLOW_FITS])
    yield from _identification(study.simulated("ksl", 4000, ("K_S -> pi+ pi-",)))


def _model(photons: ak.Array, beam: ak.Array) -> FitModel:
    return FitModel.of(measure(photons, None, beam, None), None, _ETA_MASS, True, True)


def _errors(model: FitModel) -> np.ndarray:
    return np.sqrt(np.einsum("nii->ni", model.measured.covariance))


def _gaussian(
    study: Study, photons: ak.Array, beam: ak.Array, place: np.ndarray
) -> Iterator[Figure]:
    """Smear events that obey the constraints exactly, by the errors that the fit assumes.

    Each event draws by its ``place`` in the whole sample, so that losing one changes no other.
    """
    model = _model(photons, beam)
    measured = model.measured
    exact = constrained_fit(measured.values, measured.covariance, model.constraints)
    draws = np.random.default_rng(study.seed).normal(
        size=(place.max() + 1, measured.values.shape[1])
    )
    smeared = measured._replace(values=exact.fitted + draws[place] * _errors(model))
    # This is the last step of kinematic_fit, whose first would take errors from the smeared values.
    fit = model._replace(measured=smeared).solved([_ETA_MASS])[0]
    yield share(
        "Gaussian input: fits that converge",
        fit.converged[exact.converged],
        id="fits.gaussian.converged",
    )
    chosen = exact.converged & fit.converged
    yield mean(
        "... their χ² per degree of freedom",
        fit.chi2[chosen] / fit.ndf,
        "",
        id="fits.gaussian.chi2",
        **truth(1),
    )
    # Unlike its p-value, Kolmogorov's statistic has an error, and grows with the fault.
    gap = stats.kstest(fit.probability[chosen], "uniform").statistic * np.sqrt(chosen.sum())
    yield Figure(
        "... √n times the largest gap from a flat probability",
        float(gap),
        float(stats.kstwobign.std()),
        id="fits.gaussian.flatness",
        **truth(round(float(stats.kstwobign.mean()), 2)),
    )
    pulls = np.asarray(ak.ravel(fit.pulls.photons[chosen]))
    yield width("... pulls of the photons", peak(pulls), id="fits.gaussian.pull_width", **truth(1))


def _against_scipy(photons: ak.Array, beam: ak.Array) -> Figure:
    """Minimise χ² with scipy, under constraints that share no code with the compiled fit."""
    model = _model(photons, beam)

    def slow(values: np.ndarray, error: np.ndarray) -> float:
        equal = {"type": "eq", "fun": lambda pulls: model.constraints(values + error * pulls)}
        return float(
            optimize.minimize(
                lambda pulls: pulls @ pulls, 0 * values, constraints=equal, tol=1e-10
            ).fun
        )

    theirs = np.array(list(map(slow, model.measured.values, _errors(model))))
    apart = np.abs(kinematic_fit(photons, beam=beam, masses=_ETA_MASS).chi2 - theirs)
    return Figure(
        "largest difference from scipy's χ²",
        float(apart.max()),
        0,
        id="fits.scipy",
        tolerance=_CHI2_PRECISION,
    )


def _identification(events: ak.Array) -> Iterator[Figure]:
    events = events[events.Tag.ks_pipi]
    particles = events.Particle
    from_ks = ak.fill_none((particles.mother.pdg == 310) & (abs(particles.pdg) == 211), False)
    source = events.Track.particle[events.TrackCluster.track]
    pairs = Table(events.TrackCluster, "TrackCluster")
    is_nearest = pairs.jagged(np.diff(pairs.event * len(pairs) + pairs["track"], prepend=-1) != 0)
    own = (
        (source >= 0)
        & from_ks[source]
        & (source == events.Cluster.particle[events.TrackCluster.cluster])
        & is_nearest
    )
    delays = ak.flatten(flight_delays(events)[own])
    born = events.ParticleVertex.t[particles.vertex[source[own]]]
    found = peak(delays.pion - ak.flatten(born))
    yield centre(
        "pions from K_S: delay as pions, less the K_S's flight",
        found,
        "ns",
        id="fits.pions.delay",
        **truth(0),
    )
    yield width("... its width", found, "ns", id="fits.pions.delay_width")
    yield share(
        "... nearer to a pion's time than to an electron's",
        abs(delays.pion) < abs(delays.electron),
        id="fits.pions.identified",
    )
