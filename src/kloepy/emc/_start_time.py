"""The first estimate of the event-start time."""

import math

import awkward as ak
import numpy as np

from kloepy._kernels.jit import kernel
from kloepy._support.settings import Loadable
from kloepy.constants import C
from kloepy.detector.conditions import Timing
from kloepy.emc._config import StartTimeConfig
from kloepy.events.internal import Numbers, Table, numbers


def event_start_time(
    clusters: ak.Array,
    timing: ak.Array | Timing,
    *,
    t0: Numbers = 0.0,
    config: Loadable[StartTimeConfig] = None,
) -> np.ndarray:
    """Return the bunch crossing, in ns on the TDC clock, that makes the first cluster a photon.

    If no cluster passes the cuts the earliest of all is used, and with none at all the result
    is ``t0``, or the delay if that is 0.

    Args:
        clusters: The ``Cluster`` collection.
        timing: Anything with ``delay`` and ``period`` in ns, such as ``events.Timing``.
        t0: What has been subtracted from the cluster times already, in ns.
        config: The cuts on the first cluster.
    """
    config = StartTimeConfig.load(config)
    table = Table(clusters, "Cluster")
    delay, period, t0 = (
        np.broadcast_to(numbers(value).astype(np.float64, copy=False), len(table.counts))
        for value in (timing.delay, timing.period, t0)
    )
    energy, t, x, y, z = map(table.narrow, ("energy", "t", "x", "y", "z"))
    start = t0 + _lags(table.offsets, energy, t, x, y, z, config.min_energy, config.min_radius)
    with np.errstate(all="ignore"):
        start = delay - np.rint((delay - start) / period) * period
        start = np.where(np.isfinite(start), start, np.where(t0 == 0, delay, t0))
        return start.astype(np.float32)


@kernel
def _lags(
    offsets: np.ndarray,
    energy: np.ndarray,
    t: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    z: np.ndarray,
    min_energy: float,
    min_radius: float,
) -> np.ndarray:
    """Return t - r/c of each event's first cluster."""
    lags = np.empty(len(offsets) - 1)
    for event in range(len(lags)):
        first = -1
        any_first = -1
        earliest = np.inf
        any_earliest = np.inf
        for i in range(offsets[event], offsets[event + 1]):
            if t[i] < earliest:  # rarely, once a cluster has passed
                radius2 = np.float64(x[i]) ** 2 + np.float64(y[i]) ** 2
                if not math.isfinite(radius2 + z[i] + t[i]):
                    continue
                if t[i] < any_earliest:
                    any_first = i
                    any_earliest = t[i]
                if energy[i] > min_energy and radius2 > min_radius**2:
                    first = i
                    earliest = t[i]
        i = first if first >= 0 else any_first
        lags[event] = np.nan
        if i >= 0:
            path2 = np.float64(x[i]) ** 2 + np.float64(y[i]) ** 2 + np.float64(z[i]) ** 2
            lags[event] = t[i] - math.sqrt(path2) / C
    return lags
