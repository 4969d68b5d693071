"""Prompt photons, fragments, masses and times of flight, on both sides of each cut."""

import awkward as ak
import numpy as np
import pytest

import kloepy
from kloepy import analysis
from kloepy.events import make_events
from support import M_K, M_MU, M_PI, C, cluster, rows

SIGMA = np.sqrt(0.054**2 * 1000 / 200 + 0.05**2 + 0.14**2)  # ns, at 200 MeV


@pytest.mark.parametrize(
    ("options", "inside", "outside"),
    [
        ({}, (15.5, 70, 0), (14.5, 70, 0)),
        ({"min_energy": 40}, (41, 70, 0), (40, 70, 0)),
        ({}, (200, 23.3, 0), (200, 22.7, 0)),
        ({}, (200, 156.7, 0), (200, 157.3, 0)),
        ({"min_angle": 45}, (200, 45.3, 0), (200, 44.7, 0)),
        ({}, (200, 70, 2.95 * SIGMA), (200, 70, 3.05 * SIGMA)),
        ({}, (200, 70, -2.95 * SIGMA), (200, 70, -3.05 * SIGMA)),
        ({"sigmas": 5}, (200, 70, 4.95 * SIGMA), (200, 70, 5.05 * SIGMA)),
        ({"sigmas": 6}, (16, 70, 1.97), (16, 70, 2.03)),
        ({"max_delay": 0.3}, (200, 70, 0.29), (200, 70, 0.31)),
    ],
)
def test_a_prompt_photon_passes_each_cut_as_seen_from_the_beam_spot(options, inside, outside):
    spot = dict(x=4.0, y=-7.0, z=25.0)
    clusters = [cluster(e, theta, 50, late=late) for e, theta, late in (inside, outside, inside)]
    clusters = [each | {axis: each[axis] + spot[axis] for axis in spot} for each in clusters]
    events = make_events(
        {
            "Beam": ak.Array([dict.fromkeys(spot, 0.0), spot]),
            "Cluster": rows("Cluster", [], clusters),
            "TrackCluster": rows("TrackCluster", [], [dict(cluster=2)]),
        }
    )
    assert analysis.is_prompt_photon(events, **options).to_list() == [[], [True, False, False]]


def test_without_a_beam_prompt_photons_come_from_the_origin():
    clusters = [cluster(200, 50, 50, late=share * SIGMA) for share in (-2.98, 2.98)]
    pairs = rows("TrackCluster", [dict(cluster=-1)])
    events = make_events({"Cluster": rows("Cluster", clusters), "TrackCluster": pairs})
    assert analysis.is_prompt_photon(events).to_list() == [[True, True]]


def test_delays_and_pair_masses_take_each_events_own_origin_or_else_zero():
    pair = [
        dict(energy=90, t=9, x=120, y=-160, z=0),
        dict(energy=250, t=6, x=120, y=160, z=150),
    ]
    moved = [each | dict(x=each["x"] + 3, y=each["y"] - 20, z=each["z"] + 40) for each in pair]
    origin = ak.zip(dict(x=[0, 9, 3], y=[0, 9, -20], z=[0, 9, 40]))
    clusters = rows("Cluster", pair, pair[:1], moved)
    delays = pytest.approx([9 - 200 / C, 6 - 250 / C])
    mass = pytest.approx([np.sqrt(2 * 90 * 250 * (1 - (120**2 - 160**2) / (200 * 250)))])
    assert analysis.photon_delays(clusters, origin)[::2].to_list() == [delays, delays]
    assert analysis.photon_pair_masses(clusters, origin).to_list() == [mass, [], mass]
    assert analysis.photon_delays(clusters)[0].to_list() == delays
    assert analysis.photon_pair_masses(clusters)[0].to_list() == mass


@pytest.mark.parametrize(("given", "mass"), [(None, M_PI), (M_K, M_K), (0, 0)])
def test_only_two_opposite_tracks_of_one_vertex_have_a_mass(given, mass):
    p = {1: np.array([110.0, -40, 75]), -1: np.array([-30.0, 170, 55])}

    def legs(*pairs):
        return [dict(zip(["px", "py", "pz"], p[q]), vertex=v, charge=q) for v, q in pairs]

    tracks = rows(
        "VertexTrack",
        legs((0, 1), (0, 1), (-1, 1), (-1, -1)),
        legs((0, 1), (1, -1), (2, 1), (1, 1), (0, -1)),
        legs((0, 1), (0, 1), (0, -1)),
    )
    energy = sum(np.sqrt(each @ each + mass**2) for each in p.values())
    expected = np.sqrt(energy**2 - np.sum((p[1] + p[-1]) ** 2))
    found = analysis.vertex_masses(tracks, given).to_list()
    assert found == [[], pytest.approx([expected] * 2), []]


