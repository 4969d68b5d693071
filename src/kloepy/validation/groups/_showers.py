"""Simulated showers beside real ones, and simulated pions beside GEANFI's."""

from collections.abc import Callable, Iterator

import awkward as ak
import numpy as np
from scipy.stats import ks_2samp

from kloepy.classify import find_ks
from kloepy.detector import calorimeter
from kloepy.events.internal import Table, make_collection
from kloepy.matching import associate
from kloepy.plot.internal import compare_shapes
from kloepy.validation._figure import (
    Figure,
    as_reference,
    mean,
    median,
)
from kloepy.validation._reference import Reference, beside
from kloepy.validation._study import Study


def showers(study: Study) -> Iterator[Figure]:
    """Compare shower shapes with run 88220, and pion clusters with the GEANFI skim."""
    if not study.samples:
        return
    (cells, depth), (real_cells, real_depth) = map(
        shower_shapes, (study.simulated("bhabha", 8000), study.samples.with_cells)
    )
    yield _beside(
        mean, "complete cells per shower", cells, real_cells, "", "run 88220", "showers.cells"
    )
    yield _beside(
        median, "radius of the centroid", depth, real_depth, "cm", "run 88220", "showers.radius"
    )

    ours = true_pions(study.simulated("ksl"))
    theirs = tagged_pions(study.samples.geanfi)
    for key, name, own, other in zip(("minus", "plus"), ("π-", "π+"), ours, theirs, strict=True):
        label = f"cluster energy of {name} from K_S"
        yield _beside(mean, label, own, other, "MeV", "GEANFI", f"showers.pi_{key}.energy")
        yield _largest_gap(own, other, f"showers.pi_{key}.gap")
    if study.plots:
        with study.panels("showers", 2) as axes:
            compare_shapes(
                axes[0], cells, real_cells, "run 88220", np.arange(1.5, 15), "complete cells"
            )
            compare_shapes(
                axes[1],
                depth,
                real_depth,
                "run 88220",
                np.arange(202, 214.0),
                "centroid radius [cm]",
            )
        with study.panels("pions", 2) as axes:
            for own, other, panel, name in zip(ours, theirs, axes, ["π-", "π+"], strict=True):
                compare_shapes(
                    panel,
                    own,
                    other,
                    "GEANFI",
                    np.arange(0, 340, 20),
                    f"{name} cluster energy [MeV]",
                )


def _beside(
    measure: Callable[..., Figure],
    name: str,
    ours: np.ndarray,
    theirs: np.ndarray,
    unit: str,
    source: str,
    id: str,
) -> Figure:
    reference = as_reference(measure(name, theirs, unit), source)
    return measure(name, ours, unit, id=id, basis="both", **beside(reference))


def _largest_gap(ours: np.ndarray, theirs: np.ndarray, id: str) -> Figure:
    """Compare two cumulative spectra. The error of each is largest at its median: 50% / √n."""
    gap = 100 * float(ks_2samp(ours, theirs).statistic)
    none = Reference(0, "GEANFI", 50 / len(theirs) ** 0.5)
    name = "... largest gap between the two spectra"
    return Figure(name, gap, 50 / len(ours) ** 0.5, "%", id=id, basis="both", **beside(none))


def shower_shapes(events: ak.Array) -> tuple[np.ndarray, np.ndarray]:
    """Return complete cells and radius of barrel clusters of 400 to 620 MeV at |z| < 150 cm."""
    clusters = Table(events.Cluster, "Cluster")
    owner = Table(events.Cell, "Cell").follow("cluster", clusters)
    chosen = calorimeter.nominal().in_barrel(clusters["x"], clusters["y"]) & (
        np.abs(clusters["z"]) < 150
    )
    chosen &= (clusters["energy"] > 400) & (clusters["energy"] < 620)
    sizes = np.bincount(owner[owner >= 0], minlength=len(clusters))
    return sizes[chosen], np.hypot(clusters["x"], clusters["y"])[chosen]


def true_pions(events: ak.Array) -> list[np.ndarray]:
    """Take the pions that leave a track, as those of the skim did."""
    particles = events.Particle
    from_ks = ak.fill_none(particles.mother.pdg == 310, False)
    pions = particles[from_ks & (abs(particles.pdg) == 211) & np.isfinite(particles.x_first)]
    return _pion_clusters(events, np.sign(pions.pdg), pions.momentum, pions.origin.position)


def tagged_pions(skim: ak.Array) -> list[np.ndarray]:
    """Take the two pions of the K_S tag's vertex."""
    vertex = ak.fill_none(ak.firsts(find_ks(skim).vertex), -1)
    legs = skim.VertexTrack[skim.VertexTrack.vertex == vertex]
    return _pion_clusters(skim, legs.charge, legs.momentum, skim.Vertex[legs.vertex].position)


def _pion_clusters(
    events: ak.Array, charge: ak.Array, momentum: ak.Array, start: ak.Array
) -> list[np.ndarray]:
    """Return the energies of the nearest clusters of negative, then positive, helices."""
    columns = {"charge": charge} | {
        f"{prefix}{axis}_last": vector[axis]
        for prefix, vector in (("", start), ("p", momentum))
        for axis in "xyz"
    }
    flat = {name: np.asarray(ak.flatten(values)) for name, values in columns.items()}
    tracks = make_collection("Track", np.asarray(ak.num(charge)), flat)
    pairs = Table(associate(tracks, events.Cluster), "TrackCluster")
    clusters = Table(events.Cluster, "Cluster")
    track, first = np.unique(pairs.follow("track", Table(tracks, "Track")), return_index=True)
    energy = clusters["energy"][pairs.follow("cluster", clusters)[first]]
    return [energy[flat["charge"][track] == sign] for sign in (-1, 1)]
