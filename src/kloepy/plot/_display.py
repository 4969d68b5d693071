"""The event display."""

import io
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import awkward as ak
import numpy as np
from matplotlib.figure import Figure

from kloepy._support.numbers import plain_numbers
from kloepy._support.settings import Loadable
from kloepy.detector import calorimeter, chamber, helix
from kloepy.detector.conditions import Conditions
from kloepy.detector.field import Field
from kloepy.detector.internal import QUADRUPOLE_RADII, QUADRUPOLE_Z
from kloepy.errors import UsageError
from kloepy.events import has
from kloepy.events.internal import Table, as_array, dotted
from kloepy.plot import _outline

_VIEWS = ((0, 1), (2, 0))  # the coordinates of the two panels
_TRUTH: dict[str, Any] = {"color": "#2f9e63", "linewidth": 0.8, "alpha": 0.8}


class _Picture(Figure):
    def _repr_png_(self) -> bytes:
        """Show in Jupyter even if pyplot was never imported."""
        data = io.BytesIO()
        self.savefig(data, format="png", dpi=80)
        return data.getvalue()


@plain_numbers
def display(
    events: ak.Array | ak.Record,
    entry: int = 0,
    *,
    truth: bool = True,
    conditions: Loadable[Conditions] = None,
) -> Figure:
    """Draw one event along the beam and from above, with whatever it holds.

    A wire has no z of its own, so it is drawn where it is at z = 0 and in the first view only:
    a track shows as two rows of hits, one per stereo direction. Returns the matplotlib figure.
    """
    events = as_array(events) if isinstance(events, ak.Record) else events
    if not -len(events) <= entry < len(events):
        raise UsageError(f"There is no entry {entry} among {len(events)} events.")
    event = events[[entry]]
    field = Conditions.load(conditions).field
    figure = _Picture(figsize=(12, 6.4), layout="constrained")
    panels = figure.subplots(1, 2)
    _outline.along_beam(panels[0])
    _outline.from_above(panels[1])
    _draw_wires(panels[0], event)
    lines = [*(_particles(event, field) if truth else ()), *_tracks(event, field)]
    for axes, view in zip(panels, _VIEWS, strict=True):
        for points, style in lines:
            axes.plot(*points[:, view].T, **style)
        _draw_calorimeter(axes, event, view)
        if _holds(event, "Vertex", "x y z"):
            points = Table(event.Vertex, "Vertex").stack("x y z")[:, view].T
            axes.scatter(*points, s=40, marker="*", color="#7b2fbe", zorder=6, label="vertices")
        axes.set(aspect="equal", xlim=(-240, 240), ylim=(-240, 240))
    handles, labels = panels[0].get_legend_handles_labels()
    if labels:
        legend = dict(zip(labels, handles, strict=True))
        figure.legend(legend.values(), legend, loc="outside lower center", ncols=8, frameon=False)
    figure.suptitle(_title(event))
    return figure


if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _holds(event: ak.Array, name: str, columns: str) -> bool:
    return all(has(event, each) for each in dotted(name, columns))


def _title(event: ak.Array) -> str:
    parts = [f"{name} {event[name][0]}" for name in ("run", "event") if has(event, name)]
    if has(event, "Tag"):
        parts += [name for name in event.Tag.fields if event.Tag[name][0]]
    return ", ".join(parts)


def _draw_wires(axes: "Axes", event: ak.Array) -> None:
    for name in "Hit", "WireDigit":
        if _holds(event, name, "layer wire"):
            wires = Table(event[name], name)
            points = chamber.nominal().position(wires["layer"], wires["wire"])
            x, y = points.T
            axes.scatter(x, y, s=4, color="#5b6470", linewidths=0, zorder=2, label="wires")
            return


