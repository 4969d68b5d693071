"""The fit of whole decays, and trilateration among other clusters."""

import warnings
from collections.abc import Iterator
from typing import Any

import awkward as ak
import numpy as np

from kloepy.analysis import fit_decay, is_decay
from kloepy.constants import K_LONG, PI0
from kloepy.errors import FallbackWarning
from kloepy.matching import is_neutral, trilaterate
from kloepy.validation._figure import (
    Figure,
    based_on,
    median,
    quantile,
    share,
    width,
)
from kloepy.validation._reference import Reference, beside, truth
from kloepy.validation._statistics import peak
from kloepy.validation._study import Study, blind

_PI0 = "(pi0 -> gamma gamma)"
_SIGNAL = f"phi -> (K_S -> pi+ pi-) (K_L -> {_PI0} {_PI0})"
_THREE_PI0 = "phi -> (K_S -> pi+ pi-) (K_L -> pi0 pi0 pi0)"
_ETA = f"phi -> (eta -> pi+ pi- {_PI0}) gamma"
# Each is fitted back from all events that are generated with it.
_CLOSURES = {
    "eta_7_photons": ("ηγ → 7γ", f"phi -> (eta -> {_PI0} {_PI0} {_PI0}) gamma"),
    "three_pions": ("π+π-π0", f"phi -> pi+ pi- {_PI0}"),
    "omega_pi0": ("ωπ0", f"e+ e- -> (omega -> pi+ pi- {_PI0}) {_PI0}"),
    "ks_pi0_pi0": ("K_S → π0π0 and a K_L", f"phi -> (K_S -> {_PI0} {_PI0}) K_L"),
    "kplus_pi_pi0": ("K+ → π+π0", f"K+ -> pi+ {_PI0}"),
    "ks_semileptonic": ("K_S → πeν and a K_L", "phi -> (K_S -> pi- e+ nu_e) K_L"),
}
TOPOLOGIES = {"π+π- π0π0": _SIGNAL, **dict(_CLOSURES.values())}
_GOOD = 0.01  # the probability above which a fit passes
_BUSY = 9.0  # accidental photons per event; run 88220 has 13 clusters where a Bhabha leaves 2 to 4


