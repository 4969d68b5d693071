"""The trigger's decisions on hand-made signals."""

import numpy as np
import pytest
from simulation.by_hand import one_event, streams

import kloepy
from kloepy.detector import calorimeter, chamber
from kloepy.simulation._rows import Rows
from kloepy.simulation.response import HIT, SIGNAL
from kloepy.simulation.trigger import FLAGS, decide
from kloepy.simulation.trigger._sectors import sectors
from kloepy.simulation.trigger._superlayers import integrated_hits, level1_time, pulses_of
from support import C

GEOMETRY = calorimeter.nominal()
THRESHOLDS = dict(
    barrel=40, endcap=100, bhabha=300, cosmic=20, level1_wires=6, level2_wires=9, superlayer_wires=3
)
RIGHT, TOP, LEFT = 201031, 207031, 213031  # in the first plane of the barrel
WEST, EAST = (103011, 110011, 126011), (303011, 310011)
PASSED = {"accepted", "level1", "level2", "calorimeter"}


def cell(address, energy, t=20.0, skew=1.0):
    return (
        0.8 * energy,
        1.2 * energy,
        t + max(skew, 0),
        t + max(-skew, 0),
        GEOMETRY.cell_index(address),
        0,
    )


def hits_of(*hits):
    """Each is a layer and a time."""
    return np.array([(t, 1, chamber.nominal().first_wire[layer], 0) for layer, t in hits], HIT)


def decisions(cells, wires=(), size=1, timing=None, **thresholds):
    conditions = {
        "trigger": THRESHOLDS | thresholds,
        "timing": timing or {},
        "calorimeter": {"light_speed": 20},
    }
    signals, hits = (
        Rows(np.repeat(np.arange(size), len(rows)), np.tile(rows, size))
        for rows in (np.array(cells, SIGNAL), hits_of(*wires))
    )
    return decide(streams(size), signals, hits, kloepy.Conditions.load(conditions))


def flags(*arguments, **options):
    (decision,) = decisions(*arguments, **options)
    return {name for name in FLAGS.split() if decision[name]}


@pytest.mark.parametrize(
    ("address", "expected"),
    [
        (201061, [0, 47, 0]),
        (201075, [1, 0, 1]),
        (224124, [47, 46, 0]),
        (103011, [60, 59, 0]),
        (316025, [87, 87, 1]),
        (332021, [68, 68, 0]),
    ],
)
def test_each_cell_is_in_two_overlapping_sectors(address, expected):
    assert sectors()[GEOMETRY.cell_index(address)].tolist() == expected


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([cell(RIGHT, 41), cell(TOP, 41)], PASSED),
        ([cell(RIGHT, 41), cell(TOP, 39)], set()),
        ([cell(RIGHT, 41), cell(WEST[0], 101)], PASSED),
        ([cell(RIGHT, 41), cell(WEST[0], 99)], set()),
        ([cell(RIGHT, 41), cell(132021, 99)], set()),  # in the first sector after the barrel's
        ([cell(WEST[0], 101), cell(EAST[0], 101)], PASSED),
        ([cell(each, 101) for each in WEST], PASSED),
        ([cell(each, 101) for each in WEST[:2]], {"level1"}),
        ([cell(each, 101) for each in EAST], {"level1"}),
        ([cell(WEST[0], 301), cell(EAST[0], 301)], PASSED | {"bhabha_veto"}),
        ([cell(WEST[0], 301), cell(EAST[0], 299)], PASSED),
        ([cell(WEST[0], 301), cell(RIGHT, 301)], PASSED),
    ],
)
def test_sectors_must_pass_their_threshold_in_a_pattern(cells, expected):
    assert flags(cells) == expected


@pytest.mark.parametrize(
    ("others", "fires"),
    [
        ([cell(TOP, 25), cell(TOP + 10, 16, 23.4)], True),
        ([cell(TOP, 25), cell(TOP + 10, 16, 23.6)], False),
        ([cell(TOP, 25), cell(TOP + 10, 16, 16.4)], False),
        ([cell(TOP, 25), cell(TOP + 10, 16, 23.4, skew=-9)], True),
        ([cell(TOP, 25), cell(TOP + 60, 16)], True),
        ([cell(TOP, 25), cell(TOP + 1000, 16)], False),
        ([cell(TOP, 41, 89)], True),
        ([cell(TOP, 41, 91)], False),
        ([cell(TOP, 41, -30)], True),
        ([(41, 41, np.nan, 20, GEOMETRY.cell_index(TOP), 0)], True),
        ([(41, 41, 20, np.nan, GEOMETRY.cell_index(TOP), 0)], True),
        ([(41, 41, np.nan, np.nan, GEOMETRY.cell_index(TOP), 0)], False),
        ([cell(201091, 41)], False),  # three sectors in a row are one shower
        ([cell(224091, 41)], False),  # also where the ring closes
        ([cell(202031, 41)], True),
    ],
)
def test_a_second_sector_adds_what_is_close_in_time_and_place(others, fires):
    assert flags([cell(RIGHT, 41), *others]) == (PASSED if fires else set())


def test_accidentals_before_the_collision_do_not_trigger():
    assert flags([cell(RIGHT, 41, -9), cell(TOP, 41, -1)]) == set()


