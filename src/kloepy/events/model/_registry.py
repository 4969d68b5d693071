"""All declared columns, by name."""

from kloepy.events.model._calorimeter import CALORIMETER
from kloepy.events.model._chamber import CHAMBER
from kloepy.events.model._classification import CLASSIFICATION
from kloepy.events.model._columns import Collection, Column
from kloepy.events.model._event import EVENT, SCALARS
from kloepy.events.model._small_angle import SMALL_ANGLE
from kloepy.events.model._truth import TRUTH

COLLECTIONS: dict[str, Collection] = {
    each.name: each
    for each in [*EVENT, *CALORIMETER, *SMALL_ANGLE, *CHAMBER, *CLASSIFICATION, *TRUTH]
}
ALL_COLUMNS = [*SCALARS, *(f"{c.name}.{name}" for c in COLLECTIONS.values() for name in c.columns)]


def declared(name: str) -> Column | None:
    """Return the declaration of ``"t0"`` or ``"Cluster.energy"``; None for a user's column."""
    owner, _, column = name.partition(".")
    if not column:
        return SCALARS.get(name)
    return COLLECTIONS[owner].columns.get(column) if owner in COLLECTIONS else None


def is_truth(name: str) -> bool:
    """Tell whether a column is Monte Carlo truth."""
    column = declared(name)
    owner = name.partition(".")[0]
    return bool(column and column.truth) or (owner in COLLECTIONS and COLLECTIONS[owner].truth)
