"""An event with impossibly many rows neither hangs a job nor takes its memory."""

import awkward as ak
import numpy as np
import pytest

import kloepy
from kloepy import analysis, dc, emc
from kloepy.events import make_events, update
from support import assert_same


def repeated(rows, size):
    """Give the second event ``size`` copies of its first row."""
    index = ak.local_index(rows).to_list()
    return rows[ak.Array([index[0], [0] * size, *index[2:]])]


@pytest.fixture(scope="module")
def good():
    return kloepy.reconstruct(kloepy.simulate("rhopi", 4, seed=3))


def only(good, name, size=None):
    rows = good[name][[n for n in good[name].fields if n not in ("cluster", "particle")]]
    rows = rows if size is None else repeated(rows, size)
    return make_events({"run": good.run, "event": good.event, "t0": good.t0, name: rows})


@pytest.mark.parametrize("name", ["CellDigit", "Cell", "Cluster", "Track"])
def test_the_other_events_are_reconstructed_as_usual(good, name):
    with pytest.warns(kloepy.DataWarning, match="over 2,500 .*: 1, .* is run 1, event 2"):
        done = kloepy.reconstruct(only(good, name, 2501))
    assert len(done[name][1]) == 0
    assert_same(done[[0, 2, 3]], kloepy.reconstruct(only(good, name))[[0, 2, 3]])


def test_an_event_at_the_limit_is_kept(good):
    assert len(kloepy.reconstruct(only(good, "Cluster", 2500), ["t0"]).Cluster[1]) == 2500


def test_the_truth_stays_and_no_link_dangles(good):
    spoilt = update(good, {"CellDigit": repeated(good.CellDigit, 2501)})
    with pytest.warns(kloepy.DataWarning, match="come out empty"):
        done = kloepy.reconstruct(spoilt, ["cells"])
    assert_same(done.Particle, good.Particle)
    assert ak.num(done.Track).to_list() == (ak.num(good.Track) * np.array([1, 0, 1, 1])).to_list()
    assert_same(done.VertexTrack[[0, 2, 3]], good.VertexTrack[[0, 2, 3]])


@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("Cell", emc.find_clusters),
        ("Cluster", analysis.photon_pair_masses),
        ("Cluster", analysis.fragment_parents),
        ("Track", dc.find_vertices),
    ],
)
def test_a_function_that_pairs_rows_refuses_it(good, name, function):
    with pytest.raises(kloepy.KloepyError, match=f"Entry 1 has 2,501 rows of {name}.* is 2,500"):
        function(repeated(good[name], 2501))