@pytest.mark.parametrize(
    ("outer", "is_vetoed"),
    [
        ([cell(203035, 21), cell(215035, 21)], True),
        ([cell(203035, 21), cell(215035, 19)], False),
        ([cell(203035, 21), cell(215034, 21)], False),
        ([cell(203035, 21), cell(103015, 21)], True),
        ([cell(203035, 21), cell(303015, 21)], True),
        ([cell(103015, 21), cell(303015, 21)], False),
        ([cell(203035, 21), cell(215035, 21, 89)], True),
        ([cell(203035, 21), cell(215035, 21, 91)], False),
    ],
)
def test_two_sectors_of_the_outer_plane_veto(outer, is_vetoed):
    expected = PASSED ^ {"accepted", "cosmic_veto"} if is_vetoed else PASSED
    assert flags([cell(RIGHT, 41), cell(TOP, 41), *outer]) == expected


def outer_cell(address, t, s=0.0, energy=45):
    low, high = GEOMETRY.ends[GEOMETRY.cell_index(address)]
    return (
        0.5 * energy,
        1.5 * energy,
        t + (s - low) / 20,
        t + (high - s) / 20,
        GEOMETRY.cell_index(address),
        0,
    )


TRACK = [(layer, 100.0) for layer in range(0, 58, 10)]


@pytest.mark.parametrize("share", [0.49, 0.51, -0.49, -0.51])
@pytest.mark.parametrize(("address", "s"), [(215035, -120.0), (301015, 30.0)])
def test_level_3_recovers_cells_that_are_closer_in_time_than_half_a_flight(share, address, s):
    chord = np.linalg.norm(np.subtract(*GEOMETRY.position([203035, address], [90.0, s])))
    cells = [outer_cell(203035, 20, 90.0), outer_cell(address, 20 + share * chord / C, s, 110)]
    assert ({"accepted", "level3"} <= flags(cells, TRACK)) == (abs(share) < 0.5)
    assert not {"accepted", "level3"} & flags(cells)  # it needs the chamber


@pytest.mark.parametrize(
    ("third", "is_recovered"),
    [
        ([], True),  # the two are 114 cm apart, too close to tell
        ([outer_cell(215035, 49, energy=8.1)], False),
        ([outer_cell(215035, 49, energy=7.9)], True),
        ([outer_cell(215035, 55, energy=8.1)], True),
        ([outer_cell(215034, 49, energy=8.1)], True),
        ([outer_cell(206035, 29, energy=8.1)], False),  # 169 cm from the first
    ],
)
def test_level_3_judges_by_the_outer_cells_that_are_furthest_apart(third, is_recovered):
    cells = [outer_cell(203035, 20), *third, outer_cell(205035, 24)]
    assert ("level3" in flags(cells, TRACK)) == is_recovered


@pytest.mark.parametrize(
    ("hits", "time"),
    [
        ([(0, 259), (7, 10), (13, 50)], 259),
        ([(0, 260), (7, 10), (13, 50)], np.inf),
        ([(0, 10), (1, 20), (5, 30)], np.inf),  # one superlayer saturates
        ([(0, 10), (1, 20), (6, 30)], 30),
        ([(30, 10), (31, 20), (36, 30), (37, 40)], 40),
        ([(0, 10), (1, 20), (2, 30), (9, 265)], 265),
        ([(0, -30), (7, -20), (13, -10), (20, 5)], 5),
    ],
)
def test_level_1_fires_when_enough_pulses_overlap(hits, time):
    assert level1_time(pulses_of(one_event(hits_of(*hits))), 2, 3, np.ones(9, int)) == time


@pytest.mark.parametrize(
    ("hits", "area"),
    [
        ([(0, 200), (7, 900)], 2),
        ([(0, 50), (7, -400)], 0.8),
        ([(0, 1250), (7, 1400)], 0.2),
        ([(0, 200), (1, 200), (2, 300)], 2.4),
    ],
)
def test_level_2_integrates_the_saturated_pulses(hits, area):
    pulses = pulses_of(one_event(hits_of(*hits)))
    assert integrated_hits(pulses, 2, 100.0, np.ones(9, int)) == pytest.approx(area)


def test_the_chamber_passes_each_level_with_its_number_of_wires():
    later = [(layer, 600.0) for layer in (3, 23, 43)]
    assert flags([], TRACK[:5] + later) == set()
    assert flags([], TRACK + later[:2]) == {"level1"}
    assert flags([], TRACK + later) == {"accepted", "level1", "level2", "chamber"}
    two_in_an_endcap = [cell(each, 101) for each in EAST]
    assert flags(two_in_an_endcap, TRACK + later, level1_wires=7) == {
        "accepted",
        "level1",
        "level2",
    }


@pytest.mark.parametrize(
    ("cells", "wires", "first"),
    [
        ([cell(RIGHT, 41, 10), cell(TOP, 41, 31), cell(LEFT, 41, 50)], TRACK, 11),
        ([cell(RIGHT, 41, 110), cell(TOP, 41, 131)], TRACK, 34),
        ([], [], 6),
    ],
)
def test_the_tdcs_start_at_the_next_tick_of_a_clock_of_four_crossings(cells, wires, first):
    made = decisions(cells, wires, 400, {"delay": 50, "period": 3, "jitter": 0.6})
    t0, counts = np.unique(made["t0"], return_counts=True)
    assert t0[::-1] == pytest.approx(50 - 3 * (first + np.arange(4) - 7))
    assert counts == pytest.approx(100, abs=35)
    assert made["jitter"].std() == pytest.approx(0.6, rel=0.15)


def test_only_vetoed_bhabha_events_are_downscaled():
    for energy, kept in (301, 0.25), (299, 1):
        made = decisions([cell(WEST[0], energy), cell(EAST[0], 301)], size=800, bhabha_downscale=4)
        assert made["accepted"].mean() == pytest.approx(kept, abs=0.06)
