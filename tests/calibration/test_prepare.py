"""Each pass reconstructs afresh from the digits, with its own constants and the user's cuts."""

import awkward as ak
import pytest
from calibration.handmade import context

import kloepy
from kloepy.calibration._prepare import with_clusters, with_tracks
from kloepy.events import has, update
from support import assert_same

SETTINGS = dict(
    conditions={"calorimeter": {"energy_scale": 45.0}, "field": {"bz": 0.6}},
    config={"clusters": {"merge_time": 0.0}, "tracks": {"min_pt": 150.0}},
)


@pytest.fixture(scope="module")
def raw():
    return kloepy.simulate("rhopi", 6, seed=1, conditions={"run": 88220})


@pytest.fixture(scope="module")
def given():
    return context(SETTINGS["conditions"])._replace(config=kloepy.Config.load(SETTINGS["config"]))


def test_stored_results_are_not_used(raw, given):
    stages = ["cells", "clusters", "hits", "tracks", "vertices"]
    stored, expected = kloepy.reconstruct(raw), kloepy.reconstruct(raw, stages, **SETTINGS)
    showers, tracked = with_clusters(stored, given), with_tracks(stored, given, "vertices")
    assert_same(showers.Cluster.energy, expected.Cluster.energy)
    assert_same(tracked.VertexTrack.px, expected.VertexTrack.px)
    assert not has(showers, "WireDigit|Track")
    assert not has(tracked, "Filter")


def test_tracks_do_not_need_the_calorimeter(raw, given):
    assert ak.any(ak.num(with_tracks(update(raw, drop=["CellDigit"]), given).Track))
