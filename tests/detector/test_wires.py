"""The wires and their cells, against plain geometry."""

import numpy as np
import pytest
from numpy.polynomial import chebyshev

import kloepy
from kloepy.detector import chamber, drift, internal
from kloepy.detector.conditions import ChamberConstants
from kloepy.detector.internal import Approach, FreeState, make_wires
from kloepy.detector.material import CHAMBER_GAS, stopping_power

GEOMETRY = chamber.nominal()
WIRES = make_wires(ChamberConstants(resolution=0.02, signal_speed=25.0))


@pytest.mark.parametrize(
    ("layer", "radius", "height", "n_wires", "first"),
    [
        (0, 29.5, 2, 84, 0),
        (11, 51.5, 2, 150, 1254),
        (12, 54, 3, 108, 1404),
        (57, 189, 3, 378, 12204),
    ],
)
def test_layers_have_the_published_cells(layer, radius, height, n_wires, first):
    assert [each[layer] for each in GEOMETRY[:4]] == [radius, height, n_wires, first]
    assert GEOMETRY.wire_index(layer, 7) == first + 7
    half = 166 - 976 + np.sqrt(976**2 - (radius + 1.5) ** 2)
    assert GEOMETRY.half_length[layer] == pytest.approx(half)
    assert GEOMETRY.stereo[layer] * half == pytest.approx(
        (-1) ** layer * np.sqrt((radius + 1.5) ** 2 - radius**2)
    )


def test_a_wire_is_twisted_and_sags():
    z = GEOMETRY.half_length[12] / 2
    across = np.sqrt(55.5**2 - 54**2) / 2
    assert GEOMETRY.position(12, 27, z) == pytest.approx([-across, 54 - 0.75 * 0.025])
    assert GEOMETRY.position(12, 27) == pytest.approx([0, 54 - 0.025])


@pytest.mark.parametrize(("layer", "wire"), [(-1, 3), (58, 3), (5, -1), (57, 378)])
def test_unknown_wires_are_named(layer, wire):
    with pytest.raises(kloepy.KloepyError, match=f"no wire {wire} in layer {layer}"):
        GEOMETRY.position([3, layer], [4, wire])


@pytest.mark.parametrize(("layer", "wire"), [(4, 17), (41, 200)])
def test_the_closest_approach_is_that_of_two_lines(layer, wire):
    on_wire = np.array([*GEOMETRY.position(layer, wire, 60.0), 60.0])
    turn = 2 * np.pi * wire / GEOMETRY.n_wires[layer]
    stereo = GEOMETRY.stereo[layer]
    along = np.array([-stereo * np.sin(turn), stereo * np.cos(turn), 1])
    start, p = on_wire + np.array([0.7, -1.1, 0]), np.array([120.0, 70.0, -90.0])
    step, rise = np.linalg.lstsq(np.column_stack([p, -along]), on_wire - start)[0]
    normal = np.cross(p, along) / np.linalg.norm(np.cross(p, along))
    near = internal.approach(WIRES, GEOMETRY.wire_index(layer, wire), FreeState(*start, *p))
    expected = step * np.linalg.norm(p), step, (start - on_wire) @ normal, 60 + rise, *normal
    assert near == pytest.approx(expected)


@pytest.mark.parametrize("z", [-130.0, 15.0, 90.0])
@pytest.mark.parametrize(("layer", "wire"), [(0, 0), (11, 149), (12, 60), (33, 150), (57, 100)])
def test_a_cell_reaches_half_way_to_its_neighbours(layer, wire, z):
    def cell(up=0.0, on=0.0):
        point = complex(*GEOMETRY.position(layer, wire, z))
        point *= 1 + up * GEOMETRY.height[layer] / abs(point)
        point *= np.exp(2j * np.pi * on / GEOMETRY.n_wires[layer])
        return internal.cell_at(WIRES, FreeState(point.real, point.imag, z, 1.0, 0.0, 0.0))

    own, first, size = GEOMETRY.wire_index(layer, wire), *(GEOMETRY[i][layer] for i in (3, 2))
    assert {cell(0.45), cell(-0.45), cell(on=0.47), cell(on=-0.47)} == {own}
    assert [cell(on=0.53), cell(on=-0.53)] == [first + (wire + k) % size for k in (1, -1)]
    assert cell(0.55) == -1 if layer == 57 else cell(0.55) >= first + size
    assert cell(-0.55) == -1 if layer == 0 else 0 <= cell(-0.55) < first


def test_cells_end_at_the_end_plate():  # which is at |z| = 160.86 cm here
    cells = [internal.cell_at(WIRES, FreeState(60, 80, z, 1, 0, 0)) for z in (-160.8, -160.9)]
    assert cells[0] > 0 > cells[1]


@pytest.mark.parametrize(("layer", "cot", "path"), [(3, 0.75, 2.5), (30, -2.4, 7.8), (30, 9, 15)])
def test_a_cell_collects_a_longer_path_from_a_steep_track(layer, cot, path):
    assert internal.cell_path(WIRES, layer, cot) == pytest.approx(path)


