"""What is counted of a chunk. Counts are stored by the number of their bin, without the zeros."""

import numpy as np
import pytest

from kloepy.detector.field import Field
from kloepy.events import make_events, update
from kloepy.production.quality import count_quality
from support import DELAY, SQRT_S, C, at_rest, cluster, rows

PAIR = [cluster(500, 90, 0), cluster(480, 90, 180)]


def counted(events):
    return count_quality(events, Field())


def showers(events):
    return sum(counted(events)["energy_scale"].values())


def polar(cosine):
    return np.degrees(np.arccos(cosine))


def with_tracks(momentum, opening=-1.0, is_matched=True):
    """Two tracks along y from z = 2.05 cm, with 1.2 MeV in all; two clusters at this cosine."""
    legs = [dict(charge=q, px=0.0, py=q * momentum + 0.6, pz=0.0) for q in (1, -1)]
    point, match = dict(x=0.0, y=0.0, z=2.05), [dict(track=0, cluster=0)]
    events = at_rest(
        Cluster=rows("Cluster", [cluster(500, 90, 0), cluster(480, 90, polar(opening))]),
        Track=rows("Track", [leg | point for leg in legs]),
        Vertex=rows("Vertex", [point]),
        VertexTrack=rows("VertexTrack", [dict(vertex=0, track=n, **legs[n]) for n in (0, 1)]),
    )
    return update(events, {"TrackCluster": rows("TrackCluster", match * is_matched, match)[:1]})


def test_the_two_largest_clusters_give_their_response_and_their_mean_delay():
    soft = cluster(150, 90, 90, late=0.7)
    first = cluster(0.9025 * SQRT_S / 2, 60, 10, late=0.105)
    second = cluster(1.0525 * SQRT_S / 2, 120, 190, late=0.305)
    found = counted(at_rest(Cluster=rows("Cluster", [soft], [first, soft, second])))
    assert found["energy_scale"] == {"180": 1, "210": 1}  # 0.005 wide, from 0
    assert found["time_offset"] == {"170": 1}  # 0.01 ns wide, from -1.5


def test_clusters_are_measured_from_their_own_events_beam():
    pair = [
        dict(energy=451.25, t=(200 - 10 * side) / C + 0.205, x=200.0 * side, y=7.0, z=60.0)
        for side in (1, -1)
    ]
    events = at_rest(Cluster=rows("Cluster", [], pair))
    beam = dict(x=[0.0, 10.0], y=[0.0, 7.0], z=[0.0, 60.0], sqrt_s=[SQRT_S, 1000.0])
    found = counted(update(events, {f"Beam.{key}": np.array(beam[key]) for key in beam}))
    assert (found["energy_scale"], found["time_offset"]) == ({"180": 2}, {"170": 1})


@pytest.mark.parametrize(
    ("inside", "outside"),
    [
        (cluster(101, 90, 180), cluster(99, 90, 180)),
        (cluster(480, 90, polar(-0.81)), cluster(480, 90, polar(-0.79))),
        (cluster(480, 90, 180, late=4.9), cluster(480, 90, 180, late=5.1)),
    ],
    ids=["over 100 MeV", "opposite", "within 5 ns"],
)
def test_a_second_cluster_must_suit_the_first(inside, outside):
    found = [showers(at_rest(Cluster=rows("Cluster", [PAIR[0], e]))) for e in (inside, outside)]
    assert found == [2, 0]


@pytest.mark.parametrize(
    ("cosines", "expected"), [((0.69, -0.69), 2), ((0.71, -0.69), 0), ((0.69, -0.71), 0)]
)
def test_both_clusters_must_be_central(cosines, expected):
    pair = [cluster(500, polar(cosine), phi) for cosine, phi in zip(cosines, (0, 180))]
    assert showers(at_rest(Cluster=rows("Cluster", pair))) == expected


@pytest.mark.parametrize(
    ("momentum", "opening", "is_matched", "expected"),
    [
        (510, -0.9, True, 2),
        (200, -0.995, True, 0),
        (200, -0.995, False, 2),
        (200, -0.985, False, 0),
    ],
)
def test_with_tracks_only_bhabhas_and_back_to_back_photons_count(
    momentum, opening, is_matched, expected
):
    assert showers(with_tracks(momentum, opening, is_matched)) == expected


def test_bhabha_tracks_give_the_beam():
    found = counted(with_tracks(1.0102 * SQRT_S / 2))
    assert found["sqrt_s"] == {"225": 1}  # 0.0004 wide, from 0.92
    assert found["z"] == {"170": 1}  # 0.1 cm wide, from -15
    assert found["px"] == found["pz"] == {"160": 1}  # 0.5 MeV wide, from -80
    assert found["py"] == {"162": 1}
    assert found["impact"] == pytest.approx({"0": 1, "9": 1})  # a normal along x, and one pair


def test_the_clock_sums_the_delays_within_1_ns_against_the_events_start():
    start, delay = [2.0, 5.0, 7.0, 8.0, np.nan], [0.25, -0.95, 1.05, -1.05, 0.5]
    pairs = [[cluster(500, 90, phi, late=late) for phi in (0, 180)] for late in delay]
    events = at_rest(Cluster=rows("Cluster", [], *pairs), t0=np.array([0, *start]) + DELAY)
    x, y, xy = 2 + 5, 0.25 - 0.95, 2 * 0.25 - 5 * 0.95
    expected = [2, x, y, x, 2**2 + 5**2, xy, y, xy, 0.25**2 + 0.95**2]
    assert list(counted(events)["clock"].values()) == pytest.approx(expected, abs=1e-4)


def test_without_t0_the_clock_has_no_slope_to_sum():
    pair = [cluster(500, 90, phi, late=0.5) for phi in (0, 180)]
    found = counted(at_rest(Cluster=rows("Cluster", pair)))["clock"]
    assert found == pytest.approx({"0": 1, "2": 0.5, "6": 0.5, "8": 0.25}, abs=1e-5)


def test_the_masses_of_tags_are_counted_in_tenths_of_an_mev():
    tags = rows("KsTag", [dict(mass=497.65), dict(mass=477.65)], [dict(mass=517.65)])
    assert counted(make_events({"KsTag": tags})) == {"ks_mass": {"0": 1, "200": 1}}


def test_a_module_counts_once_in_each_event_that_fires_it():
    addresses = [207011, 207052, 332011], [], [207011, 101011]
    cells = rows("Cell", *([dict(address=each) for each in own] for own in addresses))
    assert counted(make_events({"Cell": cells})) == {"modules": {"101": 1, "207": 2, "332": 1}}


def test_a_region_is_a_twelfth_of_four_layers():
    # Layer 0 has 84 wires, layer 3 has 102, layer 4 has 108 and layer 57 has 378.
    wires = [(0, 6), (3, 8), (0, 7)], [(3, 0), (4, 9), (57, 377)]
    hits = rows("Hit", *([dict(layer=layer, wire=wire) for layer, wire in own] for own in wires))
    events = make_events({"Hit": hits})
    assert counted(events) == {"regions": {"0": 2, "1": 1, "13": 1, "179": 1}}
    assert [counted(update(events, drop=[name])) for name in ("Hit.layer", "Hit.wire")] == [{}, {}]
