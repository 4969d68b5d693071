"""How far a figure may lie from its baseline.

The allowance is made of recorded numbers alone, so that a fault which inflates an error does not
widen its own band.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

from kloepy.validation._figure import Figure
from kloepy.validation._record import Record

# Another platform's rounding changes a few events in 1,000, which moves a figure by a small part of
# its error; a change of one whole error in the same events is a change in the code.
_ERRORS_IN_SAME_EVENTS = 1.0
# Of 400 Gaussian figures, one would lie beyond this in one run of 4,000.
_ERRORS_IN_OTHER_EVENTS = 5.0


def allowance(recorded: Figure, record: Record, seed: int, scale: float) -> float:
    """Return how far the figure may drift with this seed and scale; infinite if none can say."""
    if recorded.basis in ("samples", "fixed") or (seed, scale) == (record.seed, record.scale):
        return _ERRORS_IN_SAME_EVENTS * recorded.error + recorded.tolerance
    if recorded.basis == "size" and scale != record.scale:
        return math.inf
    fewer = record.scale / scale
    error = recorded.error * math.sqrt(1 + fewer)  # of the difference between the two samples
    return _ERRORS_IN_OTHER_EVENTS * error + recorded.tolerance + recorded.leeway * max(fewer, 1)


def judge(
    group: str,
    figures: Iterable[Figure],
    record: Record,
    *,
    seed: int,
    scale: float,
    has_samples: bool,
) -> list[Figure]:
    """Give a group's figures their baselines and bands; those that are missing follow as NaN."""
    recorded = {figure.id: figure for figure in record.group(group)}

    def banded(figure: Figure) -> Figure:
        # It is taken out, so that a second figure with the same id has no baseline.
        if (old := recorded.pop(figure.id, None)) is None:
            return replace(figure, low=math.nan, high=math.nan)
        reach = allowance(old, record, seed, scale)
        return replace(figure, baseline=old.value, low=old.value - reach, high=old.value + reach)

    measured = list(map(banded, figures))
    missing = [
        replace(old, value=math.nan, error=math.nan, tails="")
        for old in recorded.values()
        if has_samples or old.basis not in ("samples", "both")
    ]
    return measured + list(map(banded, missing))
