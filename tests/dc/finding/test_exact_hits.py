"""Hits that a known helix leaves, without noise, in cells of one drift velocity."""

import awkward as ak
import numpy as np
import pytest
from dc.handmade import CONDITIONS, MOMENTUM, WIRES, crossings, hits_of

from kloepy import dc
from support import M_MU

SCORES = "clear_score", "good_score", "short_score", "crowded_score"


def find(hits, **config):
    return dc.find_tracks(hits, config=config, conditions=CONDITIONS)


def sizes(hits, **config):
    return sorted(find(hits, **config).tracks.n_hits[0].to_list())


def test_the_track_is_the_helix_from_its_first_hit_to_its_last():
    tracks, hits, status = find(hits_of())
    (track,), known = tracks[0], crossings()
    for end, layer in ("", 0), ("_last", 57):
        state = np.array([track[name + end] for name in "x y z px py pz".split()])
        assert state[:3] == pytest.approx(known[layer]["state"][:3], abs=0.03)
        assert state[3:] == pytest.approx(known[layer]["state"][3:], abs=0.3)
    way = np.array([each["way"] for each in known.values()]) - known[0]["way"]
    assert (track.t, track.length) == pytest.approx((known[0]["flight"], way[-1]), abs=0.15)
    assert (track.charge, track.n_hits, track.status, status[0]) == (1, 58, 0, dc.Status.DONE)
    assert track.chi2 < 0.5
    assert hits.path[0].to_list() == pytest.approx(way * 600 / 650, abs=0.03)
    assert hits.distance[0].to_list() == pytest.approx(
        [h["true"] for h in known.values()], abs=3e-3
    )


def test_the_errors_are_those_of_a_linear_fit_to_the_distances():
    """So stiff a track does not scatter."""
    stiff = 100 * np.array(MOMENTUM)
    known = crossings(tuple(stiff))
    ((track,),), (hits,), _ = find(hits_of(known=known))
    s, stereo = hits.path.to_numpy(), WIRES.stereo
    depth = 2 * hits.distance.to_numpy() / WIRES.height
    sigma = 0.015 * np.sqrt(0.6 + 0.5 * depth**2 + 2 / (1 + 5 * depth) ** 2)
    across = [s**0, s, 2.99792458 * 0.52 * s**2 / 2, stereo, stereo * s] / np.hypot(1, stereo)
    slopes = np.vstack([across, hits.side.to_numpy() / 500]) / sigma
    errors = np.sqrt(np.diag(np.linalg.inv(slopes @ slopes.T)))[:5]
    found = [track[f"cov_{name}_{name}"] ** 0.5 for name in ("d", "phi", "k", "z", "cot")]
    assert found == pytest.approx(errors, rel=0.03)


@pytest.mark.parametrize("start", [-300.0, 400.0])
def test_a_wrong_event_start_goes_into_the_time_of_the_track(start):
    known = crossings(start=start)
    (track,) = find(hits_of(known=known)).tracks[0]
    assert (track.n_hits, track.t) == (58, pytest.approx(known[0]["flight"], abs=0.15))


def test_ionisation_is_the_mean_of_the_lowest_four_fifths():
    charge = np.random.default_rng(1).permutation([*np.linspace(0.7, 1.3, 40), *[3.0] * 10])
    (track,) = find(hits_of(range(50), charge=charge), mass=M_MU).tracks[0]
    assert (track.dedx, track.mass) == pytest.approx((1 / 0.815, M_MU), rel=1e-3)


@pytest.mark.parametrize(
    ("layers", "name", "kept", "lost", "others"),
    [
        (range(20, 34), "min_hits", 14, 15, {}),
        (range(58), "max_hits", 58, 57, {}),
        (range(58), "min_pt", 598, 602, {}),
        (range(58), "soft_pt", 598, 602, {"min_hits": 30}),
        (range(58), "min_hits", 29, 30, {"soft_pt": 700}),
    ],
)
def test_cuts_on_a_whole_track(layers, name, kept, lost, others):
    found = [sizes(hits_of(layers), **others, **{name: value}) for value in (kept, lost)]
    assert found == [[len(layers)], []]


@pytest.mark.parametrize("name", ["clear_score", "good_score", "short_score", "crowded_score"])
def test_each_pass_needs_its_score_of_so_much_for_each_hit(name):
    hits, config = hits_of(range(20, 40)), dict.fromkeys(SCORES, 999.0) | {"hit_score": 5.0}
    assert [sizes(hits, **config | {name: score}) for score in (97, 101)] == [[20], []]


