"""Association on both sides of each cut, for a track whose helix is worked out here."""

import numpy as np
import pytest

from kloepy import matching
from kloepy.detector import calorimeter
from support import rows

LAST = dict(x_last=70, y_last=20, z_last=-130, px_last=0, py_last=180, pz_last=-240)


def impact(charge=-1, bz=0.52, face=169.5):
    """Where the track meets the endcap, its direction there, and its path."""
    path, radius = (face - 130) / 0.8, -charge * 180 / (2.99792458 * bz)
    turn = 0.6 * path / radius
    place = np.array([70 - radius * (1 - np.cos(turn)), 20 + radius * np.sin(turn), -face])
    return place, np.array([-0.6 * np.sin(turn), 0.6 * np.cos(turn), -0.8]), path


def centroid(depth, distance, **track):
    place, direction, _ = impact(**track)
    across = np.cross(direction, [1, 2, 3])
    return dict(zip("xyz", place + depth * direction + distance * across / np.linalg.norm(across)))


def associate(*clusters, charge=-1, **options):
    tracks = rows("Track", [LAST | {"charge": 1}], [LAST | {"charge": charge}])
    return matching.associate(tracks, rows("Cluster", [], clusters), **options)[1].to_list()


@pytest.mark.parametrize(
    ("charge", "bz", "face"), [(-1, 0.52, 169.5), (1, 0.52, 169.5), (1, 0.3, 160.0)]
)
def test_a_pair_holds_the_impact_for_its_charge_field_and_geometry(charge, bz, face):
    place, direction, path = impact(charge, bz, face)
    found = associate(
        centroid(9, 13, charge=charge, bz=bz, face=face),
        charge=charge,
        field={"bz": bz},
        geometry=calorimeter.nominal()._replace(endcap_face=face),
    )
    expected = dict(zip("x y z ux uy uz".split(), [*place, *direction]))
    expected |= dict(track=0, cluster=0, distance=13, length=path)
    assert found == [pytest.approx(expected, abs=3e-3)]


@pytest.mark.parametrize(
    ("config", "inside", "outside"),
    [
        ({}, (9, 29.9), (9, 30.1)),
        ({"max_distance": 12}, (9, 11.9), (9, 12.1)),
        ({}, (-0.45, 5), (-0.55, 5)),
        ({"min_depth": 3}, (3.1, 5), (2.9, 5)),
        ({}, (99.9, 5), (100.1, 5)),
        ({"max_depth": 20}, (19.9, 5), (20.1, 5)),
    ],
)
def test_a_cluster_must_lie_near_the_line_of_incidence_and_ahead(config, inside, outside):
    found = associate(centroid(*outside), centroid(*inside), config=config)
    assert [each["cluster"] for each in found] == [1]


def test_a_track_is_followed_no_further_than_allowed():
    found = [associate(centroid(9, 5), config={"max_length": most}) for most in (50, 45)]
    assert list(map(len, found)) == [1, 0]  # its path is 49.4 cm


def test_pairs_are_ordered_by_track_before_distance():
    tracks = rows("Track", [LAST | {"charge": -1}] * 2)
    found = matching.associate(tracks, rows("Cluster", [centroid(9, 20), centroid(9, 4)]))[0]
    assert list(zip(found.track, found.cluster)) == [(0, 1), (0, 0), (1, 1), (1, 0)]


def kink(*daughters, vertex=0):
    """The track ends at a vertex. Each daughter is a charge and an angle from that track."""
    start = dict(x=70, y=22, z=-132, x_last=20, y_last=60, z_last=-150, charge=-1)
    tracks = [LAST | dict(x=30, y=0, z=-20, charge=-1), *[LAST | start] * len(daughters)]
    legs = [
        dict(vertex=vertex, track=i, charge=q, px=90 * np.sin(a), py=54 * np.cos(a))
        | dict(pz=-72 * np.cos(a))
        for i, (q, a) in enumerate([(-1, 0), *daughters])
    ]
    point = dict(x=70, y=21, z=-131)
    return rows("Track", tracks), rows("Vertex", [point]), rows("VertexTrack", legs)


@pytest.mark.parametrize(
    ("options", "angle", "is_end"),
    [
        ({}, 0.34, True),
        ({}, 0.36, False),
        ({}, 3.0, False),
        ({"min_kink_angle": 1.2}, 1.19, True),
        ({"min_kink_angle": 1.2}, 1.21, False),
    ],
)
def test_a_track_decays_if_its_one_daughter_turns_enough(options, angle, is_end):
    tracks, *chain = kink((-1, angle))
    assert matching.ends_of_chains(tracks, *chain, **options).to_list() == [[is_end, True]]
    pairs = matching.associate(tracks, rows("Cluster", [centroid(9, 5)]), *chain, config=options)
    assert (0 in pairs.track[0].to_list()) == is_end


def test_several_daughters_need_not_turn_but_need_a_vertex():
    straight = (-1, 0.1), (-1, -0.1), (1, 0)
    assert not matching.ends_of_chains(*kink(*straight))[0, 0]
    assert matching.ends_of_chains(*kink(*straight, vertex=-1))[0, 0]
