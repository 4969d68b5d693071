"""Bhabha, γγ and fully neutral events, just to each side of each cut."""

import numpy as np
import pytest
from classify.handmade import (
    CEILING,
    FLOOR,
    arrival,
    assert_turns_at,
    event,
    named,
    norm,
    passes,
    place,
)

from kloepy import classify
from support import PERIOD, cluster

SMALL = cluster(40, 100, 77)


def bhabha(first=62, second=122, azimuth=150):
    return [SMALL, cluster(470, second, azimuth) | {"t": 9.2}, cluster(510, first, 10) | {"t": 7.5}]


def track(charge, momentum, theta, n_hits):
    theta = np.radians(theta)
    direction = np.array([0.6 * np.sin(theta), -0.8 * np.sin(theta), np.cos(theta)])
    return dict(charge=charge, n_hits=n_hits, **named("px py pz", momentum * direction))


@pytest.mark.parametrize(
    ("angles", "cut", "value", "kind"),
    [
        ((62, 122), "min_energy", 470, FLOOR),
        ((62, 122), "max_energy", 510, CEILING),
        ((62, 122), "min_polar_angle", np.radians(58), FLOOR),
        ((57, 120), "min_polar_angle", np.radians(57), FLOOR),
        ((62, 122), "max_acollinearity", np.radians(4), CEILING),
        ((57, 120), "max_acollinearity", np.radians(3), CEILING),
        ((62, 122), "time_window", 1.7, CEILING),
    ],
)
@pytest.mark.parametrize(("name", "azimuth"), [("large_angle_bhabha", 150), ("gammagamma", 188)])
def test_cuts_on_the_two_clusters(name, azimuth, angles, cut, value, kind):
    events = event(bhabha(*angles, azimuth))
    assert_turns_at(getattr(classify, name), events, cut, value, kind)


def test_the_angle_between_the_two_largest_clusters_tells_photons_from_electrons():
    _, a, b = map(place, bhabha())
    cosine, events = a @ b / norm(a) / norm(b), event(bhabha())
    assert_turns_at(classify.gammagamma, events, "gammagamma_cosine", cosine, CEILING)
    assert_turns_at(classify.large_angle_bhabha, events, "gammagamma_cosine", cosine, FLOOR)


def test_one_cluster_is_no_pair_with_itself():
    assert not passes(classify.large_angle_bhabha, event([cluster(510, 89, 10)]))


@pytest.mark.parametrize(
    ("angles", "cut", "value"),
    [
        ((63, 115), "track_momentum", 455),
        ((63, 115), "track_angle", np.radians(63)),
        ((63, 119), "track_angle", np.radians(61)),
        ((63, 115), "min_energy", 470),
    ],
)
def test_the_two_longest_tracks_confirm_a_bhabha(angles, cut, value):
    tracks = [track(1, 505, angles[0], 50), track(1, 90, 20, 30), track(-1, 455, angles[1], 45)]
    assert_turns_at(classify.bhabha_tracks, event(bhabha(), tracks=tracks), cut, value, FLOOR)


@pytest.mark.parametrize("second", [[], [track(1, 455, 115, 45)]], ids=["alone", "same charge"])
def test_a_bhabha_needs_two_opposite_tracks(second):
    events = event(bhabha(), tracks=[track(1, 505, 63, 50), *second])
    assert not passes(classify.bhabha_tracks, events)


def photons(late=0.0, common=0.0):
    return [
        arrival(430, 70, 10, common),
        arrival(390, 100, 150, common),
        arrival(90, 115, 260, common + late),
    ]


SIGMA = np.sqrt(0.054**2 / 0.090 + 0.05**2 + 0.14**2)  # ns, at 90 MeV


@pytest.mark.parametrize("late", [0.6, -0.6])
@pytest.mark.parametrize("function", [classify.fully_neutral, classify.fully_neutral_tight])
def test_cuts_on_prompt_photons(function, late):
    events = event(photons(late))
    assert_turns_at(function, events, "sigmas", 0.6 / SIGMA, CEILING)
    assert_turns_at(function, events, "max_delay", 0.6, CEILING)
    assert_turns_at(function, events, "min_energy", 90, FLOOR)
    assert not passes(function, events, min_photons=4)
    assert passes(function, events, min_photons=2, max_delay=0.5)


def test_the_tight_tag_counts_only_large_and_prompt_photons():
    events = event([*photons(), arrival(70, 80, 200, late=5), arrival(12, 60, 300)])
    assert_turns_at(classify.fully_neutral_tight, events, "tight_energy", 90, FLOOR)
    assert_turns_at(classify.fully_neutral_tight, events, "tight_total", 910, FLOOR)


def test_a_large_charged_cluster_vetoes_the_tight_tag():
    events = event([*photons(), arrival(35, 80, 200)], links=[(0, 3)])
    assert passes(classify.fully_neutral, events)
    assert_turns_at(classify.fully_neutral_tight, events, "tight_energy", 35, CEILING)


def after_accidental(gap, energy=60):
    late = photons(late=0.5, common=3 * PERIOD + 0.3)
    first = min(each["t"] for each in late)
    clusters = [cluster(energy, 50, 200) | {"t": first - gap}, *late, arrival(45, 80, 99, 30)]
    return event(clusters, links=[(0, 4)])


def test_photons_may_come_whole_bunch_crossings_after_an_accidental():
    events = after_accidental(4.1)
    assert_turns_at(classify.fully_neutral, events, "late_energy", 970, FLOOR)
    assert_turns_at(classify.fully_neutral, events, "max_delay", 0.8, CEILING)


@pytest.mark.parametrize(("gap", "energy"), [(3.9, 60), (4.1, 45)])
def test_an_accidental_must_be_early_and_able_to_set_the_start_time(gap, energy):
    assert not passes(classify.fully_neutral, after_accidental(gap, energy))


@pytest.mark.parametrize(
    ("clusters", "links", "left"),
    [
        (photons()[:2], [], [0, 0, 0]),
        (photons(), [(0, 1)], [1, 0, 0]),
        (photons(late=3), [], [1, 1, 0]),
        (photons(), [], [1, 1, 1]),
    ],
)
def test_the_cut_flow_shows_where_an_event_fails(clusters, links, left):
    flow = classify.fully_neutral.cutflow(event(clusters, links=links))
    assert [flow.all(name).sum() for name in ("clusters", "neutral", "prompt")] == left
