"""Keep index columns true when the collection that they point into is replaced."""

from collections.abc import Mapping

import awkward as ak
import numpy as np

from kloepy.events._flat import Table
from kloepy.events._identity import positions_in
from kloepy.events._model import COLLECTIONS


def relinked(
    fields: Mapping[str, ak.Array], name: str, new: ak.Array
) -> dict[str, ak.Array | None]:
    """Return new values for the links into ``name``; None where they cannot be known."""
    sources = {**fields, name: new}
    links = [
        (owner.name, column.name)
        for owner in COLLECTIONS.values()
        for column in owner.columns.values()
        if column.link == name and column.name in getattr(sources.get(owner.name), "fields", ())
    ]
    if name not in fields or not links or len(new) != len(fields[name]):
        return {}
    old, rows = Table(fields[name], name), Table(new, name)
    found = positions_in(new, fields[name])
    if found is None:
        return {} if _same_rows(old, rows) else dict.fromkeys(map(".".join, links))
    moved = np.full(len(old) + 1, -1, np.int32)
    moved[np.asarray(ak.flatten(found, axis=None))] = rows.local[
        np.asarray(~ak.is_none(ak.flatten(found)))
    ]
    tables = {owner: Table(sources[owner], owner) for owner, _ in links}
    return {f"{o}.{c}": tables[o].jagged(moved[tables[o].follow(c, old)]) for o, c in links}


def _same_rows(old: Table, new: Table) -> bool:
    """Take rows for the same if one of their measured columns is."""
    measured = [c.name for c in COLLECTIONS[old.name].columns.values() if c.dtype == "float32"]
    return np.array_equal(old.counts, new.counts) and any(
        np.array_equal(old[name], new[name], equal_nan=True)
        for name in measured
        if name in old and name in new
    )
