"""What each tag keeps of its channel, and how much of what it takes is that channel.

For purities, the events have KLOE-2's background and the measured field, and have triggered.
Each process is weighted by its cross section.
"""

from collections.abc import Iterator

import awkward as ak
import numpy as np

from kloepy.analysis import is_decay, true_streams
from kloepy.classify import KaonPairCuts
from kloepy.constants import K_LONG, K_SHORT, PHOTON
from kloepy.detector import calorimeter
from kloepy.events.internal import PROCESSES, joined
from kloepy.production import DST_STREAMS
from kloepy.simulation import Fate, cross_section
from kloepy.validation._figure import (
    Figure,
    share,
    weighted_share,
)
from kloepy.validation._study import Study

_SIZES = {"phi": 8000, "bhabha": 4000, "gammagamma": 1000, "mumu": 1000, "pipigamma": 1000}
_HARD_PHOTON = 20.0  # MeV
_CRASH_ANGLE = 0.3  # rad between the tag and the true K_L
_KINKS = ("K+ -> mu+ nu_mu", "K- -> mu- nu_mu", "K+ -> pi+ pi0", "K- -> pi- pi0")


def tags(study: Study) -> Iterator[Figure]:
    """Measure the trigger, the filter, the streams and every tag on φ decays."""
    events = study.simulated("phi", 8000)
    yield share("φ decays that trigger", events.Trigger.accepted, id="tags.trigger")
    events = events[events.Trigger.accepted]
    yield share("... and of those, pass the filter", events.Filter.passed, id="tags.filter")
    truth = true_streams(events)
    for name in DST_STREAMS:
        yield share(
            f"stream {name}, of its true topology",
            events.Stream[name][truth[name]],
            id=f"tags.stream.{name}",
        )
    for name in events.Tag.fields:
        yield share(
            f"tag {name}, of all", ak.fill_none(events.Tag[name], False), id=f"tags.tag.{name}"
        )


def purity(study: Study) -> Iterator[Figure]:
    """Measure the efficiency and the purity of every tag."""
    parts = {name: study.crowded(name, size) for name, size in _SIZES.items()}
    weight = np.concatenate(
        [np.full(len(part), cross_section(name) / len(part)) for name, part in parts.items()]
    )
    events = joined(list(parts.values()))
    weight, events = weight[np.asarray(events.Trigger.accepted)], events[events.Trigger.accepted]
    tags = {name: np.asarray(events.Tag[name]) for name in events.Tag.fields}
    channels = _channels(events)
    for name, is_tagged in tags.items():
        is_true = channels[name.removesuffix("_tight")]
        for key, flags, among in ("efficiency", is_tagged, is_true), ("purity", is_true, is_tagged):
            # One event of any process may stray into a tag, but not into a channel.
            heaviest = (weight if key == "purity" else weight[among]).max(initial=0)
            yield weighted_share(
                f"{name}: {key}", flags[among], weight[among], heaviest, id=f"purity.{name}.{key}"
            )
    kept = tags["kl_crash_tight"][tags["kl_crash"] & channels["kl_crash"]]
    yield share(
        "true crashes of kl_crash that the tight tag keeps", kept, id="purity.kl_crash_tight.kept"
    )


def _channels(events: ak.Array) -> dict[str, np.ndarray]:
    def process(name: str) -> np.ndarray:
        return np.asarray(events.process == PROCESSES.index(name))

    def decay(*descriptors: str) -> np.ndarray:
        return np.any([is_decay(events, each) for each in descriptors], axis=0)

    particles, streams = events.Particle, true_streams(events)
    is_prompt_photon = (particles.pdg == PHOTON) & (particles.vertex == 0)
    radiates = np.asarray(ak.any(is_prompt_photon & (particles.momentum.p > _HARD_PHOTON), axis=1))
    electrons, muons = process("bhabha") & radiates, process("mumu") & radiates
    pions = (process("pipigamma") & radiates) | decay("phi -> (f0 -> pi+ pi-) gamma")
    is_radiative = np.asarray(streams.rad) & process("phi")
    is_charged = np.asarray(ak.any(abs(particles.pdg) == 211, axis=1))
    return {
        "large_angle_bhabha": process("bhabha"),
        "gammagamma": process("gammagamma"),
        "bhabha_tracks": process("bhabha"),
        "ks_pipi": decay("K_S -> pi+ pi-") & np.asarray(streams.ksl),
        "kl_crash": _crashes(events),
        "kl_three_pions": decay("K_L -> pi+ pi- pi0"),
        "two_neutral_kaons": _decays_near(events, K_SHORT) & _decays_near(events, K_LONG),
        "kaon_pair": np.asarray(streams.kpm),
        "kaon_kink": decay(*_KINKS),
        "three_pions": np.asarray(streams.rpi),
        "two_tracks_photons": electrons | muons | pions | (is_radiative & is_charged),
        "electrons_photons": electrons,
        "muons_photons": muons,
        "pions_photons": pions,
        "fully_neutral": (is_radiative & ~is_charged) | (process("gammagamma") & radiates),
    }


def _end(events: ak.Array, pdg: int) -> ak.Array:
    return ak.firsts(events.ParticleVertex[events.ParticleVertex.pdg == pdg]).position


def _decays_near(events: ak.Array, pdg: int) -> np.ndarray:
    return np.asarray(ak.fill_none(_end(events, pdg).mag < KaonPairCuts().max_distance, False))


def _crashes(events: ak.Array) -> np.ndarray:
    """Tell where the K_L interacts or decays in the calorimeter, and any tag points at it."""
    kaon = ak.firsts(events.Particle[events.Particle.pdg == K_LONG])
    end = _end(events, K_LONG)
    decays_there = ak.fill_none(end.rho > calorimeter.nominal().barrel_face, False)
    arrives = ak.fill_none(kaon.fate == Fate.CALORIMETER, False) | decays_there
    angle = ak.firsts(events.Cluster[events.KlCrash.cluster]).position.deltaangle(kaon.momentum)
    return np.asarray(arrives & ak.fill_none(angle < _CRASH_ANGLE, True))
