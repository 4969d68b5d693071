"""Reduce events to what analysis needs, with the steps that are each stream's own."""

from collections.abc import Callable

import awkward as ak
import numpy as np

from kloepy import analysis, dc
from kloepy._support.settings import Loadable
from kloepy._support.text import check_name
from kloepy.analysis.internal import TOPOLOGY
from kloepy.chain import Config, reconstruct
from kloepy.constants import KAON, mass
from kloepy.detector.conditions import Conditions
from kloepy.events import COLLECTIONS, has, update
from kloepy.events.internal import (
    Table,
    columns_of,
    declared,
    names_of,
    numbers,
    record_of,
    require,
    with_provenance,
)
from kloepy.matching.internal import FLIGHT

_Step = Callable[[ak.Array, Conditions, Config], ak.Array]


def make_dst(
    events: ak.Array,
    stream: str | None = None,
    *,
    conditions: Loadable[Conditions] = None,
    config: Loadable[Config] = None,
) -> ak.Array:
    """Drop digits, cells and hits. Columns of your own stay, unless their collection goes.

    With a ``stream``, first select its events and run its own steps. Simulated events are also
    selected if their true topology belongs to the stream. The provenance lists under ``left_out``
    what the DST lacks.
    """
    before = set(columns_of(events))
    if stream is not None:
        check_name("DST stream", stream, DST_STREAMS)
        require(events, ["Stream"], "A stream's DST")
        events = those_of(events, is_in_dst(events, stream))
        for step in _STEPS[stream]:
            events = step(events, Conditions.load(conditions), Config.load(config))
    dropped = {name for name, collection in COLLECTIONS.items() if not collection.dst}
    for name in columns_of(events):
        if (column := declared(name)) and (not column.dst or column.link in dropped):
            dropped.add(name)
    return with_left_out(update(events, drop=sorted(dropped, reverse=True)), before)


def is_in_dst(events: ak.Array, stream: str) -> np.ndarray:
    """Tell which events are in a stream, or are simulated and have its true topology."""
    chosen = numbers(events.Stream[stream]).astype(np.bool_)
    if all(has(events, name) for name in TOPOLOGY):
        chosen |= numbers(analysis.true_streams(events)[stream])
    return chosen


def those_of(events: ak.Array, mask: ak.Array | np.ndarray) -> ak.Array:
    """Return ``events[mask]``; if that is all of them, their rows need not be looked up."""
    return events if np.all(numbers(mask)) else events[mask]


def with_left_out(events: ak.Array, before: set[str]) -> ak.Array:
    """Enter in the provenance which of the columns ``before`` the events have lost."""
    kept = set(columns_of(events))
    lost = names_of(before - kept, kept).split(", ") if before - kept else []
    return with_provenance(events, left_out=sorted({*record_of(events).get("left_out", ()), *lost}))


def _refit_kaons(events: ak.Array, conditions: Conditions, config: Config) -> ak.Array:
    """Fit the tagged kaons with their own mass, and make what follows from them again."""
    if not all(
        has(events, name) for name in ("Hit.path", "Track.mass", "KaonKink", "KaonPair", "Tag")
    ):
        return events
    tracks, pairs = Table(events.Track, "Track"), Table(events.KaonPair, "KaonPair")
    kaons = [
        pairs.follow("plus", tracks),
        pairs.follow("minus", tracks),
        Table(events.KaonKink, "KaonKink").follow("kaon", tracks),
    ]
    masses = np.append(tracks["mass"], np.nan)
    masses[np.concatenate(kaons)] = mass(KAON)
    fitted = dc.refit_tracks(
        events.Track,
        events.Hit,
        tracks.jagged(masses[:-1]),
        run=events.run if has(events, "run") else conditions.run,
        config=config.tracks,
        conditions=conditions,
    ).tracks
    refitted = update(events, {f"Track.{name}": fitted[name] for name in fitted.fields})
    redone = reconstruct(refitted, ["vertices"], conditions=conditions, config=config)
    # Every event must still say why it is here, also if a user's classifier chose it.
    own_tags = {f"Tag.{n}": events.Tag[n] for n in events.Tag.fields if n not in redone.Tag.fields}
    return update(redone, {"Stream": events.Stream, **own_tags})


def _time_of_flight(events: ak.Array, conditions: Conditions, config: Config) -> ak.Array:
    if not all(has(events, name) for name in FLIGHT):
        return events
    delays = analysis.flight_delays(events, config.depth_correction, conditions=conditions)
    return update(events, {f"TrackCluster.delay_{name}": delays[name] for name in delays.fields})


def _fragments(events: ak.Array, conditions: Conditions, config: Config) -> ak.Array:
    if not all(has(events, f"Cluster.{name}") for name in ("energy", "t", "x", "y", "z")):
        return events
    return update(
        events, {"Cluster.fragment_of": analysis.fragment_parents(events.Cluster, config.fragments)}
    )


_STEPS: dict[str, list[_Step]] = {
    "kpm": [_refit_kaons],
    "ksl": [_time_of_flight, _fragments],
    "rpi": [_fragments],
    "rad": [_time_of_flight, _fragments],
}
DST_STREAMS: tuple[str, ...] = tuple(_STEPS)
"""The streams that have DSTs; as in KLOE, the Bhabha stream has none."""
