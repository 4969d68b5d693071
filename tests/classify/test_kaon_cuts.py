"""The tags of one kaon, just to each side of each cut, and what they say of it."""

import numpy as np
import pytest
from classify.handmade import (
    BEAM,
    CEILING,
    FLOOR,
    IP,
    PHI,
    SQRT_S,
    arrival,
    assert_turns_at,
    event,
    kaon_towards,
    named,
    norm,
    passes,
    place,
    two_body,
    unit,
    vertex,
)
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from kloepy import classify
from kloepy.detector import helix
from kloepy.events import update
from support import M_K, M_K0, M_PI, M_PI0, C, boost

LINE = unit(2, -3, 4)
KS = kaon_towards(LINE)


@pytest.mark.parametrize("sign", [1, -1])
def test_cuts_on_the_short_kaon(sign):
    mass, p = M_K0 + 7 * sign, np.sqrt(SQRT_S**2 / 4 - M_K0**2) + 11 * sign
    pions = two_body(boost(p * LINE, mass, PHI, SQRT_S), mass)
    events = event(vertices=[vertex((3, -4, 6 * sign), pions)])
    for cut, value in dict(max_radius=5, max_z=6, mass_window=7, momentum_window=11).items():
        assert_turns_at(classify.ks_pipi, events, cut, value, CEILING)


def test_the_short_kaon_is_the_one_nearest_to_the_interaction_point():
    other = two_body(kaon_towards(unit(1, 1, 0)), M_K0)
    vertices = [
        vertex((-1.5, 0.8, -2.5), other),
        vertex((0, 0, 0), other, (1, 1)),
        vertex(2 * LINE, two_body(1.1 * KS, M_K0 + 4)),
    ]
    events = event(vertices=vertices)
    nothing, (tag,) = classify.find_ks(events).to_list()
    assert (nothing, tag["vertex"], tag["mass"]) == ([], 2, pytest.approx(M_K0 + 4))
    assert place(tag, "px py pz") == pytest.approx(1.1 * KS, abs=1e-3)
    assert place(tag, "kl_px kl_py kl_pz") == pytest.approx(PHI - KS, abs=1e-3)
    assert classify.find_ks(events, {"mass_window": 3}).vertex.to_list() == [[], [0]]
    moved = {"beam": BEAM | dict(x=0.0, y=0.0, z=0.0)}
    assert classify.find_ks(events, conditions=moved).vertex.to_list() == [[], [0]]


COVARIANCE = np.array([[0.09, 0.02, -0.03], [0.02, 0.04, 0.01], [-0.03, 0.01, 0.25]])


@pytest.mark.parametrize(
    ("stored", "covariance"),
    [(COVARIANCE, COVARIANCE), (None, 0.3**2 * np.eye(3)), (np.nan * COVARIANCE, np.eye(3))],
    ids=["with errors", "without", "with NaN"],
)
def test_the_flight_of_the_short_kaon_is_fitted_along_its_momentum(stored, covariance):
    offset, spot = np.array([1.4, -1.1, 2.9]), np.array([0.2, 0.04, 1.1])
    events = event(vertices=[vertex(offset, two_body(KS, M_K0))])
    if stored is not None:
        pairs = zip(*np.triu_indices(3))
        names = {f"Vertex.cov_{'xyz'[i]}{'xyz'[j]}": stored[i, j] for i, j in pairs}
        events = update(events, {name: 0 * events.Vertex.x + v for name, v in names.items()})
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))

    def pulls(v):
        return [*v[:3] / np.hypot(spot, 0.03), *whiten @ (v[:3] + v[3] * LINE - offset)]

    *start, length = least_squares(pulls, np.ones(4)).x
    beam = BEAM | named("size_x size_y size_z", spot)
    tag = classify.find_ks(events, conditions={"beam": beam})[1, 0]
    assert place(tag, "ip_x ip_y ip_z") == pytest.approx(IP + start, abs=1e-4)
    assert place(tag) == pytest.approx(IP + start + length * LINE, abs=1e-4)


CRASH = arrival(180, 70, 40, beta=0.22)


