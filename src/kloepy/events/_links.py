"""Follow index columns from rows that were sliced or masked after leaving their events."""

from collections.abc import Callable

import awkward as ak
import numpy as np

from kloepy.errors import UsageError
from kloepy.events._build import require
from kloepy.events._flat import Table, offsets_of
from kloepy.events._identity import OWNER, positions_in
from kloepy.events.model import COLLECTIONS

Linked = Callable[[ak.Array], ak.contents.Content]


def target_of(source: str, column: str) -> Linked:
    """For each row of ``source``, the row that ``column`` points at, or None."""
    target = str(COLLECTIONS[source].columns[column].link)

    def linked(events: ak.Array) -> ak.contents.Content:
        require(events, [f"{source}.{column}", target], f"A link from {source}")
        index = Table(events[source], source).follow(column, Table(events[target], target))
        return ak.contents.IndexedOptionArray.simplified(
            ak.index.Index64(index), _flat_rows(events[target])
        )

    return linked


def pointing_at(source: str, column: str, then: str | None = None) -> Linked:
    """For each row that ``source.column`` can point at, the list of rows that do.

    With ``then``, ``source`` is a table of pairs and the list holds what that column points at.
    """
    target = str(COLLECTIONS[source].columns[column].link)

    def linked(events: ak.Array) -> ak.contents.Content:
        require(events, [f"{source}.{column}"], f"A link from {target}")
        targets = Table(events[target], target)
        index = Table(events[source], source).follow(column, targets)
        rows = target_of(source, then)(events) if then else _flat_rows(events[source])
        if np.any(index[:1] < 0) or np.any(index[1:] < index[:-1]):
            order = np.argsort(index, kind="stable")[np.count_nonzero(index < 0) :]
            rows, index = _take(rows, order), index[order]
        offsets = offsets_of(np.bincount(index, minlength=len(targets)))
        return ak.contents.ListOffsetArray(ak.index.Index64(offsets), rows)

    return linked


def follow(rows: ak.Array | ak.Record, name: str, linked: Linked) -> ak.Array | ak.Record:
    """Replace each of ``rows``, taken from collection ``name``, by what it links to."""
    if isinstance(rows, ak.Record):
        return follow(as_array(rows), name, linked)[0]
    events = rows.attrs.get(OWNER)
    collection = events[name] if name in getattr(events, "fields", ()) else None
    if collection is not None and _is_whole(rows.layout, collection.layout):
        layout = ak.contents.ListOffsetArray(rows.layout.offsets, linked(events))
        return ak.Array(layout, attrs={OWNER: events})
    found = None if collection is None else positions_in(rows, collection)
    if found is None:
        raise UsageError(
            f"These {name} rows were copied out of their events, so their links are lost. "
            f"Follow the link on events.{name} first, then combine or copy the result."
        )
    results = linked(events)

    def replace(layout: ak.contents.Content, **_: object) -> ak.contents.Content | None:
        if not layout.is_numpy:
            return None
        # Rows under a mask have no position, and take any.
        return _take(results if len(results) else _one_of(results), np.maximum(layout.data, 0))

    layout = ak.transform(replace, found, highlevel=False)
    return ak.Array(layout, attrs={OWNER: events})


def _is_whole(rows: ak.contents.Content, collection: ak.contents.Content) -> bool:
    """Tell whether rows are still their collection, so that none has to be looked up."""
    is_plain = isinstance(rows, ak.contents.ListOffsetArray) and rows.content.is_record
    return bool(rows is collection and is_plain and rows.offsets[0] == 0)


def as_array(record: ak.Record) -> ak.Array:
    """Return an array that holds just this record."""
    at = record.layout.at
    return ak.Array(record.layout.array[at : at + 1], attrs=record.attrs)


def _flat_rows(collection: ak.Array) -> ak.contents.Content:
    return ak.flatten(collection, axis=1, highlevel=False)


def _take(layout: ak.contents.Content, index: np.ndarray) -> ak.contents.Content:
    return ak.contents.IndexedArray.simplified(ak.index.Index64(index), layout)


def _one_of(layout: ak.contents.Content) -> ak.contents.Content:
    return layout.form.length_one_array()
