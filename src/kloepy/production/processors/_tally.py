"""What a job counts of its events: streams, tags, luminosity and data-quality histograms."""

from collections.abc import Callable
from typing import Any, NamedTuple

import awkward as ak
import numpy as np

from kloepy.analysis import luminosity
from kloepy.constants import C
from kloepy.dc import Status
from kloepy.events import STREAMS, has
from kloepy.events.internal import Table, dotted, numbers

_FLAGS = {"streams": "Stream", "tags": "Tag", "stored": "StoredStream", "filter": "Filter"}
_CLUSTERS = dotted("Cluster", "energy t x y z")


class Histogram(NamedTuple):
    label: str
    bins: int
    low: float
    high: float
    needs: tuple[str, ...]
    values: Callable[[ak.Array], np.ndarray]


def _shower_energy(events: ak.Array) -> np.ndarray:
    clusters = Table(events["Cluster"], "Cluster")
    return clusters["energy"][numbers(events["Stream"]["bha"])[clusters.event]]


def _delay(events: ak.Array) -> np.ndarray:
    clusters = Table(events["Cluster"], "Cluster")
    delay = clusters["t"] - np.linalg.norm(clusters.stack("x y z"), axis=1) / C
    return delay[clusters["energy"] > 50]


HISTOGRAMS = {
    "ks_mass": Histogram(
        "mass of K_S → π+π- [MeV]", 64, 490, 506, ("KsTag.mass",),
        lambda events: Table(events["KsTag"], "KsTag")["mass"],
    ),
    "shower_energy": Histogram(
        "cluster energy in bha [MeV]", 60, 200, 800, ("Stream.bha", *_CLUSTERS), _shower_energy
    ),
    "cluster_delay": Histogram("t - r/c, clusters over 50 MeV [ns]", 80, -4, 4, _CLUSTERS, _delay),
    "kl_beta": Histogram(
        "β of K_L interactions", 50, 0.15, 0.3, ("KlCrash.beta",),
        lambda events: Table(events["KlCrash"], "KlCrash")["beta"],
    ),
}  # fmt: skip


def tally(events: ak.Array) -> dict[str, Any]:
    """Return numbers in nested dictionaries, which coffea can add up and JSON can hold."""
    counts: dict[str, Any] = {
        key: {
            name: int(np.count_nonzero(numbers(events[owner][name])))
            for name in events[owner].fields
        }
        for key, owner in _FLAGS.items()
        if has(events, owner)
    }
    if "streams" in counts:
        streamed = np.logical_or.reduce([numbers(events["Stream"][name]) for name in STREAMS])
        counts["unclassified"] = int(np.count_nonzero(~streamed))
    if has(events, "tracking_status"):
        is_cut_short = numbers(events["tracking_status"]) == Status.CUT_SHORT
        counts["tracking_cut_short"] = int(np.count_nonzero(is_cut_short))
    if has(events, "Tag.bhabha_tracks"):
        counts["luminosity"] = luminosity(events).value
    filled = {
        name: _fill(each, events)
        for name, each in HISTOGRAMS.items()
        if all(has(events, column) for column in each.needs)
    }
    return {"events_read": len(events), **counts, "bins": filled}


def histograms(bins: dict[str, dict[str, int]]) -> dict[str, dict[str, Any]]:
    """Spell out the ``bins`` of summed tallies, leaving out empty histograms."""
    return {
        name: {
            "label": each.label,
            "range": [each.low, each.high],
            "counts": [bins[name].get(str(index), 0) for index in range(each.bins)],
        }
        for name, each in HISTOGRAMS.items()
        if bins.get(name)
    }


def _fill(histogram: Histogram, events: ak.Array) -> dict[str, int]:
    with np.errstate(all="ignore"):
        values = histogram.values(events)
    counts, _ = np.histogram(values, histogram.bins, (histogram.low, histogram.high))
    return {str(index): int(counts[index]) for index in np.flatnonzero(counts)}