def late_hit(layer=30, shift=0.1):
    """Hits with one that is ``shift`` cm off, and its χ² if the others fixed the track exactly."""
    depth = 2 * (crossings()[layer]["true"] + shift) / 3
    variance = 0.015**2 * (0.6 + 0.5 * depth**2 + 2 / (1 + 5 * depth) ** 2)
    return hits_of(late={layer: 500 * shift}), shift**2 / variance


def test_a_hit_is_dropped_above_the_outlier_cut():
    hits, chi2 = late_hit()
    loose = {"gate": 4 * chi2}
    assert [sizes(hits, outlier=share * chi2, **loose) for share in (0.75, 1.0)] == [[57], [58]]
    found = find(hits, outlier=chi2, **loose)
    assert found.hits.residual[0, 30] == pytest.approx(0.1, abs=0.01)
    assert found.tracks.chi2[0, 0] == pytest.approx(0.88 * chi2, rel=0.12)
    per_hit = [
        sizes(hits, outlier=chi2, max_chi2_per_hit=s * chi2 / 58, **loose) for s in (0.75, 1)
    ]
    assert [58 in each for each in per_hit] == [False, True]


def test_a_hit_is_not_taken_above_the_gate():
    hits, chi2 = late_hit(15)
    assert [sizes(hits, gate=share * chi2, outlier=999.0) for share in (0.5, 1.0)] == [[57], [58]]


def test_a_refit_drops_outliers_and_marks_a_track_with_too_few_hits():
    hits, chi2 = late_hit()
    tracks, hits, _ = find(hits, gate=4 * chi2, outlier=4 * chi2)
    again = dc.refit_tracks(tracks, hits, M_MU, config={"outlier": chi2 / 2}, conditions=CONDITIONS)
    (track,), outlier = again.tracks[0], again.hits[0, 30]
    assert (track.n_hits, track.status, track.mass) == (57, 0, pytest.approx(M_MU))
    assert (outlier.track, outlier.side, outlier.relation, again.status) == (-1, 0, -1, None)
    (failed,) = dc.refit_tracks(tracks, hits[:, :6], M_MU, conditions=CONDITIONS).tracks[0]
    assert (failed.status, failed.px) == (1, pytest.approx(tracks.px[0, 0]))


WITH_A_GAP = [*range(12, 30), *range(36, 58)]  # 21 cm from hit to hit, with six silent cells
UNJOINED = {"join": 0.0, "scatter": 0.0}


@pytest.mark.parametrize(
    ("name", "crossed", "ended", "others"),
    [
        ("max_gap", 23, 17, {"hole_penalty": 0.0}),
        ("max_score_drop", 13, 7, {"hole_penalty": 2.0}),
        ("hole_penalty", 1, 2, {"max_score_drop": 7.0}),
        ("join", 5, 0, {"max_gap": 10.0}),
        ("scatter", 0.01, 0, {"max_gap": 10.0}),
    ],
)
def test_cuts_that_end_a_track_at_a_gap(name, crossed, ended, others):
    found = [sizes(hits_of(WITH_A_GAP), **UNJOINED | others | {name: x}) for x in (crossed, ended)]
    assert found == [[40], [18, 22]]


def scattered(angle):
    """The pion turns by ``angle`` about z after layer 30."""
    *point, px, py, pz = crossings()[30]["state"]
    turned = complex(px, py) * np.exp(1j * angle)
    after = crossings((turned.real, turned.imag, pz), tuple(point), crossings()[30]["flight"])
    return hits_of(known=crossings() | after)


def test_a_hard_scatter_is_one_track_if_the_momentum_changes_little():
    change = 0.04 * 600 / 650
    found = [len(sizes(scattered(0.04), scatter=share * change)) for share in (0.85, 1.15)]
    assert found == [2, 1]


def test_a_track_is_cut_where_a_kink_would_take_enough_from_its_chi2():
    hits, config = scattered(0.008), UNJOINED | {"outlier": 99.0, "gate": 99.0}
    (whole,) = find(hits, kink=1e6, **config).tracks[0]  # without the kink, χ² would be 0
    assert [len(sizes(hits, kink=share * whole.chi2, **config)) for share in (0.8, 1.05)] == [2, 1]


def test_the_search_stops_when_it_has_used_its_seeds():
    other = hits_of(known=crossings((-480.0, 100.0, -250.0)))
    hits = ak.concatenate([hits_of(), other], axis=1)
    found = [find(hits, max_seeds=seeds) for seeds in (1, 9)]
    assert [(len(each.tracks[0]), *each.status) for each in found] == [
        (1, dc.Status.CUT_SHORT),
        (2, 0),
    ]
