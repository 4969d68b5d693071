"""The detector's outline, along the beam and from above."""

from typing import TYPE_CHECKING, Any

import numpy as np

from kloepy.detector import calorimeter, chamber
from kloepy.detector.internal import QUADRUPOLE_RADII, QUADRUPOLE_Z, THICKNESS, end_plate_z

_FILL: dict[str, Any] = {
    "facecolor": "#e9edf2",
    "edgecolor": "#aab4c0",
    "linewidth": 0.6,
    "zorder": 0,
}
_LINE: dict[str, Any] = {"color": "#aab4c0", "linewidth": 0.8, "zorder": 0}

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def along_beam(axes: "Axes") -> None:
    geometry = calorimeter.nominal()
    inner = geometry.barrel_face
    slope = np.tan(np.pi / 24)
    outer = inner + THICKNESS
    module = np.array([inner, outer, outer, inner]) * (1 + 1j * slope * np.array([-1, -1, 1, 1]))
    for turn in np.exp(2j * np.pi * np.arange(24) / 24):
        axes.fill(
            (module * turn).real + geometry.axis_x, (module * turn).imag + geometry.axis_y, **_FILL
        )
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 200))
    for radius in 10, chamber.INNER_RADIUS, chamber.OUTER_RADIUS:
        axes.plot(radius * circle.real, radius * circle.imag, **_LINE)
    axes.set(xlabel="x [cm]", ylabel="y [cm]")


def from_above(axes: "Axes") -> None:
    geometry = calorimeter.nominal()
    radius = np.linspace(chamber.INNER_RADIUS, chamber.OUTER_RADIUS, 30)
    plate = end_plate_z(radius)
    for side in -1, 1:
        _box(axes, (-215, 215), side * (geometry.barrel_face + np.array([0, THICKNESS])))
        for end in -1, 1:
            _box(axes, (end * QUADRUPOLE_Z, end * 200), side * np.array(QUADRUPOLE_RADII))
            _box(
                axes,
                end * (geometry.endcap_face + np.array([0, THICKNESS])),
                (side * 26, side * 194),
            )
        z = np.concatenate([plate, -plate[::-1], plate[:1]])
        x = np.r_[radius, radius[::-1], radius[0]]
        axes.plot(z, side * x, **_LINE)
    axes.set(xlabel="z [cm]", ylabel="x [cm]")


def _box(axes: "Axes", across: Any, up: Any) -> None:
    axes.fill(np.repeat(across, 2), np.r_[up, up[::-1]], **_FILL)
