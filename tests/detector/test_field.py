import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

import kloepy
from kloepy.detector import helix
from kloepy.detector.field import Field

AXIAL, RADIAL = np.random.default_rng(1).uniform(0.5, 1.5, (2, 3, 4))
MAP = Field(bz=0.6, axial_map=AXIAL, radial_map=RADIAL, r_step=20, z_step=30)


def test_a_uniform_field_points_along_z():
    assert Field(bz=0.45).at(30, -40, 70) == (0, 0, 0.45)


@pytest.mark.parametrize(
    "point", [(3, -4, -40), (-21, 28, 7), (12, 5, 44), (60, 80, 20), (9, 12, -99), (9, 12, 99)]
)
def test_a_map_is_interpolated_and_keeps_its_edge_values_beyond(point):
    x, y, z = point
    r = np.hypot(x, y)
    axial, radial = (
        RegularGridInterpolator(([0, 20, 40], [-45, -15, 15, 45]), 0.6 * table)(
            (min(r, 40), np.clip(z, -45, 45))
        )
        for table in (AXIAL, RADIAL)
    )
    np.testing.assert_allclose(MAP.at(*point), (radial * x / r, radial * y / r, axial))


def test_a_map_needs_no_radial_part():
    assert Field(bz=0.5, axial_map=[[0.8, 0.8], [0.6, 0.6]]).at(3, 4, 1) == pytest.approx(
        (0, 0, 0.35)
    )


@pytest.mark.parametrize(
    "maps",
    [
        dict(axial_map=[[1, 1]]),
        dict(axial_map=[[1], [1]]),
        dict(axial_map=[[1, 1], [1, 1, 1]]),
        dict(axial_map=[[1, 1]] * 2, radial_map=[[0, 0]] * 3),
        dict(axial_map=[[1, 1]] * 2, radial_map=[[0, 0, 0]] * 2),
        dict(radial_map=[[0, 0]] * 2),
    ],
)
def test_maps_must_have_one_shape(maps):
    with pytest.raises(kloepy.KloepyError, match="one shape, 2 by 2 or larger"):
        Field(**maps)


def test_the_measured_field_is_a_polynomial_on_the_axis_and_covers_the_chamber():
    field = Field(bz=0.6, map="measured", r_step=25, z_step=20)
    assert np.shape(field.axial_map) == (9, 19)  # up to r = 200 cm, and |z| = 180 cm
    u = (140 / 200) ** 2
    shape = 1 + 0.049063 * u + 0.005013 * u**2 - 0.095213 * u**3 - 0.043117 * u**4
    assert field.at(0, 0, -140) == pytest.approx((0, 0, 0.6 * shape), abs=1e-5)


def test_a_given_map_wins_over_the_measured_one():
    assert Field(map="measured", axial_map=[[0.5, 0.5]] * 2).at(1, 2, 3)[2] == pytest.approx(0.26)


def test_each_particle_has_its_own_charge_and_length():
    radius = 150 / (2.99792458 * 0.4)
    quarter = np.pi / 2 * radius * 250 / 150
    points, momenta = helix.propagate(
        [(1, 2, 3)] * 2, [(150, 0, 200)] * 2, [1, -1], [quarter, 2 * quarter], {"bz": 0.4}
    )
    rise = 0.8 * quarter
    expected = [(1 + radius, 2 - radius, 3 + rise), (1, 2 + 2 * radius, 3 + 2 * rise)]
    np.testing.assert_allclose(points, expected, atol=1e-9)
    np.testing.assert_allclose(momenta, [(0, -150, 200), (-150, 0, 200)], atol=1e-9)
    back = helix.path_to_axis(
        *helix.propagate((0, 2, 0), (150, 0, 200), 1, 70, {"bz": 0.4}), 1, {"bz": 0.4}
    )
    assert back == pytest.approx([-70])
