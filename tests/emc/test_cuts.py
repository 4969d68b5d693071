"""Splitting, merging, recovery and the start time, just to each side of each cut."""

from types import SimpleNamespace

import awkward as ak
import numpy as np
import pytest

from kloepy import emc
from kloepy.detector import calorimeter
from kloepy.detector.conditions import Timing
from support import C, rows

GEOMETRY = calorimeter.nominal()
APART = {"merge_time": 0.0}


def cell(address, s=0.0, t=10.0, energy=50.0):
    return dict(address=address, energy=energy, t=t, **dict(zip("xyz", point(address, s))))


def point(address, s):
    return GEOMETRY.position(address, s)[0]


def labels(cells, constants=None, **config):
    return emc.assign_cells(rows("Cell", cells), config=config, constants=constants)[0].to_list()


def about(value):
    return 0.999 * value, 1.001 * value


@pytest.mark.parametrize(
    ("other", "touches"),
    [
        *((address, True) for address in (205054, 205062, 205063, 205064, 205042)),
        *((address, False) for address in (205055, 205061, 205065, 205073, 206053, 305033)),
    ],
)
def test_cells_of_one_module_touch_at_sides_and_corners(other, touches):
    assert len(set(labels([cell(205053), cell(other)], **APART))) == 2 - touches


def test_like_cells_of_the_two_endcaps_do_not_touch():
    assert labels([cell(105011), cell(305011)]) == [0, 1]


@pytest.mark.parametrize("first", [205051, 305011])
def test_a_group_is_split_by_the_spread_of_its_times_at_both_sides(first):
    s, t, energy = np.array([[20, 31, 5], [10, 11.5, 10.3], [50, 20, 35]])
    cells = [cell(first + i, *values) for i, values in enumerate(zip(s, t, energy))]
    variance = sum(np.cov(t + side * s / 14, aweights=energy, ddof=0) for side in (1, -1)) * 3 / 2
    found = [
        labels(cells, {"light_speed": 14}, split_spread=x, **APART) for x in about(variance**0.5)
    ]
    assert [max(each) > 0 for each in found] == [True, False]


@pytest.mark.parametrize(
    ("places", "expected"),
    [
        ([(0, 14), (70, 10), (-70, 10.5), (0, 6)], [3, 1, 2, 0]),
        ([(0, 10), (0, 16), (0, 90), (0, 99)], [0, 1, 2, 3]),
        ([(0, 30), (0, 10), (0, 30.2), (0, 10.2)], [1, 0, 1, 0]),
    ],
    ids=["four quadrants", "again and again", "no further"],
)
def test_a_group_is_cut_about_its_mean_times(places, expected):
    assert labels([cell(205051 + i, *place) for i, place in enumerate(places)], **APART) == expected


@pytest.mark.parametrize(
    ("first", "second", "along"),
    [
        ((205051, 30), (205083, 12), 2),
        ((305011, 30), (305034, 42), 1),
        ((207011, 168), (301041, 75), 1),
    ],
    ids=["barrel", "endcap", "one in each"],
)
def test_groups_are_merged_if_near_across_the_fibres_along_them_and_in_time(first, second, along):
    cells = [cell(*first, t=11.2), cell(*second)]
    gap = point(*first) - point(*second)
    values = dict(merge_across=np.hypot(*np.delete(gap, along)), merge_along=abs(gap[along]))
    for name, value in (values | {"merge_time": 1.2}).items():
        wide = dict.fromkeys(values, 99.0)
        assert [labels(cells, **wide | {name: x}) for x in about(value)] == [[1, 0], [0, 0]]


def test_groups_are_merged_by_their_weighted_centroids():
    cells = [cell(205051, t=10, energy=90), cell(205052, t=11, energy=30), cell(205081, t=12)]
    assert [labels(cells, merge_time=x) for x in about(1.75)] == [[0, 0, 1], [0, 0, 0]]


def test_find_clusters_takes_the_cuts_and_a_start_time_for_each_event():
    cells = rows("Cell", [cell(205051)], [cell(205051, t=11), cell(205081)])
    assert emc.find_clusters(cells, t0=[2, 3], config=APART).t.to_list() == [[8], [7, 8]]


