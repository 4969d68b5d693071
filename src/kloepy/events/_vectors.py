"""``vector`` objects from columns, in double precision."""

from typing import Any

import awkward as ak
import numpy as np


def vectors(**coordinates: Any) -> Any:
    """Zip coordinates into an array of vectors, or plain numbers into one vector."""
    import vector  # not needed to read a file

    if not any(isinstance(value, ak.Array | np.ndarray) for value in coordinates.values()):
        return vector.obj(**{name: float(value) for name, value in coordinates.items()})
    return vector.zip({name: _double(value) for name, value in coordinates.items()})


def _double(value: Any) -> Any:
    if not isinstance(value, ak.Array):
        return value
    return ak.values_astype(ak.Array(value.layout), np.float64)