def test_ionisation_is_relative_to_the_minimum():
    least = min(stopping_power(CHAMBER_GAS, p, 493.7) for p in range(1000, 3000, 20))
    slow = stopping_power(CHAMBER_GAS, 110, 493.7)
    assert internal.ionisation(110, 493.7) == pytest.approx(slow / least, rel=2e-3)


@pytest.mark.parametrize(
    ("layer", "distance", "smearing"),
    [(3, -0.4, 0.6 + 0.08 + 2 / 9), (30, 1.2, 0.6 + 0.32 + 2 / 25)],
)
def test_the_resolution_is_worse_near_the_wire_and_far_from_it(layer, distance, smearing):
    assert internal.drift_variance(WIRES, layer, distance) == pytest.approx(0.02**2 * smearing)
    assert internal.drift_error(WIRES, layer, distance) == pytest.approx(0.02 * smearing**0.5)


@pytest.mark.parametrize(("layer", "end"), [(20, 1), (21, -1)])
def test_layers_are_read_out_at_alternate_ends(layer, end):
    way = abs(end * GEOMETRY.half_length[layer] - 40)
    assert internal.signal_delay(WIRES, layer, 40.0) == pytest.approx(way / 25)


@pytest.mark.parametrize(("layer", "first"), [(11, 0), (12, 116), (31, 116)])
@pytest.mark.parametrize("side", [1.0, -1.0])
def test_the_relation_follows_the_tracks_angle_and_the_cells_shape(layer, first, side):
    number, z = 40, 55.0
    outwards = complex(*GEOMETRY.position(layer, number, z))
    size, twist = GEOMETRY.n_wires[layer], GEOMETRY.stereo[layer] * z / GEOMETRY.radius[layer]
    shape = int((number / size + twist / np.pi) * (size + 6) % 1 * 6)
    expected = [*range(10), *range(20 + shape, 116, 6), *range(10, 20)]
    for step, relation in enumerate(expected):
        normal = -side * outwards / abs(outwards) * np.exp(1j * np.radians(10 * step + 5))
        near = Approach(0.0, 0.0, 0.3, z, normal.real, normal.imag, 0.0)
        wire = GEOMETRY.wire_index(layer, number)
        assert internal.fine_relation(WIRES, wire, near, side) == first + relation


@pytest.mark.parametrize(
    ("relation", "half_cell", "degrees", "skew"),
    [(1, 1, 15, 0), (12, 1, 285, 0), (116 + 26, 1.5, 115, -1), (116 + 114, 1.5, 255, 0.6)],
)
def test_nominal_drift_is_slower_towards_corners(relation, half_cell, degrees, skew):
    angle, depth = np.radians(degrees), 1.2 / half_cell
    shape = 0.1 * skew * np.sin(2 * angle) - 0.05 * np.cos(4 * angle)
    time = 1.2 / 23e-4 * (1 + 0.35 * depth**2 * (1 + shape * depth))
    assert drift.drift_time(relation, 1.2) == pytest.approx(time)
    assert drift.drift_time(relation, 1.2, {"drift_scale": 1.3}) == pytest.approx(1.3 * time)


def test_own_relations_are_chebyshev_series_with_their_inverses_and_averages():
    series = np.outer(1 + np.arange(232) / 500, [620, 600, 40, 9, -3, 2])
    constants = ChamberConstants(space_time=series, drift_scale=0.8)
    assert drift.coefficients(constants) == pytest.approx(0.8 * series)
    wires = make_wires(constants)
    for relation, row, reach in [
        (7, series[7], 1.56),
        (200, series[200], 2.34),
        (internal.raw_relation(11), series[:116].mean(axis=0), 1.56),
        (internal.raw_relation(12), series[116:].mean(axis=0), 2.34),
    ]:
        curve = chebyshev.Chebyshev(0.8 * row, domain=(0, reach))
        assert internal.time_of(wires, relation, 0.9) == pytest.approx(curve(0.9))
        assert internal.time_of(wires, relation, 5.0) == pytest.approx(curve(reach))
        distance, speed = internal.distance_and_speed(wires, relation, curve(0.9))
        assert distance == pytest.approx(0.9, abs=3e-4)
        assert speed == pytest.approx(1 / curve.deriv()(0.9), rel=0.01)
        for end, beyond in (0, -50), (reach, 50):  # it goes on straight
            found = internal.distance_of(wires, relation, curve(end) + beyond)
            assert found - end == pytest.approx(beyond / curve.deriv()(end), rel=0.03)


def test_a_relation_must_rise():
    series = np.tile([600.0, 600, 0, 0, 0, 0], (232, 1))
    series[17, 2] = 200
    with pytest.raises(kloepy.KloepyError, match="relation 17 does not rise"):
        make_wires(ChamberConstants(space_time=series))
