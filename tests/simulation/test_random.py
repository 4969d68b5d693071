"""The random streams, and the kinematics that all kernels share."""

import numpy as np
import pytest
from scipy import stats
from simulation.by_hand import AXIS

from kloepy.simulation import _kinematics, _random
from kloepy.simulation._kinematics import P4
from support import boost

pytestmark = pytest.mark.filterwarnings("ignore:overflow encountered")  # the words wrap around


def test_a_stream_is_splitmix64():
    state = np.array([1234567], np.uint64)
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert [_random.new_stream(state) for _ in range(2)] == published[:2]
    assert _random.uniform(state) == pytest.approx(published[2] / 2**64, rel=1e-14)
    assert _random.first_uniform(np.array(published, np.uint64)) == pytest.approx(
        np.divide(published, 2.0**64)
    )


def test_no_two_events_or_purposes_share_a_stream():
    keys = np.concatenate([_random.keys(3, 7, np.arange(500), each) for each in _random.Purpose])
    assert len(set(keys)) == 500 * len(_random.Purpose.__members__)
    assert stats.kstest(_random.first_uniform(keys), "uniform").pvalue > 1e-4


@pytest.mark.parametrize(
    ("name", "parameters", "distribution"),
    [
        ("between", (-2.0, 5.0), stats.uniform(-2, 7)),
        ("exponential", (), stats.expon()),
        ("normal", (), stats.norm()),
        ("landau_like", (), stats.moyal(-stats.moyal.mean())),
        ("gamma", (1.0,), stats.gamma(1)),
        ("gamma", (4.5,), stats.gamma(4.5)),
    ],
)
def test_draws_follow_their_distribution(name, parameters, distribution):
    state = np.array([1], np.uint64)
    values = [getattr(_random, name)(state, *parameters) for _ in range(4000)]
    assert stats.kstest(values, distribution.cdf).pvalue > 1e-4


def test_a_pair_of_gaussians_comes_from_a_point_within_the_unit_circle(monkeypatch):
    levels = iter([0.9, 0.85, 0.65, 0.3])
    monkeypatch.setattr(_random, "uniform", lambda _: next(levels))
    assert _random.normal_pair(None) == pytest.approx(
        np.sqrt(-2 * np.log(0.25)) * np.array([0.6, -0.8])
    )


@pytest.mark.parametrize("x", [-1.6, 2.0])
def test_a_gamma_candidate_is_kept_by_the_ratio_of_densities(monkeypatch, x):
    def density(x):  # of the candidate's own variable, over the Gaussian
        root = 1 + x / np.sqrt(9 * 7 / 6)
        return stats.gamma.pdf(7 / 6 * root**3, 1.5) * root**2 / stats.norm.pdf(x)

    for luck, kept in (0.999, x), (1.001, 0):
        normals, levels = iter([-4.0, x, 0.0]), iter([0.5, luck * density(x) / density(0), 0.5])
        monkeypatch.setattr(_random, "normal", lambda _, each=normals: next(each))
        monkeypatch.setattr(_random, "uniform", lambda _, each=levels: next(each))
        assert _random.gamma(None, 1.5) == pytest.approx(7 / 6 * (1 + kept / np.sqrt(10.5)) ** 3)


@pytest.mark.parametrize("mean", [0.3, 4.2, 29.0, 31.0, 400.0])
def test_poisson_numbers_are_the_quantiles_of_their_draw(monkeypatch, mean):
    counts = np.unique(stats.poisson.ppf([0.002, 0.1, 0.5, 0.9, 0.998], mean))
    for count in counts:
        for share in 0.1, 0.9:
            level = stats.poisson.cdf(count, mean) - share * stats.poisson.pmf(count, mean)
            monkeypatch.setattr(_random, "uniform", lambda _, value=level: value)
            monkeypatch.setattr(_random, "normal", lambda _, value=level: stats.norm.ppf(value))
            assert _random.poisson(None, mean) == count


def test_a_boost_and_its_inverse():
    own, frame = _kinematics.along(AXIS, 300, 400), P4(60.0, 90.0, -20.0, np.hypot(110, 500))
    assert own == pytest.approx((*300 * AXIS, 500))
    moved, expected = _kinematics.boost(own, frame, 500), boost(own[:3], 400, frame[:3], 500)
    assert moved == pytest.approx((*expected, np.hypot(np.linalg.norm(expected), 400)))
    assert _kinematics.boost_to_rest(moved, frame, 500) == pytest.approx(own)
    assert _kinematics.dot(moved, frame) == pytest.approx(500 * 500)


@pytest.mark.parametrize("axis", [AXIS, -AXIS, (0, 0, -1.0)])
def test_a_rotation_takes_z_to_its_axis_and_keeps_the_hand(axis):
    x, y, z = (_kinematics.rotate_to(axis, *each) for each in np.eye(3))
    assert z == pytest.approx(axis)
    assert np.inner([x, y, z], [x, y, z]) == pytest.approx(np.eye(3))
    assert _kinematics.cross(x, y) == pytest.approx(axis)


def test_the_momentum_of_a_breakup_is_zero_below_threshold():
    assert _kinematics.breakup_momentum(28, 5, 9) == pytest.approx(12)
    assert _kinematics.breakup_momentum(13, 5, 9) == 0


@pytest.mark.parametrize(("alpha", "chance"), [(3.0, 2.08 / 4), (-0.5, 0.82)])
def test_a_polar_angle_is_kept_by_its_density(dice, alpha, chance):
    dice(uniform=[0.8, 1.001 * chance, 0.2, 0.999 * chance])
    assert _kinematics.polar_cosine(None, alpha) == pytest.approx(-0.6)
