"""Kaon tags, retiming and the photon vertex."""

from collections.abc import Iterator

import awkward as ak
import numpy as np

from kloepy.constants import K_LONG, K_SHORT
from kloepy.events.internal import Table, make_collection, numbers
from kloepy.matching import decay_lengths
from kloepy.validation._figure import (
    Figure,
    based_on,
    centre,
    median,
    share,
    width,
)
from kloepy.validation._reference import below, published, truth
from kloepy.validation._statistics import peak
from kloepy.validation._study import Study
from kloepy.validation.groups._tracks import profile
from kloepy.validation.groups._vertices import KS_TO_PIONS

_ROUNDING = 1e-4  # cm; what single precision may do to a decay length


def kaons(study: Study) -> Iterator[Figure]:
    """Measure what the tags predict, the bunch crossing, and the K_L's decay length."""
    neutral, charged = study.simulated("ksl", 4000, KS_TO_PIONS), study.simulated("kpm")
    yield _prediction(
        "K_L momentum from the K_S tag", neutral, "KsTag", "kl", K_LONG, "kaons.ks_tag.kl_momentum"
    )
    yield _prediction(
        "K_S momentum from the K_L crash",
        neutral,
        "KlCrash",
        "ks",
        K_SHORT,
        "kaons.kl_crash.ks_momentum",
    )
    for key, name, events in (
        ("ks", "K_S", neutral[neutral.Tag.ks_pipi]),
        ("kpm", "K±", charged[charged.Tag.kaon_kink]),
    ):
        error = events.t0 - events.true_t0
        yield share(
            f"right bunch crossing, tagged {name}: before retiming",
            abs(error - events.Timing.correction) < 1,
            id=f"kaons.crossing.{key}_before",
        )
        yield share("... after", abs(error) < 1, id=f"kaons.crossing.{key}_after")
    events = study.simulated("ksl", 6000, (*KS_TO_PIONS, "K_L -> pi+ pi- pi0"))
    yield from _photon_vertex(study, events)
    yield _noiseless()


def _prediction(name: str, events: ak.Array, tag: str, prefix: str, pdg: int, id: str) -> Figure:
    events = events[ak.num(events[tag]) == 1]
    true = Table(events.Particle[events.Particle.pdg == pdg][:, :1], "Particle").stack("px py pz")
    error = Table(events[tag], tag).stack(" ".join(f"{prefix}_p{axis}" for axis in "xyz")) - true
    worst = max(map(peak, error.T), key=lambda found: found.width)
    return width(f"{name}, worst component", worst, "MeV", id=id, **below(2))


def _photon_vertex(study: Study, events: ak.Array) -> Iterator[Figure]:
    ends = ak.firsts(events.ParticleVertex[events.ParticleVertex.pdg == K_LONG]).position
    inside = ak.fill_none((ends.rho < 170) & (abs(ends.z) < 140), False)
    yield share(
        "K_L → π+π-π0 tag, decays in the chamber",
        events.Tag.kl_three_pions[inside & ak.fill_none(ends.rho > 30, False)],
        id="kaons.three_pions.efficiency",
    )
    chosen = inside & (ak.num(events.PhotonVertex) == 1)
    true = numbers((ends - events.ParticleVertex[:, 0].position).mag[chosen])
    found = Table(events.PhotonVertex[chosen], "PhotonVertex")
    error = found["length"] - true
    core = peak(error)
    yield width("L_K resolution", core, "cm", id="kaons.length.width", **published(2, 0.5, "RNC"))
    yield centre("... bias", core, "cm", id="kaons.length.bias", **truth(0))
    yield width(
        "... width of its pull",
        peak(error / found["error"]),
        id="kaons.length.pull_width",
        **truth(1),
    )
    yield share("... within 10 cm", np.abs(error) < 10, id="kaons.length.near")
    yield share(
        "... the same for the plain mean",
        np.abs(found["length_all"] - true) < 10,
        id="kaons.length.near_plain_mean",
    )
    if study.plots:
        with study.panels("photon_vertex", 1) as axes:
            profile(
                axes,
                true,
                error,
                np.arange(0, 181, 20),
                lambda values: width("", peak(values)),
            )
            axes.set(xlabel="L_K [cm]", ylabel="σ(L_K) [cm]", ylim=(0, None))
    if study.samples:
        yield from based_on("samples", _stored(study.samples.with_photon_vertices))


def _noiseless() -> Figure:
    random = np.random.default_rng(0)
    size = 1000
    momentum, photon = (
        v / np.linalg.norm(v, axis=1, keepdims=True) for v in random.normal(size=(2, size, 3))
    )
    length, reach = random.uniform([0, 20], [180, 200], (size, 2)).T
    t = (length * np.hypot(110, 497.611) / 110 + reach) / 29.9792458
    position = momentum * length[:, None] + photon * reach[:, None]
    clusters = make_collection(
        "Cluster",
        np.ones(size, np.int64),
        {"energy t x y z": np.column_stack([reach, t, position])},
    )
    found = decay_lengths(clusters, np.zeros((size, 3)), 110 * momentum)
    return Figure(
        "L_K without noise, largest error",
        float(ak.max(abs(found - length))),
        0,
        "cm",
        id="kaons.length.noiseless",
        basis="fixed",
        tolerance=_ROUNDING,
    )


def _stored(events: ak.Array) -> Iterator[Figure]:
    """Solve the triangles of real clusters along the K_L that KLOE stored."""
    kaon = events.pidknvo == 20  # both neutral kaons have this code, the K_L second
    events, kaon = events[ak.num(events.lk) > 0], kaon[ak.num(events.lk) > 0]
    momentum = np.column_stack([numbers(events[f"p{axis}knvo"][kaon][:, 1]) for axis in "xyz"])
    origin = np.column_stack([numbers(events.Beam[axis]) for axis in "xyz"])
    used = events.iclps > 0
    ours = decay_lengths(events.Cluster, origin, momentum)[events.iclps[used] - 1]
    apart = np.asarray(ak.flatten(ours - events.lk[used]))
    counts = f"{len(apart)} clusters in {ak.sum(ak.any(used, axis=1))} events"
    yield median(
        "real clusters: L_K less the stored one",
        apart,
        "cm",
        reference=counts,
        id="kaons.real.difference",
    )
    yield median("... and its size", np.abs(apart), "cm", id="kaons.real.distance")
