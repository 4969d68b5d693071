"""Vertices in simulated events beside the truth, and in real ones beside KLOE's."""

from collections.abc import Iterator

import awkward as ak
import numpy as np

from kloepy.chain import reconstruct
from kloepy.classify import find_ks
from kloepy.constants import K_SHORT, KAON, mass
from kloepy.events.internal import Table
from kloepy.plot.internal import compare_shapes
from kloepy.validation._figure import (
    Figure,
    as_reference,
    based_on,
    centre,
    median,
    share,
    width,
)
from kloepy.validation._matching import Matched
from kloepy.validation._reference import Reference, beside, published, truth
from kloepy.validation._statistics import peak
from kloepy.validation._study import Study

KS_TO_PIONS = ("K_S -> pi+ pi-",)
_PAPERS_VERTEX = Reference(2, "paper", accuracy=0.5)  # mm per coordinate


def vertices(study: Study) -> Iterator[Figure]:
    """Measure K_S decays and kaon kinks, and find the vertices of real tracks again."""
    yield from _short_kaons(study, study.simulated("ksl", 4000, KS_TO_PIONS))
    yield _kinks(Matched(study.simulated("kpm")))
    if study.samples:
        yield from based_on("samples", _real(study.samples.with_cells))


def ks_residuals(events: ak.Array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the tagged mass, and the errors of position and of momentum in x and y."""
    tags = find_ks(events)
    true = events.Particle[events.Particle.pdg == K_SHORT]
    ends = events.ParticleVertex[events.ParticleVertex.pdg == K_SHORT]
    keep = (ak.num(tags) == 1) & (ak.num(true) == 1) & (ak.num(ends) == 1)
    found = Table(events.Vertex[tags.vertex][keep], "Vertex")
    tags = Table(tags[keep], "KsTag")
    place = found.stack("x y z") - Table(ends[keep], "ParticleVertex").stack("x y z")
    return tags["mass"], place, tags.stack("px py") - Table(true[keep], "Particle").stack("px py")


def _short_kaons(study: Study, events: ak.Array) -> Iterator[Figure]:
    yield share(
        "K_S → π+π- tag efficiency",
        events.Tag.ks_pipi,
        id="vertices.ks.efficiency",
        **published(70, 5),
    )
    masses, place, momentum = ks_residuals(events)
    found = peak(masses - mass(K_SHORT))
    yield width(
        "... mass resolution", found, "MeV", id="vertices.ks.mass_width", **published(0.8, 0.05)
    )
    yield centre(
        "... mass peak less the K0 mass", found, "MeV", id="vertices.ks.mass_bias", **truth(0)
    )
    yield share(
        "... more than 3 MeV from it",
        np.abs(masses - mass(K_SHORT)) > 3,
        id="vertices.ks.mass_tails",
    )
    theirs = ks_residuals(study.samples.geanfi) if study.samples else None
    found = peak(10 * place.ravel())
    references = [_PAPERS_VERTEX]
    if theirs:
        references.append(as_reference(width("", peak(10 * theirs[1].ravel())), "GEANFI"))
    yield width(
        "... vertex resolution per coordinate",
        found,
        "mm",
        id="vertices.ks.vertex_width",
        **beside(*references),
    )
    ends = events.ParticleVertex[events.ParticleVertex.pdg == K_SHORT][:, :1]
    tagged = events.Tag.ks_pipi & (ak.num(ends) == 1)
    error = Table(events.KsTag[tagged], "KsTag").stack("x y z") - Table(
        ends[tagged], "ParticleVertex"
    ).stack("x y z")
    for axis, found in zip("xyz", map(peak, 10 * error.T), strict=True):
        yield width(
            f"... in KsTag, {axis}",
            found,
            "mm",
            id=f"vertices.ks.tag_width_{axis}",
            leeway=found.tail * found.width,  # with such tails, the core's edge is ill defined
            **beside(_PAPERS_VERTEX),
        )
    if study.plots and theirs:
        their_masses, their_place, their_momentum = theirs
        views = [
            (masses, their_masses, np.linspace(493, 502, 19), "π+π- mass [MeV]"),
            (
                momentum.ravel(),
                their_momentum.ravel(),
                np.linspace(-8, 8, 21),
                "error of the K_S's p_x, p_y [MeV]",
            ),
            (
                place.ravel(),
                their_place.ravel(),
                np.linspace(-1.5, 1.5, 21),
                "error of the vertex [cm]",
            ),
        ]
        with study.panels("ks", 3) as axes:
            for panel, (ours, other, edges, label) in zip(axes, views, strict=True):
                compare_shapes(panel, ours, other, "GEANFI", edges, label)


def _kinks(matched: Matched) -> Figure:
    pdg = np.abs(matched.particles["pdg"])
    parent = matched.parent
    seen = np.bincount(parent[(parent >= 0) & (pdg != 22)], minlength=len(pdg))
    radius = np.hypot(*matched.birth.T[:2])
    daughter = np.isin(pdg, (13, 211)) & (parent >= 0) & (pdg[parent] == KAON) & (seen[parent] == 2)
    daughter &= (
        (radius > 40) & (radius < 150) & (np.minimum(matched.n_hits, matched.n_hits[parent]) >= 15)
    )
    first, second = matched.pairs_at_vertices().T
    found = np.isin(np.flatnonzero(daughter), second[(first >= 0) & (parent[second] == first)])
    return share("K± → μν and ππ0 kinks found", found, id="vertices.kinks")


def _pairs(events: ak.Array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a key for the two tracks of each two-track vertex, its place and their momenta."""
    places, legs = Table(events.Vertex, "Vertex"), Table(events.VertexTrack, "VertexTrack")
    vertex = legs.follow("vertex", places)
    order = np.lexsort((legs["track"], vertex))
    rows = order[np.bincount(vertex)[vertex[order]] == 2].reshape(-1, 2)
    key = legs.event[rows[:, 0]] * 10**6 + legs["track"][rows] @ [1000, 1]
    return (
        key,
        places.stack("x y z")[vertex[rows[:, 0]]],
        np.linalg.norm(legs.stack("px py pz")[rows], axis=2),
    )


def _real(events: ak.Array) -> Iterator[Figure]:
    stored, place, p = _pairs(events)
    ours, our_place, our_p = _pairs(reconstruct(events, ["vertices"]))
    counts = f"{len(ours)} ours, {len(stored)} stored"
    yield share(
        "stored two-track vertices found",
        np.isin(stored, ours),
        reference=counts,
        id="vertices.real.found",
    )
    _, a, b = np.intersect1d(stored, ours, return_indices=True)
    yield median(
        "... distance from the stored one",
        np.linalg.norm(our_place[b] - place[a], axis=1),
        "cm",
        id="vertices.real.distance",
    )
    yield median(
        "... momentum less the stored one",
        (our_p[b] - p[a]).ravel(),
        "MeV",
        id="vertices.real.momentum_bias",
    )
    yield median(
        "... and its size",
        np.abs(our_p[b] - p[a]).ravel(),
        "MeV",
        id="vertices.real.momentum_difference",
    )
