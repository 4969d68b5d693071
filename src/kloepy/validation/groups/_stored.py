"""kloepy beside what KLOE's own reconstruction stored for the same events."""

from collections.abc import Iterator

import awkward as ak
import numpy as np

from kloepy import emc
from kloepy.chain import reconstruct
from kloepy.detector import calorimeter
from kloepy.events import STREAMS, update
from kloepy.events.internal import Table, make_collection
from kloepy.validation._figure import (
    Figure,
    based_on,
    median,
    share,
)
from kloepy.validation._samples import Samples
from kloepy.validation._study import Study

# The stream and the bit of ``StoredTag.tag`` that each tag is compared with. KLOE's names for the
# bits are not published; these are the bits that went with our tags in the even entries.
_ALGORITHMS = {
    "large_angle_bhabha": (7, 1),
    "bhabha_tracks": (7, 8),
    "ks_pipi": (2, 2),
    "kl_crash": (2, 4),
    "three_pions": (3, 0),
    "three_pions_tight": (3, 0),
    "two_tracks_photons": (4, 4),
    "fully_neutral": (4, 2),
}
_ROUNDING = 1e-3  # MeV; some steps of single precision at the K_S's mass


def against_stored(study: Study) -> Iterator[Figure]:
    """Compare start times, clusters, cells, association and tags with the stored ones."""
    if study.samples:
        yield from based_on("samples", _compare(study.samples))


def _compare(samples: Samples) -> Iterator[Figure]:
    events = samples.with_cells
    yield start_time(events)
    yield from _clusters(events)
    yield _cell_positions(samples.with_preclusters)
    yield from _association(events)
    yield from _streams(classified := reconstruct(events))
    yield from _tags(classified)
    yield from _ks_tag(reconstruct(samples.geanfi))


def start_time(events: ak.Array) -> Figure:
    """Move each event's t0 by some bunch crossings, and see whether the stored one is found."""
    crossings = np.random.default_rng(0).choice([-5, -4, -3, -2, -1, 1, 2, 3, 4, 5], len(events))
    shift = crossings * events.Timing.period
    moved = update(events, {"t0": events.t0 + shift, "Cluster.t": events.Cluster.t - shift})
    same = np.abs(reconstruct(moved, ["t0"]).t0 - events.t0) < 0.01
    return share(
        "event-start time equals the stored one, after a shift", same, id="stored.start_time"
    )


def _clusters(events: ak.Array) -> Iterator[Figure]:
    table = Table(events.Cell, "Cell")
    order = ak.argsort(table.jagged(np.random.default_rng(0).random(len(table))))
    shuffled = events.Cell[order]
    ours = np.asarray(ak.flatten(emc.assign_cells(shuffled))) + table.offsets[table.event]
    stored = np.asarray(ak.flatten(shuffled.cluster)) + table.offsets[table.event]
    (a, b), shared = np.unique([stored, ours], axis=1, return_counts=True)
    size = np.bincount(stored)
    exact = np.zeros(len(size), np.bool_)
    exact[a[(shared == size[a]) & (shared == np.bincount(ours)[b])]] = True
    counts = f"{np.sum(size == 1)} of the {np.sum(size > 0)} have one cell"
    yield share(
        "clusters with exactly the stored cells",
        exact[size > 0],
        reference=counts,
        id="stored.clusters.exact_cells",
    )
    yield share(
        "... of those with several cells", exact[size > 1], id="stored.clusters.several_cells"
    )
    yield share("... of those with four or more", exact[size >= 4], id="stored.clusters.four_cells")


