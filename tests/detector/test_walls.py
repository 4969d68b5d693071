import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from kloepy.detector.internal import FreeState, free_path, make_walls, survey
from kloepy.detector.material import Material

WALLS = make_walls(Material())
KLOE_2 = 80_000


def on_helix(start, curvature, path):
    x, y, z, cos_phi, sin_phi, cot = start
    turn = curvature * path
    ahead, left = math.sin(turn) / curvature, (1 - math.cos(turn)) / curvature
    return (
        x + ahead * cos_phi - left * sin_phi,
        y + ahead * sin_phi + left * cos_phi,
        z + cot * path,
    )


@given(
    st.floats(0.5, 33),
    st.floats(-20, 20),
    st.floats(-math.pi, math.pi),
    st.floats(-3, 3),
    st.sampled_from([-0.1, -0.02, 0.003, 0.05]),
)
def test_no_wall_is_crossed_within_the_free_path(x, z, phi, cot, curvature):
    start = FreeState(x, 0.0, z, math.cos(phi), math.sin(phi), cot)
    free = min(free_path(WALLS, KLOE_2, start, abs(curvature)), 8.0)
    sides = {survey(WALLS, *on_helix(start, curvature, s))[0] for s in np.linspace(0, 0.999 * free)}
    assert len(sides) == 1


def test_only_a_wall_ahead_that_the_run_has_shortens_a_step():
    outwards = FreeState(10.1, 0.0, 0.0, 1.0, 0.0, 0.0)
    assert 6 < free_path(WALLS, KLOE_2, outwards, 0.01) < 6.9  # the inner tracker is at 17 cm
    assert 12 < free_path(WALLS, 30_000, outwards, 0.01) < 14.9
