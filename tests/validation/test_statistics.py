"""The ways to measure a figure, against values worked out by hand."""

import math

import numpy as np
import pytest

from kloepy.validation import Reference, _figure
from kloepy.validation._reference import below, beside, published, truth, with_error
from kloepy.validation._statistics import Peak, peak, worst_tails


def measured(figure):
    return figure.value, figure.error


def test_peak_ignores_tails():
    random = np.random.default_rng(1)
    found = peak(np.r_[random.normal(3, 2, 50_000), random.uniform(-200, 200, 5000), np.nan])
    assert (found.centre, found.width) == pytest.approx((3, 2), abs=0.04)
    assert found.tail == pytest.approx((50_000 * 0.0027 + 5000 * 0.97) / 55_000, abs=0.002)
    assert found.entries == pytest.approx(50_000 * 0.9876 + 5000 * 10 / 400, rel=0.003)


def test_peak_of_few_values():
    # A Gaussian that is cut at 2.5 widths has an r.m.s. of 0.9546 of them.
    assert peak([4, 5, 6, np.inf]) == pytest.approx((5, math.sqrt(2 / 3) / 0.9546, 3, 0), rel=1e-4)
    assert np.isnan(peak([4, 5, np.nan])[:2]).all()


def test_width_and_centre_of_a_peak():
    core = Peak(centre=7.0, width=2.0, entries=400, tail=0.031)
    width, centre = _figure.width("w", core, "cm", id="a.b"), _figure.centre("c", core, "cm")
    assert (*measured(width), width.kind, width.id) == (2, 0.1, "width", "a.b")
    assert (*measured(centre), centre.kind) == (7, 0.1, "")
    assert width.tails == centre.tails == "3.1% beyond ±6 cm"
    assert worst_tails([core._replace(tail=0.01), core]) == "up to 3.1% beyond 3 widths"


def test_mean_and_rms():
    assert measured(_figure.mean("", [1, 1, 5, 5], "")) == (3, 1)
    # The squares have the mean 25 and the error 12; a root halves the relative error.
    assert measured(_figure.rms("", [1, -1, 7, -7], "")) == pytest.approx((5, 1.2))
    assert measured(_figure.rms("", [0, 0], "")) == (0, 0)


def test_share():
    found = _figure.share("", [[True] * 4, [True, True, True, False]])
    assert measured(found) == pytest.approx((87.5, 100 * math.sqrt(0.8 * 0.2 / 8)))
    assert (found.unit, found.kind, found.leeway) == ("%", "share", 300 / 8)
    assert measured(_figure.share("", [True] * 8)) == pytest.approx(
        (100, 100 * math.sqrt(0.09 / 8))
    )


def test_weighted_share():
    # These weights are worth 6² / 12 = 3 entries, so the smoothed share is (2/3 · 3 + 1) / 5.
    found = _figure.weighted_share("", [1, 1, 0, 0], np.array([3.0, 1, 1, 1]), 4.0)
    assert measured(found) == pytest.approx((200 / 3, 100 * math.sqrt(0.6 * 0.4 / 3)))
    assert found.leeway == pytest.approx(3 * 100 * 4 / 6)


def test_quantiles():
    values = np.linspace(0, 200, 100)
    assert measured(_figure.median("", values, "")) == pytest.approx((100, 200 * 0.05))
    assert measured(_figure.quantile("", values, 0.9, "")) == pytest.approx((180, 200 * 0.03))
    assert measured(_figure.quantile("", [0.0, 10.0], 0.98, "")) == pytest.approx(
        (9.8, 0.595), abs=1e-3
    )


def test_a_median_of_counts_may_move_by_one():
    found = _figure.median("", [4] * 50, "")
    assert (*measured(found), found.tolerance, found.leeway) == (4, 0, 1, 1)
    assert _figure.median("", [4.0] * 50, "").tolerance == 0


@pytest.mark.parametrize("measure", [_figure.mean, _figure.median, _figure.rms])
def test_no_entries_give_nan(measure):
    found = measure("", [], "cm", id="a.b")
    assert np.isnan(measured(found)).all()
    assert found.id == "a.b"
    assert np.isnan(measured(_figure.share("", []))).all()


@pytest.mark.parametrize(
    ("value", "admits"), [(117, True), (117.1, False), (83, True), (82.9, False)]
)
def test_a_reference_admits_its_accuracy_and_three_combined_errors(value, admits):
    reference = Reference(100, "paper", error=4, accuracy=2)
    assert reference.admits(value, 3) is admits
    figure = _figure.Figure("", value, 3, **beside(Reference(value, "same"), reference))
    assert figure.disagreements == (() if admits else (reference,))
    assert figure.passed


def test_no_value_disagrees_with_nothing():
    assert _figure.Figure("", math.nan, 0, **truth(1)).disagreements == ()


def test_references_in_words():
    assert published(0.8, 0.05) == {
        "references": (Reference(0.8, "paper", 0, 0.05),),
        "reference": "0.8 (paper)",
    }
    assert below(2) == {"references": (Reference(0, "paper", 0, 2),), "reference": "< 2 (paper)"}
    real = _figure.as_reference(_figure.Figure("", 13.561, 0.221), "run")
    assert beside(real, *truth(0)["references"])["reference"] == "13.56 ± 0.22 (run), 0 (truth)"


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.234, 0.24, "1.23 ± 0.24"),
        (1.234, 0.26, "1.2 ± 0.3"),
        (1234.4, 56, "1234 ± 56"),
        (1.2345, 0, "1.23"),
    ],
)
def test_digits_follow_the_error(value, error, text):
    assert with_error(value, error) == text
