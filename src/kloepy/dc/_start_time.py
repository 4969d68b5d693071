"""The event start as the wires see it."""

import math

import numpy as np

from kloepy._jit import helper

_DELAY = 10.0  # ns from the event start to the earliest signals
_SPAN, _NOISE = 700.0, 0.15  # ns of drift times, and the density of other hits relative to theirs
_EVIDENCE = 6.0  # in log-likelihood


@helper
def start_from_wires(hits: np.ndarray, scratch: np.ndarray) -> float:
    """Return 0, unless the drift times clearly start elsewhere, as when no cluster set t0."""
    times = scratch[: len(hits)]  # contiguous, so that the sums are vectorised
    for i in range(len(hits)):
        times[i] = hits[i]["t"]
    best, highest = 0.0, _score(times, -15.0) + _EVIDENCE
    for hit in hits[:: 1 + len(hits) // 100]:
        score = _score(times, hit["t"])
        if score > highest:
            best, highest = hit["t"] - _DELAY, score
    return best - _SPAN / len(hits) if best else 0.0


@helper
def _score(times: np.ndarray, edge: float) -> float:
    """Drift times crowd towards their start, so a ramp describes them."""
    total = 0.0
    for i in range(len(times)):
        late = (times[i] - edge) / (2 * _SPAN)
        total += (late >= 0) * max(1 - late, 0.0)
    return total * math.log(1 / _NOISE) * 1.3
