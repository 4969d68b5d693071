import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from kloepy.detector import helix
from kloepy.detector.field import Field

R, Z = np.meshgrid(np.arange(0, 210, 10), np.arange(-200, 210, 10), indexing="ij")
MAP = Field(axial_map=1 - 2e-6 * Z**2, radial_map=2e-6 * R * Z)  # free of divergence


def lorentz(position, momentum, charge, length, field):
    def slope(_, state):
        direction = state[3:] / np.linalg.norm(state[3:])
        return [*direction, *(2.99792458 * charge * np.cross(direction, field.at(*state[:3])))]

    return solve_ivp(slope, (0, length), [*position, *momentum], rtol=1e-9, atol=1e-9).y[:, -1]


@pytest.mark.parametrize("field", [Field(), MAP], ids=["uniform", "map"])
@pytest.mark.parametrize(("charge", "length"), [(1, 180.0), (-1, -90.0), (0, 50.0)])
def test_helix_solves_the_lorentz_force(field, charge, length):
    start = (10, -5, 3), (120, 80, 90), charge, length
    np.testing.assert_allclose(
        np.ravel(helix.propagate(*start, field)), lorentz(*start, field), atol=0.01
    )


@given(st.floats(-100, 100), st.floats(60, 500), st.sampled_from([-1, 1]))
def test_path_to_axis_leads_back(length, pt, charge):
    moved = helix.propagate((0, 2, 0), (pt, 0, 50), charge, length)
    assert helix.path_to_axis(*moved, charge)[0] == pytest.approx(-length, abs=1e-6)