def _draw_calorimeter(axes: "Axes", event: ak.Array, view: tuple[int, int]) -> None:
    if _holds(event, "Cell", "x y z energy"):
        cells = Table(event.Cell, "Cell")
        style: dict[str, Any] = {
            "marker": "s",
            "color": "#f0a020",
            "linewidths": 0,
            "zorder": 3,
            "label": "cells",
        }
        across, up = cells.stack("x y z")[:, view].T
        axes.scatter(across, up, s=6 + 4 * np.sqrt(cells["energy"].clip(0)), **style)
    if _holds(event, "Cluster", "x y z energy"):
        clusters = Table(event.Cluster, "Cluster")
        points = clusters.stack("x y z")[:, view]
        energy = clusters["energy"].clip(0)
        style = {
            "facecolors": "none",
            "edgecolors": "#d1332e",
            "zorder": 4,
            "label": "clusters [MeV]",
        }
        axes.scatter(points[:, 0], points[:, 1], s=30 + energy, **style)
        for point, value in zip(points[energy > 50], energy[energy > 50], strict=True):
            axes.annotate(
                f"{value:.0f}", point, (9, 9), textcoords="offset points", color="#d1332e", size=9
            )


def _helix(start: np.ndarray, charge: float, length: float, field: Field) -> np.ndarray:
    paths = np.linspace(0, length, 200)
    return helix.propagate(
        np.tile(start[:3], (200, 1)), np.tile(start[3:], (200, 1)), charge, paths, field
    )[0]


def _tracks(event: ak.Array, field: Field) -> Iterator[tuple[np.ndarray, dict[str, Any]]]:
    if _holds(event, "Track", "x y z px py pz charge length"):
        tracks = Table(event.Track, "Track")
        for start, charge, length in zip(
            tracks.stack("x y z px py pz"), tracks["charge"], tracks["length"], strict=True
        ):
            style = {"color": "#1f63c6", "linewidth": 1.6, "zorder": 5, "label": "tracks"}
            yield _helix(start, charge, length, field), style


def _particles(event: ak.Array, field: Field) -> Iterator[tuple[np.ndarray, dict[str, Any]]]:
    """Follow each particle from its birth, without energy loss, to its end or the calorimeter."""
    from particle import PDGID

    if not (
        _holds(event, "Particle", "pdg px py pz vertex")
        and _holds(event, "ParticleVertex", "x y z")
    ):
        return
    particles = Table(event.Particle, "Particle")
    places = Table(event.ParticleVertex, "ParticleVertex").stack("x y z")[particles["vertex"]]
    for i, (pdg, momentum) in enumerate(
        zip(particles["pdg"], particles.stack("px py pz"), strict=True)
    ):
        if abs(pdg) in (12, 14) or not np.linalg.norm(momentum) > 5:
            continue
        charge = PDGID(pdg).charge or 0
        start = np.r_[places[i], momentum]
        first = (
            np.r_[particles.stack("x_first y_first z_first px_first py_first pz_first")[i]]
            if "x_first" in particles
            else start
        )
        end = _end(particles, places, i)
        if not charge and end is not None:
            points = np.array([places[i], end])
        else:
            points = _clipped(
                _helix(first if np.isfinite(first).all() else start, charge, 600, field), end
            )
        label = "true charged" if charge else "true neutral"
        yield (
            np.vstack([places[i], points]),
            {**_TRUTH, "linestyle": "-" if charge else ":", "label": label},
        )


def _end(particles: Table, places: np.ndarray, i: int) -> np.ndarray | None:
    """Return where a particle's last products were born; an electron goes on after radiating."""
    if "parent" not in particles or abs(particles["pdg"][i]) == 11:
        return None
    daughters = np.flatnonzero(particles["parent"] == i)
    return np.asarray(places[daughters[-1]]) if len(daughters) else None


def _clipped(points: np.ndarray, end: np.ndarray | None) -> np.ndarray:
    if end is not None:
        return np.vstack([points[: np.linalg.norm(points - end, axis=1).argmin()], end])
    geometry = calorimeter.nominal()
    inside = (np.hypot(*points.T[:2]) < geometry.barrel_face + 5) & (
        np.abs(points[:, 2]) < geometry.endcap_face + 5
    )
    inside &= (np.abs(points[:, 2]) < QUADRUPOLE_Z) | (
        np.hypot(*points.T[:2]) > QUADRUPOLE_RADII[1]
    )
    entered = int(inside.argmax())  # a cosmic ray starts outside
    return points[: entered + int(np.append(inside[entered:], False).argmin()) + 1]
