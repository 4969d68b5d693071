"""The rules by which pieces line up, later turns are dropped, and neighbours orient a track."""

import numpy as np
import pytest
from dc.handmade import BEND, ahead, fired, state, workspace

from kloepy.dc._state import reverse
from kloepy.dc.finding import _curlers, _ghosts, _joining, _orientation

WORK = workspace()
END = state(90, -40, 25, 0.9, 0.3, -120)


def moved(start, left=0.0, up=0.0, turn=0.0, **changes):
    x, y = start.x - left * start.sin_phi, start.y + left * start.cos_phi
    phi = np.arctan2(start.sin_phi, start.cos_phi) + turn
    return state(x, y, start.z + up, phi, start.cot, 1 / start.k, start.t)._replace(**changes)


@pytest.mark.parametrize(
    ("path", "name", "limit"),
    [(50, "left", 8), (-10, "left", -3.2), (50, "up", -12), (400, "turn", np.arccos(0.8))],
)
def test_pieces_line_up_within_a_slack_that_grows_with_the_gap(path, name, limit):
    starts = [moved(ahead(END, path), **{name: share * limit}) for share in (0.99, 1.01)]
    gaps = [_joining.gap_between(WORK, END, start) for start in starts]
    assert gaps == pytest.approx([path, np.nan], nan_ok=True)


def test_a_piece_that_starts_far_behind_is_on_the_next_turn():
    level = END._replace(cot=0.0)
    gaps = [_joining.gap_between(WORK, level, ahead(level, path)) for path in (-14.9, -15.1)]
    assert gaps == pytest.approx([-14.9, 2 * np.pi * 120 / -BEND - 15.1])


def test_tracks_that_leave_the_beam_back_to_back_do_not_line_up():
    centre = state(1, 2, 3, 0.9, 0.3, 400)
    assert np.isnan(_joining.gap_between(WORK, ahead(centre, -30), ahead(centre, 30)))


def test_the_change_of_momentum_is_taken_after_the_gap():
    start = moved(ahead(END, 50), turn=0.2, k=-1 / 100, cot=0.7)
    expected = np.hypot(abs(100 * np.exp(0.2j) - 120), 70 - 36)
    assert _joining.change_of_momentum(WORK, END, start, 50) == pytest.approx(expected)


def test_the_mismatch_of_two_pieces_is_a_chi2_of_five_parameters():
    end = END._replace(k=-1e-5)  # so that the gas hardly matters
    start = moved(ahead(end, 4), 0.3, -0.8, 0.02, k=-3e-5, cot=0.35)
    work = workspace((end, end, 20), (start, start, 20))
    spread = np.random.default_rng(1).normal(size=(6, 9)) * np.c_[[0.1, 0.01, 1e-5, 0.3, 0.02, 1]]
    work.tracks[1]["cov_first"], work.tracks[0]["cov_last"][3, 3] = spread @ spread.T, 0.5
    apart, covariance = [0.3, 0.02, -2e-5, -0.8, 0.05], (spread @ spread.T)[:5, :5]
    covariance[3, 3] += 0.5
    expected = 4, apart @ np.linalg.solve(covariance, apart)
    assert _joining._mismatch(work, *work.tracks[:2], 3.0) == pytest.approx(expected, rel=1e-3)


def on_circle(radius=50, centre=(60, 45), angle=0.7, z=0.0, cot=0.3, t=0.0):
    """A negative particle, which goes anticlockwise."""
    x, y = np.add(centre, radius * np.array([np.cos(angle), np.sin(angle)]))
    return state(x, y, z, angle + np.pi / 2, cot, radius * BEND, t)


def survivors(*tracks):
    work = workspace(*tracks)
    _curlers.drop_later_turns(work)
    return np.flatnonzero(work.tracks["n_hits"]).tolist()


def two_turns(first=None, n_hits=30, **later):
    first = first or {}
    earlier = on_circle(**first, z=-60), on_circle(**first, angle=2.5, z=-30, t=5), 30
    later = first | dict(z=40, t=30) | later
    return earlier, (on_circle(**later), on_circle(**later | dict(angle=1.9, z=70)), n_hits)


