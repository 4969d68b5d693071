"""Assemble and change arrays of events without copying or loading their columns."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import awkward as ak
import numpy as np

from kloepy.errors import DataWarning, MissingInputError, UsageError
from kloepy.events._flat import record_name
from kloepy.events._identity import OWNER
from kloepy.events._needs import AnyOf, lacking, owner_of
from kloepy.events._own import copied_fields
from kloepy.events._provenance import attrs_with, record_of
from kloepy.events._relink import relinked, relinked_after_the_fact
from kloepy.events._vectors import behavior_for
from kloepy.events.model import COLLECTIONS, SCALARS

EVENTS = record_name("Events")


def make_events(
    fields: Mapping[str, Any], *, provenance: Mapping[str, Any] | None = None
) -> ak.Array:
    """Join collections and per-event values, one entry per event each, into events."""
    arrays = {
        name: value if isinstance(value, ak.Array) else ak.Array(value)
        for name, value in fields.items()
    }
    if len({len(array) for array in arrays.values()}) > 1:
        sizes = ", ".join(f"{name} has {len(array)}" for name, array in arrays.items())
        raise UsageError(f"Every field needs one entry per event, but {sizes}.")
    layouts = {name: _named(name, array) for name, array in arrays.items()}
    order = in_model_order(layouts)
    record = ak.contents.RecordArray(
        [layouts[name] for name in order],
        order,
        length=None if order else 0,
        parameters={"__record__": EVENTS},
    )
    behavior = behavior_for(record.contents, [array.behavior for array in arrays.values()])
    return ak.Array(record, behavior=behavior, attrs=attrs_with(provenance))


def update(
    events: ak.Array, values: Mapping[str, Any] | None = None, *, drop: Iterable[str] = ()
) -> ak.Array:
    """Return events with fields such as ``"Cluster"`` or ``"Cell.cluster"`` set or dropped.

    If a collection is replaced by some of its rows, in any order, links into it follow them.
    If it is replaced by other rows, those links are dropped with a warning. The same goes for a
    field that ``read(branches=...)`` gave beside the collection's column of that name.
    """
    values = dict(values or {})
    held = _record_of(events).fields
    fields = {name: ak.Array(events.layout[name], behavior=events.behavior) for name in held}
    copied = copied_fields(fields, set(map(owner_of, values)))
    _drop(fields, drop)
    for name, value in values.items():
        links = relinked(fields, name, value) if isinstance(value, ak.Array) else {}
        _set(fields, name, value)
        for link, index in links.items():
            owner = link.partition(".")[0]
            if link not in values and (owner not in values or owner == name):
                _set(fields, link, index)
                if index is None:
                    message = f"{link} is dropped, since it pointed into the old {name}."
                    warnings.warn(message, DataWarning, stacklevel=2)
    _follow_columns(
        fields, {name: copied[name] for name in copied.keys() & fields.keys() - values.keys()}
    )
    result = make_events(fields)
    result.attrs = attrs_with(record_of(events), events.attrs)
    metadata = events.layout.purelist_parameter("metadata")
    return result if metadata is None else ak.with_parameter(result, "metadata", metadata)


def _follow_columns(fields: dict[str, ak.Array], copied: Mapping[str, str]) -> None:
    for name, owner in copied.items():
        if name in fields[owner].fields:
            fields[name] = fields[owner][name]
        else:
            del fields[name]
            message = f"{name} is dropped, since it described the old {owner}."
            warnings.warn(message, DataWarning, stacklevel=3)


def has(events: ak.Array, name: str) -> bool:
    """Tell whether events hold ``"Cluster"`` or ``"Cluster.energy"``; ``"a|b"`` means either."""
    record = _record_of(events)
    for owner, _, column in (option.partition(".") for option in AnyOf(name).options):
        if owner in record.fields:
            content = record.contents[record.field_to_index(owner)]
            if not column or column in content.fields:
                return True
    return False


def columns_of(events: ak.Array) -> list[str]:
    """List ``"run"``, ``"Cluster.energy"`` and so on, from the form alone."""
    record = _record_of(events)
    return [
        f"{name}.{column}" if column else name
        for name, content in zip(record.fields, record.contents, strict=True)
        for column in content.fields or [""]
    ]


def mend_links(events: ak.Array) -> None:
    """Make the links true again, in place, if ``ak.with_field`` has cut or sorted a collection.

    Only then do events have the attribute by which a collection remembers its former events.
    """
    if isinstance(events, ak.Array) and OWNER in events.attrs and events.ndim == 1:
        if events.layout.purelist_parameter("__record__") != EVENTS or events.layout.is_union:
            return
        fields = {name: ak.Array(events.layout[name]) for name in events.fields}
        if links := relinked_after_the_fact(fields, events.attrs.pop(OWNER)):
            events.layout = update(events, links).layout


def _record_of(events: ak.Array) -> ak.contents.RecordArray:
    mend_links(events)
    record = events.layout if isinstance(events, ak.Array) else ak.contents.EmptyArray()
    while record.is_option or record.is_indexed:
        record = record.content
    if record.is_union and all(map(_is_records, record.contents)):
        raise UsageError(
            "These events were joined from parts that have different columns, as data and "
            "simulation do. Keep the parts apart, or join them with kloepy.events.concatenate, "
            "which keeps the columns that they share."
        )
    if not record.is_record or not record.fields:
        raise UsageError(
            "Expected an array of events, as kloepy.read returns. For one event, use events[i:i+1]."
        )
    return record


def _is_records(layout: ak.contents.Content) -> bool:
    return bool(layout.fields) and layout.purelist_depth == 1


def require(events: ak.Array, needs: Iterable[str], user: str) -> None:
    """Raise an error that names each missing input of ``user``."""
    missing = lacking(needs, columns_of(events))
    if missing:
        raise MissingInputError(
            f"{user} needs {' and '.join(missing)}, which the events lack. "
            "Read a file that has it, or run the stage that makes it."
        )


def in_model_order(names: Iterable[str], model: Iterable[str] | None = None) -> list[str]:
    """Put declared names first, as declared, so that types do not depend on history."""
    rank = {name: i for i, name in enumerate(model or [*SCALARS, *COLLECTIONS])}
    return sorted(names, key=lambda name: rank.get(name, len(rank)))


def _set(fields: dict[str, Any], name: str, value: Any) -> None:
    """Set a field or a column, or drop it if ``value`` is None."""
    owner, _, column = name.partition(".")
    if value is not None and column and owner in fields:
        fields[owner] = _with_column(owner, fields[owner], column, value)
    elif value is not None:
        fields[owner] = ak.zip({column: value}) if column else value
    else:
        _drop(fields, [name])


def _drop(fields: dict[str, Any], names: Iterable[str]) -> None:
    unwanted = set(names)
    for owner in fields.keys() & set(map(owner_of, unwanted)):
        columns = fields[owner].fields
        kept = [column for column in columns if f"{owner}.{column}" not in unwanted]
        if owner in unwanted or (columns and not kept):
            del fields[owner]
        elif kept != columns:
            fields[owner] = fields[owner][kept]


def _named(name: str, array: ak.Array) -> ak.contents.Content:
    if name in COLLECTIONS and array.layout.purelist_parameter("__record__") != record_name(name):
        return ak.with_name(array, record_name(name), highlevel=False)
    return array.layout


def _with_column(owner: str, rows: ak.Array, column: str, value: Any) -> ak.Array:
    if owner in COLLECTIONS and _is_aligned(rows, value):  # with_field is slow for each column
        record = rows.layout.content
        columns = dict(zip(record.fields, record.contents, strict=True))
        columns[column] = value.layout.content
        order = in_model_order(columns, COLLECTIONS[owner].columns)
        record = record.copy(contents=[columns[name] for name in order], fields=order)
        return ak.Array(rows.layout.copy(content=record), behavior=rows.behavior)
    rows = ak.with_field(rows, value, column)
    if owner not in COLLECTIONS:
        return rows
    return rows[in_model_order(rows.fields, COLLECTIONS[owner].columns)]


def _is_aligned(rows: Any, value: Any) -> bool:
    """Tell whether ``value`` has plain lists of numbers that lie in memory just as the rows do."""
    lists = [getattr(each, "layout", None) for each in (rows, value)]
    if not all(isinstance(each, ak.contents.ListOffsetArray) for each in lists):
        return False
    own, new = rows.layout, value.layout
    if not (own.content.is_record and new.content.is_numpy) or new.content.inner_shape:
        return False
    is_alike = np.array_equal(own.offsets.data, new.offsets.data)
    return bool(is_alike and own.content.length == new.content.length)
