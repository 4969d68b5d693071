import awkward as ak
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kloepy import emc
from kloepy.detector import calorimeter
from kloepy.detector.conditions import Timing
from support import DELAY, PERIOD, assert_same, cluster, rows

GEOMETRY = calorimeter.nominal()


def cell(address, s=0.0, t=10.0, energy=50.0):
    x, y, z = GEOMETRY.position(address, s)[0]
    return dict(address=address, energy=energy, t=t, x=x, y=y, z=z)


@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        ([cell(201011), cell(201022), cell(201033)], [0, 0, 0]),
        ([cell(201121), cell(202011)], [0, 0]),  # merged across modules
        ([cell(224121), cell(201011)], [0, 0]),  # and around the barrel
        ([cell(201011), cell(201081, t=9)], [1, 0]),
        ([cell(201011, t=20), cell(201021), cell(201022)], [1, 0, 0]),  # split in time
        ([cell(201011, s=-60), cell(201021, s=60, t=11)], [0, 1]),  # and along the fibres
        ([cell(305011, s=-60), cell(305021, s=60, t=11)], [0, 1]),
        ([cell(201011, t=np.nan), cell(201021), cell(201031, energy=0)], [-1, 0, -1]),
    ],
)
def test_grouping(cells, labels):
    assert emc.assign_cells(rows("Cell", [], cells)).to_list() == [[], labels]


def test_centroid_is_weighted_by_energy():
    cells = rows("Cell", [cell(201011, 0, 10, 30), cell(201012, 8, 11, 10)])
    (found,) = emc.find_clusters(cells)[0]
    assert (found.energy, found.z, found.t, found.n_cells) == (40, 2, 10.25, 2)


some_cells = st.lists(
    st.builds(
        cell,
        st.sampled_from([*GEOMETRY.address[:40].tolist(), *GEOMETRY.address[540:580].tolist()]),
        st.floats(-100, 100),
        st.floats(0, 9) | st.sampled_from([np.nan, np.inf, 1e30]),
        st.floats(-1, 500),
    ),
    max_size=25,
    unique_by=lambda each: each["address"],
)


@given(some_cells, st.randoms())
def test_order_and_neighbours_do_not_matter_and_energy_is_kept(cells, random):
    shuffled = random.sample(cells, len(cells))
    all_events = rows("Cell", cells, [cell(201011)], shuffled)
    found = emc.find_clusters(all_events)
    assert_same(found[:1], found[2:])
    assert_same(found[2:], emc.find_clusters(all_events[[False, False, True]]))
    usable = all_events[0][np.isfinite(all_events[0].t) & (all_events[0].energy > 0)]
    assert ak.sum(found[0].energy) == pytest.approx(ak.sum(usable.energy), rel=1e-5)
    assert found[0].t.to_list() == sorted(found[0].t.to_list())


def test_start_time_takes_the_earliest_large_cluster():
    t0 = DELAY - 3 * PERIOD
    near_beam = dict(energy=200, t=t0 - 20, x=40, y=0, z=172)
    event = [cluster(90, 60, 0, late=t0 + 9), cluster(20, 90, 0, late=t0 - 30), near_beam]
    event += [cluster(60, 80, 0, late=t0 + 1.2), cluster(99, 90, 0, late=np.nan)]
    clusters = rows("Cluster", event, [], [cluster(20, 90, 0, late=t0)])
    assert emc.event_start_time(clusters, Timing()) == pytest.approx([t0, DELAY, t0])
