import numpy as np
import pytest
import scipy

from kloepy.calibration._fitting import _normal_cdf
from kloepy.calibration._minimiser import minimise

X = np.linspace(0, 4, 9)
Y = 3 - 0.5 * X + 0.1 * np.cos(5 * X)


def line(low, high, points=9):
    def pulls(values):
        return ((values[0] + values[1] * X - Y) / 0.2)[:points]

    return minimise(pulls, np.array([1.0, 0.3]), np.array(low), np.array(high), np.array([2, 0.4]))


def test_a_line_has_the_values_and_errors_of_linear_least_squares():
    found = line([-10, -2], [20, 3])
    values, covariance = np.polyfit(X, Y, 1, w=np.full(9, 5), cov="unscaled")
    assert found.success
    assert found.values == pytest.approx(values[::-1], rel=1e-6)
    assert found.errors == pytest.approx(np.sqrt(np.diag(covariance))[::-1], rel=1e-6)
    assert found.at_limit.tolist() == [0, 0]


@pytest.mark.parametrize(("low", "high", "end", "side"), [(-0.2, 3, -0.2, -1), (-2, -0.8, -0.8, 1)])
def test_a_parameter_stops_at_its_limit_and_the_other_adapts(low, high, end, side):
    found = line([-10, low], [20, high])
    assert found.values == pytest.approx([np.mean(Y - end * X), end], abs=2e-3)
    assert found.at_limit.tolist() == [0, side]


def test_fewer_points_than_parameters_fail():
    assert not line([-10, -2], [20, 3], points=1).success


def test_the_smoothed_step_is_a_gaussians_integral():
    x = np.linspace(-9, 9, 361)
    assert _normal_cdf(x) == pytest.approx(scipy.special.ndtr(x), abs=1e-7)