def near(energy, distance=0.0, late=0.0):
    x, y, z = np.array([150, 140, 30]) + distance * np.array([-2, 3, 6]) / 7
    return dict(energy=energy, t=7 + late, x=x, y=y, z=z)


@pytest.mark.parametrize(
    ("cuts", "inside", "outside"),
    [
        (None, near(49.5, 30), near(50, 30)),
        ({"max_energy": 80}, near(79, 30), near(81, 30)),
        (None, near(20, 59.5), near(20, 60.5)),
        ({"max_distance": 90}, near(20, 89.5, 5.4), near(20, 90.5)),
        (None, near(20, 30, -2.45), near(20, 30, -2.55)),
        (None, near(20, 30, 30 / C + 2.45), near(20, 30, 30 / C + 2.55)),
        (None, near(20, 59, 59 / C + 2.45), near(20, 59, 59 / C + 2.55)),
        ({"time_window": 0.5}, near(20, 30, -0.45), near(20, 30, -0.55)),
    ],
)
def test_a_fragment_is_small_near_and_in_time(cuts, inside, outside):
    clusters = rows("Cluster", [inside, near(300)], [outside, near(300)])
    assert analysis.fragment_parents(clusters, cuts).to_list() == [[1, -1], [-1, -1]]
    assert ak.num(analysis.merge_fragments(clusters, cuts)).to_list() == [1, 2]


def test_only_a_cluster_too_large_for_a_fragment_has_fragments():
    clusters = rows("Cluster", [near(50), near(10, 20)], [near(49), near(10, 20)])
    assert analysis.fragment_parents(clusters).to_list() == [[-1, 0], [-1, -1]]


def test_a_merged_cluster_keeps_the_main_ones_time_place_and_particle():
    pieces = [near(12, 21, 0.5), near(300), near(30, -14, 1), near(25, 49), near(90, 70)]
    pieces = [each | {"particle": 7 - i} for i, each in enumerate(pieces)]
    merged = analysis.merge_fragments(rows("Cluster", pieces[1:2], pieces))
    assert merged[1].to_list() == [pieces[1] | {"energy": 342}, pieces[4] | {"energy": 115}]


LINES = {
    1: dict(electron=(0.004, 0.0331), muon=(0.025, 0.0369), pion=(0.078, 0.0369)),
    -1: dict(electron=(-0.002, 0.0334), muon=(0.038, 0.0358), pion=(0.08, 0.0363)),
}


def flight(charge, bz):
    """A track that left the beam line 0.4 rad ago, and its cluster, 11 cm deep."""
    radius = 120 / (2.99792458 * bz)
    turn = -0.4 * charge
    track = dict(x=radius * np.sin(0.4), y=-charge * radius * (1 - np.cos(0.4)), z=9)
    track |= dict(charge=charge, px=120 * np.cos(turn), py=120 * np.sin(turn), pz=160, length=170)
    track |= dict(px_last=60, py_last=-120, pz_last=120)
    pair = dict(track=0, cluster=1, distance=3, x=150, y=-130, z=80, length=14)
    pair |= dict(ux=2 / 7, uy=-3 / 7, uz=6 / 7)
    clusters = [cluster(50, 70, 0), dict(energy=90, t=11, x=155, y=-132.333333, z=90)]
    fields = dict(Track=[track], Cluster=clusters, TrackCluster=[pair, pair | {"track": -1}])
    events = make_events({name: rows(name, [], each) for name, each in fields.items()})
    return events, radius * 0.4 * 200 / 120


@pytest.mark.parametrize(("charge", "bz"), [(1, 0.52), (-1, 0.52), (1, 0.4)])
def test_a_delay_is_the_clusters_time_less_each_stretch_of_the_flight(charge, bz):
    events, before = flight(charge, bz)
    found = analysis.flight_delays(events, conditions={"field": {"bz": bz}})
    for name, mass in dict(electron=0.511, muon=M_MU, pion=M_PI).items():
        stretches = (before, 200), (170, 190), (14, 180)
        time = sum(path * np.hypot(p, mass) / (p * C) for path, p in stretches)
        offset, slope = LINES[charge][name]
        expected = [11 - time - offset - slope * 11, np.nan]
        assert found[name][1].to_list() == pytest.approx(expected, abs=1e-4, nan_ok=True)


def test_a_depth_correction_is_an_offset_and_a_slope_for_one_species():
    events, _ = flight(-1, 0.52)
    usual = analysis.flight_delays(events)[1, 0]
    own = analysis.flight_delays(events, {"muon_minus": (0.538, 0.0558)})[1, 0]
    assert (own.muon, own.pion) == pytest.approx((usual.muon - 0.5 - 0.22, usual.pion), abs=1e-5)
    with pytest.raises(kloepy.KloepyError, match="pion_plus needs two numbers"):
        analysis.DepthCorrection(pion_plus=(0.1,))
