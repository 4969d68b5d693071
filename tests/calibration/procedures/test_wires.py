"""Hits with known residuals and times: the space-time relations and the wires' offsets."""

import numpy as np
import pytest
from calibration.handmade import as_given, collection, normal, one_pass

from kloepy.calibration.internal import FitError
from kloepy.calibration.procedures import (
    DRIFT_CHECK,
    SPACE_TIME,
    WIRE_OFFSETS,
    _space_time,
    _wire_offsets,
)
from kloepy.calibration.procedures._muons import Crossings
from kloepy.detector import chamber, drift
from kloepy.events import make_events
from support import M_MU, C

LARGEST = "largest mean residual at a central distance [µm]"


@pytest.fixture(autouse=True)
def stored_tracks(monkeypatch):
    for module in _space_time, _wire_offsets:
        monkeypatch.setattr(module, "with_tracks", as_given)


def on_tracks(*groups):
    """Each group is a track, a relation, true distances, and residuals in µm.

    Track 0 is just good enough, track 1 too short and track 2 too soft.
    """
    track, relation, distance, residual = np.hstack([np.broadcast_arrays(*g) for g in groups])
    columns = dict(distance=distance + 1e-4 * residual, residual=1e-4 * residual)
    hits = collection("Hit", len(track), track=track, relation=relation, **columns)
    tracks = collection("Track", 3, n_hits=[30, 29, 30], px=120, py=[161, 161, 159])
    return make_events({"Hit": hits, "Track": tracks})


def scatter(mean, width=150, size=400):
    return mean + width * np.resize([1, -1], size)


def test_the_check_gives_the_mean_and_width_of_central_residuals_on_stiff_tracks():
    wild = scatter(900)
    events = on_tracks(
        (0, 3, 0.21, scatter(20, 120)),
        (0, 5, 0.79, scatter(20, 120)),
        (0, 130, 1.19, scatter(-35, 160, 100)),
        (0, 131, 1.19, scatter(-25, 160, 100)),
        *((track, 3, 0.55, wild) for track in (1, 2, -1)),
        *((0, *place, wild) for place in [(-1, 0.55), (3, 0.19), (3, 0.81), (130, 1.21), (3, 1.6)]),
    )
    outcome = one_pass(DRIFT_CHECK, events)
    width = np.hypot(160, 5)
    assert outcome.checks == {
        LARGEST: pytest.approx((30, width / 200**0.5), rel=1e-4),
        "central resolution, small cells [µm]": pytest.approx((120, 120 / 40), rel=1e-4),
        "central resolution, large cells [µm]": pytest.approx((width, width / 20), rel=1e-4),
        "largest central mean residual of a relation [µm]": pytest.approx((35, 16), rel=1e-4),
    }
    assert (outcome.notes, outcome.constants) == ([], {})
    small, large = outcome.panels[0].curves
    assert (small.x[2], small.y[2], large.x[7], large.y[7]) == pytest.approx((0.25, 20, 1.125, -30))


@pytest.mark.parametrize(("mean", "notes"), [(-39, []), (-41, ["a mean residual of 41 ± 5 µm"])])
def test_the_check_warns_above_40_microns(mean, notes):
    outcome = one_pass(DRIFT_CHECK, on_tracks((0, 3, 0.55, scatter(mean, 100))))
    assert [note.split(" exceeds")[0] for note in outcome.notes] == notes


def test_the_check_needs_30_hits_at_one_distance():
    assert one_pass(DRIFT_CHECK, on_tracks((0, 3, 0.55, scatter(5, size=30)))).checks
    with pytest.raises(FitError, match="too few hits on tracks"):
        one_pass(DRIFT_CHECK, on_tracks((0, 3, 0.55, scatter(5, size=29))))


@pytest.mark.parametrize(
    ("mean", "width", "turn", "is_changed", "is_settled"),
    [
        (41, 100, 0, True, False),
        (39, 100, 0, False, True),
        (60, 300, 0, False, True),
        (21, 100, 1, True, False),
        (19, 100, 1, True, True),
        (29, 300, 1, True, True),
        (31, 300, 1, True, False),
    ],
)
def test_relations_change_only_if_surely_beyond_tolerance(
    mean, width, turn, is_changed, is_settled
):
    outcome = one_pass(SPACE_TIME, on_tracks((0, 3, 0.55, scatter(mean, width))), turn=turn)
    assert (bool(outcome.constants), outcome.settled) == (is_changed, is_settled)
    assert ("within tolerance" in outcome.notes[-1]) != is_changed


