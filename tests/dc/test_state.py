"""The helix, its derivatives and the small matrices, against numpy and scipy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import kloepy
from kloepy.dc import _linear, _propagation, _state
from kloepy.dc._propagation import GasRates, Hypothesis
from kloepy.dc._state import COT, PHI, D, K, T, TrackState, Z
from kloepy.detector.internal import gas_at
from kloepy.detector.material import scattering_angle, stopping_power
from support import M_K, C

START = TrackState(60.0, -40.0, 25.0, 0.6, 0.8, -0.75, -1 / 120, 3.0)  # 150 MeV
BEND = -2.99792458 * 0.52
AROUND = _propagation.make_surroundings(kloepy.Conditions())
RANDOM = np.random.default_rng(1).normal(size=(7, 6))
COVARIANCE, VECTOR = RANDOM.T @ RANDOM, RANDOM[0]


def by_lorentz(state, path, field=lambda *_: (0, 0, 0.52)):
    """Return position and momentum after a transverse path."""

    def rates(_, y):
        along = y[3:] / np.hypot(*y[3:5])
        return [*along, *2.99792458 * np.sign(state.k) * np.cross(along, field(*y[:3]))]

    return solve_ivp(rates, (0, path), cartesian(state), rtol=1e-11, atol=1e-11).y[:, -1]


def cartesian(state):
    return np.array([*state[:3], *np.array(state[3:6]) / abs(state.k)])


@pytest.mark.parametrize("path", [-23, 70, 200])  # each takes another formula for the sines
def test_a_state_follows_the_lorentz_force(path):
    moved = _state.along_helix(START, _state.bending(AROUND.field, START), path)
    assert cartesian(moved) == pytest.approx(by_lorentz(START, path), abs=1e-6)
    back = _state.reverse(_state.along_helix(_state.reverse(moved), BEND, path))
    assert back == pytest.approx(START)
    aside = moved.x - 9 * moved.sin_phi, moved.y + 9 * moved.cos_phi
    assert _state.path_to(START, BEND, *aside) == pytest.approx(path)


def test_a_straight_track_has_a_finite_momentum_and_path():
    straight = START._replace(k=0.0)
    assert (_state.momentum(START), _state.momentum(straight)) == pytest.approx((150, 1.25e6))
    assert _state.path_to(straight, BEND, 70, -35) == pytest.approx(10)
    assert _state.distance_between(START, START._replace(x=62, y=-37, z=19)) == 7


def difference(state, reference):
    """The five parameters of a nearby helix, in the plane across the reference."""
    for _ in range(4):
        ahead = np.dot(np.subtract(state[:2], reference[:2]), reference[3:5])
        state = _state.along_helix(state, BEND, -ahead)
    x, y, z, cos, sin, cot, k, _ = np.subtract(state, reference)
    left = np.array([-reference.sin_phi, reference.cos_phi])
    return np.array([left @ [x, y], left @ [cos, sin], k, z, cot])


def test_a_correction_changes_each_parameter():
    moved = _state.corrected(START, np.array([1, 0.1, 0.001, 2, 0.3, 4]), -0.5)
    phi = np.arctan2(0.8, 0.6) - 0.05
    expected = 60.4, -40.3, 24, np.cos(phi), np.sin(phi), -0.9, START.k - 0.0005, 1
    assert moved == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize("path", [-23, 70, 200])
def test_the_jacobian_is_the_derivative_of_the_move(path):
    end, expected = _state.along_helix(START, BEND, path), np.eye(6)
    for i, change in enumerate(np.eye(6)[:5]):
        ends = [
            _state.along_helix(_state.corrected(START, change, h), BEND, path)
            for h in (1e-7, -1e-7)
        ]
        expected[:5, i] = (difference(ends[0], end) - difference(ends[1], end)) / 2e-7
    expected[K, K] = 1.3
    jacobian = _state.load_jacobian(np.array(_state.jacobian(START, BEND, path, 1.3)))
    forward, backward, covariance = np.eye(6), np.eye(6), COVARIANCE.copy()
    for i in range(6):
        _state.apply_jacobian(jacobian, forward[:, i])
        _state.apply_transpose(jacobian, backward[i])
    _state.transport_covariance(jacobian, covariance)
    assert forward == pytest.approx(expected, rel=1e-5, abs=1e-6)
    assert backward == pytest.approx(forward)
    assert covariance == pytest.approx(forward @ COVARIANCE @ forward.T)


def test_reversing_a_track_changes_the_signs_of_d_k_and_cot():
    covariance, signs = COVARIANCE.copy(), np.array([-1, 1, -1, 1, -1, 1])
    _state.reverse_covariance(covariance)
    assert covariance == pytest.approx(COVARIANCE * np.outer(signs, signs))


def test_small_matrices():
    matrix, product = COVARIANCE.copy(), np.zeros(6)
    form = _linear.multiply(matrix, VECTOR, product, 4)
    assert product == pytest.approx([*COVARIANCE[:4, :4] @ VECTOR[:4], 0, 0])
    assert form == pytest.approx(product @ VECTOR)
    assert _linear.invert(matrix, 4)
    assert matrix[:4, :4] == pytest.approx(np.linalg.inv(COVARIANCE[:4, :4]))
    assert not _linear.invert(np.array([[1.0, 2.0], [2.0, 3.0]]), 2)
    _linear.copy_scaled(matrix, COVARIANCE, 3.0)
    _linear.add_outer(matrix, VECTOR, -0.5)
    assert matrix == pytest.approx(3 * COVARIANCE - 0.5 * np.outer(VECTOR, VECTOR))


def test_the_rates_in_the_gas_are_per_transverse_path():
    gas, energy = gas_at(*START[:3])[0], np.hypot(150, M_K)
    beta = 150 / energy
    angle = scattering_angle(4 * 1.25 / gas.radiation_length, 150, M_K)
    loss = 1.25 * stopping_power(gas, 150, M_K) / beta / 150
    rates = _propagation.gas_rates(Hypothesis(M_K, 1, True), START, -4.0)
    assert rates == pytest.approx((loss, 5 - 3 * beta**2, 1.25 / (beta * C), angle**2 / 4))


def stepped(gas, path, is_direction_known=True, field=AROUND.field):
    covariance = np.zeros((6, 6))
    state, jacobian = _propagation.step_in(gas, field, is_direction_known, START, covariance, path)
    return state, jacobian, covariance


@pytest.mark.parametrize(("path", "loss"), [(5, 0.05), (-5, -0.05), (30, 0.2), (-30, -0.2)])
def test_a_step_loses_momentum_and_takes_time(path, loss):
    state, jacobian, covariance = stepped(GasRates(0.01, 3, 0.2, 0), path, False)
    assert (_state.momentum(state), state.t) == pytest.approx((150 * (1 - loss), 3 + 0.2 * path))
    halfway = _state.along_helix(START._replace(k=START.k * (1 + loss / 2)), BEND, path)
    assert (*state[:6], jacobian.k_k) == pytest.approx((*halfway[:6], 1 + 3 * loss))
    assert covariance[[K, T], [K, T]] == pytest.approx(
        [(4 * loss / 120) ** 2, 8 * (0.2 * path) ** 2]
    )


@pytest.mark.parametrize("path", [5, -5])
def test_scattering_is_spread_along_a_step(path):
    expected = np.zeros((6, 6))
    for lever in (np.arange(200) + 0.5) / 200 * path:
        sideways, upwards = np.zeros((2, 6))
        sideways[[PHI, D]] = 1.25, 1.25 * lever
        upwards[[COT, Z]] = 1.25**2, 1.25**2 * lever
        expected += 0.02 * 5 / 200 * (np.outer(sideways, sideways) + np.outer(upwards, upwards))
    k_by_cot = START.k * START.cot / 1.25**2
    expected[K, COT] = expected[COT, K] = k_by_cot * expected[COT, COT]
    expected[K, K] = k_by_cot**2 * expected[COT, COT]
    assert stepped(GasRates(0, 3, 0.2, 0.02), path)[2] == pytest.approx(expected, rel=1e-4)


def test_a_step_follows_the_radial_part_of_a_field_map():
    r, z = np.meshgrid(np.arange(0, 210, 10), np.arange(-200, 210, 10), indexing="ij")
    field = {"axial_map": 1 + 1e-3 * (r + z), "radial_map": 1e-3 * r}
    conditions = kloepy.Conditions.load({"field": field})
    grid = _propagation.make_surroundings(conditions).field
    state = stepped(GasRates(0, 3, 0.2, 0), 2.0, field=grid)[0]
    expected = by_lorentz(START, 2.0, conditions.field.at)
    assert state[:3] == pytest.approx(expected[:3], abs=6e-5)
    assert cartesian(state)[3:] == pytest.approx(expected[3:], abs=5e-3)
