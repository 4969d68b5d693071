"""The search among the ways to pair photons, against fitting each of them."""

import itertools

import numpy as np
import pytest
from analysis import by_hand as hand

import kloepy
from kloepy.analysis import FitStatus, best_pairing, fit_decay, kinematic_fit
from kloepy.analysis.fitting import _tree
from kloepy.detector.conditions import Beam
from support import M_PI0, cluster, rows

ETA, M_ETA = "phi -> (eta -> gamma gamma) gamma", 547.862


def radiative(mass):
    """φ → Xγ with X → γγ. Only the last two photons have a mass near the η's."""
    meson, recoil = hand.split(hand.PHI, mass, 0, (1, 2, 1))
    photons = [recoil, *hand.split(meson, 0, 0, (2, -1, 0.3))]
    return hand.event([hand.hit(hand.COLLISION, each) for each in photons], noise=1)


@pytest.fixture(scope="module")
def two_pions():
    """Five photons of φ → π0π0γ in 30 events, so badly measured that pairings compete."""
    random, events = np.random.default_rng(4), []
    for directions in random.normal(size=(30, 4, 3)):
        both, alone = hand.split(hand.PHI, 450, 0, directions[0])
        pions = hand.split(both, M_PI0, M_PI0, directions[1])
        photons = [g for p4, u in zip(pions, directions[2:]) for g in hand.split(p4, 0, 0, u)]
        clusters = [hand.hit(hand.COLLISION, each) for each in [*photons, alone]]
        events.append([c | {"energy": c["energy"] * random.normal(1, 0.15)} for c in clusters])
    return kloepy.events.make_events({"Cluster": rows("Cluster", *events)})


@pytest.fixture(scope="module")
def each_way(two_pions):
    """The χ² of each event in each pairing; infinite where it has none."""
    pairs = itertools.combinations(itertools.combinations(range(5), 2), 2)
    ways = [(first, second) for first, second in pairs if not {*first} & {*second}]
    fits = [
        kinematic_fit(two_pions.Cluster, beam=Beam(**hand.BEAM), masses=[(p, M_PI0) for p in way])
        for way in ways
    ]
    return np.array(ways), np.nan_to_num([fit.chi2 for fit in fits], nan=np.inf).T


def test_the_best_pairing_is_the_one_with_the_lowest_chi2(two_pions, each_way):
    ways, chi2 = each_way
    fit = best_pairing(two_pions.Cluster, beam=Beam(**hand.BEAM))
    assert fit.chi2 == pytest.approx(chi2.min(axis=1), abs=0.01)
    assert np.array_equal(fit.pairing, ways[chi2.argmin(axis=1)])
    assert len(set(chi2.argmin(axis=1))) > 1


def test_every_good_pairing_is_a_candidate_of_a_decay(two_pions, each_way):
    ways, chi2 = each_way
    decay, cuts = "phi -> (pi0 -> gamma gamma) (pi0 -> gamma gamma) gamma", {"max_chi2": 40}
    found = fit_decay(two_pions, decay, beam=Beam(**hand.BEAM), all_candidates=True, cuts=cuts)
    clusters = found.Node.cluster[:, :, [2, 3, 5, 6]].to_list()
    assert max(map(len, clusters)) > 1
    for own, fitted, photons in zip(chi2, found.chi2.to_list(), clusters):
        good = np.argsort(own)[: np.count_nonzero(own < 40)]
        assert fitted == pytest.approx(own[good], abs=0.01)
        assert [sorted([sorted(p[:2]), sorted(p[2:])]) for p in photons] == ways[good].tolist()


@pytest.mark.parametrize(
    ("share", "most", "status"),
    [
        (0.98, 1, FitStatus.NO_CANDIDATE),
        (1.02, 1, FitStatus.TOO_MANY),
        (1.02, 2, FitStatus.NO_CANDIDATE),
    ],
)
def test_a_pairing_costs_a_fit_only_if_its_mass_is_near_enough(share, most, status):
    events = radiative(520)
    free = fit_decay(events, ETA, free_masses="eta", all_candidates=True)[0]
    meson = free.Node[np.argmin(abs(free.Node.mass[:, 1] - 520)), 1]
    estimate = ((meson.mass**2 - M_ETA**2) / (2 * meson.mass * meson.mass_error)) ** 2
    assert estimate > 20
    cuts = {"max_chi2": free.chi2[0] + share * (estimate - 10) / 2, "max_combinations": most}
    assert fit_decay(events, ETA, cuts=cuts).status[0] == status


def test_a_photon_cannot_turn_round_to_balance_the_others():
    def photons(azimuth):
        return [cluster(500, 90, 0), cluster(500, 90, 175), cluster(30, 90, azimuth)]

    fit = kinematic_fit(rows("Cluster", photons(270), photons(90)), beam=Beam(px=0))
    assert fit.converged.tolist() == [True, False]


def test_a_decay_with_too_many_pairings_is_refused():
    with pytest.raises(kloepy.KloepyError, match="paired in over 20,000 ways"):
        fit_decay(radiative(520), "phi -> (K_S -> pi0 pi0 pi0 pi0) (K_L -> pi0 pi0 pi0 pi0 gamma)")


@pytest.mark.parametrize(
    ("descriptor", "ways"),
    [
        ("phi -> gamma (eta -> pi0 pi0 pi0)", 7 * 15),
        ("phi -> (K_S -> pi0 pi0) (K_L -> pi0 pi0 pi0)", 3 * 15),
        ("phi -> pi0 gamma pi0 gamma", 15 * 3),
        ("phi -> (eta -> pi+ pi- pi0) (eta -> pi+ pi- pi0)", 6),
    ],
)
def test_pairings_are_counted_as_they_are_listed(descriptor, ways, monkeypatch):
    monkeypatch.setattr(_tree, "_MAX_PAIRINGS", ways)
    assert len(_tree.DecayModel(descriptor, [], []).pairings) == ways
    monkeypatch.setattr(_tree, "_MAX_PAIRINGS", ways - 1)
    monkeypatch.delattr(_tree, "_shares")  # a refusal must not list them first
    with pytest.raises(kloepy.KloepyError, match="paired in over"):
        _tree.DecayModel(descriptor, [], [])