@pytest.mark.parametrize(
    ("name", "cut", "value", "kind"),
    [
        ("kl_crash", "min_energy", 180, FLOOR),
        ("kl_crash", "min_beta", 0.22, FLOOR),
        ("kl_crash", "max_beta", 0.22, CEILING),
        ("kl_crash_tight", "min_beta", 0.22, FLOOR),
        ("kl_crash_tight", "tight_energy", 180, FLOOR),
        ("kl_crash_tight", "tight_beta", 0.22, CEILING),
    ],
)
def test_cuts_on_the_crash(name, cut, value, kind):
    assert_turns_at(getattr(classify, name), event([CRASH]), cut, value, kind)


def test_the_tight_tag_judges_the_largest_crash():
    assert passes(classify.kl_crash_tight, event([arrival(110, 100, 200, beta=0.171), CRASH]))


@pytest.mark.parametrize("late", [3, -3])
def test_a_cluster_elsewhere_at_the_same_time_vetoes_the_tight_crash(late):
    rival = arrival(55, 100, 80) | {"t": CRASH["t"] + late}
    events, apart = event([rival, CRASH]), norm(place(rival) - place(CRASH))
    assert_turns_at(classify.kl_crash_tight, events, "rival_energy", 55, CEILING)
    assert_turns_at(classify.kl_crash_tight, events, "rival_time", 3, FLOOR)
    assert_turns_at(classify.kl_crash_tight, events, "shower_size", apart, CEILING)


@pytest.mark.parametrize(("radius", "is_taken"), [(59, True), (61, False)])
def test_a_cluster_near_the_beam_is_no_rival(radius, is_taken):
    rival = dict(energy=55, t=CRASH["t"], x=0.6 * radius, y=-0.8 * radius, z=172)
    assert passes(classify.kl_crash_tight, event([rival, CRASH])) == is_taken


def test_a_track_that_starts_near_the_crash_vetoes_it():
    events = event([CRASH], tracks=[named("x y z", place(CRASH) - [20, 30, 60])])
    assert_turns_at(classify.kl_crash_tight, events, "shower_size", 70, FLOOR)


def test_the_largest_crash_gives_both_kaons():
    events = event([arrival(150, 100, 200, beta=0.19), arrival(400, 90, 9), CRASH])
    nothing, (tag,) = classify.find_kl_crash(events).to_list()
    kaon = kaon_towards(unit(*place(CRASH) - IP))
    assert (nothing, tag["cluster"], tag["beta"]) == ([], 2, pytest.approx(0.22))
    assert place(tag, "px py pz") == pytest.approx(kaon, abs=1e-3)
    assert place(tag, "ks_px ks_py ks_pz") == pytest.approx(PHI - kaon, abs=1e-3)
    assert classify.find_kl_crash(events, {"max_beta": 0.2}).cluster.to_list() == [[], [0]]
    at_rest = classify.find_kl_crash(events, conditions={"beam": {"px": 0.0}})[1, 0]
    assert at_rest.ks_px == pytest.approx(-at_rest.px)


def long_kaon(shift=6, late=0.7, turn=0.4, charges=(1, -1), links=()):
    """K_L → π+π-π0, and by how much the photons' opening angle is wrong.

    One photon is turned about the π0's flight, which leaves the energy that it should have.
    """
    flight = np.array([48.0, -64.0, 30.0])
    dipion, pi0 = two_body(kaon_towards(unit(*flight)), M_K0, (320, M_PI0 + shift))
    a, b = (unit(*p) for p in two_body(pi0, M_PI0 + shift, (0, 0), axis=(3, 1, -1)))
    turned = Rotation.from_rotvec(turn * unit(*pi0)).apply(b)
    photons = [
        dict(energy=energy, t=12 + delay + path / C, **named("x y z", IP + flight + path * line))
        for energy, delay, path, line in [(95, 0, 150, a), (45, late, 230, turned)]
    ]
    vertices = [
        vertex((1, 1, 1), two_body(KS, M_K0)),
        vertex(flight, two_body(dipion, 320), charges),
    ]
    events = event([arrival(9, 80, 0), *photons], vertices, links=links)
    return events, abs(np.arccos(a @ b) - np.arccos(a @ turned))


