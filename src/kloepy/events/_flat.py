"""Between jagged collections and the flat arrays with offsets that kernels take."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, TypeAlias

import awkward as ak
import numpy as np

from kloepy.errors import MissingInputError, UsageError
from kloepy.events.model import COLLECTIONS

Numbers: TypeAlias = float | np.ndarray | ak.Array
"""One number for all events or rows, or one for each."""
MOST_ROWS = 2500
"""Of one event, where work grows with their square. The calorimeter has 2,440 cells."""


class Table:
    """A flat view of a jagged collection, however it was sliced, masked or loaded.

    Columns come as contiguous float64 or int64, so each kernel compiles once. A masked event
    has no rows; a masked value is NaN or -1.
    """

    def __init__(self, collection: ak.Array, name: str) -> None:
        if not isinstance(collection, ak.Array) or collection.ndim != 2:
            raise UsageError(f"Expected a list of {name} rows per event, such as events.{name}.")
        self.name = name
        layout = collection.layout
        if isinstance(layout, ak.contents.ListOffsetArray) and layout.offsets[0] == 0:
            self.offsets = np.ascontiguousarray(layout.offsets.data, np.int64)
            self.counts = np.diff(self.offsets)
            self._rows = layout.content
        else:
            self.counts = numbers(ak.num(collection, axis=1)).clip(0)
            self.offsets = offsets_of(self.counts)
            self._rows = ak.flatten(collection, axis=1, highlevel=False)

    def __len__(self) -> int:
        return int(self.offsets[-1])

    def __contains__(self, column: str) -> bool:
        return column in self._rows.fields

    def __getitem__(self, column: str) -> np.ndarray:
        if column not in self:
            raise MissingInputError(
                f"The events have no {self.name}.{column}. Read it, or run the stage that makes it."
            )
        if (values := self._plain(column)) is not None:
            return numbers(values)
        rows = self._rows
        return numbers(rows.content(column) if rows.is_record else rows[column])[: len(self)]

    def stored(self, column: str) -> np.ndarray:
        """Return a column in its own type if it is plain numbers, which saves a copy."""
        values = self._plain(column)
        return self[column] if values is None else values

    def _plain(self, column: str) -> np.ndarray | None:
        """Return a column as it is stored; None unless it is there, and is numbers in full."""
        rows, is_selected = self._rows, type(self._rows) is ak.contents.IndexedArray
        record = rows.content if is_selected else rows
        if not (record.is_record and column in record.fields):
            return None
        values = record.contents[record.field_to_index(column)]
        if not values.is_numpy:
            return None
        data = np.asarray(values.data)
        return (
            data.take(np.asarray(rows.index.data)[: len(self)], axis=0)
            if is_selected
            else data[: len(self)]
        )

    def narrow(self, column: str) -> np.ndarray:
        """Return a column as float32, as files hold it, for a kernel whose work is light."""
        with np.errstate(over="ignore"):
            return np.require(self.stored(column), np.float32, ["C", "W"])

    def get(self, column: str, default: float) -> np.ndarray:
        """Return a column, or else ``default`` for every row."""
        return self[column] if column in self else np.full(len(self), default)

    def stack(self, columns: str) -> np.ndarray:
        """Return the space-separated columns side by side, as float64."""
        return np.stack([self.stored(name) for name in columns.split()], axis=1, dtype=np.float64)

    @cached_property
    def event(self) -> np.ndarray:
        """The position of each row's event."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def local(self) -> np.ndarray:
        """The position of each row within its event."""
        return np.arange(len(self)) - self.offsets[self.event]

    def follow(self, column: str, target: "Table") -> np.ndarray:
        """Turn a link column into positions in the flat ``target``; -1 stays -1."""
        check_aligned(self, target)
        index = self[column]
        if np.any(index >= target.counts.take(self.event)):
            raise UsageError(
                f"{self.name}.{column} points past the end of {target.name}. "
                f"Select events, not rows of {target.name}, before following links."
            )
        found = index + target.offsets.take(self.event)
        found[index < 0] = -1
        return found

    def count(self, rows: np.ndarray) -> np.ndarray:
        """Return how many of these rows, given as positions or as a mask, each event has."""
        return np.bincount(self.event[rows], minlength=len(self.counts))

    def sum(self, values: np.ndarray) -> np.ndarray:
        """Add up one value per row within each event."""
        return np.bincount(self.event, values, len(self.counts))

    def first_two_by(self, rank: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Like ``first_by``, and also return the runner-up."""
        first = self.first_by(rank)
        others = np.append(rank, 0.0)
        others[first] = np.inf
        return first, self.first_by(others[:-1])

    def first_by(self, rank: np.ndarray) -> np.ndarray:
        """Return each event's row of lowest finite ``rank``, as a flat position; -1 if none."""
        rank = np.where(np.isfinite(rank), rank, np.inf)
        filled = np.flatnonzero(self.counts)
        lowest = np.full(len(self.counts), np.inf)
        lowest[filled] = np.minimum.reduceat(rank, self.offsets[filled]) if len(filled) else []
        rows = np.flatnonzero((rank == lowest[self.event]) & (rank < np.inf))[::-1]
        first = np.full(len(self.counts), -1)
        first[self.event[rows]] = rows  # of several writes the last stays
        return first

    def jagged(self, values: np.ndarray) -> ak.Array:
        """Give one value per row the shape of the collection."""
        return lists(self.offsets, values)


def check_aligned(*tables: Table) -> None:
    """Refuse collections of different events, which a kernel would read out of bounds."""
    if len({len(table.counts) for table in tables}) > 1:
        sizes = ", ".join(f"{table.name} has {len(table.counts)}" for table in tables)
        raise UsageError(f"The numbers of events differ: {sizes}. Apply one selection to all.")


def check_size(*tables: Table) -> None:
    """Refuse an event whose pairs of rows would take all time or memory."""
    for table in tables:
        if table.counts.max(initial=0) > MOST_ROWS:
            raise UsageError(
                f"Entry {table.counts.argmax()} has {table.counts.max():,} rows of {table.name}, "
                f"and the limit is {MOST_ROWS:,}. Leave that event out."
            )


def pair_rows(
    first: Table, second: Table, wanted: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Pair each ``wanted`` row of ``first`` with all its event's rows of ``second``.

    ``wanted`` is a mask, or positions, which may repeat.
    """
    check_aligned(first, second)
    check_size(first, second)
    rows = np.arange(len(first))[slice(None) if wanted is None else wanted]
    event = first.event[rows]
    partners = second.counts[event]
    shift = second.offsets[event] - offsets_of(partners)[:-1]
    return np.repeat(rows, partners), np.arange(partners.sum()) + np.repeat(shift, partners)


def numbers(values: Numbers | ak.contents.Content) -> np.ndarray:
    """Return one value per entry as a contiguous float64, int64 or bool array."""
    values = values.layout if isinstance(values, ak.Array) else values
    if isinstance(values, ak.contents.Content):
        values = values.data if values.is_numpy else ak.to_numpy(values)
    array = np.asanyarray(values)
    dtype, missing = {"f": (np.float64, np.nan), "b": (np.bool_, False)}.get(
        array.dtype.kind, (np.int64, -1)
    )
    return np.ascontiguousarray(np.ma.filled(array.astype(dtype), missing))


def offsets_of(counts: np.ndarray) -> np.ndarray:
    """Return where each list starts, and after them the total."""
    offsets = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def lists(offsets: np.ndarray, values: np.ndarray) -> ak.Array:
    """Cut flat values into one list per event."""
    content = ak.contents.NumpyArray(values)
    return ak.Array(ak.contents.ListOffsetArray(ak.index.Index64(offsets), content))


def make_collection(name: str, counts: np.ndarray | None, columns: Mapping[str, Any]) -> ak.Array:
    """Build a declared collection from flat columns, cast to their declared types.

    A key such as ``"x y z"`` takes a two-dimensional array. ``counts`` is None for a collection
    with one row per event.
    """
    declared = COLLECTIONS[name].columns
    flat = {}
    for key, values in columns.items():
        parts = np.asarray(values).T if " " in key else [values]
        for column, part in zip(key.split(), parts, strict=True):
            with np.errstate(over="ignore"):  # beyond float32 is infinite
                flat[column] = np.ascontiguousarray(part, dtype=declared[column].dtype)
    order = [column for column in declared if column in flat]
    rows = ak.contents.RecordArray(
        [ak.contents.NumpyArray(flat[column]) for column in order],
        order,
        parameters={"__record__": record_name(name)},
    )
    if counts is None:
        return ak.Array(rows)
    return ak.Array(ak.contents.ListOffsetArray(ak.index.Index64(offsets_of(counts)), rows))


def record_name(name: str) -> str:
    """Return the name under which awkward finds a collection's behaviour."""
    return f"Kloe{name}"
