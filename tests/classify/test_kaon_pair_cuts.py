"""Two neutral kaons near the interaction point, as vertices of tracks or of photons."""

import numpy as np
import pytest
from classify.handmade import (
    CEILING,
    FLOOR,
    IP,
    PHI,
    arrival,
    assert_turns_at,
    event,
    kaon_towards,
    norm,
    passes,
    place,
    two_body,
    unit,
    vertex,
)

from kloepy.classify import two_neutral_kaons
from support import M_K0

KS = kaon_towards(unit(2, -3, 4))
SHOWERS = [(210, 60, 10), (160, 125, 100), (120, 75, 215), (60, 50, 300)]
OTHER_SHOWERS = [(190, 115, 170), (140, 55, 140), (110, 130, 320)]


def pions(mass=M_K0, charges=(1, -1)):
    return vertex((1, -1, 1), two_body(KS, mass), charges)


def other_decay(mass=400, charges=(1, -1)):
    return vertex((4, -6, 12), two_body(PHI + 45 * unit(1, 2, 2), mass), charges)


def photons(showers, start=0.4, source=IP):
    return [arrival(*shower, late=start, source=source) for shower in showers]


def recoiling_photons(count=3, start=1.9, length=12):
    return photons(SHOWERS[:count], start, IP + length * unit(*PHI - KS))


@pytest.mark.parametrize(
    ("cut", "value", "kind"),
    [("max_distance", 14, CEILING), ("max_mass", 505, CEILING), ("min_momentum", 45, FLOOR)],
)
def test_cuts_on_a_vertex_of_tracks(cut, value, kind):
    events = event(vertices=[pions(), other_decay(505)])
    assert_turns_at(two_neutral_kaons, events, cut, value, kind)


@pytest.mark.parametrize(
    ("start", "cut", "value", "kind"),
    [
        (1.9, "max_distance", 12, CEILING),
        (1.9, "late", 1.9, CEILING),
        (-1.2, "early", 1.2, CEILING),
        (1.9, "neutral_energy", 490, FLOOR),
        (1.9, "max_energy", 210, CEILING),
    ],
)
def test_cuts_on_photons_from_the_line_of_the_recoil(start, cut, value, kind):
    events = event([arrival(80, 90, 50, late=25), *recoiling_photons(start=start)], [pions()])
    assert_turns_at(two_neutral_kaons, events, cut, value, kind)


@pytest.mark.parametrize("late", [0.5, -0.5])
def test_photons_agree_within_their_resolution(late):
    events = event(photons(SHOWERS[:3]) + photons(SHOWERS[3:], 0.4 + late), [other_decay()])
    sigma = np.sqrt(0.054**2 / 0.060 + 0.05**2 + 0.1**2)
    assert_turns_at(two_neutral_kaons, events, "agreement", 0.5 / sigma, CEILING)
    assert_turns_at(two_neutral_kaons, events, "min_energy", 60, FLOOR)


def two_photon_vertices(delay=3.1):
    """The second lies 24 cm against the momentum of the first."""
    first = photons(SHOWERS)
    momentum = sum(each["energy"] * unit(*place(each) - IP) for each in first)
    return first + photons(OTHER_SHOWERS, 0.4 + delay, IP - 24 * momentum / norm(momentum))


@pytest.mark.parametrize("delay", [3.1, -3.1])
def test_the_second_photon_vertex_is_as_far_as_a_kaon_flies_in_its_delay(delay):
    events = event(two_photon_vertices(delay))
    assert_turns_at(two_neutral_kaons, events, "max_distance", 3.1 / 0.155, CEILING, agreement=0.3)
    assert_turns_at(two_neutral_kaons, events, "neutral_energy", 440, FLOOR)


def test_seven_photons_from_one_place_count_as_two_vertices():
    events = event(photons(SHOWERS + OTHER_SHOWERS))
    assert_turns_at(two_neutral_kaons, events, "neutral_energy", 990 / 2, FLOOR)


@pytest.mark.parametrize(
    ("parts", "decays"),
    [
        (dict(), 0),
        (dict(vertices=[pions(charges=(1, 1))]), 0),
        (dict(vertices=[pions()]), 1),
        (dict(vertices=[pions(), other_decay(charges=(1, 1))]), 1),
        (dict(vertices=[pions(M_K0 - 19.9), other_decay()]), 2),
        (dict(vertices=[pions(M_K0 - 20.1), other_decay()]), 1),
        (dict(vertices=[pions(M_K0 + 20.1), other_decay()]), 1),
        (dict(vertices=[pions()], clusters=recoiling_photons(2)), 1),
        (dict(vertices=[pions()], clusters=recoiling_photons(), links=[(0, 2)]), 1),
        (dict(vertices=[pions()], clusters=recoiling_photons(4, length=28)), 2),
        (dict(vertices=[pions()], clusters=recoiling_photons(4, length=36)), 1),
        (dict(vertices=[other_decay()], clusters=photons(SHOWERS[:3])), 1),
        (dict(vertices=[other_decay()], clusters=photons(SHOWERS)), 2),
        (dict(vertices=[other_decay()], clusters=photons(SHOWERS, 7)), 1),
        (
            dict(
                vertices=[other_decay()], clusters=photons(SHOWERS[:3]) + photons(OTHER_SHOWERS, 3)
            ),
            1,
        ),
        (dict(clusters=photons(SHOWERS)), 1),
        (dict(clusters=photons(SHOWERS[:3] + OTHER_SHOWERS)), 1),
        (dict(clusters=photons(SHOWERS + OTHER_SHOWERS, 7)), 0),
    ],
)
def test_which_vertices_make_two_decays(parts, decays):
    events = event(**parts)
    flow = two_neutral_kaons.cutflow(events)
    assert sum(flow.all(name).sum() for name in ("one decay", "two decays")) == decays
    assert passes(two_neutral_kaons, events) == (decays == 2)
