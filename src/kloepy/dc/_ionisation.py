"""Truncated-mean dE/dx, and the mass that it suggests."""

import math

import numpy as np

from kloepy._jit import helper, inlined
from kloepy.dc._filter import Par, momentum
from kloepy.dc._work import Work
from kloepy.detector._wires import cell_path, ionisation

_KEPT = 0.8  # share of the samples, from the lowest
_KEPT_MEAN = 0.79  # their mean, over that of all
_SAMPLE_SPREAD = 0.45
_FASTEST_KAON = 200.0  # MeV; the φ gives none above 145


@helper
def truncated_mean(work: Work, hits: np.ndarray, members: np.ndarray, cot: float) -> float:
    """Return the ionisation over its minimum; NaN without charges."""
    samples, low, high, total, count = work.state[0]["per_hit"], 0.0, 0.0, 0.0, 0
    for i in range(len(members)):
        samples[i] = _sample(work, hits, members[i]["hit"], cot)
        high += samples[i] / (len(members) * (1 - _KEPT))
    for _ in range(10):  # bisect for the cut
        cut, total, count = (low + high) / 2, 0.0, 0
        for i in range(len(members)):
            total += samples[i] if samples[i] <= cut else 0.0
            count += samples[i] <= cut
        if count == round(_KEPT * len(members)):
            break
        low, high = (cut, high) if count < _KEPT * len(members) else (low, cut)
    return total / count / _KEPT_MEAN if total > 0 else np.nan


@helper
def likely_mass(work: Work, par: Par, dedx: float, samples: int) -> float:
    """Take a pion, unless an electron or kaon explains the ionisation clearly better."""
    if work.cuts.mass:
        return work.cuts.mass
    best, lowest = work.cuts.masses[0], np.inf
    for i, mass in enumerate(work.cuts.masses):
        chi2 = math.log(dedx / ionisation(momentum(par), mass)) ** 2
        chi2 = chi2 / (_SAMPLE_SPREAD**2 / samples + 0.03**2) + 6 * (i > 0)
        if chi2 < lowest and (i < 2 or momentum(par) < _FASTEST_KAON):
            best, lowest = mass, chi2
    return best


@inlined
def _sample(work: Work, hits: np.ndarray, hit: int, cot: float) -> float:
    return hits[hit]["charge"] / cell_path(
        work.wires, work.wires.wires[hits[hit]["wire"]]["layer"], cot
    )
