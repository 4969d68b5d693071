"""A user's own columns in kloepy's collections, and their copies among the events' fields.

``read(branches=["Flagcl"])`` gives both ``events.Cluster.Flagcl`` and ``events.Flagcl``. The copy
must follow the column, or it would come to describe other clusters.
"""

from collections.abc import Iterable, Mapping

import awkward as ak

from kloepy.events._flat import record_name
from kloepy.events._needs import owner_of
from kloepy.events.model import COLLECTIONS, SCALARS, declared


def own_columns(columns: Iterable[str]) -> list[str]:
    """Pick the columns of kloepy's lists that kloepy has not declared."""
    return [
        name
        for name in columns
        if "." in name
        and not declared(name)
        and getattr(COLLECTIONS.get(owner_of(name)), "many", False)
    ]


def copied_fields(fields: Mapping[str, ak.Array], owners: Iterable[str]) -> dict[str, str]:
    """Find the fields that repeat a user's column of these collections, and name its collection."""
    return {
        name: owner
        for owner in owners
        if owner in COLLECTIONS and owner in fields
        for name in fields[owner].fields
        if name in fields
        and not declared(f"{owner}.{name}")
        and fields[name].ndim > 1
        and ak.array_equal(
            fields[name], fields[owner][name], equal_nan=True, same_content_types=False
        )
    }


def is_reserved(name: str, owner: str | None) -> bool:
    """Tell whether a name means something of kloepy's, in a collection or else in the events."""
    if owner is None:
        is_taken = name in SCALARS or name in COLLECTIONS or name == "metadata"
        return is_taken or declared(name.replace("_", ".", 1)) is not None
    return name in COLLECTIONS[owner].columns or hasattr(ak.behavior[record_name(owner)], name)
