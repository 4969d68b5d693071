"""Which clusters and vertices the fit of a decay tries, on both sides of each of its cuts."""

import awkward as ak
import numpy as np
import pytest
from analysis import by_hand as hand
from analysis import hand_made_decays as made
from analysis.hand_made_decays import CRASH, THREE_PIONS

import kloepy
from kloepy.analysis import DecayFitCuts, FitStatus, fit_decay
from kloepy.analysis.fitting import DecayModel
from kloepy.events import update
from support import M_K0, M_PI, M_PI0, C, rows

PHOTONS, VERTICES = made.three_pions_parts()
HARD, SOFT = sorted(PHOTONS, key=lambda each: -each["energy"])


def changed(cluster, **by):
    return cluster | {name: cluster[name] + step for name, step in by.items()}


def with_photons(*clusters):
    return hand.event(clusters, VERTICES)


def status(events, decay=THREE_PIONS, missing=(), **cuts):
    return fit_decay(events, decay, missing=missing, cuts=cuts).status[0]


def assert_found_only_with(name, passing, failing, events, decay=THREE_PIONS, **others):
    found = [status(events, decay, **{name: value}, **others) for value in (passing, failing)]
    assert found == [FitStatus.FITTED, FitStatus.NO_CANDIDATE]


def test_a_photon_needs_the_least_energy():
    energy = SOFT["energy"]
    assert_found_only_with("min_energy", energy - 0.1, energy + 0.1, with_photons(HARD, SOFT))


@pytest.mark.parametrize("late", [0.4, -0.4])
def test_a_photon_of_the_phi_must_be_prompt(late):
    assert_found_only_with("prompt_window", 0.41, 0.39, with_photons(HARD, changed(SOFT, t=late)))


def test_the_photons_of_a_short_kaon_must_be_prompt_too():
    photons = made.four_photons(made.SHORT_END, made.SHORT)
    late = max(
        hand.lateness(np.array([0, *(each[axis] for axis in "xyzt")]), hand.COLLISION)
        for each in photons
    )
    events, decay = hand.event([*photons, made.crash_cluster()]), "phi -> (K_S -> pi0 pi0) K_L"
    assert_found_only_with("prompt_window", late + 0.01, late - 0.01, events, decay)
    assert np.isfinite(fit_decay(events, decay).pulls.t[0])  # they hold the start time


def test_a_candidate_needs_a_small_enough_chi2():
    chi2 = fit_decay(made.flying(), made.FLYING).chi2[0]
    assert_found_only_with("max_chi2", 1.01 * chi2, 0.99 * chi2, made.flying(), made.FLYING)


@pytest.mark.parametrize(("excess", "beyond"), [(60, 60), (-60, 50)], ids=["more", "less"])
def test_a_choice_may_miss_the_energy_by_some_errors_and_by_radiation(excess, beyond):
    of_tracks = sum((0.03 * hand.norm(p4[:3])) ** 2 for _, p4 in VERTICES[0][1:])
    of_photons = 57**2 * (HARD["energy"] + SOFT["energy"] + excess) / 1000
    sigmas = beyond / np.sqrt(1 + of_tracks + of_photons)
    events = with_photons(changed(HARD, energy=excess), SOFT)
    assert_found_only_with("energy_sigmas", 1.005 * sigmas, 0.995 * sigmas, events)


def test_energy_may_be_lacking_if_a_particle_is_unseen():
    assert status(with_photons(HARD), missing="gamma", energy_sigmas=0.1) == FitStatus.FITTED


def test_a_cluster_with_a_track_or_without_a_place_is_no_photon():
    events = with_photons(HARD, SOFT, changed(SOFT, t=0.2), changed(SOFT, z=np.nan))
    events = update(events, {"TrackCluster": rows("TrackCluster", [dict(cluster=1)])})
    found = fit_decay(events, THREE_PIONS, all_candidates=True)
    assert found.Node.cluster[0, :, 4:].to_list() == [[0, 2]]


def test_a_cluster_is_also_tried_with_all_its_fragments():
    pieces = [changed(HARD, energy=e - HARD["energy"], x=20, t=0.5) for e in (25, 15)]
    broken = with_photons(pieces[0], SOFT, changed(HARD, energy=-40), pieces[1])
    events = ak.concatenate([with_photons(SOFT), broken])
    merged = fit_decay(events, THREE_PIONS)[1]
    apart = fit_decay(events, THREE_PIONS, cuts={"merge_fragments": False})[1]
    assert (merged.chi2 < 1e-3, apart.chi2 > 1) == (True, True)
    assert sorted(merged.Node.cluster[4:]) == sorted(apart.Node.cluster[4:]) == [1, 2]


