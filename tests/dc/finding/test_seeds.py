"""From fired wires to a seed: neighbours, the event start, chains, runs and the seed's fit."""

import numpy as np
import pytest
from dc.handmade import WIRES, ahead, crossings, fired, state

from kloepy.dc._workspace import OUT_OF_TIME
from kloepy.dc.finding import (
    _candidates,
    _chains,
    _neighbours,
    _runs,
    _search,
    _seed_fit,
    _start_time,
)
from support import C

PITCH = 2 * np.pi / WIRES.n_wires  # layer 20 has 156 wires


@pytest.mark.parametrize(
    ("wanted", "reach", "found"),
    [(1.4, 2, 0), (1.6, 2, 1), (-1.6, 2, 3), (5.5, 2.6, 1), (5.5, 2.4, -1)],
)
def test_the_nearest_free_hit_is_found_across_the_first_wire(wanted, reach, found):
    work, hits = fired([(20, 0), (20, 3), (20, 5), (20, 153)])
    hits["track"][2] = 0
    assert _neighbours.nearest_free(work, hits, 20, wanted * PITCH[20], reach * PITCH[20]) == found


def test_crowding_counts_free_hits_within_six_wires():
    _, hits = fired([(20, wire) for wire in (13, 14, 19, 20, 21, 26, 27)])
    hits["track"][2] = 0
    assert _neighbours.crowding(hits, 3) == 4


def test_occupancy_is_that_of_the_same_view_or_of_the_whole_layer():
    places = [(16, 6), (16, 7), (18, 0), (19, 0), (20, 0), (22, 1), (24, 173), (24, 174), (26, 0)]
    work, hits = fired(places)
    hits["track"][5] = 0
    assert _neighbours.occupancy_around(work, hits, 4) == pytest.approx(3 / (4 * 13))
    work, hits = fired([(20, wire) for wire in range(39)])
    assert _neighbours.occupancy_around(work, hits, 0) == 0.25


def start_of(times, wires=0):
    """Of hits along one radius, of which the outermost two at each end are in no line."""
    places = np.column_stack(np.broadcast_arrays(np.arange(len(times) + 4) + 14, wires))
    return fired(places, [-900, -900, *times, -900, -900])[0].scratch[0]["start_time"]


def test_the_start_is_moved_only_if_the_drift_times_clearly_begin_elsewhere():
    """Each hit gains 1.3 ln(1/0.15) over 1400 ns by which the edge is later, and 6 is needed."""
    drift, limit = np.linspace(0, 500, 20), 6 * 1400 / (20 * 1.3 * np.log(1 / 0.15)) - 15
    assert start_of(drift + limit - 1) == 0
    assert start_of(drift + limit + 1) == pytest.approx(limit + 1 - 10 - 700 / 20)
    assert start_of(drift - 300) == pytest.approx(-300 - 10 - 700 / 20)


@pytest.mark.parametrize(("apart", "is_moved"), [(2, True), (3, False)])
def test_only_hits_in_a_line_say_when_the_event_began(apart, is_moved):
    assert (start_of([-300] * 4, apart * np.array([0, 0, 1, 1] * 2)) != 0) == is_moved


def test_hits_long_before_the_start_or_after_any_drift_are_left_out():
    times = [-121, -119, 500 * 2.34 + 249, 500 * 2.34 + 251]
    _, hits = fired([(20, wire) for wire in range(4)], times)
    assert (hits["track"] == OUT_OF_TIME).tolist() == [True, False, False, True]


