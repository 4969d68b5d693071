"""The event start as the wires see it. It is tried in every event, and replaces a bad one.

Drift times begin at a sharp edge and thin out after it, while noise is flat. Each hit's time is
tried as that edge, and is scored by an approximate log-likelihood: every later hit adds a weight
that falls linearly with its delay.
"""

import math

import numpy as np

from kloepy._kernels.jit import helper

_USUAL_EDGE = -15.0  # ns, just before the earliest signals if t0 is right
_DELAY = 10.0  # ns from the event start to the earliest signals
_SPAN = 700.0  # ns over which most drift times lie
_NOISE = 0.15  # the density of other hits, relative to that of drift times
_PEAKING = 1.3  # the log-likelihood at the edge, relative to that of a flat spectrum
_EVIDENCE = 6.0  # log-likelihood by which another edge must beat the usual one
_MAX_TRIALS = 100


@helper
def start_from_wires(hits: np.ndarray, scratch: np.ndarray) -> float:
    """Return 0, unless the drift times clearly start elsewhere; then the start, in ns after t0."""
    times = scratch[: len(hits)]
    for i in range(len(hits)):
        times[i] = hits[i]["t"]
    start = 0.0
    highest = _log_likelihood(times, _USUAL_EDGE) + _EVIDENCE
    for hit in hits[:: 1 + len(hits) // _MAX_TRIALS]:
        likelihood = _log_likelihood(times, hit["t"])
        if likelihood > highest:
            highest = likelihood
            start = hit["t"] - _DELAY
    return start - _SPAN / len(hits) if start else 0.0  # the first of few hits comes late


@helper
def _log_likelihood(times: np.ndarray, edge: float) -> float:
    total = 0.0
    for i in range(len(times)):
        delay = (times[i] - edge) / (2 * _SPAN)
        total += (delay >= 0) * max(1 - delay, 0.0)
    return total * math.log(1 / _NOISE) * _PEAKING
