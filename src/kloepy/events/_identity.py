"""Recognise the rows of a collection after they were sliced, masked or sorted.

awkward selects records lazily, by index, and leaves their columns in place. So the address of a
row's first value identifies the row, and collections need no hidden column.
"""

import awkward as ak
import numpy as np

OWNER = "@kloepy_events"
"""The attribute in which rows remember their events. awkward never pickles one with an @."""


def positions_in(rows: ak.Array, collection: ak.Array) -> ak.Array | None:
    """Replace each row by its position in the flat ``collection``; None if they are copies."""
    known = np.asarray(ak.flatten(_addresses(collection), axis=None))
    order = np.argsort(known, kind="stable")

    def position(layout: ak.contents.Content, **_: object) -> ak.contents.Content | None:
        if not layout.is_numpy:
            return None
        slot = np.append(order, -1)[np.searchsorted(known, layout.data, sorter=order)]
        return ak.contents.NumpyArray(np.where(np.append(known, 0)[slot] == layout.data, slot, -1))

    found = ak.transform(position, ak.to_packed(_addresses(rows)))
    return None if ak.any(found < 0) else found


def _addresses(rows: ak.Array) -> ak.Array:
    def address(layout: ak.contents.Content, **_: object) -> ak.contents.Content | None:
        if layout.is_record:
            return ak.transform(address, layout.content(0), highlevel=False)
        if layout.is_numpy:
            data = np.asarray(layout.data)
            start = data.__array_interface__["data"][0]
            return ak.contents.NumpyArray(start + data.strides[0] * np.arange(len(data)))
        return None

    return ak.transform(address, ak.Array(rows.layout))
