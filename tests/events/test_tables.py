"""The flat views, packed copies and nominal values that other packages take from events."""

import awkward as ak
import numpy as np
import pytest

import kloepy
from kloepy.events import COLLECTIONS, internal, make_events
from kloepy.events.internal import Table
from support import rows

ENERGIES = [[30, 10, 20], [], [50, 40], [60]]
CLUSTERS = rows("Cluster", *([dict(energy=e, n_cells=e // 10) for e in es] for es in ENERGIES))
VIEWS = {
    "whole": lambda each: each,
    "first events": lambda each: each[:3],
    "last events": lambda each: each[2:],
    "reordered": lambda each: each[[3, 0, 0]],
    "masked": lambda each: each.mask[[True, True, False, True]],
}


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("least", [None, 15])
def test_a_table_is_the_rows_one_after_another(view, least):
    clusters = VIEWS[view](CLUSTERS[CLUSTERS.energy > least] if least else CLUSTERS)
    lists = [each or [] for each in clusters.energy.to_list()]
    flat = [(i, j, e) for i, each in enumerate(lists) for j, e in enumerate(each)]
    table = Table(clusters, "Cluster")
    assert list(zip(table.event, table.local, table["energy"], strict=True)) == flat
    assert table.stack("n_cells energy").tolist() == [[e / 10, e] for _, _, e in flat]
    assert table.jagged(table.narrow("energy")).to_list() == lists
    assert table.sum(table["energy"]).tolist() == list(map(sum, lists))
    assert (table["energy"].dtype, table["n_cells"].dtype) == (np.float64, np.int64)


def test_a_masked_value_is_nan_or_minus_one_or_false():
    table = Table(CLUSTERS.mask[CLUSTERS.energy > 45][2:], "Cluster")
    np.testing.assert_equal(table.stack("energy n_cells"), [[50, 5], [np.nan, -1], [60, 6]])
    assert internal.numbers(ak.Array([True, None])).tolist() == [True, False]


def test_a_missing_column_has_its_default_or_is_named():
    table = Table(CLUSTERS[3:], "Cluster")
    assert (table.get("t", 2.5).tolist(), table.get("energy", 2.5).tolist()) == ([2.5], [60])
    with pytest.raises(kloepy.KloepyError, match=r"no Cluster\.t"):
        table["t"]
    for other in CLUSTERS[0], ENERGIES:
        with pytest.raises(kloepy.KloepyError, match="a list of Cluster rows per event"):
            Table(other, "Cluster")


def test_a_link_becomes_a_flat_position_unless_it_points_past_the_end():
    def follow(*links):
        cells = rows("Cell", *([dict(cluster=i) for i in each] for each in links))
        return Table(cells, "Cell").follow("cluster", Table(CLUSTERS, "Cluster")).tolist()

    assert follow([2], [-1], [1, -1, 0], [0]) == [2, -1, 4, -1, 3, 5]
    with pytest.raises(kloepy.KloepyError, match="points past the end of Cluster"):
        follow([2], [], [2], [])
    with pytest.raises(kloepy.KloepyError, match="Cell has 1, Cluster has 4"):
        follow([2])


def test_the_first_by_a_rank_is_the_earliest_of_the_lowest_finite_ones():
    table = Table(CLUSTERS, "Cluster")
    first, second = table.first_two_by(np.array([5, 2, 2, np.nan, 7, -np.inf]))
    assert (first.tolist(), second.tolist()) == ([1, -1, 4, -1], [2, -1, -1, -1])


def test_wanted_rows_are_paired_with_all_of_their_event():
    first, second = Table(CLUSTERS[[3, 2, 3, 2]], "A"), Table(CLUSTERS, "B")
    pairs = np.transpose(internal.pair_rows(first, second, np.array([5, 1, 3, 3])))
    assert pairs.tolist() == [[5, 5], [3, 3], [3, 4], [3, 3], [3, 4]]


def test_a_collection_is_made_in_its_declared_order_and_types():
    columns = {"n_cells": [2.0], "y x": [[1.5, 1e99]]}
    made = internal.make_collection("Cluster", np.array([0, 1]), columns)
    assert made.to_list() == [[], [{"x": np.inf, "y": 1.5, "n_cells": 2}]]
    assert str(made.type) == "2 * var * KloeCluster[x: float32, y: float32, n_cells: int32]"


@pytest.mark.parametrize("view", [view for view in VIEWS if view != "masked"])
def test_a_packed_selection_equals_awkwards(view):
    fields = {
        "run": np.arange(4),
        "Beam": ak.zip({"x": np.arange(4.0)}),
        "Cluster": CLUSTERS,
        "cut": CLUSTERS[CLUSTERS.energy > 15],
        "table": ak.to_regular(ak.Array([[1, 2], [3, 4], [5, 6], [7, 8]])),
        "pairs": ak.zip([CLUSTERS.energy, CLUSTERS.n_cells]),
        "text": ["a", "bc", "", "d"],
        "holes": [1, None, 3, 4],
    }
    events = VIEWS[view](make_events(fields, provenance={"seed": 4}))
    mask = np.arange(len(events)) != 0
    found = internal.selected(events, mask)
    assert (found.to_list(), found.type) == (events[mask].to_list(), events[mask].type)
    assert (kloepy.provenance(found), found.Cluster.layout.offsets[0]) == ({"seed": 4}, 0)
    for name in fields:
        assert ak.to_list(internal.packed(events[name].layout)) == events[name].to_list()
    unusual = [name for name in fields if not internal.is_plain(events.layout[name])]
    assert unusual == ["cut", "text", "holes"]


def test_a_nominal_value_stands_in_for_one_that_is_missing_or_impossible():
    beam = ak.zip({"sqrt_s": [1020, 0, np.nan, -3], "px": [-15, 0, np.inf, 2]})
    events = make_events({"Beam": beam})
    found = internal.per_event(events, "Beam", {"sqrt_s": 1019, "px": -16, "z": 0.5})
    assert {name: each.tolist() for name, each in found.items()} == {
        "sqrt_s": [1020, 1019, 1019, 1019],
        "px": [-15, 0, -16, 2],
        "z": [0.5] * 4,
    }
    assert internal.unrecorded(events[:2], "Beam", found) == ["sqrt_s", "z"]
    assert internal.unrecorded(events.mask[beam.sqrt_s > 0], "Beam", found) == ["z"]
    words = internal.nominal_in_words("Beam", ["px", "z"], {"px": -16.0, "z": 0.5})
    assert words == "Beam.px, Beam.z, so kloepy took the nominal -16 MeV, 0.5 cm"


@pytest.mark.parametrize("name", ["period", "size_x", "size_z"])
def test_a_period_or_a_size_of_zero_was_not_recorded(name):
    assert internal.is_recorded(name, np.array([0, 0.01])).tolist() == [False, True]


def test_a_users_columns_are_the_undeclared_ones_of_kloepys_lists():
    names = ["Cluster.own", "Cluster.t", "Beam.own", "Mine.x", "own", "Cluster"]
    assert internal.own_columns(names) == ["Cluster.own"]


@pytest.mark.parametrize(
    ("owner", "taken", "free"),
    [
        (None, ["run", "Cluster", "metadata", "Cluster_n_cells"], ["energy", "Cluster_own"]),
        ("Cluster", ["energy", "photon", "cells"], ["run", "px"]),
    ],
)
def test_names_that_mean_something_are_reserved(owner, taken, free):
    assert [name for name in taken + free if internal.is_reserved(name, owner)] == taken


def test_truth_is_what_is_declared_so_or_lies_in_a_true_collection():
    true = ["true_t0", "Cluster.particle", "Track.n_contributors", "Particle.px", "Particle.own"]
    others = ["run", "Cluster.energy", "Cluster.own", "Mine.particle"]
    assert list(filter(internal.is_truth, true + others)) == true


def test_links_point_into_lists_and_those_into_truth_are_truth():
    for name in internal.ALL_COLUMNS:
        if link := internal.declared(name).link:
            assert (COLLECTIONS[link].many, internal.declared(name).dtype) == (True, "int32"), name
            assert internal.is_truth(name) == COLLECTIONS[link].truth, name
