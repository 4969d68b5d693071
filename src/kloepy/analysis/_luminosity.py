"""Integrated luminosity from large-angle Bhabha events."""

import math
from typing import NamedTuple

import awkward as ak
import numpy as np

from kloepy._support.units import check_constant
from kloepy.analysis._weights import relative_weights
from kloepy.detector.conditions import Beam
from kloepy.events.internal import per_event, require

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
    check_constant("nb", VISIBLE_CROSS_SECTION, cross_section=cross_section)
    require(events, ["Tag.bhabha_tracks"], "The luminosity")
    selected = events[ak.fill_none(events["Tag"]["bhabha_tracks"], False)]
    sqrt_s = per_event(selected, "Beam", {"sqrt_s": Beam().sqrt_s})["sqrt_s"]
    weights = relative_weights(selected) * (sqrt_s / Beam().sqrt_s) ** 2 / cross_section
    return Luminosity(float(weights.sum()), math.sqrt(np.sum(weights**2)))
