"""From a run's counts to its figures."""

import numpy as np
import pytest

from kloepy import Conditions
from kloepy.calibration.internal import radiative_peak
from kloepy.production.quality import measure, rates
from support import SQRT_S

NOMINAL = Conditions()


def values(**sums):
    found = measure(sums, {}, NOMINAL, NOMINAL)["values"]
    return {name: pair for name, pair in found.items() if not name.endswith("_correction")}


def numbered(array):
    return {str(index): value for index, value in enumerate(array)}


def products(*terms):
    return [float(first @ second) for first in terms for second in terms]


@pytest.mark.parametrize(
    ("name", "low", "width"),
    [
        ("energy_scale", 0, 0.005),
        ("time_offset", -1.5, 0.01),
        ("px", -80, 0.5),
        ("py", -80, 0.5),
        ("pz", -80, 0.5),
        ("z", -15, 0.1),
        ("ks_mass", 477.6, 0.1),
    ],
)
def test_a_median_has_the_error_that_its_quartiles_give(name, low, width):
    counts = {"100": 8, "101": 4, "102": 16, "103": 2, "104": 10}
    first, median, third = 101.5, 102.5, 104  # in bins, where 10, 20 and 30 entries are below
    sigma = (third - first) * width / 1.349
    expected = [low + median * width, np.sqrt(np.pi / 2) * sigma / np.sqrt(40)]
    found = values(**{name: counts})
    assert list(found) == [name]
    assert found[name][0] == pytest.approx(expected[0], abs=1e-9)
    assert found[name][1] == pytest.approx(expected[1], rel=1e-3)


def test_a_median_needs_20_entries():
    assert [list(values(z={"5": 10, "6": rest})) for rest in (9, 10)] == [[], ["z"]]


def test_the_time_scale_is_one_plus_the_slope_of_the_delay():
    start = np.arange(20.0)
    delay = 0.3 + 0.01 * start + 0.05 * np.sin(start**2)
    (slope, _), covariance = np.polyfit(start, delay, 1, cov=True)
    found = values(clock=numbered(products(np.ones(20), start, delay)))
    assert found == {"time_scale": pytest.approx([1 + slope, np.sqrt(covariance[0, 0])])}


@pytest.mark.parametrize("start", [np.arange(19.0), np.full(30, 2.0)], ids=["few", "all alike"])
def test_no_time_scale_comes_from_too_few_starts(start):
    assert values(clock=numbered(products(np.ones(len(start)), start, np.sin(start)))) == {}


def test_the_beam_spot_is_fitted_to_the_distances_of_20_pairs_or_more():
    angle = np.linspace(0, 2, 20)
    normal = np.column_stack([np.cos(angle), np.sin(angle)])
    distance = normal @ [0.3, -0.2] + 0.05 * np.sin(40 * angle)
    spot, (scatter,), *_ = np.linalg.lstsq(normal, distance)
    errors = np.sqrt(scatter / 18 * np.diag(np.linalg.inv(normal.T @ normal)))
    sums = products(*normal.T, distance)
    assert values(impact=numbered([*sums, 20])) == {
        "x": pytest.approx([spot[0], errors[0]]),
        "y": pytest.approx([spot[1], errors[1]]),
    }
    assert values(impact=numbered([*sums, 19])) == {}


def test_the_collision_energy_is_the_peak_of_the_pairs_masses_in_mev():
    centres = 0.9202 + 0.0004 * np.arange(400)
    below = np.maximum(1.003 - centres, 0)
    counts = 500 * np.exp(-(((centres - 1.003) / 0.003) ** 2) / 2) + 20 * np.tanh(200 * below)
    peak = radiative_peak(centres, counts, "").centre
    found = values(sqrt_s=numbered(counts))["sqrt_s"]
    assert found == pytest.approx([SQRT_S * peak.value, SQRT_S * peak.error], rel=1e-5)
    assert found[0] == pytest.approx(SQRT_S * 1.003, abs=1)


def test_a_figure_whose_error_is_not_finite_is_left_out():
    sums = products(np.ones(20), np.arange(20.0), np.ones(20))
    assert values(clock=numbered([*sums[:-1], 0.0])) == {}  # a negative variance


@pytest.mark.parametrize(("delay", "shift"), [(30.4, 0.4), (29.7, -0.3), (35.9, -0.1)])
def test_what_calibration_changed_is_measured_within_a_crossing(delay, shift):
    given = Conditions.load({"calorimeter": {"energy_scale": 40}, "timing": {"delay": 30}})
    clock = {"delay": delay, "period": 3}
    used = Conditions.load({"calorimeter": {"energy_scale": 44}, "timing": clock})
    assert measure({}, {}, given, used)["values"] == {
        "energy_correction": pytest.approx([1.1, 0]),
        "clock_correction": pytest.approx([shift, 0]),
    }


def test_the_record_keeps_the_streams_the_maps_and_the_beam_that_was_given():
    given, used = (Conditions.load({"beam": {"px": px}}) for px in (-12, -14))
    found = measure({"modules": {"201": 3}, "regions": {"0": 4}}, {"bha": 5}, given, used)
    assert (found["modules"], found["regions"]) == ({"201": 3}, {"0": 4})
    assert (found["streams"], found["beam"]["px"]) == ({"bha": 5}, -12)


def test_a_rate_is_events_per_luminosity_with_a_poisson_error():
    assert rates({"bha": 36, "kpm": 0}, 4) == {"rate_bha": [9, 1.5], "rate_kpm": [0, 0.25]}
    assert rates({"bha": 36}, 0) == rates({"bha": 36}, None) == {}