@pytest.mark.parametrize(
    ("dropped", "kept"),
    [
        (dict(radius=40.1), dict(radius=39.9)),
        (dict(cot=-0.44), dict(cot=-0.46)),
        (dict(cot=0.16), dict(cot=0.14)),
        (dict(centre=(64.7, 38.7)), dict(centre=(64.9, 38.5))),
        (
            dict(first=dict(radius=109, centre=(60, 80))),
            dict(first=dict(radius=111, centre=(60, 80))),
        ),
        (
            dict(first=dict(radius=147, centre=(30, 40))),
            dict(first=dict(radius=149, centre=(30, 40))),
        ),
        (dict(z=-49.9, t=1), dict(z=-50.1, t=1)),
        (dict(z=-55, t=8.1), dict(z=-55, t=7.9)),
        (dict(angle=2.5, z=-14.9), dict(angle=2.5, z=-15.1)),
        (dict(angle=2.5, z=-20, n_hits=14), dict(angle=2.5, z=-20, n_hits=15)),
    ],
    ids="radius dip shallow centre curler enclosed sibling together daughter short".split(),
)
def test_a_later_piece_on_the_same_circle_is_dropped(dropped, kept):
    assert [survivors(*two_turns(**each)) for each in (dropped, kept)] == [[0], [0, 1]]


def test_a_short_piece_counts_as_later_than_it_seems():
    assert [survivors(*two_turns(n_hits=10, t=t)) for t in (-19, -21)] == [[0], [1]]


def returning(angle=0.2, radius=190, z=20, pt=-80, t=20, end=190):
    earlier = state(60, 0, 0, 0, 0, -200, 4), state(end, 0, 10, 0.5, 0, -200, 12), 40
    start = state(radius * np.cos(angle), radius * np.sin(angle), z, 2.5, 0, pt, t)
    return earlier, (start, state(100, 90, 30, 3.5, 1, pt, 40), 40)


@pytest.mark.parametrize(
    ("name", "dropped", "kept"),
    [
        ("radius", 183, 181),
        ("end", 183, 181),
        ("pt", -209, -211),
        ("pt", -80, 80),
        ("t", 8.1, 7.9),
        ("z", -59, -61),
        ("angle", 2 * np.arcsin(69 / 380), 2 * np.arcsin(71 / 380)),
    ],
)
def test_a_slower_track_that_comes_back_from_a_wall_is_dropped(name, dropped, kept):
    assert [survivors(*returning(**{name: each})) for each in (dropped, kept)] == [[0], [0, 1]]


def is_ghost(noise, n_hits=12, other=(20, 50), **cuts):
    """A track along wire 20, with so many hits of nothing beside it, and another track."""
    own = [(10 + i, 20) for i in range(n_hits)]
    places = sorted(own + [(10 + i // 4, 21 + i % 4) for i in range(noise)])
    work, hits = fired(places, **cuts)
    rows = [places.index(place) for place in own]
    work.track_hits["hit"][:n_hits], hits["track"][rows] = rows, 0
    work.scratch[0]["n_tracks"], work.tracks["n_hits"][:2] = 2, (n_hits, other[0])
    work.tracks["first"][:2, 0], work.tracks["last"][:2, 0] = (60, 150), (90, 60 - other[1])
    _ghosts.drop_ghosts(work, hits)
    return work.tracks[0]["n_hits"] == 0


@pytest.mark.parametrize(
    ("ghost", "real"),
    [
        (dict(noise=22), dict(noise=21)),  # 9 + 150 (noise / 96 - 0.2) hits are needed
        (dict(noise=12, crowded=0.10), dict(noise=12, crowded=0.11)),
        (dict(noise=22, crowded_hits=13), dict(noise=22, crowded_hits=12)),
        (dict(noise=22, other=(20, 8.1)), dict(noise=22, other=(20, 7.9))),
        (dict(noise=22, other=(19, -30)), dict(noise=22, other=(20, -30))),
    ],
)
def test_a_short_track_among_many_hits_is_dropped_unless_it_meets_a_long_one(ghost, real):
    assert [is_ghost(**each) for each in (ghost, real)] == [True, False]


PRIMARY = state(0, 0, 0, 0.9, 0.3, 200)
STOP = ahead(PRIMARY, 80)
KICK = 2 * np.arcsin(50 / 400)  # the turn that changes 200 MeV by 50


@pytest.mark.parametrize(
    ("begins", "start", "score"),
    [
        (30, moved(STOP, up=17.9, turn=1), 8 + 8),
        (30, moved(STOP, up=18.1, turn=1), 8),
        (50, moved(STOP, turn=1), 8 + 3),
        (30, moved(STOP, turn=0.99 * KICK), 20),
        (30, moved(STOP, turn=1.01 * KICK), 8 + 8),
        (30, ahead(STOP, 69), 20),
        (30, ahead(STOP, 71), 8),
    ],
)
@pytest.mark.parametrize("is_turned", [False, True])
def test_a_start_gains_from_the_track_that_leads_to_it(is_turned, begins, start, score):
    ends = ahead(PRIMARY, begins), STOP
    ends = map(reverse, ends[::-1]) if is_turned else ends
    assert _orientation._score(workspace((*ends, 30), (start, start, 30)), 1, start) == score
