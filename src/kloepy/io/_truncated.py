"""Arrays of Double32 and Float16 that are packed into a range, as in ``x[n]/d[0,10,20]``."""

import math
import re
from typing import Any

import uproot
from uproot.interpretation.numerical import AsDouble32, AsFloat16

_RANGE = re.compile(r"\]/([df])\[([^,\]]+),([^,\]]+)(?:,([^,\]]+))?\]")
_ANGLES = {"2pi": 2.0, "2*pi": 2.0, "twopi": 2.0, "pi/2": 0.5, "pi/4": 0.25, "pi": 1.0}


def interpretation_of(branch: Any) -> Any:
    """Like ``branch.interpretation``, which takes an array's size for its range and misreads it."""
    kind = branch.interpretation
    if not (found := _RANGE.search(branch.title.replace(" ", ""))):
        return kind
    is_list, is_double = type(kind) is uproot.AsJagged, found[1] == "d"
    low, high, bits = _limit(found[2]), _limit(found[3]), int(found[4] or 32)
    bits = bits if 2 <= bits <= 32 else 32
    if low >= high:  # no range: the mantissa is cut, to at most 14 bits
        if bits > 14:
            return kind
        low = high = 0.0
    shape = (kind.content if is_list else kind).to_dtype.shape
    item = (AsDouble32 if is_double else AsFloat16)(low, high, bits, shape)
    return uproot.AsJagged(item) if is_list else item


def _limit(text: str) -> float:
    if turns := _ANGLES.get(text.lower().lstrip("+-")):
        return math.pi * (-turns if text.startswith("-") else turns)
    return float(text)
