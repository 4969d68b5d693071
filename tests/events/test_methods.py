"""Vectors, links and hints of collections, on rows whose answers are worked out by hand."""

import awkward as ak
import numpy as np
import pytest

import kloepy
from kloepy.events import COLLECTIONS, make_events, update
from support import rows

ROW = dict(x=20, y=-30, z=60, px=-40, py=80, pz=10)  # 70 cm away, with 90 MeV
FORMS = {
    "lists": lambda each: each,
    "one per event": lambda each: each[:, 0],
    "masked": ak.firsts,
    "record": lambda each: each[0, 0],
}


def components(vector, names):
    return [ak.ravel([getattr(vector, name)])[0] for name in names.split()]


@pytest.mark.parametrize("form", FORMS)
def test_a_track_has_a_position_a_momentum_and_a_four_momentum(form):
    track = FORMS[form](make_events({"Track": rows("Track", [ROW])}).Track)
    assert components(track.position, "x y z") == [20, -30, 60]
    assert components(track.momentum, "px py pz") == [-40, 80, 10]
    found = components(track.p4(100), "px py pz E")
    assert found == pytest.approx([-40, 80, 10, np.hypot(90, 100)], rel=1e-12)


def test_each_row_may_have_a_mass_of_its_own():
    tracks = make_events({"Track": rows("Track", [ROW, ROW], [ROW])}).Track
    assert tracks.p4(ak.Array([[120, 0], [56]])).E.to_list() == [[150, 90], [106]]


@pytest.mark.parametrize("form", FORMS)
def test_a_photon_flies_from_its_origin_to_the_cluster(form):
    clusters = rows("Cluster", [dict(energy=140, x=20, y=-30, z=60)])
    events = make_events({"Cluster": clusters, "Beam": ak.Array([dict(x=60, y=-110, z=50)])})
    cluster = FORMS[form](events.Cluster)
    assert components(cluster.photon(), "px py pz E") == pytest.approx([40, -60, 120, 140])
    for origin in (60, -110, 50), events.Beam[0] if form == "record" else events.Beam:
        found = components(cluster.photon(origin), "px py pz E")
        assert found == pytest.approx(140 * np.array([-4 / 9, 8 / 9, 1 / 9, 1]))


def test_every_collection_with_a_place_or_a_momentum_has_its_vector():
    for name, declared in COLLECTIONS.items():
        if name == "ParticleVertex":  # a place, although it has its mother's momentum too
            continue
        record = make_events({name: ak.Array([ROW])[:, np.newaxis]})[name][0, 0]
        for column, vector in ("x", "position"), ("px", "momentum"):
            is_plain = column in declared.columns and not declared.columns[column].shape
            assert hasattr(type(record), vector) == is_plain, name


def test_vectors_that_are_stored_in_events_keep_their_methods():
    events = make_events({"Track": rows("Track", [ROW])})
    bare = ak.Array(events.Track.p4(120).layout)
    assert update(events, {"pion": bare}).pion.mass.to_list() == [[120]]
    events["pion"] = events.Track.p4(120)
    assert events.pion.mass.to_list() == [[120]]
    both = update(events, {"mine": ak.Array([1], behavior={"mine": ak.Record})})
    assert (both.pion.mass.to_list(), both.behavior["mine"]) == ([[120]], ak.Record)


@pytest.fixture(scope="module")
def linked():
    columns = dict(
        Cluster=dict(energy=[10, 20, 30]),
        Track=dict(chi2=[1, 2]),
        TrackCluster=dict(track=[0, 1, 1], cluster=[2, 0, 2]),
        Hit=dict(wire=[5, 6, 7, 8], track=[1, -1, 0, 1]),
        VertexTrack=dict(track=[1, -1]),
        Particle=dict(pdg=[310, 211, -211], parent=[-1, 0, 0], vertex=[0, 1, 1]),
        ParticleVertex=dict(x=[3, 4]),
    )
    return make_events(
        {name: ak.zip({c: [v, v] for c, v in each.items()}) for name, each in columns.items()}
    )


@pytest.mark.parametrize(
    ("owner", "link", "column", "expected"),
    [
        ("Cluster", "tracks", "chi2", [[2], [], [1, 2]]),
        ("Track", "clusters", "energy", [[30], [10, 30]]),
        ("Track", "hits", "wire", [[7], [5, 8]]),
        ("VertexTrack", "fitted", "chi2", [2, None]),
        ("Particle", "mother", "pdg", [None, 310, 310]),
        ("Particle", "daughters", "pdg", [[211, -211], [], []]),
        ("Particle", "origin", "x", [3, 4, 4]),
    ],
)
def test_a_link_leads_to_its_rows_in_any_order(linked, owner, link, column, expected):
    assert getattr(linked[owner], link)[column].to_list() == [expected] * 2
    assert getattr(linked[owner][1:, ::-1], link)[column].to_list() == [expected[::-1]]


@pytest.mark.parametrize(
    ("dropped", "link"), [("Hit.track", "hits"), ("Cluster", "clusters")], ids=["source", "target"]
)
def test_a_link_names_what_it_lacks(linked, dropped, link):
    with pytest.raises(kloepy.KloepyError, match=f"A link from Track.* needs {dropped},"):
        getattr(update(linked, drop=[dropped]).Track, link)


def test_picked_fields_are_still_events_and_a_column_forgets_them(linked):
    assert linked[["Track", "Hit"]].Track.hits.wire[0].to_list() == [[7], [5, 8]]
    assert (len(linked.Track.attrs), len(linked.Track["chi2"].attrs)) == (1, 0)


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("own", r"It is a column: Cluster\.own"),
        ("ENECL", r"PROD2NTU's ENECL is kloepy's Cluster\.energy"),
        ("tcl", "Did you mean 'Tcl'"),
    ],
)
def test_a_missing_field_comes_with_a_hint(linked, name, hint):
    events = update(linked, {"Cluster.own": linked.Cluster.energy, "Tcl": [1, 2]})
    with pytest.raises(AttributeError, match=f"no field '{name}' here. .*{hint}"):
        getattr(events, name)


def test_the_link_of_a_missing_row_is_none_even_if_no_event_has_rows(linked):
    events = update(linked, {"Track": linked.Track[:, :0]})
    assert ak.firsts(events.Track).hits.to_list() == [None, None]
