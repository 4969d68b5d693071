"""The rules by which a measurement replaces a constant, just to each side of each."""

import numpy as np
import pytest
from scipy import stats

from kloepy.calibration._acceptance import accepted, beyond_chance
from kloepy.calibration._procedure import Measurement, Outcome, Tolerance


def limit(channels):
    return stats.norm.ppf(1 - 0.0005 / channels)


def judge(change, error, shared=1, systematic=0.0, **tolerance):
    change, error = np.broadcast_arrays(change, error)
    found, old = Outcome({"a.b": Measurement(5 + change, error)}), {"a.b": np.full(error.shape, 5)}
    return accepted(found, old, [Tolerance("a.b", systematic, **tolerance)], shared).get("a.b")


def taken(*arguments, **options):
    return np.flatnonzero(judge(*arguments, **options).value != 5).tolist()


@pytest.mark.parametrize("size", [2, 500])
def test_chance_gives_any_channel_its_pull_once_in_a_thousand_runs(size):
    pulls = np.resize([0.999, -1.001], size) * limit(size)
    assert beyond_chance(pulls)[:2].tolist() == [False, True]


@pytest.mark.parametrize(("factor", "expected"), [(0.99, []), (-1.01, [0])])
@pytest.mark.parametrize(("systematic", "is_relative"), [(0.4, False), (0.08, True)])
def test_the_error_of_the_method_is_added_in_quadrature(systematic, is_relative, factor, expected):
    change = factor * limit(1) * 0.5
    assert taken(change, 0.3, systematic=systematic, is_relative=is_relative) == expected


@pytest.mark.parametrize(
    ("size", "mean_square", "is_wrong"),
    [
        (400, 2.02, True),
        (400, 1.98, False),
        (6, 1.01 * stats.chi2.ppf(0.999, 6) / 6, True),
        (6, 0.99 * stats.chi2.ppf(0.999, 6) / 6, False),
    ],
)
def test_channels_may_be_wrong_as_a_whole(size, mean_square, is_wrong):
    change = [9, *np.resize([0.3, -0.3], size) * np.sqrt(mean_square), 0.1]
    assert len(taken(change, [0.3] * (size + 1) + [np.nan])) == 1 + size * is_wrong


def test_of_those_the_ones_are_taken_that_are_measured_better_than_they_scatter():
    spread = np.sqrt((0.6 / stats.norm.ppf(0.75)) ** 2 - 0.3**2)
    error = [1.01 * spread, 0.99 * spread, *[0.3] * 98]
    assert taken(np.resize([0.6, -0.6], 100), error) == list(range(1, 100))


def test_channels_that_share_a_measurement_count_once():
    change = np.repeat([0, 1.01 * 0.3 * limit(3), 0], 4)[:-1]
    assert taken(change, 0.3, shared=4) == [4, 5, 6, 7]


@pytest.mark.parametrize(("precision", "is_relative"), [(0.2, False), (0.04, True)])
def test_a_kept_value_has_an_error_only_if_the_measurement_confirms_it(precision, is_relative):
    options = dict(precision=precision, is_relative=is_relative)
    value, error = judge([0.1, 0.1, 4], [0.19, 0.21, 0.5], **options)
    assert value.tolist() == [5, 5, 9]
    assert error == pytest.approx([0.19, np.nan, 0.5], nan_ok=True)
    assert judge(0.1, 0.21, **options) is None


def test_the_constants_of_a_channel_are_taken_together():
    error = np.full(3, 0.1)
    found = {
        "a.first": Measurement(np.array([3, 2.1, 2.1]), error),
        "a.second": Measurement(np.array([2.1, 3, 2.1]), error),
        "a.common": Measurement(2.1, 0.1),
    }
    tolerances = [Tolerance(path, 0.0) for path in ("a.first", "a.second", "a.absent")]
    result = accepted(Outcome(found), dict.fromkeys(found, 2.0), tolerances, 1)
    assert [each.value.tolist() for each in result.values()] == [[3, 2.1, 2], [2.1, 3, 2], 2.1]


def test_only_good_channels_with_finite_results_get_a_new_value():
    outcome, new, error = Outcome(), np.array([1.23456, 3, np.nan, 4]), np.array([1, 2, 3, np.inf])
    outcome.per_channel("a.b", 7, new, error, np.array([True, False, True, True]))
    outcome.per_channel("a.none", 7, new, error, np.array([False, False, True, True]))
    ((value, error),) = outcome.constants.values()
    assert value.tolist() == [1.2346, 7, 7, 7]
    assert error == pytest.approx([1, np.nan, np.nan, np.nan], nan_ok=True)
