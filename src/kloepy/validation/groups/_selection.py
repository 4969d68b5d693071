"""The filter, the streams and the luminosity, on simulated events."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import awkward as ak
import numpy as np

from kloepy.analysis import luminosity, true_streams
from kloepy.chain import reconstruct
from kloepy.classify import filter_background
from kloepy.events import STREAMS, update
from kloepy.events.internal import PROCESSES, columns_of, is_truth
from kloepy.io import write
from kloepy.production import DST_STREAMS, make_dst
from kloepy.simulation import cross_section
from kloepy.validation._figure import (
    Figure,
    share,
)
from kloepy.validation._reference import published, truth
from kloepy.validation._study import Study, blind

# The process, its number of events, whether the filter should keep them, and a reference.
_FILTERED: list[tuple[str, int, bool, dict[str, Any]]] = [
    ("phi", 8000, True, {}),
    ("bhabha", 3000, True, {}),
    ("gammagamma", 3000, True, {}),
    ("cosmic", 20000, False, {}),
    ("background", 3000, False, {}),
    ("daq", 5000, False, published(60, 5)),
]
# A ratio of file sizes has no error. It may move by 1% with the library that compresses, and by
# another 5% with the mix of events.
_OF_SIZES: dict[str, Any] = {"basis": "size", "tolerance": 0.07, "leeway": 0.35}
_WIDE = {"generator": {"min_polar_angle": np.radians(52)}}


def background_filter(study: Study) -> Iterator[Figure]:
    """Measure what the filter keeps of triggered events, and of real ones."""
    for process, size, kept, reference in _FILTERED:
        raw = study.simulate(process, size)
        raw = raw if process == "daq" else raw[raw.Trigger.accepted]
        passed = reconstruct(raw, ["cells", "clusters", "hits", "filter"]).Filter.passed
        name = f"{'all' if process == 'daq' else 'triggered'} {process} events"
        yield share(
            f"{name} {'kept' if kept else 'rejected'}",
            passed == kept,
            id=f"filter.{process}",
            **reference,
        )
    if study.samples:
        yield share(
            "real events kept",
            filter_background(study.samples.with_cells).passed,
            id="filter.real",
            basis="samples",
        )


def streams(study: Study) -> Iterator[Figure]:
    """Tabulate streams against true processes, and measure luminosity and the size of DSTs."""
    events = study.simulated("daq", 8000)
    events = events[events.Trigger.accepted & events.Filter.passed]
    decays = study.simulated("phi", 8000)
    decays = decays[decays.Trigger.accepted & decays.Filter.passed]
    for name in STREAMS:
        source = events if name == "bha" else decays
        yield share(
            f"{name}: efficiency",
            source.Stream[name][true_streams(source)[name]],
            id=f"streams.{name}.efficiency",
        )
        chosen = events[events.Stream[name]]
        yield share(
            f"{name}: purity",
            true_streams(chosen)[name],
            reference=_composition(chosen),
            id=f"streams.{name}.purity",
        )
    yield _luminosity(study)
    name = "size of streams over that of DSTs"
    unknown = update(decays, drop=filter(is_truth, columns_of(decays)))
    yield Figure(
        name,
        _reduction(unknown),
        0,
        id="streams.dst_reduction.without_truth",
        **_OF_SIZES,
        **published(6, 0.5),
    )
    yield Figure(
        "... with truth, and the events that it adds",
        _reduction(decays),
        0,
        id="streams.dst_reduction.with_truth",
        **_OF_SIZES,
    )


def _composition(events: ak.Array) -> str:
    truth = true_streams(events)
    process = np.array(PROCESSES, object)[np.asarray(events.process)]
    for name in DST_STREAMS:
        process[(process == "phi") & np.asarray(truth[name])] = f"φ → {name}"
    names, counts = np.unique(process, return_counts=True)
    return ", ".join(f"{counts[i]} {names[i]}" for i in np.argsort(-counts, kind="stable"))


def _luminosity(study: Study) -> Figure:
    events = blind(study.simulate("bhabha", 16_000, config=_WIDE))
    ratio = luminosity(events).value * cross_section("bhabha", config=_WIDE) / len(events)
    selected = share("", events.Tag.bhabha_tracks)
    error = 100 * selected.error / selected.value
    return Figure(
        "luminosity, measured less true",
        100 * (ratio - 1),
        error,
        "%",
        id="streams.luminosity",
        **truth(0),
    )


def _reduction(events: ak.Array) -> float:
    def size(parts: list[ak.Array]) -> int:
        with tempfile.TemporaryDirectory() as folder:
            return sum(write(Path(folder, "part.root"), part).stat().st_size for part in parts)

    whole = size([events[events.Stream[name]] for name in DST_STREAMS])
    reduced = size([make_dst(events, name) for name in DST_STREAMS])
    return whole / reduced
