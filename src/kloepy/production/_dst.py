"""Reduce events to what analysis needs."""

import awkward as ak

from kloepy.events import COLLECTIONS, update
from kloepy.events._build import columns_of
from kloepy.events._model import declared

DST_STREAMS: tuple[str, ...] = ("kpm", "ksl", "rpi", "rad")
"""The streams that have DSTs; as in KLOE, the Bhabha stream has none."""


def make_dst(events: ak.Array) -> ak.Array:
    """Drop digits, cells and hits. Columns of your own stay, unless their collection goes."""
    dropped = {name for name, collection in COLLECTIONS.items() if not collection.dst}
    for name in columns_of(events):
        if (column := declared(name)) and (not column.dst or column.link in dropped):
            dropped.add(name)
    return update(events, drop=sorted(dropped, reverse=True))