@pytest.mark.parametrize("sign", [1, -1])
def test_cuts_on_the_long_kaon_that_decays_to_three_pions(sign):
    events, angle = long_kaon(6 * sign, 0.7 * sign)
    for case in [
        ("min_radius", 80, FLOOR),
        ("max_radius", 80, CEILING),
        ("pi0_window", 6, CEILING),
        ("min_energy", 45, FLOOR),
        ("time_window", 0.7, CEILING),
        ("angle_window", angle, CEILING),
    ]:
        assert_turns_at(classify.kl_three_pions, events, *case)


@pytest.mark.parametrize(
    "fault", [dict(charges=(1, 1)), dict(links=[(0, 1)]), dict(links=[(0, 2)])]
)
def test_the_long_kaon_needs_opposite_tracks_and_neutral_clusters(fault):
    assert not passes(classify.kl_three_pions, long_kaon(**fault)[0], angle_window=3.0)


def charged_kaon(momentum, charge, aside, z, field=None):
    """A track that passed the z axis ``aside`` cm to its left, and the point where it did."""
    nearest = np.array([*aside * unit(-momentum[1], momentum[0]), z])
    first_hit = np.ravel(helix.propagate([nearest], [momentum], charge, 35.0, field))
    return dict(charge=charge, **named("x y z px py pz", first_hit)), nearest


PLUS = np.array([70.0, 60.0, -40.0])
MINUS = PHI - PLUS + [-4, -8, 8]


@pytest.mark.parametrize("order", [1, -1])
def test_cuts_on_the_pair_of_charged_kaons(order):
    (a, nearest), (b, _) = charged_kaon(PLUS, order, 4, -3), charged_kaon(MINUS, -order, 0.5, 3)
    events = event(tracks=[a, b])
    for case in [
        ("min_momentum", norm(PLUS), FLOOR),
        ("max_momentum", norm(MINUS), CEILING),
        ("max_approach", norm((nearest - IP)[:2]), CEILING),
        ("max_z", 5.5, CEILING),
        ("momentum_balance", 12, CEILING),
    ]:
        assert_turns_at(classify.kaon_pair, events, *case)


def test_the_pair_is_followed_back_in_the_field_of_the_conditions():
    field = {"bz": 0.8}
    tracks = [
        charged_kaon(p, q, 0, 2, field)[0] for p, q in [(3 * PLUS, 1), (MINUS, -1), (PLUS, 1)]
    ]
    events, config = event(tracks=tracks), {"charged_kaons": {"max_approach": 2.0}}
    found = classify.classify(events, config, conditions={"field": field})
    assert found["KaonPair"].to_list() == [[], [{"plus": 2, "minus": 1}]]
    assert classify.classify(events, config)["KaonPair"].to_list() == [[], []]


def kink(p_star, charges=(-1, -1)):
    kaon = 95 * unit(6, 2, -3)
    daughter = boost(p_star * unit(1, -2, 2), M_PI, kaon, M_K)
    return vertex(np.array([54, -72, 30]) - IP, [daughter, kaon], charges)


@pytest.mark.parametrize(
    ("cut", "value", "kind"),
    [
        ("min_radius", 90, FLOOR),
        ("max_radius", 90, CEILING),
        ("max_momentum", 95, CEILING),
        ("min_p_star", 215, FLOOR),
        ("max_p_star", 215, CEILING),
    ],
)
def test_cuts_on_the_kink(cut, value, kind):
    assert_turns_at(classify.kaon_kink, event(vertices=[kink(215)]), cut, value, kind)


@pytest.mark.parametrize(("other", "best"), [(209, 233), (201, 239), (240, 202), (232, 208)])
def test_the_kink_nearest_to_either_peak_is_described(other, best):
    events = event(vertices=[kink(other), kink(205, (1, -1)), kink(best)])
    nothing, (tag,) = classify.classify(events)["KaonKink"].to_list()
    assert (nothing, tag) == ([], pytest.approx(dict(vertex=2, p_star=best, kaon=5, daughter=4)))
