"""The walls, and the Particle Data Group's formulas for the passage through matter."""

import numpy as np
import pytest

from kloepy.detector import internal, material
from kloepy.detector.internal import FreeState
from kloepy.detector.material import Material, Medium

OWN = Material(
    beam_pipe=0.07, inner_tracker=0.4, inner_tracker_run=7, wall_carbon=0.2, wall_aluminium=0.03
)
WALLS = internal.make_walls(OWN)
PIPE, TRACKER, CARBON, COATING, OUTER, PLATE = range(6)
DENSE = Medium(2.5, 9.0, 0.48, 160e-6)


@pytest.mark.parametrize(
    ("momentum", "mass"), [(110, 493.7), (400, 105.7), (4, 0.511), (9e4, 105.7)]
)
def test_stopping_power_is_bethes_with_the_density_effect(momentum, mass):
    gamma, beta, electron = (
        np.hypot(momentum, mass) / mass,
        momentum / np.hypot(momentum, mass),
        0.511,
    )
    most = (
        2
        * electron
        * (beta * gamma) ** 2
        / (1 + 2 * gamma * electron / mass + (electron / mass) ** 2)
    )
    half_delta = max(np.log(28.816 * np.sqrt(2.5 * 0.48) / 160 * beta * gamma) - 0.5, 0)
    bracket = (
        np.log(2 * electron * (beta * gamma) ** 2 * most / 160e-6**2) / 2 - beta**2 - half_delta
    )
    expected = 0.307075 * 0.48 * 2.5 / beta**2 * bracket
    assert material.stopping_power(DENSE, momentum, mass) == pytest.approx(expected, rel=1e-5)


def test_stopping_power_levels_off_for_the_slowest():
    slowest, slow, faster = (material.stopping_power(DENSE, p, 1000) for p in (1, 31, 33))
    assert slowest == slow > faster


@pytest.mark.parametrize(("lengths", "in_logarithm"), [(0.04, 0.04), (1e-5, 1e-3)])
def test_the_scattering_angle_is_highlands(lengths, in_logarithm):
    expected = 13.6 / (0.6 * 300) * np.sqrt(lengths) * (1 + 0.038 * np.log(in_logarithm / 0.36))
    assert material.scattering_angle(lengths, 300, 400) == pytest.approx(expected)


def test_straggling_is_landaus_xi():
    expected = 0.1535375 * 0.48 * 2.5 * 0.3 / 0.6**2
    assert internal.straggling(DENSE, 0.3, 300, 400) == pytest.approx(expected)


def test_each_setting_makes_its_wall():
    assert [wall[1:] for wall in OWN.walls()] == [
        (True, 10, 0.07, material.ALBEMET, 0),
        (False, 17, 0.4, material.CARBON_FIBRE, 7),
        (False, 25, 0.2, material.CARBON_FIBRE, 0),
        (False, 25.1, 0.03, material.ALUMINIUM, 0),
    ]
    assert internal.medium_of(WALLS[COATING]) == material.ALUMINIUM
    assert [wall.radius for wall in Material(beam_pipe=0, wall_carbon=0).walls()] == [17, 25.1]


@pytest.mark.parametrize(
    ("point", "behind", "gap"),
    [
        ((2, -3, 6), [], 3),
        ((3, 4, -12), [PIPE], 3),
        ((-12, 16, 50), [PIPE, TRACKER], 3),
        ((120, 160, 3), [PIPE, TRACKER, CARBON, COATING, OUTER], 2),
        ((60, 80, -163), [PIPE, TRACKER, CARBON, COATING, PLATE], 973 - np.sqrt(976**2 - 100**2)),
    ],
)
def test_a_point_knows_the_walls_behind_it_and_the_nearest(point, behind, gap):
    assert internal.survey(WALLS, *point) == (sum(2**i for i in behind), pytest.approx(gap))


@pytest.mark.parametrize(
    ("wall", "point", "path"),
    [
        (PIPE, (4.8, -6.4, 6), 0.07 * 7 / (0.96 + 1.92 + 3.6)),
        (CARBON, (15, -20, 165), 0.2 * 7 / (1.2 + 2.4)),
        (CARBON, (15, -20, -167), 0),
        (CARBON, (20.8, 13.87, 0), 0.2 * 20),  # it only grazes
        (OUTER, (-118.8, 158.4, 9), 0.3 * 7 / 3.6),
        (PLATE, (60, 80, -161), 0.9 * 7 / 6),
        (PLATE, (12, 20, 166), 0),
        (PLATE, (120, 160, 145), 0),
    ],
)
def test_the_path_in_a_wall_grows_with_the_angle_of_incidence(wall, point, path):
    assert internal.path_in(WALLS[wall], FreeState(*point, 20, -30, 60)) == pytest.approx(path)


@pytest.mark.parametrize(
    ("point", "medium", "is_filled"),
    [
        ((2.8, -4.2, 8.4), material.AIR, False),
        ((3, -4.5, 9), material.AIR, True),
        ((14.9, 20, 50), material.AIR, True),
        ((15.1, 20, 0), material.CHAMBER_GAS, True),
    ],
)
def test_vacuum_air_and_gas_follow_each_other(point, medium, is_filled):
    assert internal.gas_at(*point) == (medium, is_filled)


def test_a_straight_free_path_ends_at_the_wall_ahead():
    to_sphere = internal.free_path(WALLS, 7, FreeState(1.8, 2.4, 4.0, 0.6, 0.8, 4 / 3), 0.0)
    assert to_sphere == pytest.approx(3)
    outwards = FreeState(7.2, 9.6, 30.0, 0.6, 0.8, 0.5)
    assert [internal.free_path(WALLS, run, outwards, 0.0) for run in (7, 6)] == pytest.approx(
        [5, 13]
    )
    assert internal.free_path(WALLS, 7, outwards._replace(x=18.0, y=24.0), 0.0) > 1e6


def test_a_curved_free_path_allows_for_the_worst_bend():
    """In r²/2, the gap closes by at most v s + a s²/2."""
    outside = internal.free_path(WALLS, 7, FreeState(18.0, 24.0, 50.0, -1.0, 0.0, 0.5), 0.1)
    assert 18 * outside + (3 - 1) * outside**2 / 2 == pytest.approx((30**2 - 25.1**2) / 2)
    inside = internal.free_path(WALLS, 7, FreeState(3.0, 4.0, 2.0, 0.0, -1.0, 0.5), 0.1)
    assert -3 * inside + (1 + 1.25) * inside**2 / 2 == pytest.approx((100 - 29) / 2)
