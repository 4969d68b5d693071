import pickle
import subprocess
import sys

import awkward as ak
import numpy as np
import pytest
from coffea.nanoevents import NanoEventsFactory

import kloepy
from support import M_K0, M_PI


@pytest.fixture(params=["plain", "sliced", "masked", "reordered", "pickled", "coffea"])
def view(request, events, ntuple):
    if request.param == "coffea":
        factory = NanoEventsFactory.from_root(
            {ntuple: "PROD2NTU/h1"}, schemaclass=kloepy.KloeSchema
        )
        return factory.events()[2:]
    return {
        "plain": events,
        "sliced": events[2:11],
        "masked": events[events.event % 2 == 1],
        "reordered": events[[8, 2, 2, 0]],
        "pickled": pickle.loads(pickle.dumps(events[2:])),
    }[request.param]


def test_links_agree_with_a_loop(view):
    expected = [
        [[cell for cell in e["Cell"] if cell["cluster"] == i] for i in range(len(e["Cluster"]))]
        for e in view.to_list()
    ]
    assert view.Cluster.cells.to_list() == expected
    assert ak.all(ak.num(view.Vertex.tracks, axis=2) == 2)
    assert ak.all(view.Vertex.tracks.fitted.charge == view.Vertex.tracks.charge)


def test_links_survive_selecting_rows(view):
    large = view.Cluster[view.Cluster.energy > 200]
    assert ak.flatten(large.cells.energy, axis=2).to_list() == large.energy.to_list()
    first = ak.firsts(view.Cluster)
    assert ak.firsts(first.cells.energy).to_list() == first.energy.to_list()


def test_links_survive_masking_events(events):
    keep = events.event % 2 == 1
    assert ak.drop_none(events.mask[keep].Cluster.cells.t).to_list() == (
        events[keep].Cluster.cells.t.to_list()
    )
    assert events["Cluster", :3].cells.to_list() == events.Cluster.cells[:3].to_list()


def test_indices_follow_rows_that_are_sorted_or_cut(events):
    events = events[:]
    clusters = events.Cluster[events.Cluster.energy > 100]
    events["Cluster"] = clusters[ak.argsort(clusters.energy)]
    assert (
        ak.flatten(events.Cluster.cells.energy, axis=2).to_list() == events.Cluster.energy.to_list()
    )
    events["Cluster"] = ak.with_field(events.Cluster, events.Cluster.energy * 2, "energy")
    assert events.Cell.cluster[2].to_list() == [-1, 0]
    with pytest.warns(kloepy.DataWarning, match="Cell.cluster is dropped"):
        events["Cluster"] = ak.to_packed(events.Cluster[:, 1:])
    assert "cluster" not in events.Cell.fields


def test_links_of_one_record(events):
    assert events[2].Vertex[0].tracks.charge.to_list() == [1, -1]
    assert events.Cluster[2, 1].cells.energy.to_list() == [250]


def test_copied_rows_say_that_their_links_are_lost(events):
    with pytest.raises(kloepy.KloepyError, match="links are lost"):
        _ = ak.to_packed(events.Cluster[::2]).cells


def test_vectors(events):
    assert ak.sum(events.Vertex.tracks.p4(M_PI), axis=2)[2, 0].mass == pytest.approx(M_K0, abs=1e-3)
    assert events.Cluster.position[0, 0].rho == pytest.approx(207)
    assert events.Track.momentum[3, 0].p == pytest.approx(100)
    photon = events.Cluster.photon((0, 0, events.Cluster.z))[0, 0]
    assert (photon.E, photon.pt, photon.pz) == pytest.approx((510, 510, 0))
    assert events[0].Cluster[0].photon().theta == pytest.approx(np.radians(60))


def test_a_misspelt_field_suggests_the_right_one(events):
    done = kloepy.reconstruct(events)
    for owner, wrong, right in (done, "Clustr", "Cluster"), (done.Stream, "kls", "ksl"):
        with pytest.raises(AttributeError, match=f"Did you mean '{right}'"):
            getattr(owner, wrong)
    with pytest.raises(AttributeError, match="run reconstruct"):
        _ = events.Tag


def test_unpickled_events_have_their_methods_in_a_new_program(events):
    script = """
import pickle, sys, kloepy
assert "awkward" not in sys.modules
events = pickle.load(sys.stdin.buffer)
print(events.Vertex.tracks.px.to_list())
"""
    data = pickle.dumps(events)
    done = subprocess.run([sys.executable, "-c", script], input=data, capture_output=True)
    assert done.stdout.decode().strip() == str(events.Vertex.tracks.px.to_list()), done.stderr


def test_rows_and_single_events_are_pickled_in_the_same_lasting_way(events):
    for each in events[0], events.Cluster, events.Cluster[0, 0], events.Beam:
        data = pickle.dumps(each, protocol=0)
        assert data.startswith(b"ckloepy.events._behaviors\n_unpickled\n")
        assert type(pickle.loads(data)) is type(each)