def test_any_assignment_can_be_summed():
    cells = [cell(205051 + i, energy=10.0 * (i + 1)) for i in range(5)] + [cell(205061)]
    empty, full = emc.sum_clusters(rows("Cell", cells), ak.Array([[1] * 5 + [-1]]))[0]
    assert [full[f"energy_plane{plane}"] for plane in range(1, 6)] == [10, 20, 30, 40, 50]
    mean = np.average([point(205051 + i, 0) for i in range(5)], axis=0, weights=range(1, 6))
    assert (full.x, full.y, full.n_cells) == pytest.approx((*mean[:2], 5))
    assert (empty.energy, empty.n_cells, np.isnan(empty.t)) == (0, 0, True)


def recovered(cells, address=205083, config=None, **readings):
    """The energy that one incomplete cell adds to each cluster of the second event."""
    missing = dict.fromkeys(["energy_a", "energy_b", "t_a", "t_b"], np.nan)
    signals = rows("CellSignal", [], [dict(address=address, **missing | readings)])
    constants = {"light_speed": 14, "attenuation_length": 300}
    cells = rows("Cell", [cell(address)], cells)
    found = emc.find_clusters(cells, signals=signals, config=config, constants=constants)
    assert found.energy[0].to_list() == [50]
    return (found.energy[1] - 50).to_list()


@pytest.mark.parametrize(
    ("readings", "energy"),
    [
        (dict(energy_a=8), 8 * np.exp(0.2)),
        (dict(energy_b=12), 12 * np.exp(-0.2)),
        (dict(energy_a=8, energy_b=12), 4 * np.exp(0.2) + 6 * np.exp(-0.2)),
        (dict(t_a=10 + 275 / 14), 0),
    ],
)
def test_an_incomplete_cell_is_taken_to_be_hit_beside_the_centroid(readings, energy):
    assert recovered([cell(205051, 60)], **readings) == pytest.approx([energy], abs=1e-4)


@pytest.mark.parametrize("readings", [dict(t_a=10 + 275 / 14 + 1.7), dict(t_b=10 + 155 / 14 - 1.7)])
def test_cuts_on_an_incomplete_cell(readings):
    across = np.linalg.norm(point(205051, 60) - point(205083, 60))
    for name, value in dict(recover_across=across, recover_time=1.7).items():
        found = [
            recovered([cell(205051, 60)], config={name: x}, energy_a=8, **readings)
            for x in about(value)
        ]
        assert [each > [0] for each in found] == [False, True]


@pytest.mark.parametrize("side", [1, -1])
def test_the_reach_counts_from_the_end_of_the_fibres(side):
    beyond = [cell(205083) | {"z": 227 * side}]
    found = [recovered(beyond, config={"recover_across": x}, energy_a=8)[0] for x in about(12)]
    assert found == pytest.approx([0, 8 * np.exp(215 * side / 300)], abs=1e-4)


@pytest.mark.parametrize("times", [(10, 14), (14, 10)])
def test_an_incomplete_cell_goes_to_the_nearest_cluster(times):
    found = recovered([cell(205051, t=times[0]), cell(205103, t=times[1])], energy_a=8)
    assert found == pytest.approx([8 * (t == times[1]) for t in sorted(times)])


def photon(lag, energy=80, x=45.0, y=-60.0, z=172.0):
    return dict(energy=energy, t=lag + np.linalg.norm([x, y, z]) / C, x=x, y=y, z=z)


CLOCK = Timing(delay=30.0, period=2.5)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("name", "value"), [("min_energy", 80), ("min_radius", 75)])
def test_cuts_on_the_cluster_that_gives_the_start_time(name, value, order):
    clusters = rows("Cluster", [photon(35), photon(45, energy=200, x=120)][::order])
    found = [emc.event_start_time(clusters, CLOCK, config={name: x})[0] for x in about(value)]
    assert found == [35, 45]
    assert [
        emc.StartTimeConfig(**{name: x}).accepts(clusters)[0, ::order][0] for x in about(value)
    ] == [1, 0]


def test_the_start_time_is_the_nearest_crossing_of_the_events_own_clock():
    clusters = rows("Cluster", *([photon(lag)] for lag in (6.24, 6.26, -1.6)), [], [])
    clock = SimpleNamespace(delay=[30, 30, 31, 32, 33], period=[2.5, 2.5, 3, 3, 3])
    assert emc.event_start_time(clusters, clock, t0=[30, 30, 22, 17, 0]).tolist() == [
        35,
        37.5,
        19,
        17,
        33,
    ]


def test_without_a_good_cluster_the_earliest_with_a_place_gives_the_start_time():
    lost = photon(20, energy=9) | {"z": np.nan}
    clusters = rows("Cluster", [lost, *(photon(lag, energy=9) for lag in (40, 35, 45))])
    assert emc.event_start_time(clusters, CLOCK)[0] == 35
