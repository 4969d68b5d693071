"""The parametrised background, and a library of real cells, beside run 88220."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import awkward as ak
import numpy as np

from kloepy.constants import C
from kloepy.events.internal import Table, numbers
from kloepy.plot.internal import compare_shapes
from kloepy.simulation import extract_background
from kloepy.validation._figure import Figure, as_reference, mean, quantile, share
from kloepy.validation._reference import beside
from kloepy.validation._study import Study, blind

_KLOE2 = {"background": {"level": "kloe2"}}
# In ns from the median t0. They are clear of the collision, and within the range of the TDCs.
_EARLY, _LATE = (-80.0, -25.0), (65.0, 110.0)
_TAKEN_OVER = 20.0  # ns by which t0 must precede its median; the trigger alone gives up to 15
# Each zone's words, and its distances from the beam in cm.
_ZONES = {
    "near_beam": ("within 60 cm of the beam", 0, 60),
    "endcaps": ("on the rest of the endcaps", 60, 198),
    "barrel": ("in the barrel", 198, 300),
}


class _Accidentals(NamedTuple):
    """The clusters outside the time of the collision."""

    size: int
    event: np.ndarray
    energy: np.ndarray
    radius: np.ndarray
    t: np.ndarray


def background(study: Study) -> Iterator[Figure]:
    """Compare occupancy, spectra and stolen start times; without samples there is nothing to do."""
    if not study.samples:
        return
    real = study.samples.with_cells
    bhabhas = study.simulated("bhabha", config=_KLOE2)
    ours = bhabhas[bhabhas.Stream.rad & bhabhas.Trigger.accepted]
    clusters = mean("", ak.num(real.Cluster), "")
    decays = study.simulated("phi", config=_KLOE2)
    for key, name, events in ("phi", "φ decay", decays), ("bhabha", "Bhabha in rad", ours):
        yield _beside(
            mean(
                f"clusters per {name}", ak.num(events.Cluster), "", id=f"background.clusters.{key}"
            ),
            clusters,
        )
    yield from map(_beside, _spectra(_accidentals(ours)), _spectra(_accidentals(real)))
    taken = share("", _is_taken_over(real))
    yield _beside(
        share("t0 is an accidental's", _is_taken_over(ours), id="background.t0_taken.bhabha"), taken
    )

    library = extract_background(real, "out_of_time")
    raw = study.simulate("gammagamma", 3000, background=library)
    yield _beside(
        share(
            "the same in γγ, with the library",
            _is_taken_over(blind(raw)),
            id="background.t0_taken.library",
        ),
        taken,
    )

    layers = study.simulated("pipigamma", 2000, config=_KLOE2).WireDigit.layer
    words = numbers(real.HitCount.hits_word[ak.num(real.Track) == 2])
    for name, own, stored in (
        ("small", ak.sum(layers < 12, axis=1), words % 10_000),
        ("large", ak.sum(layers >= 12, axis=1), words // 10_000),
    ):
        made = quantile(
            f"hits in {name} cells, ππγ", own, 0.5, "", id=f"background.hits.{name}_cells"
        )
        yield _beside(made, quantile("", stored, 0.5, ""))
    if study.plots:
        _plot(study, _accidentals(ours), _accidentals(real))


def _beside(ours: Figure, real: Figure) -> Figure:
    return replace(ours, basis="both", **beside(as_reference(real, "run 88220")))


def _from_median_start(events: ak.Array) -> np.ndarray:
    return np.asarray(numbers(events.t0) - np.median(numbers(events.t0)))


def _is_taken_over(events: ak.Array) -> np.ndarray:
    return _from_median_start(events) < -_TAKEN_OVER


def _accidentals(events: ak.Array) -> _Accidentals:
    clusters = Table(events.Cluster, "Cluster")
    t = clusters["t"] - np.linalg.norm(clusters.stack("x y z"), axis=1) / C
    t += _from_median_start(events)[clusters.event]
    outside = ((_EARLY[0] < t) & (t < _EARLY[1])) | ((_LATE[0] < t) & (t < _LATE[1]))
    columns = clusters.event, clusters["energy"], np.hypot(clusters["x"], clusters["y"]), t
    return _Accidentals(len(events), *(column[outside] for column in columns))


def _spectra(found: _Accidentals) -> Iterator[Figure]:
    def per_event(name: str, chosen: np.ndarray, id: str) -> Figure:
        return mean(name, np.bincount(found.event[chosen], minlength=found.size), "", id=id)

    yield per_event("clusters 80 to 25 ns early", found.t < 0, "background.clusters.early")
    yield per_event("clusters 65 to 110 ns late", found.t > 0, "background.clusters.late")
    for key, (name, inner, outer) in _ZONES.items():
        inside = (inner <= found.radius) & (found.radius < outer)
        yield per_event(f"of both, {name}", inside, f"background.{key}.clusters")
        yield quantile(
            f"median energy {name}",
            found.energy[inside],
            0.5,
            "MeV",
            id=f"background.{key}.median_energy",
        )
        yield quantile(
            f"90% of the energies {name}",
            found.energy[inside],
            0.9,
            "MeV",
            id=f"background.{key}.top_tenth",
        )


def _plot(study: Study, ours: _Accidentals, real: _Accidentals) -> None:
    panels = [
        ("energy", "energy [MeV]", np.geomspace(2.5, 600, 20)),
        ("radius", "distance from the beam [cm]", np.arange(25, 230, 12.5)),
        ("t", "t - r/c from the median t0 [ns]", np.arange(-80, 111, 5)),
    ]
    with study.panels("background", len(panels)) as row:
        for axes, (name, label, edges) in zip(row, panels, strict=True):
            compare_shapes(
                axes, getattr(ours, name), getattr(real, name), "run 88220", edges, label
            )
        row[0].set_xscale("log")