@pytest.mark.parametrize(("n_hits", "start"), [(24, 0), (25, 9 - 70 / C)])
def test_a_long_track_gives_the_start_to_later_seeds(n_hits, start):
    work, _ = fired([(20, 0)])
    _start_time.start_from_track(work, {"n_hits": n_hits, "first": state(20, 30, -60, 1, t=9)})
    assert work.scratch[0][["start_time", "is_timed"]].tolist() == pytest.approx(
        (start, n_hits // 25)
    )


CURVED = (130.0, -160.0, 120.0)
KNOWN = crossings(CURVED)
LAYERS = range(26, 36)
CHAIN = np.arange(10)[::-1]


def ten_hits(**cuts):
    times = [KNOWN[layer]["t"] for layer in LAYERS]
    return fired([(layer, KNOWN[layer]["wire"]) for layer in LAYERS], times, **cuts)


def test_a_chain_takes_the_hits_of_a_curved_track_and_not_those_beside_it():
    own = [(layer, KNOWN[layer]["wire"]) for layer in LAYERS]
    places = sorted(own + [(layer, wire + 3 * (-1) ** (layer // 2)) for layer, wire in own[:7]])
    (work, hits), expected = fired(places), [places.index(place) for place in own[::-1]]
    chain = np.array(expected[:2] + [-1] * 8)
    assert own[-3][1] in _chains.second_wires(work, hits, chain[0], 35)
    assert _chains.fill_view(work, hits, chain, 35, own[-3][1])
    assert _chains.pair_views(work, hits, chain, 35)
    assert chain.tolist() == expected


def test_the_second_hit_may_be_as_far_aside_as_a_steep_track_goes():
    reach = 2.6 * 6 / WIRES.radius[18] / PITCH[18]
    work, hits = fired([(20, 39)])  # at 90°, as is wire 36 of layer 18
    assert _chains.second_wires(work, hits, 0, 20) == range(36 - int(reach), 37 + int(reach))


def test_the_views_may_be_as_far_apart_as_at_an_end_plate():
    largest = 2 * abs(WIRES.stereo[21]) * WIRES.half_length[21] + 5
    steps = int(largest / WIRES.radius[21] / PITCH[21])
    found = []
    for wire in steps, steps + 1:
        work, hits = fired([(20, 0), (21, wire), (22, 0)])
        found.append(_chains.pair_views(work, hits, np.array([2, 1, 0]), 22))
    assert found == [True, False]


def true_state_at(seed):
    origin = state(0, 0, 0, np.arctan2(-160, 130), 120 / np.hypot(130, 160), np.hypot(130, 160))
    paths = np.linspace(80, 150, 701)
    return min(
        (ahead(origin, s) for s in paths), key=lambda p: np.hypot(p.x - seed.x, p.y - seed.y)
    )


def test_a_seed_gets_nearer_to_the_helix_with_each_step():
    work, hits = ten_hits()
    line = _seed_fit.straight_line(work, hits, CHAIN)
    true = true_state_at(line)
    assert line[:2] == pytest.approx(true[:2], abs=1.5)
    assert (line.z, line.t) == pytest.approx((true.z, np.linalg.norm(line[:3]) / C), abs=12)
    assert line[3:5] == pytest.approx(true[3:5], abs=0.1)
    rough, fits = _seed_fit.fit_wires(work, hits, CHAIN, line)
    assert fits
    sides, _ = _seed_fit.best_sides(work, hits, CHAIN, rough)
    seed, fits = _seed_fit.fit_drift_distances(work, hits, CHAIN, rough, sides, True)
    true = true_state_at(seed)
    assert fits
    assert seed[:3] == pytest.approx(true[:3], abs=0.15)
    assert seed[3:6] == pytest.approx(true[3:6], abs=0.01)
    assert seed.k == pytest.approx(true.k, rel=0.03)
    assert not _seed_fit.fit_drift_distances(work, hits, CHAIN, rough, sides ^ 0b1110000, False)[1]

    limits = [ten_hits(min_seed_pt=share / abs(rough.k)) for share in (0.99, 1.01)]
    assert [_seed_fit.fit_wires(*each, CHAIN, line)[1] for each in limits] == [True, False]


def test_the_table_of_sides_holds_the_chi2_of_each_linear_fit():
    work, hits = ten_hits()
    rough, _ = _seed_fit.fit_wires(work, hits, CHAIN, _seed_fit.straight_line(work, hits, CHAIN))
    best, second = _seed_fit.best_sides(work, hits, CHAIN, rough)
    scratch = work.scratch[0]
    sides = 2 * (np.arange(1024)[:, None] >> np.arange(10) & 1) - 1
    residuals = (sides * scratch["seed_drift"] - scratch["seed_miss"]) / 0.035
    slopes = np.vstack(
        [scratch["seed_slopes"] / 0.035, np.diag([0.1, 1, 20, 0.01, 0.1**0.5, 1 / 12])]
    )
    chi2 = np.linalg.lstsq(slopes, np.pad(residuals, [(0, 0), (0, 6)]).T)[1]
    assert scratch["chi2_by_sides"] == pytest.approx(chi2, rel=1e-5, abs=1e-3)
    differs = ((sides != sides[best]) & (abs(scratch["seed_drift"]) > 0.105)).any(axis=1)
    rivals = np.flatnonzero(differs & (chi2 < chi2.min() + 25))
    assert (best, second) == (np.argmin(chi2), min(rivals, key=chi2.__getitem__, default=-1))


def test_a_chain_along_the_layers_takes_the_near_ends_of_its_runs():
    places = [(19, w) for w in range(5)] + [(20, w) for w in range(6, 13)] + [(21, 14), (21, 15)]
    (work, hits), chain = fired(places), np.zeros(10, int)
    lengths = [_runs.run_length(work, hits, *start) for start in [(5, 1), (11, -1), (6, 1)]]
    assert lengths == [7, 7, 0]
    size = _runs.fill_chain(work, hits, chain, 4, 5, 12)
    assert chain[:size].tolist() == [2, 3, 4, 5, 7, 9, 11, 12, 13]


def test_two_wires_of_next_layers_lie_side_by_side_at_one_z():
    work, hits = fired([(20, 30), (21, 36), (21, 46)])
    x, y, z = _runs.crossing(work, hits, 0, 1)
    a, b = WIRES.position([20, 21], [30, 36], z)
    assert np.arctan2(*a) == pytest.approx(np.arctan2(*b), abs=1e-3)
    assert (x, y) == pytest.approx((a + b) / 2, abs=0.05)
    assert np.isnan(_runs.crossing(work, hits, 0, 2)[2])


@pytest.mark.parametrize(("dy", "dz", "is_possible"), [(16, -84, 1), (16, -86, 0), (-16, 9, 0)])
def test_the_line_between_two_crossings_must_go_up_in_azimuth_and_not_steeply(dy, dz, is_possible):
    work, _ = fired([(20, 0)])
    work.scratch[0]["start_time"] = 7
    line, found = _runs.line_between(work, (80, 10, 30), (68, 10 + dy, 30 + dz))
    middle = 74, 10 + dy / 2, 30 + dz / 2
    cot, t = dz * 20 / (20**2 + 15**2), 7 + np.linalg.norm(middle) / C
    assert (*line, found) == pytest.approx((*middle, -0.6, dy / 20, cot, 0, t, is_possible))


@pytest.mark.parametrize("limit", [2, 5])
def test_only_so_many_seeds_start_from_one_hit(monkeypatch, limit):
    def failing_fit(work, hits, chain, line):
        return line, False

    monkeypatch.setattr(_candidates, "fit_wires", failing_fit)
    places = [(layer, wire) for layer in LAYERS for wire in range(8)]
    work, hits = fired(places, seeds_per_hit=limit)
    first_pass = _search.seed_passes(work.cuts)[0]
    assert not _candidates.find_from(work, hits, np.zeros(10, int), len(hits) - 4, first_pass)
    assert work.scratch[0]["n_seeds"] == limit


@pytest.mark.parametrize(
    ("cuts", "found_at", "tries"),
    [
        (dict(patience=6), 0, 4),
        (dict(patience=5), 0, 3),
        (dict(patience=5), 2, 2 + 3),
        (dict(patience=5, crowded=0.26), 0, 39),
    ],
)
def test_a_pass_gives_up_on_crowded_places_after_so_many_seeds(monkeypatch, cuts, found_at, tries):
    def two_seeds(work, *_):
        work.scratch[0]["n_seeds"] += 2
        return work.scratch[0]["n_seeds"] == 2 * found_at

    monkeypatch.setattr(_search, "may_start_a_seed", lambda *_: True)
    monkeypatch.setattr(_search, "find_from", two_seeds)
    work, hits = fired([(20, wire) for wire in range(39)], **cuts)  # a quarter of the layer
    _search._run_pass(work, hits, CHAIN, _search.seed_passes(work.cuts)[-1])
    assert work.scratch[0]["n_seeds"] == 2 * tries


@pytest.mark.parametrize(("wires", "is_complete"), [(117, True), (118, False)])
def test_a_layer_is_saturated_beyond_three_quarters(wires, is_complete):
    work, hits = fired([(20, wire) for wire in range(wires)])
    assert _search._is_complete(work, len(hits)) == is_complete
