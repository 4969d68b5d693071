"""Distributions by which to compare the real detector, GEANFI, Geant4 and the fast transport."""

from collections.abc import Iterator

import awkward as ak
import numpy as np

from kloepy.chain import reconstruct
from kloepy.constants import K_LONG, K_SHORT, MUON, C, mass
from kloepy.detector.internal import LAYERS, LEAD, SCINTILLATOR
from kloepy.detector.material import Medium, stopping_power
from kloepy.simulation import Fate, ResponseConfig
from kloepy.validation._figure import (
    Figure,
    mean,
)
from kloepy.validation._reference import published
from kloepy.validation._samples import Samples
from kloepy.validation._statistics import peak
from kloepy.validation._study import Study
from kloepy.validation.groups._showers import shower_shapes, tagged_pions, true_pions
from kloepy.validation.groups._vertices import KS_TO_PIONS, ks_residuals

Distributions = dict[str, np.ndarray]

PHOTON_ENERGIES = (10, 15, 20, 30, 50, 100)  # MeV
_CLUSTERS = ["cells", "clusters", "truth_links"]
_CLEAN = {"background": {"enabled": False}}
_LEAD, _POLYSTYRENE = Medium(11.35, 0.56, 0.396, 823e-6), Medium(1.032, 42.5, 0.541, 64.7e-6)
_MUON_MOMENTUM = 450.0  # MeV, so that it ionises least in the middle of the calorimeter


def simulated_distributions(study: Study) -> Distributions:
    found: Distributions = {}
    found["cells"], found["radius"] = shower_shapes(study.simulated("bhabha", 8000))
    kaons = study.simulated("ksl", 4000, KS_TO_PIONS)
    found["pi-"], found["pi+"] = true_pions(kaons)
    found["K_L"] = _crash_energies(kaons)
    for energy in PHOTON_ENERGIES:
        clusters = _shot(study, "gamma", energy, 0.7).Cluster
        found[f"photon {energy}"] = np.asarray(ak.num(clusters) > 0)
    return found | _short_kaons(kaons)


def real_distributions(samples: Samples) -> Distributions:
    return dict(zip(("cells", "radius"), shower_shapes(samples.with_cells), strict=True))


def geanfi_distributions(samples: Samples) -> Distributions:
    negative, positive = tagged_pions(samples.geanfi)
    return {"pi-": negative, "pi+": positive} | _short_kaons(samples.geanfi)


def _short_kaons(events: ak.Array) -> Distributions:
    masses, place, _ = ks_residuals(events)
    return {"K_S mass": masses - mass(K_SHORT), "K_S vertex": 10 * place.ravel()}


def _crash_energies(events: ak.Array) -> np.ndarray:
    """Return the largest cluster of each K_L that ends in the calorimeter without decaying."""
    particles, clusters = events.Particle, events.Cluster[events.Cluster.particle >= 0]
    source = particles[clusters.particle]
    own = clusters.energy[(source.pdg == K_LONG) & (source.fate == Fate.CALORIMETER)]
    return np.asarray(ak.drop_none(ak.max(own, axis=1)))


def _shot(
    study: Study,
    particle: str,
    momentum: float,
    cosine: float,
    usual: int = 2000,
    **response: float,
) -> ak.Array:
    gun = {"particle": particle, "min_momentum": momentum, "max_momentum": momentum}
    gun |= {"min_cos_theta": -cosine, "max_cos_theta": cosine}
    config = {"gun": gun, "response": response, **_CLEAN}
    still = {"timing": {"jitter": 0}, "field": {"bz": 0.01}}  # so that muons enter head-on
    return reconstruct(study.simulate("gun", usual, config=config, conditions=still), _CLUSTERS)


def sampling(study: Study) -> Iterator[Figure]:
    """Measure the share of the energy that Geant4 leaves in the scintillator, and the timing."""
    if study.transport != "geant4":
        return
    scale = 100 * ResponseConfig().sampling_fraction

    def visible(particle: str, momentum: float) -> np.ndarray:
        events = _shot(study, particle, momentum, 0.1, 600, birks=0.0, crack_depth=0.0)
        return scale * np.asarray(ak.sum(events.Cluster.energy, axis=1))

    yield mean(
        "sampling fraction of showers",
        visible("gamma", 300) / 300,
        "%",
        id="sampling.showers",
        **published(11, 0.5),
    )
    lost = LAYERS * sum(
        thickness * stopping_power(medium, 0.8 * _MUON_MOMENTUM, mass(MUON))
        for thickness, medium in ((LEAD, _LEAD), (SCINTILLATOR, _POLYSTYRENE))
    )
    yield mean(
        "... of muons",
        visible("mu+", _MUON_MOMENTUM) / lost,
        "%",
        id="sampling.muons",
        **published(18, 0.5),
    )

    events = _shot(study, "gamma", 200, 0.7)
    largest = ak.firsts(events.Cluster[ak.argsort(events.Cluster.energy, ascending=False)])
    late = largest.t + events.t0 - events.true_t0 - largest.position.mag / C
    core = peak(1000 * np.sqrt(0.2) * np.asarray(ak.drop_none(late)))
    yield Figure(
        "σ_t √E at 200 MeV",
        core.width,
        core.width_error,
        "ps",
        tails=core.tails(),
        id="sampling.time",
        **published(54, 0.5),
    )
