import numpy as np
import pytest

from kloepy import KloepyError, matching
from support import rows

RADIUS = 300 / (2.99792458 * 0.52)


def track(last, momentum, charge=1, first=(30, 0, 0)):
    names = "x y z x_last y_last z_last px_last py_last pz_last".split()
    return dict(zip(names, [*first, *last, *momentum]), charge=charge)


def point(x, y, z):
    return dict(x=x, y=y, z=z)


def test_barrel_impact_follows_the_circle_and_pairs_are_ordered():
    turn = np.arcsin(20.34 / RADIUS)  # the face of module 1 is at x = 200.34
    y = -RADIUS * (1 - np.cos(turn))
    beyond = [point(200.34, y, z) for z in (25, 31, -4)] + [point(-205, 42, 0), point(np.nan, 0, 0)]
    pairs = matching.associate(
        rows("Track", [track((180, 0, 0), (300, 0, 0))]), rows("Cluster", beyond)
    )[0]
    assert pairs.cluster.to_list() == [2, 0]
    assert pairs.distance.to_list() == pytest.approx([4, 25], abs=0.01)
    assert (pairs[0].y, pairs[0].length) == pytest.approx((y, RADIUS * turn), abs=0.01)


def test_endcap_is_reached_and_loopers_are_not():
    tracks = [track((50, 0, 0), (30, 0, 0)), track((60, 0, -150), (0, 100, -300), -1)]
    tracks.append(track((np.nan, 0, 0), (0, 0, 0)))
    clusters = rows("Cluster", [point(60, 8, -175), point(0, 205, 0)])
    pairs = matching.associate(rows("Track", tracks), clusters)
    assert (pairs.track.to_list(), pairs.z.to_list()) == ([[1]], [[-169.5]])
    assert matching.is_neutral(clusters, pairs).to_list() == [[False, True]]


@pytest.mark.parametrize(
    ("daughters", "is_end"),
    [
        ([(1, 0, 200)], False),
        ([(1, 200, 10)], True),  # a split track
        ([(-1, 0, 200)], True),  # no decay changes the charge
        ([(1, 30, 50), (1, 30, -50), (-1, 40, 0)], False),
    ],
)
def test_only_ends_of_chains_are_extrapolated(daughters, is_end):
    legs = [(1, 100, 0), *daughters]
    tracks = [track((99, 0, 0), (300, 0, 0))]
    tracks += [track((100, 80, 0), (0, 1, 0), first=(101, 0, 0)) for _ in daughters]
    at_vertex = [
        dict(vertex=0, track=i, charge=q, px=px, py=py, pz=0) for i, (q, px, py) in enumerate(legs)
    ]
    chain = rows("Vertex", [point(100, 0, 0)]), rows("VertexTrack", at_vertex)
    ends = matching.ends_of_chains(rows("Track", tracks), *chain)
    assert ends.to_list() == [[is_end] + [True] * len(daughters)]
    pairs = matching.associate(rows("Track", tracks), rows("Cluster", [point(205, -30, 0)]), *chain)
    assert (0 in pairs.track[0].to_list()) == is_end


def test_collections_of_different_events_are_refused():
    tracks = rows("Track", [track((180, 0, 0), (300, 0, 0))], [])
    with pytest.raises(KloepyError, match="numbers of events differ"):
        matching.associate(tracks, rows("Cluster", [point(0, 0, 0)]))
