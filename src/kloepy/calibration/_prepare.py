"""Reconstruct as much as a procedure needs, from digits and with the constants of this pass."""

import awkward as ak

from kloepy.calibration._procedure import Context
from kloepy.chain import reconstruct
from kloepy.events import has, make_events

_CALORIMETER = ["cells", "clusters", "t0"]


def with_clusters(events: ak.Array, context: Context) -> ak.Array:
    return _afresh(events, _CALORIMETER, context)


def with_tracks(events: ak.Array, context: Context, *more: str) -> ak.Array:
    """Track every event: the filter would take the cosmic rays away."""
    stages = [*(_CALORIMETER if has(events, "CellDigit") else []), "hits", "tracks", *more]
    return _afresh(events, stages, context)


def _afresh(events: ak.Array, stages: list[str], context: Context) -> ak.Array:
    names = ["run", "Beam", "Timing", "CellDigit", *(["WireDigit"] if "hits" in stages else [])]
    raw = make_events({name: events[name] for name in names if has(events, name)})
    return reconstruct(raw, stages, conditions=context.conditions, config=context.config)
