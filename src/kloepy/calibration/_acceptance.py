"""Which of a procedure's results replace the old constants.

A measurement has an error, so it would make a right constant worse. It is taken only if it shows
that the old one is wrong. A channel's pull is its change over its error, which includes what the
method itself may be off by.

1. A channel is taken if its pull is larger than chance gives any of them, but once in 1,000 runs.
2. The other channels may still be wrong as a whole: their mean squared pull is then above 2, and
   beyond chance too. Those are taken whose error is smaller than the spread of the true changes.
"""

from collections.abc import Mapping

import numpy as np
import scipy  # which loads its parts when they are first used

from kloepy.calibration._procedure import Measurement, Outcome, Tolerance

_CHANCE = 1e-3
_TWICE_THE_ERROR = 2.0  # in variance; above it, the old values are further off than the new ones


def beyond_chance(pulls: np.ndarray | float) -> np.ndarray:
    """Tell which of some normal deviates are too large for any of them to be so by chance."""
    return np.asarray(np.abs(pulls) > scipy.stats.norm.isf(_CHANCE / 2 / np.size(pulls)))


def accepted(
    found: Outcome, old: Mapping[str, np.ndarray], tolerances: list[Tolerance], shared: int
) -> dict[str, Measurement]:
    """Return the constants of ``found``, with the ``old`` values where those are not shown wrong.

    The constants of a channel depend on each other, so they are taken or kept together. ``shared``
    neighbouring channels have one measurement. A kept value has its measurement's error if that
    confirms it, and NaN if it is too rough for that.
    """
    judged = [each for each in tolerances if each.path in found.constants]
    if not judged:
        return found.constants
    is_wrong = is_precise = np.False_
    for each in judged:
        new, error = np.broadcast_arrays(*found.constants[each.path])
        unit = np.abs(old[each.path]) if each.is_relative else 1.0
        change, error = (new - old[each.path]) / unit, error / unit
        is_wrong = is_wrong | _shown_wrong(change, np.hypot(error, each.systematic), shared)
        is_precise = is_precise | (error < each.precision)
    constants = {}
    for path, (new, error) in found.constants.items():
        taken, known = (
            flags if np.shape(flags) == np.shape(new) else flags.any()
            for flags in (is_wrong, is_wrong | is_precise)
        )
        error = np.where(known, error, np.nan)[()]
        if np.isfinite(error).any():
            constants[path] = Measurement(np.where(taken, new, old[path])[()], error)
    return constants


def _shown_wrong(change: np.ndarray, error: np.ndarray, shared: int) -> np.ndarray:
    channels = np.arange(change.size).reshape(change.shape) // shared
    change, error = np.ravel(change)[::shared], np.ravel(error)[::shared]
    pull = change / error
    is_wrong = beyond_chance(pull)
    is_measured = np.isfinite(pull)
    rest = pull[is_measured & ~is_wrong]
    chi2 = np.sum(rest**2)
    if rest.size and chi2 > max(
        _TWICE_THE_ERROR * rest.size, scipy.stats.chi2.isf(_CHANCE, rest.size)
    ):
        variance = np.median(change[is_measured] ** 2) / scipy.stats.chi2.median(1)
        is_wrong |= error**2 < variance - np.median(error[is_measured] ** 2)
    return np.asarray(is_wrong[channels])
