"""Two tracks from the interaction point, just to each side of each cut."""

import numpy as np
import pytest
from classify.handmade import (
    CEILING,
    ENERGY,
    FLOOR,
    PHI,
    assert_turns_at,
    event,
    norm,
    passes,
    two_body,
    unit,
    vertex,
)

from kloepy import classify
from support import M_PI, M_PI0, cluster

OFFSET = 3.0, -4.0, -7.0
MISSING = 260 * unit(2, 3, -4)


def recoil(mass, track_mass=M_PI):
    """The harder and the softer of two tracks that leave this mass missing."""
    pair_mass = np.sqrt((ENERGY - np.hypot(260, mass)) ** 2 - norm(PHI - MISSING) ** 2)
    return sorted(two_body(PHI - MISSING, pair_mass, [track_mass] * 2), key=norm, reverse=True)


def pair(momenta, shares=(0.5, 0.1), charges=(1, -1)):
    """The first track's energy is in two clusters."""
    first, second = norm(momenta, axis=1) * shares
    clusters = [cluster(energy, 80, 0) for energy in (second, 0.3 * first, 0.7 * first, 900)]
    links = [(0, 1), (1, 0), (0, 2), (-1, 3), (1, -1)]
    return event(clusters, [vertex(OFFSET, momenta, charges)], links=links)


@pytest.mark.parametrize("shift", [12, -12])
@pytest.mark.parametrize("function", [classify.three_pions, classify.three_pions_tight])
def test_cuts_on_three_pions(function, shift):
    momenta = recoil(M_PI0 + shift)
    events, p_sum = pair(momenta), norm(momenta, axis=1).sum()
    for case in [
        ("max_radius", 5, CEILING),
        ("max_z", 7, CEILING),
        ("min_three_pion_sum", p_sum, FLOOR),
        ("max_three_pion_sum", p_sum, CEILING),
        ("pi0_window", 12, CEILING),
        ("max_three_pion_excess", 260 - np.hypot(260, M_PI0 + shift), CEILING),
    ]:
        assert_turns_at(function, events, *case)


def test_only_the_tight_tag_of_three_pions_has_the_tight_limit():
    momenta = recoil(M_PI0)
    events, p_sum = pair(momenta), norm(momenta, axis=1).sum()
    assert_turns_at(classify.three_pions_tight, events, "tight_three_pion_sum", p_sum, CEILING)
    assert passes(classify.three_pions, events, tight_three_pion_sum=p_sum - 9)


def test_cuts_on_two_tracks_with_photons():
    a, b = recoil(70)
    events = pair([a, b])
    for case in [
        ("max_radius", 5, CEILING),
        ("max_z", 7, CEILING),
        ("max_radiative_sum", norm(a) + norm(b), CEILING),
        ("min_pair_mass", np.sqrt(2 * (norm(a) * norm(b) - a @ b)), FLOOR),
        ("min_radiative_excess", 260 - np.hypot(260, 70), FLOOR),
        ("min_missing_momentum", 260, FLOOR),
    ]:
        assert_turns_at(classify.two_tracks_photons, events, *case)


@pytest.mark.parametrize("function", [classify.three_pions, classify.two_tracks_photons])
def test_tracks_of_one_charge_are_no_pair(function):
    assert not passes(function, pair(recoil(M_PI0), charges=(-1, -1)))


@pytest.mark.parametrize(
    ("name", "mass", "cut", "kind"),
    [
        ("electrons_photons", 60, "electron_muon", CEILING),
        ("muons_photons", 105, "electron_muon", FLOOR),
        ("muons_photons", 105, "muon_pion", CEILING),
        ("muons_photons_tight", 105, "electron_muon", FLOOR),
        ("muons_photons_tight", 105, "muon_pion", CEILING),
        ("pions_photons", 145, "muon_pion", FLOOR),
        ("pions_photons", 145, "pion_limit", CEILING),
        ("pions_photons_tight", 145, "muon_pion", FLOOR),
        ("pions_photons_tight", 145, "pion_limit", CEILING),
    ],
)
def test_the_windows_are_in_the_mass_that_leaves_one_photon_missing(name, mass, cut, kind):
    function, events = getattr(classify, name), pair(recoil(0, mass))
    assert_turns_at(function, events, cut, mass, kind)
    assert not passes(function, events, max_z=6)


def test_a_track_mass_below_zero_is_an_electron():
    assert passes(classify.electrons_photons, pair([1.02 * p for p in recoil(0, 0.5)]))


@pytest.mark.parametrize("shares", [(0.6, 0.1), (0.1, 0.6)])
@pytest.mark.parametrize(("name", "mass"), [("muons", 105), ("pions", 140)])
def test_cuts_of_the_tight_tags_with_photons(name, mass, shares):
    events = pair(recoil(0, mass), shares)
    for case in [
        ("tight_missing_momentum", 260, FLOOR),
        ("electron_share", 0.6, CEILING),
        ("least_share", 0.6, FLOOR),
        ("hadron_share", 0.6, CEILING),
    ]:
        assert_turns_at(getattr(classify, f"{name}_photons_tight"), events, *case)


def test_tight_pions_leave_little_mass_missing():
    events = pair(recoil(70))
    assert_turns_at(classify.pions_photons_tight, events, "tight_missing_mass", 70, CEILING)
