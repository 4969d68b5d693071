"""What the pictures of reports show, read from their figures."""

import base64
import io
from datetime import datetime

import numpy as np
import pytest
from matplotlib.image import imread

from kloepy.production.reports import _charts, growth_chart, trend_chart

ENTRY = {"label": "mass [MeV]", "range": [10, 16], "counts": [3, 0, 5]}


@pytest.fixture
def figures(monkeypatch):
    """Has each chart return its axes, and not their picture."""
    monkeypatch.setattr(_charts, "_as_url", lambda figure: figure.axes[0])
    _charts._histogram.cache_clear()
    yield
    _charts._histogram.cache_clear()


def points(bars):
    """The place, the value and the ends of the error bar of each point."""
    ends = [segment[:, 1].tolist() for segment in bars.lines[2][0].get_segments()]
    return [[*point, *own] for point, own in zip(bars.lines[0].get_xydata().tolist(), ends)]


def test_a_picture_is_a_png_within_its_url():
    kind, data = _charts.histogram(ENTRY).split(",")
    assert kind == "data:image/png;base64"
    assert imread(io.BytesIO(base64.b64decode(data))).shape[:2] == pytest.approx((290, 460), abs=1)


@pytest.mark.parametrize(("weights", "label"), [({}, "entries"), ({"sum": 2}, "sum of weights")])
def test_a_histogram_spans_its_range(figures, weights, label):
    axes = _charts.histogram(ENTRY, weights)
    counts, edges, _ = axes.patches[0].get_data()
    assert (counts.tolist(), edges.tolist()) == ([3, 0, 5], [10, 12, 14, 16])
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("mass [MeV]", label)
    assert axes.get_xlim() == (10, 16)
    assert axes.get_position().extents == pytest.approx([0.17, 0.18, 0.96, 0.95])


def test_luminosity_is_summed_in_order_of_time_up_to_the_last_moment(figures):
    one, two, three = (datetime(2002, 5, day) for day in (1, 2, 3))
    axes = growth_chart({"taken": [(two, 5.0), (one, 2.0)], "made": [(three, 4.0)], "none": []})
    assert {e.get_label(): list(zip(*e.get_data())) for e in axes.lines} == {
        "taken": [(one, 0), (one, 2), (two, 7), (three, 7)],
        "made": [(three, 0), (three, 4), (three, 4)],
        "none": [(three, 0)] * 3,
    }
    assert (axes.lines[0].get_drawstyle(), axes.get_ylim()[0]) == ("steps-post", 0)
    assert axes.get_legend()


def test_a_trend_spaces_runs_evenly_and_marks_the_flagged_and_the_reference(figures):
    axes = trend_chart({900: (3, 0.5), 7: (1, 0.25), 8: (2, 1)}, {8, 55}, "x [cm]", (2, 0.5))
    plain, flagged = axes.containers
    assert points(plain) == [[0, 1, 0.75, 1.25], [2, 3, 2.5, 3.5]]
    assert (points(flagged), flagged.lines[0].get_color()) == ([[1, 2, 1, 3]], "C3")
    assert [each.get_text() for each in axes.get_xticklabels()] == ["7", "8", "900"]
    (band,) = axes.patches
    assert (band.get_y(), band.get_height()) == (1.5, 1)
    assert (axes.get_xlim(), axes.get_ylabel()) == ((-0.5, 2.5), "x [cm]")


@pytest.mark.parametrize(
    ("runs", "size", "ticks"), [(199, 4, [0, 66, 132, 198]), (200, 1.5, [0, 66, 133, 199])]
)
def test_a_trend_of_many_runs_has_small_points_and_four_ticks(figures, runs, size, ticks):
    axes = trend_chart(dict.fromkeys(range(runs), (1, 0.1)), set(), "px", (2.0,))
    marks, _, (bars,) = axes.containers[0].lines
    assert (marks.get_markersize(), bars.get_linewidth()[0]) == (size, size / 5)
    assert axes.get_xticks().tolist() == ticks
    assert axes.get_xlim() == pytest.approx((-0.07 * runs, 1.07 * runs - 1))
    assert not axes.patches  # a tolerance alone has no band


def test_the_chambers_map_is_relative_to_each_rings_mean(figures):
    (mesh,) = _charts.occupancy_chart("chamber", np.array([[2, 6], [30, 10], [0, 1]])).collections
    assert mesh.get_array().tolist() == [[0.5, 1.5], [1.5, 0.5], [0, 1]]
    assert mesh.get_clim()[0] == 0


@pytest.mark.parametrize(
    ("part", "counts", "curves"),
    [
        ("barrel", [[4, 5]], {"": [4, 5]}),
        ("endcaps", [[4, 5], [6, 7]], {"-z": [4, 6], "+z": [5, 7]}),
    ],
)
def test_the_calorimeters_modules_are_drawn_at_their_numbers(figures, part, counts, curves):
    axes = _charts.occupancy_chart(part, np.array(counts))
    assert {e.get_label(): e.get_data().values.tolist() for e in axes.patches} == curves
    assert axes.patches[0].get_data().edges.tolist() == [0.5, 1.5, 2.5]
    assert (bool(axes.get_legend()), axes.get_ylim()[0]) == (part == "endcaps", 0)
