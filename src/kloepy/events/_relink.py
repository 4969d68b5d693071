"""Keep index columns true when the collection that they point into is replaced."""

from collections.abc import Mapping

import awkward as ak
import numpy as np

from kloepy.events._flat import Table, numbers
from kloepy.events._identity import positions_in
from kloepy.events._own import copied_fields
from kloepy.events.model import COLLECTIONS

_LINKS = [
    (owner.name, column.name, column.link)
    for owner in COLLECTIONS.values()
    for column in owner.columns.values()
    if column.link
]


def relinked(
    fields: Mapping[str, ak.Array], name: str, new: ak.Array
) -> dict[str, ak.Array | None]:
    """Return new values for the links into ``name``; None where they cannot be known."""
    sources = {**fields, name: new}
    links = _links_into(name, sources)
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


def relinked_after_the_fact(
    fields: Mapping[str, ak.Array], before: ak.Array
) -> dict[str, ak.Array]:
    """Return new values for the links whose targets were cut or sorted since ``before``.

    ``ak.with_field`` replaces a collection without telling kloepy, and events may have been
    selected since. Links that the user has replaced too are left alone.
    """
    mended = {}
    for name in fields.keys() & set(before.fields):
        links = [
            (owner, column)
            for owner, column in _links_into(name, fields)
            if owner in before.fields and column in before.layout[owner].fields
        ]
        old = ak.Array(before.layout[name])
        former = {
            each: ak.Array(before.layout[each]) for each in before.fields if each in old.fields
        }
        for copy in copied_fields({**former, name: old}, [name]).keys() & fields.keys():
            if copy in fields[name].fields:
                mended[copy] = fields[name][copy]
        if not links or (found := positions_in(fields[name], old)) is None:
            continue
        rows, old_rows = Table(fields[name], name), Table(old, name)
        position = numbers(ak.flatten(found))
        was = np.where(position < 0, -1, np.append(old_rows.local, -1)[position])
        # Where each event's former rows are now; the last column answers for "none".
        moved = np.full((len(rows.counts), old_rows.counts.max(initial=0) + 1), -1, np.int32)
        moved[rows.event, was] = np.where(was < 0, -1, rows.local)
        for owner, column in links:
            if positions_in(fields[owner][[column]], before[owner][[column]]) is not None:
                table = Table(fields[owner], owner)
                index = moved[table.event, table[column].clip(-1, moved.shape[1] - 1)]
                if not np.array_equal(index, table[column]):
                    mended[f"{owner}.{column}"] = table.jagged(index)
    return mended


def _links_into(name: str, fields: Mapping[str, ak.Array]) -> list[tuple[str, str]]:
    return [
        (owner, column)
        for owner, column, target in _LINKS
        if target == name and column in getattr(fields.get(owner), "fields", ())
    ]


def _same_rows(old: Table, new: Table) -> bool:
    """Take rows for the same if one of their measured columns is."""
    measured = [c.name for c in COLLECTIONS[old.name].columns.values() if c.dtype == "float32"]
    return np.array_equal(old.counts, new.counts) and any(
        np.array_equal(old[name], new[name], equal_nan=True)
        for name in measured
        if name in old and name in new
    )