def _cell_positions(events: ak.Array) -> Figure:
    geometry = calorimeter.nominal()
    pre = Table(events.PreCluster, "PreCluster")
    single = np.asarray(ak.flatten((events.TARPre == 0) & (events.TBRPre == 0)))
    rows = single & geometry.in_barrel(pre["x"], pre["y"])
    stored = pre.stack("x y z")[rows]
    barrel = geometry.address // 100000 == calorimeter.BARREL
    across = np.linalg.norm(stored[:, None, :2] - geometry.centre[barrel, :2], axis=2)
    columns = {
        "address": geometry.address[barrel][across.argmin(axis=1)],
        "energy_a energy_b t_a t_b": pre.stack("energy energy t_a t_b")[rows],
    }
    cells = emc.make_cells(make_collection("CellSignal", pre.count(rows), columns))
    apart = np.linalg.norm(Table(cells, "Cell").stack("x y z") - stored, axis=1)
    return median(
        "barrel cell from t_A, t_B: distance to the stored one",
        apart,
        "cm",
        id="stored.cell_position",
    )


def _association(events: ak.Array) -> Iterator[Figure]:
    def keys(pairs: ak.Array) -> np.ndarray:
        table = Table(pairs, "TrackCluster")
        return np.asarray((table.event * 1000 + table["track"]) * 1000 + table["cluster"])

    stored = events.TrackCluster
    ours = keys(reconstruct(events, ["association"]).TrackCluster)
    near = stored[(stored.stored_direction != -1) & (stored.distance < 25)]
    name = "stored track-cluster pairs found, if forward and within 25 cm"
    yield share(name, np.isin(keys(near), ours), id="stored.pairs.forward")
    yield share(
        "... of those within 30 cm",
        np.isin(keys(stored[stored.distance < 30]), ours),
        id="stored.pairs.within_30_cm",
    )
    yield share("... of all stored pairs", np.isin(keys(stored), ours), id="stored.pairs.all")
    yield share(
        "our pairs that are stored", np.isin(ours, keys(stored)), id="stored.pairs.confirmed"
    )


def _streams(events: ak.Array) -> Iterator[Figure]:
    for name in STREAMS:
        ours, stored = np.asarray(events.Stream[name]), np.asarray(events.StoredStream[name])
        yield from _overlap(name, "in the stored stream", ours, stored, f"stored.stream.{name}")


def _tags(events: ak.Array) -> Iterator[Figure]:
    for name, (stream, bit) in _ALGORITHMS.items():
        own = events.StoredTag[events.StoredTag.stream == stream]
        stored = np.asarray(ak.any((own.tag & bit) == bit, axis=1))
        ours = np.asarray(events.Tag[name])
        yield from _overlap(name, "with KLOE's tag", ours, stored, f"stored.tag.{name}")


def _overlap(
    name: str, words: str, ours: np.ndarray, stored: np.ndarray, id: str
) -> Iterator[Figure]:
    """Count our events too: their share stays at 100% however many of them are lost."""
    counts = f"{stored.sum()} stored, {(ours & stored).sum()} both"
    yield Figure(f"{name}: our events", int(ours.sum()), 0, reference=counts, id=f"{id}.events")
    if ours.any():
        yield share(f"{name} events {words}", stored[ours], id=f"{id}.confirmed")


def _ks_tag(events: ak.Array) -> Iterator[Figure]:
    stored = f"{ak.sum(events.StoredStream.ksl)} of {len(events)} in the stored stream"
    yield share(
        "K_S tag on the GEANFI skim",
        events.Tag.ks_pipi,
        reference=stored,
        id="stored.geanfi.ks_tag",
    )
    events = events[events.Tag.ks_pipi]
    tag, author = events.KsTag[:, 0], events.KchrecKS
    same = events.Vertex.x[events.KsTag.vertex][:, 0] == author[:, 6]
    yield share("... with the author's vertex", same, id="stored.geanfi.same_vertex")
    largest = float(ak.max(np.abs(tag.mass - author[:, 5])[same]))
    yield Figure(
        "... largest difference from the author's mass",
        largest,
        0,
        "MeV",
        id="stored.geanfi.mass",
        tolerance=_ROUNDING,
    )
