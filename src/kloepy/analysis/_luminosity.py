"""Integrated luminosity from large-angle Bhabha events."""

import math
from typing import NamedTuple

import awkward as ak
import numpy as np

from kloepy._support.numbers import plain_numbers
from kloepy.detector.conditions import Beam
from kloepy.errors import UsageError
from kloepy.events.internal import numbers, per_event, require

VISIBLE_CROSS_SECTION = 441.3
"""In nb at the φ mass: what ``Tag.bhabha_tracks`` selects of the default simulation."""


class Luminosity(NamedTuple):
    """In 1/nb. The error is statistical."""

    value: float
    error: float


def luminosity(events: ak.Array, cross_section: float = VISIBLE_CROSS_SECTION) -> Luminosity:
    """Count the events tagged ``bhabha_tracks``, and divide by their cross section in nb.

    The cross section is for the φ mass, and is scaled by 1/s. The default comes from kloepy's own
    generator, which is good to a few per cent; for real data, give one from a precision generator.
    """
    require(events, ["Tag.bhabha_tracks"], "The luminosity")
    selected = events[ak.fill_none(events["Tag"]["bhabha_tracks"], False)]
    sqrt_s = per_event(selected, "Beam", {"sqrt_s": Beam().sqrt_s})["sqrt_s"]
    weights = (sqrt_s / Beam().sqrt_s) ** 2 / cross_section
    return Luminosity(float(weights.sum()), math.sqrt(np.sum(weights**2)))


@plain_numbers
def luminosity_weights(
    events: ak.Array, luminosity: float, cross_section: float, generated: int
) -> ak.Array:
    """Return a weight for each event that scales a simulated sample to a luminosity; data get 1.

    Args:
        events: The sample, or any part of it.
        luminosity: In 1/nb.
        cross_section: In nb, with the branching fractions of all forced decays;
            ``simulation.cross_section`` gives that of a process.
        generated: How many events were simulated, before any selection.
    """
    require(events, ["is_mc"], "Weighting")
    is_simulated = numbers(events["is_mc"])
    if not (0 <= luminosity < math.inf and 0 <= cross_section < math.inf):
        raise UsageError("luminosity and cross_section must be numbers, 0 or more.")
    present = int(np.count_nonzero(is_simulated))
    if generated < max(present, 1):
        raise UsageError(
            f"generated is {generated}, but there are {present:,} simulated events. "
            "Give their number before any selection."
        )
    return ak.Array(np.where(is_simulated, luminosity * cross_section / generated, 1.0))
