"""Helices that meet at known places, just to each side of each cut on vertices."""

import numpy as np
import pytest

from kloepy import dc
from kloepy.detector import helix
from support import rows

NAMES = "x y z px py pz".split()
POINT = np.array([90.0, 20.0, -30.0])
ERRORS = dict(cov_d_d=0.04, cov_z_z=0.25, cov_phi_phi=1e-10, cov_k_k=1e-16, cov_cot_cot=1e-10)


def track(momentum, charge, paths, start=POINT, field=None):
    """Fast, so that the gas hardly matters, and with errors only in its place."""
    ends = np.hstack(helix.propagate([start] * 2, [momentum] * 2, charge, paths, field))
    columns = dict(zip([*NAMES, *(f"{name}_last" for name in NAMES)], ends.ravel()))
    return dict(columns, charge=charge, length=np.ptp(paths), cov_d_phi=0, **ERRORS)


def sizes(tracks, **config):
    _, legs = dc.find_vertices(rows("Track", tracks), config=config)
    return np.bincount(legs.vertex[0].to_numpy()).tolist()


def about(tracks, name, value, step=0.02, **config):
    return [sizes(tracks, **config, **{name: value * (1 + s * step)}) for s in (-1, 1)]


A, B, THIRD = (900, -400, 300), (500, 800, -400), (-300, 900, 200)
FLAT = [(900, -400, 0), (500, 800, 0), (-300, 900, 0)]


@pytest.mark.parametrize(
    ("paths", "charge", "name", "value"),
    [
        ((17, 70), -1, "max_gap", 17),
        ((-70, -17), 1, "max_gap", 17),
        ((-9, 70), -1, "max_overlap", 9),
        ((-70, 9), 1, "max_overlap", 9),
    ],
)
def test_cuts_on_the_path_between_a_vertex_and_its_track(paths, charge, name, value):
    assert about([track(A, charge, paths), track(B, 1, (3, 80))], name, value) == [[], [2]]


def test_the_vertex_and_its_errors_are_the_weighted_mean_of_its_tracks():
    tracks = [track(FLAT[0], -1, (3, 70)), track(FLAT[1], 1, (5, 80), POINT + np.array([0, 0, 2]))]
    vertices, legs = dc.find_vertices(rows("Track", tracks))
    (vertex,) = vertices[0]
    assert (vertex.x, vertex.y, vertex.z) == pytest.approx((90, 20, -29), abs=0.01)
    assert (vertex.chi2, vertex.cov_zz) == pytest.approx((2**2 / 0.5, 0.25 / 2), rel=0.01)
    across = np.array([(-py, px) / np.hypot(px, py) for px, py, _ in FLAT[:2]])
    expected = np.linalg.inv(across.T @ across / 0.04)[np.triu_indices(2)]
    assert (vertex.cov_xx, vertex.cov_xy, vertex.cov_yy) == pytest.approx(expected, rel=0.02)
    assert legs.charge[0].to_list() == [-1, 1]
    assert about(tracks, "max_chi2", 8) == about(tracks, "max_miss", 2) == [[], [2]]


def test_the_legs_have_their_full_path_in_the_field_of_the_conditions():
    field = {"bz": 1.5}
    tracks = [track(A, -1, (30, 70), field=field), track(B, 1, (45, 80), field=field)]
    _, legs = dc.find_vertices(rows("Track", tracks), conditions={"field": field})
    assert legs.length[0].to_list() == pytest.approx([30, 45], abs=0.02)


def with_third(offset=2):
    third = track(FLAT[2], 1, (4, 60), POINT + np.array([0, 0, offset]))
    return [track(FLAT[0], -1, (3, 70)), track(FLAT[1], 1, (5, 80)), third]


def test_a_third_track_joins_if_it_adds_little_to_chi2():
    added = 2**2 / (0.25 + 0.25 / 2)
    assert about(with_third(), "added_chi2", added, shared_chi2=0.0) == [[2], [3]]


def test_a_track_end_has_a_second_vertex_only_with_a_good_chi2():
    assert about(with_third(), "shared_chi2", 8, max_tracks=2) == [[2], [2, 2]]


def test_three_tracks_of_one_charge_cannot_come_from_one_particle():
    assert 3 not in sizes([track(p, 1, (3, 70)) for p in (A, B, THIRD)])


def test_the_number_of_tracks_at_a_vertex_is_limited():
    tracks = [*with_third(0), track(THIRD, -1, (6, 50))]
    assert [max(sizes(tracks, max_tracks=n)) for n in (3, 4)] == [3, 4]


def from_near_the_beam(z=12):
    """The first track passes 3 cm from the axis. Only a primary can be so far from its hits."""
    start = np.array([0.0, 3.0, z])
    return [track((900, 0, 300), -1, (75, 150), start), track((90, 900, -200), 1, (75, 150), start)]


@pytest.mark.parametrize(
    ("z", "name", "value"),
    [
        (12, "primary_impact", 3 / (900 / 2.99792458 / 0.52)),
        (-12, "primary_z", 12),
        (12, "primary_z", 12.66),
    ],
)
def test_cuts_on_tracks_from_the_beam_line(z, name, value):
    assert about(from_near_the_beam(z), name, value) == [[], [2]]
