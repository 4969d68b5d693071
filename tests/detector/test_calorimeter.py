"""The cells of the calorimeter, against plain geometry."""

import numpy as np
import pytest

from kloepy.detector import calorimeter
from kloepy.detector.internal import at_crack, cell_map, cell_shapes, gap_to_face, locate

GEOMETRY, CELLS = calorimeter.nominal(), cell_map()


def in_module(module, depth, across):
    """Return x and y of a point that is ``depth`` cm behind a barrel module's face."""
    point = 0.24 - 0.67j + complex(200.1 + depth, across) * np.exp(1j * np.pi / 12 * (module - 1))
    return point.real, point.imag


def address_at(*point, cells=CELLS):
    cell = locate(cells, *point)[0]
    return GEOMETRY.address[cell] if cell >= 0 else None


def test_resolutions_are_the_published_ones():
    assert calorimeter.energy_resolution([250, 1000]) == pytest.approx([28.5, 57])
    assert calorimeter.time_resolution(250) == pytest.approx(np.linalg.norm([0.108, 0.05, 0.14]))
    assert calorimeter.time_resolution(250, jitter=0.3) ** 2 == pytest.approx(0.108**2 + 0.0925)


def test_an_address_has_four_parts():
    assert calorimeter.split_address(217114) == (2, 17, 11, 4)


@pytest.mark.parametrize(
    ("address", "s", "point"),
    [
        (205093, -70, (*in_module(5, 11.1, 2.5 * 4.63), -70)),
        (303021, 50, (28.4 + 4.365, 50, 171.7)),
        (119021, 50, (-28.4 - 4.365, 50, -171.7)),
        (301011, 10, (-24.4, (61 + 162.5) / 2 + 10, 171.7)),
        (317011, 10, (24.4, -(61 + 162.5) / 2 + 10, 171.7)),
        (103011, -160 - 31 * np.pi / 6, (28.4, -160 - 15.5, -202.7 + 31 * np.sqrt(0.75))),
        (303011, 160 + 31 * np.pi / 2 + 7, (28.4, 191, 209.7)),
    ],
)
def test_fibres_are_straight_and_then_bend_away(address, s, point):
    assert GEOMETRY.position(address, s)[0] == pytest.approx(point)


@pytest.mark.parametrize(
    ("address", "depths"),
    [
        (205093, (-215, 215)),
        (303012, (220.6, 220.6)),
        (301012, (202.7, 220.6)),
        (118013, (-220.6, -202.7)),
    ],
)
def test_fibres_end_sooner_at_the_beam_hole(address, depths):
    ends = GEOMETRY.ends[GEOMETRY.cell_index(address)]
    assert GEOMETRY.position(address, ends)[:, 2] == pytest.approx(depths)


def test_the_barrel_begins_beyond_the_endcaps():
    assert GEOMETRY.in_barrel([118.2, 118.8], [-157.6, -158.4]).tolist() == [False, True]


def test_cells_know_their_shape_and_whether_they_are_at_a_crack():
    cells = GEOMETRY.cell_index([203012, 203125, 203024, 301011])
    direction, width, depth = (each[cells] for each in cell_shapes())
    np.testing.assert_allclose(direction, [(-0.5, np.sqrt(0.75), 0)] * 3 + [(1, 0, 0)])
    assert width == pytest.approx([4.52, 4.82, 4.74, 4.365])
    assert depth == pytest.approx([4.44, 5.24, 4.44, 4.44])
    assert at_crack()[cells].tolist() == [True, True, False, False]


@pytest.mark.parametrize("share", [0.02, 0.4, 0.98])
def test_every_point_on_a_fibre_lies_in_its_cell(share):
    points = GEOMETRY.position(GEOMETRY.address, GEOMETRY.ends @ [1 - share, share])
    is_hidden = GEOMETRY.in_barrel(*points.T[:2]) & (GEOMETRY.address // 100000 != 2)
    found = np.array([locate(CELLS, *point)[0] for point in points])
    assert np.array_equal(found[~is_hidden], np.flatnonzero(~is_hidden))


@pytest.mark.parametrize(
    ("point", "address"),
    [
        ((*in_module(20, -0.1, 20), 0), None),
        ((*in_module(20, 0.1, 4.3), 0), 220071),
        ((*in_module(20, 4.4, 4.5), 0), 220081),
        ((*in_module(20, 4.5, -0.1), 0), 220062),
        ((*in_module(20, 22.9, 29.2), 214), 220125),
        ((*in_module(20, 22.9, -29.2), -214), 220015),
        ((*in_module(20, 23.1, 0), 0), None),
        ((*in_module(20, 10, 0), -216), None),
        ((30.4, 20, 169.4), None),
        ((30.4, 20, 169.6), 303011),
        ((30.8, 20, -174.0), 103022),
        ((30.8, 20, 192.4), 303025),
        ((30.8, 20, 192.6), None),
        ((10, 20, 175), None),  # the beam hole
        ((193.7, 1, 171), 316021),
        ((194.1, 1, 171), None),
        ((28.4, 191, 220.4), 303011),
        ((28.4, 191, 220.8), None),
        ((28.4, -191, 220.8), None),
    ],
)
def test_cells_end_at_their_faces(point, address):
    assert address_at(*point) == address


def test_a_margin_extends_the_first_and_the_last_plane():
    wide = CELLS._replace(margin=2.0)
    points = [(*in_module(3, d, 1), 0) for d in (24.9, 25.1)] + [(30, 9, z) for z in (194.4, 194.6)]
    points += [(28.4, y, 210) for y in (195.1, 195.3)]
    expected = [203075, None, 303015, None, 303011, None]
    assert [address_at(*point, cells=wide) for point in points] == expected


def test_the_gap_to_a_crack_is_along_the_modules_face():
    gap = locate(CELLS, *in_module(8, 10, -25), 30)[1]
    assert gap == pytest.approx(210.1 * np.tan(np.pi / 24) - 25)
    assert locate(CELLS, 50, 20, 175)[1] == np.inf


@pytest.mark.parametrize(
    ("point", "gap"),
    [((*in_module(9, -7, 20), 90), 7), ((*in_module(17, 3, -20), 0), -3), ((50, 20, -160), 9.5)],
)
def test_the_gap_is_to_the_nearest_face(point, gap):
    assert gap_to_face(GEOMETRY, *point) == pytest.approx(gap)
