"""What the inner walls do to a track's momentum and to its errors."""

import numpy as np
import pytest
from dc.handmade import state
from scipy.integrate import solve_ivp

import kloepy
from kloepy.dc import _propagation
from kloepy.dc._state import COT, PHI, K, momentum
from kloepy.detector.internal import straggling
from kloepy.detector.material import CARBON_FIBRE, scattering_angle, stopping_power
from support import M_K, M_PI


def after(p, mass, length):
    def rate(_, energy):
        return -stopping_power(CARBON_FIBRE, np.sqrt(energy[0] ** 2 - mass**2), mass)

    energy = solve_ivp(rate, (0, length), [np.hypot(p, mass)], rtol=1e-10, atol=1e-10).y[0, -1]
    return np.sqrt(energy**2 - mass**2)


def through(p, mass, length, covariance):
    start = state(15, 20, 3, 1, 0.75, -p / 1.25)
    return _propagation._through(CARBON_FIBRE, mass, start, covariance, length)


@pytest.mark.parametrize(
    ("p", "mass", "length"), [(120, M_K, 0.08), (120, M_K, -0.08), (150, M_PI, 0.05)]
)
def test_a_wall_takes_energy_and_widens_an_error_in_curvature(p, mass, length):
    noise, covariance = np.zeros((6, 6)), np.ones((6, 6))
    through(p, mass, length, covariance)
    end, k_k = through(p, mass, length, noise)
    left = after(p, mass, length)
    assert p - momentum(end) == pytest.approx(p - left, rel=0.015)
    slope = (1 / after(p + 0.01, mass, length) - 1 / left) / (1 / (p + 0.01) - 1 / p)
    assert k_k - 1 == pytest.approx(slope - 1, rel=0.03)
    assert (covariance - noise)[K, [PHI, K]] == pytest.approx([k_k, k_k**2])

    mean = np.sqrt(p * left)
    angle = scattering_angle(abs(length) / CARBON_FIBRE.radiation_length, mean, mass)
    spread = (
        2.2 * straggling(CARBON_FIBRE, abs(length), mean, mass) * np.hypot(left, mass) / left**2
    )
    expected = [1.25 * angle, 1.25**2 * angle, np.hypot(0.75 * angle, spread) * 1.25 / left]
    assert np.sqrt(np.diag(noise))[[PHI, COT, K]] == pytest.approx(expected, rel=5e-3)


def test_a_particle_that_would_stop_keeps_a_little_energy():
    end, _ = through(60, M_K, 0.5, np.zeros((6, 6)))
    assert np.hypot(momentum(end), M_K) - M_K == pytest.approx(0.2)


def test_hard_delta_rays_are_left_out_of_the_loss():
    gamma, ratio = np.hypot(1, 500 / M_PI), 0.511 / M_PI
    hardest = 2 * 0.511 * (gamma**2 - 1) / (1 + 2 * gamma * ratio + ratio**2)
    rare = straggling(CARBON_FIBRE, 1.0, 500, M_PI) * np.log(hardest / 1.5)
    expected = stopping_power(CARBON_FIBRE, 500, M_PI) - rare
    assert _propagation._usual_loss(CARBON_FIBRE, 500, M_PI) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("x", "path", "step"), [(90, 30, 8), (90, -30, -8), (90, 5, 5), (29, 30, 8), (25.1, -30, -0.2)]
)
def test_a_step_is_short_where_a_wall_is_ahead(x, path, step):
    around = _propagation.make_surroundings(kloepy.Conditions())
    assert _propagation.next_step(around, 1, state(x, 0, 0, 0), path) == step
