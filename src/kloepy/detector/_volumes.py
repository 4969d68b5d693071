"""The detector as solid volumes, for a transport that navigates in them. Lengths are in cm.

Every dimension comes from the descriptions that the reconstruction uses.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kloepy._kernels import portable
from kloepy.detector import calorimeter
from kloepy.detector._walls import _OUTER_WALL, _PLATE
from kloepy.detector.calorimeter import (
    _BARREL_LENGTH,
    _BEND_Z,
    _END_Z,
    _ENDCAP_MODULES,
    _ENDCAP_PITCH,
    _HOLE_BEND_Y,
)
from kloepy.detector.chamber import _PLATE_RADIUS, INNER_RADIUS, OUTER_RADIUS, end_plate_z
from kloepy.detector.material import (
    ALBEMET,
    ALUMINIUM,
    CARBON_FIBRE,
    QUADRUPOLE_RADII,
    QUADRUPOLE_Z,
    Material,
)

LAYERS, LEAD, SCINTILLATOR = 220, 0.048, 0.062
"""The paper's flat layers, which stand for the fibres in grooved lead."""
SLAB_DEPTH = LAYERS * (LEAD + SCINTILLATOR)

WORLD = 240.0
"""Half the side of a cube of air that holds everything."""

_QCAL_INNER_RADIUS = 10.0  # the magnets lie inside it
_BEND_SEGMENTS = 4  # flat pieces for each quarter circle of an endcap module
_CLEARANCE = 1e-3
_SUBSTANCES = {ALBEMET: "AlBeMet", CARBON_FIBRE: "carbon fibre", ALUMINIUM: "aluminium"}


class Shell(NamedTuple):
    """A spherical shell about the origin."""

    name: str
    substance: str
    inner: float
    outer: float


class Tube(NamedTuple):
    """A tube about the beam, from one z to another."""

    name: str
    substance: str
    inner: float
    outer: float
    start: float
    stop: float
    dome: float = math.inf
    """The radius of the spheres that round its ends, with their poles at ``start`` and ``stop``."""
    holds: "Tube | None" = None


class Slab(NamedTuple):
    """A piece of the calorimeter: a prism with a trapezium as its base, made of flat layers."""

    name: str
    half_length: float
    front: float
    back: float
    """Half of its widths at the two faces."""
    face: np.ndarray
    """The middle of the face at which particles enter."""
    normal: np.ndarray
    """The direction from layer to layer."""
    axis: np.ndarray
    """The direction of its length."""


def inner_volumes(material: Material, run: int) -> Iterator[Shell | Tube]:
    """Yield the beam pipe, the walls, the chamber, and the quadrupoles with QCAL."""
    last = INNER_RADIUS
    for wall in material.walls():
        if wall.first_run > run:
            continue
        substance = _SUBSTANCES[wall.medium]
        inner, outer = wall.radius - wall.thickness / 2, wall.radius + wall.thickness / 2
        if wall.spherical:
            yield Shell("vacuum", "vacuum", 0.0, inner)
            yield Shell(wall.name, substance, inner, outer)
        elif inner < QUADRUPOLE_RADII[1]:
            yield Tube(wall.name, substance, inner, outer, -QUADRUPOLE_Z, QUADRUPOLE_Z)
        else:
            inner = inner if last == INNER_RADIUS else max(inner, last)  # thick ones push outwards
            last, reach = inner + wall.thickness, float(end_plate_z(INNER_RADIUS))
            yield Tube(wall.name, substance, inner, last, -reach, reach)

    gas = _vessel("gas", "gas", last, -1)
    chamber = _vessel("chamber", "carbon fibre", last, 1)
    yield chamber._replace(holds=gas)

    bore, outside = QUADRUPOLE_RADII
    for ends in (-_END_Z, -QUADRUPOLE_Z), (QUADRUPOLE_Z, _END_Z):
        yield Tube("bore", "vacuum", 0.0, bore, *ends)
        yield Tube("quadrupole", "iron", bore, _QCAL_INNER_RADIUS, *ends)
        yield Tube("QCAL", "QCAL", _QCAL_INNER_RADIUS, outside, *ends)


def _vessel(name: str, substance: str, inner: float, side: int) -> Tube:
    """Return the chamber up to the inner (-1) or the outer (1) surfaces of its wall and plates."""
    pole = float(end_plate_z(0.0)) + side * _PLATE / 2
    outer = OUTER_RADIUS + side * _OUTER_WALL / 2
    return Tube(name, substance, inner, outer, -pole, pole, _PLATE_RADIUS + side * _PLATE / 2)


def slabs() -> Iterator[Slab]:
    """Yield the 24 barrel modules, and the straight and bent pieces of the endcaps' modules."""
    geometry = calorimeter.nominal()
    tangent = portable.tan(math.pi / 24)
    front, back = (
        tangent * (geometry.barrel_face + depth) - _CLEARANCE for depth in (0, SLAB_DEPTH)
    )
    for module in range(24):
        normal = np.array([*portable.cos_sin(module * math.pi / 12), 0])
        face = np.array([geometry.axis_x, geometry.axis_y, 0]) + geometry.barrel_face * normal
        yield Slab("barrel", _BARREL_LENGTH / 2, front, back, face, normal, np.array([0.0, 0, 1]))
    for slab in _quarter_of_endcaps(geometry.endcap_face):
        for turn in 1, -1:
            for side in 1, -1:
                signs = np.array([turn, turn, side])
                yield slab._replace(face=slab.face * signs, normal=slab.normal * signs)


def _quarter_of_endcaps(face: float) -> Iterator[Slab]:
    """Yield the pieces of the first 16 modules at +z."""
    radius = _BEND_Z - face
    step = math.pi / 2 / _BEND_SEGMENTS
    hole = _ENDCAP_MODULES[2][1] - _ENDCAP_PITCH / 2  # where the long modules begin in x
    for module, (columns, first_x, top) in enumerate(_ENDCAP_MODULES):
        at_hole = module < 2
        left, right = first_x - _ENDCAP_PITCH / 2, first_x + (columns - 0.5) * _ENDCAP_PITCH
        left = max(left, -hole)
        bottom = _HOLE_BEND_Y if at_hole else -top
        # Each is the half widths, the middle of the face in y and z, and the normal.
        pieces: list[tuple[float, ...]] = [
            ((top - bottom) / 2,) * 2 + ((top + bottom) / 2, face, 0.0, 1.0)
        ]
        for sign, bend_y in (1, top), (-1, bottom):
            apothem = radius * portable.cos(step / 2)
            slope = portable.tan(step / 2)
            widths = slope * apothem, slope * (apothem - SLAB_DEPTH)
            for angle in step * (np.arange(_BEND_SEGMENTS) + 0.5):
                y, z = sign * portable.sin(angle), -portable.cos(angle)
                pieces.append((*widths, bend_y + apothem * y, _BEND_Z + apothem * z, -y, -z))
            if sign > 0 or not at_hole:
                half = (_END_Z - _BEND_Z) / 2
                pieces.append((half, half, bend_y + sign * radius, _BEND_Z + half, -sign, 0.0))
        for front, back, y, z, normal_y, normal_z in pieces:
            yield Slab(
                "endcap",
                round((right - left) / 2 - _CLEARANCE, 6),
                front - _CLEARANCE,
                back - _CLEARANCE,
                np.array([(left + right) / 2, y, z]),
                np.array([0.0, normal_y, normal_z]),
                np.array([1.0, 0, 0]),
            )