BETA = hand.norm(made.LONG[:3]) / made.LONG[3]


@pytest.mark.parametrize(
    ("cuts", "cluster"),
    [
        ({"crash_energy": 179}, 0),
        ({"crash_energy": 181}, -1),
        ({"crash_beta": (BETA - 0.001, BETA + 0.001)}, 0),
        ({"crash_beta": (BETA + 0.001, 1)}, -1),
        ({"crash_beta": (0, BETA - 0.001)}, -1),
    ],
)
def test_a_crash_is_large_by_itself_and_slow(cuts, cluster):
    crash = made.crash_cluster()
    events = hand.event([crash, changed(crash, energy=-150, z=9)], [made.pions_of_short_kaon()])
    fit = fit_decay(events, CRASH, cuts=cuts)[0]
    assert (fit.status, fit.Node.cluster[4]) == (FitStatus.FITTED, cluster)


def test_each_event_takes_the_kaon_as_seen_or_unseen_by_itself():
    seen = made.crash()
    unseen = update(seen, {"Cluster.t": seen.Cluster.t * 0 + 207 / C})
    assert fit_decay(ak.concatenate([unseen, seen, unseen]), CRASH).ndf.to_list() == [4, 6, 4]


@pytest.fixture(scope="module")
def rivals():
    """Three clusters that may be the soft photon; the last suits best, and the first next."""
    others = [changed(SOFT, t=late, energy=-i) for i, late in enumerate([0.3, 0.5, 0.1])]
    return with_photons(HARD, *others)


@pytest.mark.parametrize("kept", [1, 2, 3])
def test_the_best_candidates_are_kept_in_order_each_with_its_own_fit(rivals, kept):
    found = fit_decay(rivals, THREE_PIONS, all_candidates=True, cuts={"max_candidates": kept})[0]
    assert found.Node.cluster[:, 5].to_list() == [3, 1, 2][:kept]
    alone = update(rivals, {"Cluster": rivals.Cluster[:, [0, found.Node.cluster[-1, 5]]]})
    alone, last = fit_decay(alone, THREE_PIONS)[0], found[-1]
    assert last.chi2 == pytest.approx(alone.chi2, abs=1e-3)
    for name in "t", "t_pull", "energy_error":
        assert last.Node[name][5] == pytest.approx(alone.Node[name][5], abs=0.01)


def test_an_event_with_more_combinations_than_allowed_is_given_up(rivals):
    found = [status(rivals, energy_sigmas=99, max_combinations=most) for most in (6, 5)]
    assert found == [FitStatus.FITTED, FitStatus.TOO_MANY]  # four photons make six pairs


def test_events_beyond_the_first_block_keep_their_own_beam(rivals):
    events = update(rivals[[0] * 7], {"Beam.sqrt_s": 1020 + np.arange(7.0)})
    every = fit_decay(events, THREE_PIONS, all_candidates=True, cuts={"max_candidates": 1000})
    best = fit_decay(update(events, drop=["Beam"]), THREE_PIONS, beam=events.Beam)
    assert every.chi2[:, 0].to_list() == pytest.approx(best.chi2.to_list(), abs=1e-3)
    assert np.all(np.diff(best.chi2.to_list()) > 0)


@pytest.mark.parametrize(
    ("columns", "is_found"),
    [
        ({"track": [0, 1, 2, 3]}, True),
        ({"track": [-1, -1, -1, -1]}, True),
        ({"track": [0, 1, 2, 0]}, False),
        ({"track": [0, 1, 1, 3]}, False),
        ({"vertex": [0, 0, 1, -1]}, False),
        ({"vertex": [0, 0, 1, 0]}, False),
        ({"charge": [-1, 1, 1, 1]}, False),
    ],
    ids=str,
)
def test_vertices_need_two_tracks_of_their_own_with_the_right_charges(columns, is_found):
    pair, neutral = hand.split(made.LONG, 330, M_PI0, (1, 1, 2))
    plus, minus = hand.split(pair, M_PI, M_PI, (2, -1, 1))
    photons = [hand.hit(made.LONG_END, each) for each in hand.split(neutral, 0, 0, (1, -2, 1))]
    vertices = [made.pions_of_short_kaon(), (made.LONG_END, (1, plus), (-1, minus))]
    links = {f"VertexTrack.{name}": ak.Array([values]) for name, values in columns.items()}
    events = update(hand.event(photons, vertices), links)
    fit = fit_decay(events, "phi -> (K_S -> pi+ pi-) (K_L -> pi+ pi- pi0)")[0]
    assert fit.Node.vertex_track.to_list() == (
        [-1, -1, 1, 0, -1, 2, 3, -1] if is_found else [-1] * 8
    )
    assert not is_found or fit.Node.mass[4] == pytest.approx(M_K0)


