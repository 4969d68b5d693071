"""The solids that Geant4 is given, against the geometry of the reconstruction."""

import numpy as np
import pytest

from kloepy.detector import calorimeter
from kloepy.detector.internal import SLAB_DEPTH, inner_volumes, slabs
from kloepy.detector.material import Material

SLABS = list(slabs())


def sizes(run, **material):
    volumes = inner_volumes(Material(**material), run)
    return [(*each[:2], pytest.approx(each[2:7])) for each in volumes]


def test_inner_volumes_have_the_walls_of_their_run():
    reach, pole = 166 - 976 + np.sqrt(976**2 - 25**2), 166.45
    magnets = [
        (name, substance, (inner, outer, *ends, np.inf))
        for ends in ((-220.6, -46), (46, 220.6))
        for name, substance, inner, outer in (
            ("bore", "vacuum", 0, 4.4),
            ("quadrupole", "iron", 4.4, 10),
            ("QCAL", "QCAL", 10, 18),
        )
    ]
    expected = [
        ("vacuum", "vacuum", (0, 9.975)),
        ("beam pipe", "AlBeMet", (9.975, 10.025)),
        ("inner tracker", "carbon fibre", (16.725, 17.275, -46, 46, np.inf)),
        ("inner wall", "carbon fibre", (24.9625, 25.0375, -reach, reach, np.inf)),
        ("inner wall's coating", "aluminium", (25.09, 25.11, -reach, reach, np.inf)),
        ("chamber", "carbon fibre", (25.11, 198.15, -pole, pole, 976.45)),
        *magnets,
    ]
    assert sizes(50_000) == expected
    assert sizes(49_999) == expected[:2] + expected[3:]


def test_a_thick_wall_pushes_its_coating_and_the_gas_outwards():
    volumes = {each.name: each for each in inner_volumes(Material(wall_carbon=2), 1)}
    assert volumes["inner wall's coating"][2:4] == pytest.approx((26, 26.02))
    assert volumes["chamber"].holds[2:7] == pytest.approx((26.02, 197.85, -165.55, 165.55, 975.55))


def slabs_around(points):
    """Count the slabs that hold each point."""
    count = np.zeros(len(points), int)
    for slab in SLABS:
        frame = np.array([slab.normal, slab.axis, np.cross(slab.normal, slab.axis)])
        depth, along, across = frame @ (points - slab.face).T
        width = slab.front + (slab.back - slab.front) * depth / SLAB_DEPTH
        is_inside = (depth > 0) & (depth < SLAB_DEPTH) & (abs(across) < width + 0.002)
        count += is_inside & (abs(along) < slab.half_length)
    return count


@pytest.mark.parametrize("share", [0.003, 0.07, 0.13, 0.45, 0.91, 0.997])
def test_every_fibre_runs_through_exactly_one_slab(share):
    geometry = calorimeter.nominal()
    points = geometry.position(geometry.address, geometry.ends @ [1 - share, share])
    assert np.all(slabs_around(points) == 1)


def test_slabs_end_with_the_fibres():
    geometry = calorimeter.nominal()
    for end, beyond in (0, -0.1), (1, 0.1):
        assert not slabs_around(
            geometry.position(geometry.address, geometry.ends[:, end] + beyond)
        ).any()


def test_slabs_begin_at_the_calorimeters_faces():
    depths = np.array([-0.05, 0.05, 24.15, 24.25])[:, None]
    for face, normal in ((200.34, 20, 7), (1, 0, 0)), ((50, 20, -169.5), (0, 0, -1)):
        assert slabs_around(face + depths * normal).tolist() == [0, 1, 1, 0]
    assert SLABS[0][2:4] == pytest.approx(np.tan(np.pi / 24) * np.array([200.1, 224.3]), abs=0.002)
