"""The groups of figures, and the function that measures them."""

import os
from collections.abc import Callable, Iterable, Iterator

from kloepy._numbers import plain_numbers
from kloepy._text import check_name
from kloepy.errors import UsageError
from kloepy.validation import _closure
from kloepy.validation._calorimeter import photons
from kloepy.validation._figure import Figure
from kloepy.validation._fits import fits
from kloepy.validation._generators import generators
from kloepy.validation._kaons import kaons
from kloepy.validation._selection import background_filter, streams
from kloepy.validation._showers import showers
from kloepy.validation._stored import against_stored
from kloepy.validation._study import Study
from kloepy.validation._tracks import tracks
from kloepy.validation._vertices import vertices

_MEASURE: dict[str, Callable[[Study], Iterator[Figure]]] = {
    "stored": against_stored,
    "generators": generators,
    "photons": photons,
    "showers": showers,
    "tracks": tracks,
    "vertices": vertices,
    "filter": background_filter,
    "streams": streams,
    "kaons": kaons,
    "fits": fits,
    "clock": _closure.clock,
    "cells": _closure.cells,
    "wires": _closure.wires,
    "field": _closure.field,
    "beam": _closure.beam,
}
GROUPS: tuple[str, ...] = tuple(_MEASURE)
"""The names of the groups of figures."""


@plain_numbers
def validate(
    groups: Iterable[str] | None = None,
    *,
    scale: float = 1.0,
    seed: int = 2004,
    samples: str | os.PathLike[str] | None = None,
    plots: str | os.PathLike[str] | None = None,
) -> Iterator[tuple[str, list[Figure]]]:
    """Yield the name and the figures of each group, by default of all.

    Args:
        groups: Some of ``GROUPS``.
        scale: Multiplies the numbers of simulated events. Tolerances are meant for 1 or more.
        seed: Of the simulation. Tuning used seeds below 100.
        samples: The folder of real samples; without it their figures are left out.
        plots: A folder for plots; without it none are drawn.
    """
    names = [groups] if isinstance(groups, str) else list(groups or GROUPS)
    for name in names:
        check_name("group", name, GROUPS)
    if not scale > 0:
        raise UsageError(f"scale must be above 0, not {scale}.")
    study = Study(scale, seed, samples, plots)
    return ((name, list(_MEASURE[name](study))) for name in names)
