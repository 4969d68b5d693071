"""Tracks found in simulated digits, beside the truth."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import awkward as ak
import numpy as np

from kloepy.detector import helix
from kloepy.events.internal import TRACK_PARAMETERS, Table
from kloepy.validation._figure import (
    Figure,
    centre,
    share,
    width,
)
from kloepy.validation._matching import Matched
from kloepy.validation._reference import published, truth
from kloepy.validation._slow_fit import slow_fit
from kloepy.validation._statistics import peak
from kloepy.validation._study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ONE_BAD_TRACK = 0.16  # the r.m.s. of 40 tracks, if one of them is off by its error


def tracks(study: Study) -> Iterator[Figure]:
    """Measure efficiency, fakes, pulls, hit residuals and the momentum resolution."""
    matched = Matched(study.simulated("phi", 8000))
    yield from _efficiency(study, matched)
    yield from _pulls(matched)
    residual = peak(1e4 * Table(matched.events.Hit, "Hit")["residual"])
    yield width("hit residual, unbiased", residual, "µm", id="tracks.hit_residual")
    yield from _bhabha(study, Matched(study.simulated("bhabha", 8000)))
    yield _against_scipy(study.simulated("bhabha", 8000))


def _against_scipy(events: ak.Array) -> Figure:
    long = ak.flatten(events.Track[(events.Track.n_hits > 50) & (events.Track.momentum.p > 400)])[
        :40
    ]
    errors = np.sqrt([np.asarray(long[f"cov_{name}_{name}"]) for name in TRACK_PARAMETERS]).T
    apart = (
        np.array([slow_fit(track, hits) for track, hits in zip(long, long.hits, strict=True)])
        / errors
    )
    worst = float(np.sqrt(np.mean(apart**2, axis=0)).max())
    name = "from a scipy fit: r.m.s. over the error, worst parameter"
    return Figure(
        name, worst, worst / np.sqrt(2 * len(long)), id="tracks.scipy", leeway=_ONE_BAD_TRACK
    )


def _efficiency(study: Study, matched: Matched) -> Iterator[Figure]:
    px, py, pz = matched.particles.stack("px py pz").T
    pt, radius = np.hypot(px, py), np.hypot(*matched.birth.T[:2])
    findable = (pt > 50) & (matched.n_hits >= 20)
    found = matched.n_tracks > 0
    yield share("efficiency, p_T > 50 MeV and 20 hits", found[findable], id="tracks.efficiency")
    yield share(
        "... born beyond 30 cm", found[findable & (radius > 30)], id="tracks.efficiency_displaced"
    )
    yield share(
        "efficiency, any p_T and 9 hits", found[matched.n_hits >= 9], id="tracks.efficiency_all"
    )
    first = np.zeros(len(matched.tracks), np.bool_)
    first[np.unique(matched.source, return_index=True)[1]] = True
    yield share(
        "fakes and duplicates, of all tracks", (matched.source < 0) | ~first, id="tracks.fakes"
    )
    if study.plots:
        with study.panels("efficiency", 3) as axes:
            views = [
                (np.hypot(pt, pz), np.arange(50, 451, 40), "momentum [MeV]"),
                (np.degrees(np.arctan2(pt, pz)), np.arange(10, 171, 16), "polar angle [degrees]"),
                (radius, np.arange(0, 181, 20), "radius of origin [cm]"),
            ]
            for panel, (values, edges, label) in zip(axes, views, strict=True):
                profile(
                    panel, values[findable], found[findable], edges, lambda flags: share("", flags)
                )
                panel.set(xlabel=label, ylabel="efficiency [%]", ylim=(80, 101))


def profile(axes: "Axes", x: np.ndarray, y: np.ndarray, edges: np.ndarray, measure: Any) -> None:
    which = np.digitize(x, edges)
    points = [measure(y[which == i]) for i in range(1, len(edges))]
    centres, half = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    axes.errorbar(centres, [p.value for p in points], [p.error for p in points], half, fmt="o")


def _at_first_hit(matched: Matched) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Select tracks that start on their particle's first wire; return both states there."""
    fitted = matched.tracks.stack("x y z px py pz")
    true = matched.particles.stack("x_first y_first z_first px_first py_first pz_first")[
        matched.source
    ]
    ahead = ((fitted - true)[:, :2] * true[:, 3:5]).sum(axis=1) / np.hypot(*true.T[3:5])
    forwards = (fitted[:, 3:] * true[:, 3:]).sum(axis=1) > 0
    rows = np.flatnonzero((matched.source >= 0) & (np.abs(ahead) < 0.5) & forwards)
    return rows, fitted[rows], true[rows]


def _pulls(matched: Matched) -> Iterator[Figure]:
    rows, fitted, true = _at_first_hit(matched)
    charge = matched.tracks["charge"][rows]
    pt = np.hypot(*fitted.T[3:5])
    ahead = (
        ((fitted - true)[:, :2] * fitted[:, 3:5]).sum(axis=1)
        * np.linalg.norm(fitted[:, 3:], axis=1)
        / pt**2
    )
    true = np.hstack(helix.propagate(true[:, :3], true[:, 3:], charge, ahead))
    dx, dy, dz = (fitted - true).T[:3]
    true_pt = np.hypot(*true.T[3:5])
    turn = np.angle((fitted[:, 3] + 1j * fitted[:, 4]) / (true[:, 3] + 1j * true[:, 4]))
    errors = [
        (dy * fitted[:, 3] - dx * fitted[:, 4]) / pt,
        turn,
        charge * (1 / pt - 1 / true_pt),
        dz,
        fitted[:, 5] / pt - true[:, 5] / true_pt,
    ]
    for name, error in zip(TRACK_PARAMETERS, errors, strict=True):
        pull = peak(error / np.sqrt(matched.tracks[f"cov_{name}_{name}"][rows]))
        yield centre(f"pull of {name}: mean", pull, "", id=f"tracks.pull.{name}_mean", **truth(0))
        yield width(f"pull of {name}: width", pull, "", id=f"tracks.pull.{name}_width", **truth(1))


def _bhabha(study: Study, matched: Matched) -> Iterator[Figure]:
    _, fitted, true = _at_first_hit(matched)
    p = np.linalg.norm(true[:, 3:], axis=1)
    error = 100 * (np.linalg.norm(fitted[:, 3:], axis=1) / p - 1)[p > 400]
    theta = np.degrees(np.arccos(true[:, 5] / p))[p > 400]
    found = peak(error[np.abs(theta - 90) < 45])
    name = "Bhabha σ_p/p, 45° to 135°"
    yield width(name, found, "%", id="tracks.bhabha.resolution", **published(0.3, 0.05))
    yield centre("... momentum bias", found, "%", id="tracks.bhabha.bias", **truth(0))
    if study.plots:
        with study.panels("momentum", 1) as axes:
            profile(
                axes,
                theta,
                error,
                np.arange(20, 161, 10),
                lambda values: width("", peak(values)),
            )
            axes.set(xlabel="polar angle [degrees]", ylabel="Bhabha σ_p / p [%]", ylim=(0, None))
