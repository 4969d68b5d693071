"""The fits give known answers, with the errors that the Fisher information promises."""

import numpy as np
import pytest
from scipy import stats

from kloepy.calibration import _fitting as fitting
from kloepy.calibration.internal import FitError, gaussian_peak, radiative_peak

X = np.linspace(-19.9, 19.9, 200)


def gaussian(centre, width, entries, x=X):
    return entries * (x[1] - x[0]) * stats.norm.pdf(x, centre, width)


def test_lines_are_fitted_channel_by_channel_with_weights_and_priors():
    random = np.random.default_rng(1)
    channel, (x, y, weight) = random.integers(0, 2, 30), random.uniform(0.5, 3, (3, 30))
    sums = fitting.normal_equations(channel, 3, [1, x], y, weight)
    values, errors = fitting.solve_linear(sums, [0.7, 0.2])
    for i in range(3):  # the last is empty
        own = channel == i
        rows = np.column_stack([x**0, x, y])[own] * np.sqrt(weight[own, None])
        rows = np.vstack([rows, [1 / 0.7, 0, 0], [0, 1 / 0.2, 0]])
        inverse = np.linalg.pinv(rows[:, :2])
        assert values[i] == pytest.approx(inverse @ rows[:, 2])
        assert errors[i] == pytest.approx(np.linalg.norm(inverse, axis=1))


def test_a_line_whose_slope_is_unknown_is_level():
    x, y = np.array([1.0, 3.0] * 2), np.array([5.0, 9.0] * 2)
    sums = fitting.normal_equations(np.array([0, 0, 1, 1]), 2, [1, x], y, 4.0)
    free = fitting.solve_linear(sums, [1e4, 1e4])
    (level, slope), (error, _) = fitting.with_slope_where(np.array([True, False]), free, sums, 0.5)
    assert [*level, *slope] == pytest.approx([3, 4 * 14 / 12, 2, 0], abs=1e-6)
    assert error[1] == pytest.approx(12**-0.5)


@pytest.mark.parametrize(
    ("change", "error", "is_taken"), [(0, 0.19, 1), (0, 0.21, 0), (-1.51, 0.5, 1), (1.49, 0.5, 0)]
)
def test_a_measurement_is_worth_taking_if_precise_or_three_errors_off(change, error, is_taken):
    assert fitting.worth_taking(change, error, 0.2) == is_taken


@pytest.mark.parametrize("options", [{}, {"reach": 1.5}, {"reach": 3.5}])
def test_a_gaussian_is_fitted_within_its_reach(options):
    reach, pull = options.get("reach", 2.5), (X - 3.23) / 1.7
    core = gaussian(3.23, 1.7, 40_000) * (abs(pull) < reach)
    fit = gaussian_peak(X, gaussian(3.23, 1.7, 40_000) + gaussian(-12, 0.8, 9000), "it", **options)
    slopes = np.array([pull / 1.7, pull**2 / 1.7, pull**0])
    errors = np.sqrt(np.diag(np.linalg.inv(slopes * core @ slopes.T)))
    assert [fit.centre.value, fit.width.value] == pytest.approx([3.23, 1.7], abs=2e-3)
    assert [fit.centre.error, fit.width.error] == pytest.approx(errors[:2], rel=0.01)
    data, curve = fit.panel("x").curves
    assert data.x == pytest.approx(X[core > 0])
    assert curve.y == pytest.approx(data.y, abs=0.1)


def test_a_peak_within_one_bin_is_found():
    counts = np.where(np.arange(200) == 120, 500.0, 0.0)
    assert gaussian_peak(X, counts, "it").centre.value == pytest.approx(X[120], abs=0.01)


@pytest.mark.parametrize("wide", [0.0, 0.3])
def test_radiation_does_not_pull_the_line_down(wide):
    x = np.linspace(0.92, 1.08, 400)
    loss = 0.1 * ((np.arange(1000) + 0.5) / 1000) ** (1 / 0.15)  # quantiles of ξ^(β-1)
    line = 1.012 * (1 - loss[:, None])
    counts = sum(share * gaussian(line, w, 50, x) for share, w in [(1, 0.003), (wide, 0.006)])
    fit = radiative_peak(x, counts.sum(axis=0), "it")
    assert fit.centre.value == pytest.approx(1.012, abs=1e-5)
    assert fit.width.value == pytest.approx(0.003, rel=0.01)
    assert fit.curves[0].x[[0, -1]] == pytest.approx([0.985, 1.026], abs=0.004)


def test_an_edge_is_found_below_a_sloping_plateau_and_above_a_floor():
    x = np.arange(-99.5, 100)

    def edge(centre, width, height, slope, floor):
        return (height + slope * (x - centre)) * stats.norm.cdf(x, centre, width) + floor

    true = np.array([-12.3, 4.1, 300, -0.6, 9])
    fit = fitting.rising_edge(x, edge(*true) + np.resize([0.5, -0.5], 200), "it")
    near = abs(x + 12.3) < 50
    slopes = np.array(
        [(edge(*true + step) - edge(*true))[near] / 1e-5 for step in 1e-5 * np.eye(5)]
    )
    error = np.linalg.inv(slopes / edge(*true)[near] @ slopes.T)[0, 0] ** 0.5
    assert [fit.centre.value, fit.width.value] == pytest.approx(true[:2], abs=0.01)
    assert fit.centre.error == pytest.approx(error, rel=0.04)


@pytest.mark.parametrize(
    ("fit", "counts", "message"),
    [
        (gaussian_peak, gaussian(0, 1, 29), "it has 29 entries and needs 30"),
        (fitting.rising_edge, gaussian(0, 1, 299), "it has 299 entries and needs 300"),
        (gaussian_peak, gaussian(-26, 4, 1e5), "the fit to it failed"),
        (gaussian_peak, np.full(200, 50.0), "the fit to it failed"),
    ],
    ids=["few in a peak", "few in an edge", "beyond the range", "flat"],
)
def test_a_histogram_that_determines_nothing_is_refused(fit, counts, message):
    with pytest.raises(FitError, match=message):
        fit(X, counts, "it")