def test_each_event_names_its_own_tracks_if_it_has_links():
    events = made.three_pions()[[0, 0]]
    events = update(events, {"VertexTrack.track": ak.Array([[4, 2], [0, 5]])})
    assert fit_decay(events, THREE_PIONS).Node.track[:, 1:3].to_list() == [[4, 2], [0, 5]]
    unlinked = update(events, drop=["VertexTrack.track"])
    assert ak.all(fit_decay(unlinked, THREE_PIONS).Node.track == -1)


@pytest.mark.parametrize(
    ("decay", "missing", "ndf", "pairings"),
    [
        ("phi -> (eta -> gamma gamma) gamma", [], 8, 3),
        ("phi -> pi0 pi0 gamma", [], 11, 15),
        ("phi -> pi0 pi0 gamma", ["gamma"], 7, 3),
        ("phi -> (pi0 -> gamma gamma) (eta -> gamma gamma)", [], 10, 6),
        ("phi -> gamma pi0 pi0", ["gamma"], 7, 12),
        ("e+ e- -> (omega -> pi0 gamma) pi0", [], 11, 30),
        ("phi -> (eta -> pi0 pi0 pi0) gamma", [], 15, 105),
        ("phi -> (K_S -> pi0 pi0) (K_L -> pi0 pi0 pi0)", [], 19, 45),
        ("phi -> pi+ pi- pi+ pi-", [], 10, 1),
        ("phi -> pi+ pi- eta", [], 4, 1),
        ("K_S -> pi+ pi-", [], 3, 1),
        ("phi -> (K+ -> mu+ nu_mu) K-", [], 1, 1),
    ],
)
def test_constraints_and_distinct_pairings_are_counted(decay, missing, ndf, pairings):
    model = DecayModel(decay, missing, ())
    assert (model.ndf, len(model.pairings)) == (ndf, pairings)


@pytest.mark.parametrize(
    ("decay", "options", "cause"),
    [
        ("K_L -> (K_S -> pi+ pi-)", {}, "regeneration cannot be fitted"),
        ("K_S -> (pi+ -> mu+ nu_mu) pi-", {}, "Only kaons can decay in flight"),
        (THREE_PIONS, {"missing": "pi+"}, "phi leaves 1 tracks"),
        (THREE_PIONS, {"missing": ["gamma"] * 3}, "names gamma more often"),
        (THREE_PIONS, {"free_masses": "eta"}, "particle of this decay"),
        (THREE_PIONS, {"missing": "eta"}, "particle of this decay"),
        ("phi ->" + " gamma" * 21, {}, "at most 20 particles"),
    ],
)
def test_a_decay_that_cannot_be_fitted_is_refused(events, decay, options, cause):
    with pytest.raises(kloepy.KloepyError, match=cause):
        fit_decay(events, decay, **options)


def test_a_range_of_speeds_has_two_ends():
    with pytest.raises(kloepy.KloepyError, match="two numbers"):
        DecayFitCuts(crash_beta=(0.1, 0.2, 0.3))


@pytest.mark.filterwarnings("error::kloepy.errors.FallbackWarning")
def test_the_beam_is_missed_only_by_decays_that_use_it():
    fit_decay(update(made.kink(False), drop=["Beam"]), "K- -> mu- anti_nu_mu")
    events = update(made.crash(), drop=["Beam.sqrt_s"])
    fit_decay(events, "K_S -> pi+ pi-")
    with pytest.warns(kloepy.FallbackWarning, match=r"Beam\.sqrt_s"):
        fit_decay(events, CRASH)
    with pytest.warns(kloepy.FallbackWarning, match=r"Beam\.x"):
        fit_decay(update(events, drop=["Beam.x"]), "K_S -> pi+ pi-")