def test_new_relations_give_the_true_drift_times_but_leave_the_time_at_the_wire():
    """Drift takes a few percent longer than is thought, and all hits are 3 ns late."""
    old = {"drift_scale": 1.1}
    slower = {3: 0.02, 5: 0.025, 130: -0.01, 140: -0.015}
    groups = []
    for relation, share in slower.items():
        distance = np.linspace(0.07, 1.49, 4000) * (1 if relation < 116 else 1.5)
        t, ahead = (drift.drift_time(relation, distance + step, old) for step in (0, 1e-4))
        groups.append((0, relation, distance, (share * t + 3) / (ahead - t)))
    groups.append((0, 3, 0.055, scatter(-300)))  # too near the wire to count
    outcome = one_pass(SPACE_TIME, on_tracks(*groups), {"chamber": old})
    value, error = outcome.constants["chamber.space_time"]
    distance = np.array([0.2, 0.6, 1.0])
    for relation, share in (slower | {4: 0}).items():
        new = drift.drift_time(relation, distance, old | {"space_time": value})
        assert new == pytest.approx(
            (1 + share) * drift.drift_time(relation, distance, old), abs=0.3
        )
    assert np.flatnonzero(np.isfinite(error[:, 0])).tolist() == list(slower)
    assert outcome.notes[-1].startswith("228 of the 232 relations are kept")


def test_a_relation_that_would_fall_with_distance_is_kept():
    distance = np.linspace(0.07, 1.49, 4000)
    events = on_tracks((0, 3, distance, -15_000 * distance), (0, 130, distance, 0))
    _, error = one_pass(SPACE_TIME, events).constants["chamber.space_time"]
    assert np.flatnonzero(np.isfinite(error[:, 0])).tolist() == [130]


def muon_hits(monkeypatch, late, size=4000, cells=3):
    """A muon's hits in layers 20 and 31, whose drift times start ``late``, within 3 ns."""
    geometry, layer = chamber.nominal(), np.repeat([20, 31], size)
    drift_time = np.tile(np.linspace(0, 150, size) + 3 * normal(size), 2) + np.repeat(late, size)
    path = np.random.default_rng(1).uniform(0, 200, 2 * size)
    flight = path * 1.25 * np.hypot(750, M_MU) / 750 / C
    to_end = geometry.half_length[layer] - (-30 + 0.75 * path) * np.where(layer == 20, 1, -1)
    t = 52 + flight + drift_time + to_end / 20 - 40
    hits = collection("Hit", [0, 2 * size], track=1, layer=layer, wire=9, path=path, t=t)
    track = dict(px=360, py=-480, pz=450, z=-30, n_hits=50, length=[9, 250])
    events = {"Hit": hits, "Track": collection("Track", [0, 2], **track), "t0": [7.0, 40.0]}
    start = 52 + np.linspace(-1, 1, cells)
    seen = Crossings(np.ones(cells, int), None, None, None, start, None)
    monkeypatch.setattr(_wire_offsets, "crossings", lambda *_: seen)
    constants = {"chamber": {"time_offset": 480.0, "signal_speed": 20.0}}
    return one_pass(WIRE_OFFSETS, make_events(events), constants, wire_group=1000)


@pytest.mark.parametrize(("late", "is_settled"), [((12, -7), False), ((1, -1.5), True)])
def test_the_offset_is_where_drift_times_begin_after_flight_and_signal(
    monkeypatch, late, is_settled
):
    outcome = muon_hits(monkeypatch, late)
    value, error = outcome.constants["chamber.time_offset"]
    expected = np.full(12582, 480.0)
    for group, shift in zip(chamber.nominal().wire_index([20, 31], 9) // 1000, late):
        expected[1000 * group : 1000 * (group + 1)] += shift
    assert value == pytest.approx(expected, abs=0.4)
    assert np.isfinite(error).tolist() == (expected != 480).tolist()
    assert 0.3 < np.nanmin(error) < np.nanmax(error) < 0.8
    assert outcome.settled == is_settled


def test_a_muon_needs_three_cells_to_give_its_time(monkeypatch):
    with pytest.raises(FitError, match="no group of wires has enough hits"):
        muon_hits(monkeypatch, (0, 0), cells=2)
