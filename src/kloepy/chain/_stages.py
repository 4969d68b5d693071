"""kloepy's own stages, in order. Each hands collections to a public function."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any

import awkward as ak
import numpy as np

from kloepy import dc, emc, matching
from kloepy.analysis import true_particles
from kloepy.chain._config import Config
from kloepy.chain._stage import Part, Stage
from kloepy.classify import CLASSIFIERS, Classifier, classify, filter_background
from kloepy.classify.internal import DETAILS
from kloepy.detector.conditions import Conditions, Timing
from kloepy.events import AnyOf, has
from kloepy.events.internal import Numbers, Table, dotted, numbers, per_event

_Made = dict[str, Any]

_CLUSTERS = dotted("Cluster", "energy t x y z")
_TIMED = ("Cluster", "Hit", "Track")
_HIT_FIT = ("track", "side", "relation", "path", "residual")
_CHAIN_LINKS = (*dotted("Vertex", "x y z"), *dotted("VertexTrack", "vertex track charge px py pz"))


def _cells(events: ak.Array, conditions: Conditions, config: Config) -> _Made:
    made = {}
    if has(events, "CellDigit"):
        made["CellSignal"] = emc.calibrate_digits(events.CellDigit, conditions.calorimeter)
    signals = made["CellSignal"] if made else events.CellSignal
    return {**made, "Cell": emc.make_cells(signals, conditions.calorimeter)}


def _clusters(events: ak.Array, conditions: Conditions, config: Config) -> _Made:
    shared: _Made = {"config": config.clusters, "constants": conditions.calorimeter}
    assignment = emc.assign_cells(events.Cell, **shared)
    signals = events.CellSignal if has(events, "CellSignal") else None
    t0 = events.t0 if has(events, "t0") else 0.0
    clusters = emc.sum_clusters(events.Cell, assignment, signals=signals, t0=t0, **shared)
    return {"Cluster": clusters, "Cell.cluster": assignment}


def _t0(events: ak.Array, conditions: Conditions, config: Config) -> _Made:
    clusters = Table(events.Cluster, "Cluster")
    old = numbers(events.t0) if has(events, "t0") else _subtracted(events, clusters)
    timing = per_event(events, "Timing", Timing().to_dict())
    if has(events, "t0") and not has(events, "Timing.delay"):
        timing["delay"] = old  # any bunch crossing gives the phase of the clock
    new = emc.event_start_time(events.Cluster, SimpleNamespace(**timing), t0=old, config=config.t0)
    return {"t0": new, **_shifted(events, old - new)}


def _shifted(events: ak.Array, shift: np.ndarray) -> _Made:
    """Add a time to every column from which t0 was subtracted."""
    tables = {name: Table(events[name], name) for name in _TIMED if has(events, f"{name}.t")}
    return {
        f"{name}.t": t.jagged((t["t"] + shift[t.event]).astype(np.float32))
        for name, t in tables.items()
    }


def _subtracted(events: ak.Array, clusters: Table) -> np.ndarray:
    """Find what was subtracted from the cluster times, since cells stay on the TDC clock."""
    cells = Table(events.Cell, "Cell")
    cluster = cells.follow("cluster", clusters)
    lag = cells["t"] - np.append(clusters["t"], np.nan)[cluster]
    used = np.isfinite(lag * cells["energy"])
    event = cells.event[used]
    weight = cells["energy"][used]
    size = len(events)
    total = np.maximum(np.bincount(event, weight, size), 1e-9)
    return np.round(np.bincount(event, weight * lag[used], size) / total, 3)


def _hits(events: ak.Array, conditions: Conditions, config: Config) -> _Made:
    t0 = (
        events.t0 if has(events, "t0") else per_event(events, "Timing", Timing().to_dict())["delay"]
    )
    return {"Hit": dc.make_hits(events.WireDigit, t0, conditions.chamber)}


def _filter(events: ak.Array, conditions: Conditions, config: Config) -> _Made:
    return {"Filter": filter_background(events, config.filter)}


def _rejected(events: ak.Array, config: Config) -> Numbers:
    if not has(events, "Filter"):
        return False
    exempt = has(events, "is_mc") and not config.filter.apply_to_simulation and events.is_mc
    return ~(events.Filter.passed | events.Filter.control | exempt)


def _tracks(events: ak.Array, conditions: Conditions, config: Config) -> _Made:
    found = dc.find_tracks(
        events.Hit,
        run=_run(events, conditions),
        skip=_rejected(events, config),
        config=config.tracks,
        conditions=conditions,
    )
    fitted = {f"Hit.{name}": found.hits[name] for name in (*_HIT_FIT, "distance")}
    return {"Track": found.tracks, "tracking_status": found.status, **fitted}


def _vertices(events: ak.Array, conditions: Conditions, config: Config) -> _Made:
    found = dc.find_vertices(
        events.Track, run=_run(events, conditions), config=config.vertices, conditions=conditions
    )
    return dict(zip(("Vertex", "VertexTrack"), found, strict=True))


def _run(events: ak.Array, conditions: Conditions) -> Numbers:
    return events.run if has(events, "run") else conditions.run


def _association(events: ak.Array, conditions: Conditions, config: Config) -> _Made:
    linked = all(has(events, name) for name in (*_CHAIN_LINKS, *dotted("Track", "x y z")))
    chains = (events.Vertex, events.VertexTrack) if linked else ()
    pairs = matching.associate(
        events.Track, events.Cluster, *chains, config=config.association, field=conditions.field
    )
    return {"TrackCluster": pairs}


def _classify(
    events: ak.Array, conditions: Conditions, config: Config, own: Sequence[Classifier] = ()
) -> _Made:
    return classify(events, config.classify, conditions=conditions, classifiers=own)


def _retime(events: ak.Array, conditions: Conditions, config: Config) -> _Made:
    change = matching.start_time_correction(
        events, config.retime, first_estimate=config.t0, conditions=conditions
    )
    before = numbers(events.Timing.correction) if has(events, "Timing.correction") else 0.0
    made = {"Timing.correction": (before + change).astype(np.float32), **_shifted(events, -change)}
    if has(events, "t0"):
        made["t0"] = (numbers(events.t0) + change).astype(np.float32)
    if has(events, "KlCrash.cluster"):
        old, new = (
            times[events.KlCrash.cluster] for times in (events.Cluster.t, made["Cluster.t"])
        )
        made["KlCrash.beta"] = events.KlCrash.beta * old / new
    return made


def _photon_vertex(events: ak.Array, conditions: Conditions, config: Config) -> _Made:
    neutral = events.Cluster[matching.is_neutral(events.Cluster, events.TrackCluster)]
    return {
        "PhotonVertex": matching.photon_vertex(neutral, events.KsTag, config=config.photon_vertex)
    }


def _truth_links(events: ak.Array, conditions: Conditions, config: Config) -> _Made:
    return true_particles(events)


STAGES: tuple[Stage, ...] = (
    Stage("cells", _cells, [AnyOf("CellDigit", "CellSignal")], ["Cell"], updates=["CellSignal"]),
    Stage(
        "clusters",
        _clusters,
        needs=dotted("Cell", "address energy t x y z"),
        makes=["Cluster", "Cell.cluster"],
        uses=["CellSignal"],
        then="t0",
    ),
    Stage(
        "t0",
        _t0,
        needs=[*_CLUSTERS, AnyOf("t0", "Cell.cluster")],
        makes=["t0"],
        voids=["Timing.correction"],
        uses=dotted("Timing", "delay period"),
        updates=[f"{name}.t" for name in _TIMED],
    ),
    Stage("hits", _hits, dotted("WireDigit", "layer wire tdc"), ["Hit"], uses=["t0"]),
    Stage("filter", _filter, _CLUSTERS, ["Filter"], uses=["Hit.layer"]),
    Stage(
        "tracks",
        _tracks,
        needs=dotted("Hit", "layer wire t"),
        makes=["Track", "tracking_status", *(f"Hit.{name}" for name in _HIT_FIT)],
        uses=["Filter"],
        updates=["Hit.distance"],
    ),
    Stage(
        "vertices",
        _vertices,
        needs=dotted("Track", "charge x y z px py pz x_last y_last z_last px_last py_last pz_last"),
        makes=["Vertex", "VertexTrack"],
    ),
    Stage(
        "association",
        _association,
        needs=[
            *dotted("Track", "charge x_last y_last z_last px_last py_last pz_last"),
            *dotted("Cluster", "x y z"),
        ],
        makes=["TrackCluster"],
        uses=_CHAIN_LINKS,
    ),
    Stage(
        "classify",
        _classify,
        needs=[AnyOf("Cluster.energy", "VertexTrack.px", "Track.px")],
        makes=["Stream", "Tag", "KsTag", "KlCrash", "KaonPair", "KaonKink"],
        uses=["Beam", *dict.fromkeys(name for each in CLASSIFIERS.values() for name in each.needs)],
        parts=[
            Part(each.needs, [DETAILS[name][0]] if name in DETAILS else [])
            for name, each in CLASSIFIERS.items()
        ],
    ),
    Stage(
        "retime",
        _retime,
        needs=["Tag", *_CLUSTERS],
        makes=["Timing.correction"],
        uses=["TrackCluster"],
        updates=["t0", "KlCrash.beta", *(f"{name}.t" for name in _TIMED)],
    ),
    Stage(
        "photon_vertex",
        _photon_vertex,
        ["KsTag", "TrackCluster.cluster", *_CLUSTERS],
        ["PhotonVertex"],
    ),
    Stage(
        "truth_links",
        _truth_links,
        needs=["CellDigit.particle", "Cell.cluster"],
        makes=["Cluster.particle", "Hit.particle", "Track.particle"],
        uses=["Hit.track"],
    ),
)
"""The stages in the order in which they run."""


def classify_stage(classifiers: Sequence[Classifier]) -> Stage:
    """Return the stage ``classify``, with a user's classifiers beside kloepy's."""
    usual = next(stage for stage in STAGES if stage.name == "classify")
    return replace(usual, run=partial(_classify, own=classifiers), parts=[*usual.parts, Part(())])
