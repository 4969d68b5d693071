"""What becomes of a user's own values when a stage replaces the rows that they describe."""

import warnings

import awkward as ak
import numpy as np

from kloepy.errors import DataWarning
from kloepy.events import COLLECTIONS, SCALARS, has
from kloepy.events.internal import columns_of, copied_fields, numbers, own_columns, owner_of


def users_fields_of(events: ak.Array, replaced: list[str]) -> list[str]:
    """Warn of those values, and return the fields that must go with their collections."""
    owners = [name for name in replaced if name in COLLECTIONS and has(events, name)]
    owners = [name for name in owners if COLLECTIONS[name].many]
    if not owners:
        return []
    if lost := [name for name in own_columns(columns_of(events)) if owner_of(name) in owners]:
        _warn(f"{', '.join(lost)} left out, since the rows that it described are made afresh.")
    names = [name for name in events.fields if name not in COLLECTIONS and name not in SCALARS]
    fields = {name: ak.Array(events.layout[name]) for name in [*names, *owners]}
    copies = copied_fields(fields, owners)
    for name in (name for name in names if name not in copies and fields[name].ndim > 1):
        for owner in (owner for owner in owners if _has_rows_of(fields[name], fields[owner])):
            _warn(
                f"{name} has a value for each row of the old {owner}, and will not fit the new "
                f"one. If it describes those rows, make it a column, {owner}.{name}."
            )
    return list(copies)


def _has_rows_of(values: ak.Array, rows: ak.Array) -> bool:
    lengths = numbers(ak.num(values))
    return len(np.unique(lengths)) > 1 and np.array_equal(lengths, numbers(ak.num(rows)))


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=6)