def decays(study: Study) -> Iterator[Figure]:
    """Measure ``fit_decay`` on simulation and on GEANFI's events, and ``trilaterate``."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FallbackWarning)  # GEANFI's skim has no covariances
        yield from _interference(study, "default", "default background", {})
        yield from _interference(study, "busy", f"{_BUSY:g} accidental photons", {"photons": _BUSY})
        yield from _closure(study)
        yield from _eta(study)
        if study.samples:
            yield from based_on("samples", _four_pions(study.samples.geanfi))


def _sample(study: Study, decay: str, size: int, background: dict[str, float]) -> ak.Array:
    events = blind(study.simulate(decay, size, config={"background": background}))
    return events[is_decay(events, decay)]


def _in_chamber(events: ak.Array) -> tuple[ak.Array, ak.Array]:
    """Select a K_S tag and a K_L that decays at ρ = 30 to 170 cm and |z| < 140 cm."""
    end = ak.firsts(events.ParticleVertex[events.ParticleVertex.pdg == K_LONG])
    is_inside = (end.position.rho > 30) & (end.position.rho < 170) & (abs(end.z) < 140)
    chosen = ak.fill_none(is_inside, False) & events.Tag.ks_pipi
    return events[chosen], ak.drop_none(end[chosen]).position


def _interference(
    study: Study, key: str, label: str, background: dict[str, float]
) -> Iterator[Figure]:
    events, true = _in_chamber(_sample(study, _SIGNAL, 6000, background))
    fit = fit_decay(events, _SIGNAL)
    passes = fit.probability > _GOOD
    yield share(
        f"π+π- π0π0, tagged and in the chamber, {label}: P > 1%", passes, id=f"decays.{key}.passes"
    )
    miss = (fit.Node[:, 4].position - true)[passes]
    yield _distance(
        "... 68% of those have the K_L's point within", miss.mag, id=f"decays.{key}.point"
    )
    yield _distance(
        "... and its length of flight within",
        abs(miss.dot(true[passes].unit())),
        id=f"decays.{key}.flight",
    )
    others = fit_decay(_in_chamber(_sample(study, _THREE_PI0, 6000, background))[0], _SIGNAL)
    yield share(
        "... K_L → 3π0 that pass too", others.probability > _GOOD, id=f"decays.{key}.three_pi0"
    )
    yield from _trilateration(key, events, true)


def _trilateration(key: str, events: ak.Array, true: ak.Array) -> Iterator[Figure]:
    clusters = events.Cluster[is_neutral(events.Cluster, events.TrackCluster)]
    particle = events.Particle[ak.mask(clusters.particle, clusters.particle >= 0)]
    photon = ak.where(ak.fill_none(particle.mother.pdg == PI0, False), clusters.particle, -1)

    def has_four(photons: ak.Array) -> ak.Array:
        return ak.num(ak.run_lengths(ak.sort(photons[photons >= 0]))) == 4

    chosen = has_four(photon) & (ak.num(clusters) > 4)
    clusters, photon, true = clusters[chosen], photon[chosen], true[chosen]

    def is_near(found: ak.Array) -> ak.Array:
        return ak.fill_none(sum((found[axis] - true[axis]) ** 2 for axis in "xyz") < 20**2, False)

    found, alone = (ak.firsts(trilaterate(each)) for each in (clusters, clusters[photon >= 0]))
    is_solved = has_four(photon[ak.fill_none(found.clusters, [], axis=0)])
    name = "... with four photons and other neutral clusters: trilaterated from all four"
    yield share(name, is_solved, id=f"decays.{key}.trilaterated")
    yield share("... and to within 20 cm", is_near(found), id=f"decays.{key}.trilaterated_near")
    yield share(
        "... the same if given the photons alone",
        is_near(alone),
        id=f"decays.{key}.trilaterated_alone",
    )


def _distance(name: str, values: ak.Array, **more: Any) -> Figure:
    far = np.quantile(np.asarray(values), 0.95)
    return quantile(name, values, 0.68, "cm", tails=f"95% within {far:.1f} cm", **more)


def _closure(study: Study) -> Iterator[Figure]:
    for key, (name, decay) in _CLOSURES.items():
        fit = fit_decay(_sample(study, decay, 1500, {}), decay)
        passes = fit.probability > _GOOD
        yield share(f"{name}: all generated events with P > 1%", passes, id=f"decays.{key}.passes")
        yield median(
            "... their median P",
            fit.probability[passes],
            "",
            id=f"decays.{key}.median_probability",
            **truth((1 + _GOOD) / 2),
        )
        pulls = [
            np.asarray(ak.ravel(fit.Node[f"{n}_pull"][passes])) for n in ("energy", "curvature")
        ]
        joined = np.concatenate(pulls)
        yield width(
            "... pulls of energies and curvatures",
            peak(joined[np.isfinite(joined)]),
            id=f"decays.{key}.pull_width",
            **truth(1),
        )


def _analysed(data: float, geanfi: float) -> dict[str, Any]:
    """Set a figure beside those of the real analysis, which are given to 0.01 MeV."""
    return beside(
        Reference(data, "data", accuracy=0.005), Reference(geanfi, "GEANFI", accuracy=0.005)
    )


def _eta(study: Study) -> Iterator[Figure]:
    """Fit π+π-γγγ with no mass constraint, as the real analysis of OMEGA does."""
    events = _sample(study, _ETA, 3000, {})
    paired = fit_decay(events, _ETA, free_masses=["eta"])
    fit = fit_decay(events, "phi -> pi+ pi- gamma gamma gamma")
    is_pi0 = ak.any(fit.Node.cluster[:, :, None] == paired.Node.cluster[:, None, 5:7], axis=2)
    is_pi0 = is_pi0 & (fit.Node.pdg == 22)
    pi0 = ak.sum(fit.Node.p4[is_pi0], axis=1)
    eta = (pi0 + fit.Node.p4[:, 1] + fit.Node.p4[:, 2]).mass
    chosen = (ak.sum(is_pi0, axis=1) == 2) & (fit.chi2 < 20) & (abs(eta - 547.86) < 25)
    yield median(
        "η → π+π-π0 with no mass constraint: mass",
        eta[chosen],
        "MeV",
        id="decays.eta.mass",
        **_analysed(548.05, 547.85),
    )
    for key, name, masses, real in (
        ("width", "its width", eta, _analysed(3.77, 3.53)),
        ("pi0_width", "width of the π0", pi0.mass, _analysed(3.55, 3.23)),
    ):
        low, high = np.quantile(np.asarray(masses[chosen]), [0.16, 0.84])
        spread = float(high - low) / 2
        yield Figure(
            f"... {name}",
            spread,
            spread / np.sqrt(ak.sum(chosen)),
            "MeV",
            id=f"decays.eta.{key}",
            **real,
        )
    yield median(
        f"... χ², for {fit.ndf[0]} degrees of freedom",
        fit.chi2[chosen],
        "",
        reference="6.84 in data, 6.78 in GEANFI, for 7",
        id="decays.eta.chi2",
    )


def _four_pions(skim: ak.Array) -> Iterator[Figure]:
    decay = "phi -> (K_S -> pi+ pi-) (K_L -> pi+ pi-)"
    events = skim[is_decay(skim, decay)]
    yield Figure("GEANFI's skim: true K_S K_L → 4π", len(events), 0, id="decays.geanfi.events")
    if len(events):
        fit = fit_decay(events, decay, cuts={"max_chi2": 1e4})
        yield median(
            f"... χ², for {fit.ndf[0]} degrees of freedom",
            fit.chi2[fit.status == 0],
            "",
            id="decays.geanfi.chi2",
        )
