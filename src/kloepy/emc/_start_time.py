"""The first estimate of the event-start time."""

from typing import Any

import awkward as ak
import numpy as np

from kloepy.constants import C
from kloepy.emc._config import StartTimeConfig
from kloepy.events._flat import Table, numbers


def event_start_time(
    clusters: ak.Array, timing: Any, *, t0: Any = 0.0, config: StartTimeConfig | None = None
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
    config, table = config or StartTimeConfig(), Table(clusters, "Cluster")
    delay, period, t0 = (
        np.broadcast_to(numbers(value), len(table.counts)).astype(np.float64)
        for value in (timing.delay, timing.period, t0)
    )
    radius = np.hypot(table["x"], table["y"])
    with np.errstate(invalid="ignore", divide="ignore"):
        lag = table["t"] - np.hypot(radius, table["z"]) / C
        usable = np.isfinite(lag)
        first = table.first_by(np.where(usable & config.accepts(table), table["t"], np.inf))
        first = np.where(first < 0, table.first_by(np.where(usable, table["t"], np.inf)), first)
        start = t0 + np.append(lag, np.nan)[first]
        start = delay - np.rint((delay - start) / period) * period
    return np.where(np.isfinite(start), start, np.where(t0 == 0, delay, t0)).astype(np.float32)
