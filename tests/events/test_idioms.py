"""Whatever awkward does to events, each public function gives the right answer or refuses."""

import pickle
import tempfile
import warnings
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule, run_state_machine_as_test

import kloepy
from kloepy import analysis, classify, dc, emc, matching, production, simulation
from kloepy.events import concatenate, update
from support import assert_same

SIZE = 7


def stored(events):
    with tempfile.TemporaryDirectory() as folder:
        return kloepy.read(kloepy.write(Path(folder, "f.root"), events))


def assigned(events):
    events = events[:]
    events["Cluster"] = events.Cluster[events.Cluster.energy > 0]
    events["gam"] = events.Cluster.photon()
    return update(events, drop=["gam"])


def fitted(events):
    events = events[ak.num(events.Cluster) >= 3]
    if not len(ak.drop_none(events.event)):
        return []
    chi2 = np.asarray(analysis.kinematic_fit(events.Cluster[:, :3], beam=events.Beam).chi2)
    return chi2[np.isfinite(chi2)]


# Each has one entry per event, and that entry depends on no other event.
FUNCTIONS = {
    "reconstruct": lambda e: kloepy.reconstruct(e, ["clusters"]).Cluster.energy,
    "reconstruct, all done": lambda e: kloepy.reconstruct(e).Stream.ksl,
    "write": lambda e: stored(e).Track.px,
    "make_dst": lambda e: production.make_dst(e).Cluster.t,
    "update": lambda e: update(e, {"Cluster": e.Cluster[:, ::-1]}).Cell.cluster,
    "concatenate": lambda e: concatenate([e, e[:0]]).event,
    "link": lambda e: e.Cluster.cells.energy,
    "link of a link": lambda e: e.Vertex.tracks.fitted.chi2,
    "photon": lambda e: e.Cluster.photon(e.Beam).px,
    "classify": lambda e: classify.classify(e)["Stream"].ksl,
    "classifier": classify.ks_pipi,
    "find_ks": lambda e: classify.find_ks(e).mass,
    "find_kl_crash": lambda e: classify.find_kl_crash(e).beta,
    "filter": lambda e: classify.filter_background(e).passed,
    "true_streams": lambda e: analysis.true_streams(e).ksl,
    "true_particles": lambda e: analysis.true_particles(e)["Track.particle"],
    "flight_delays": lambda e: analysis.flight_delays(e).pion,
    "merge_fragments": lambda e: analysis.merge_fragments(e.Cluster).energy,
    "vertex_masses": lambda e: analysis.vertex_masses(e.VertexTrack),
    "photon_delays": lambda e: analysis.photon_delays(e.Cluster, e.Beam),
    "photon_pair_masses": lambda e: analysis.photon_pair_masses(e.Cluster, e.Beam),
    "find_clusters": lambda e: emc.find_clusters(e.Cell, t0=e.t0).t,
    "start time": lambda e: emc.event_start_time(e.Cluster, e.Timing, t0=e.t0),
    "make_hits": lambda e: dc.make_hits(e.WireDigit, e.t0).t,
    "find_tracks": lambda e: dc.find_tracks(e.Hit, run=e.run, skip=e.event > 4).tracks.px,
    "refit_tracks": lambda e: dc.refit_tracks(e.Track, e.Hit, e.Track.mass, run=e.run).tracks.px,
    "find_vertices": lambda e: dc.find_vertices(e.Track, run=e.run)[0].x,
    "associate": lambda e: matching.associate(e.Track, e.Cluster, e.Vertex, e.VertexTrack).cluster,
    "is_neutral": lambda e: matching.is_neutral(e.Cluster, e.TrackCluster),
    "photon_vertex": lambda e: matching.photon_vertex(e.Cluster, e.KsTag).length,
    "trilaterate": lambda e: matching.trilaterate(e.Cluster).x,
    "retiming": matching.start_time_correction,
}
# These sum over the events, or select some.
TOTALS = {
    "luminosity": lambda e: analysis.luminosity(e).value,
    "kinematic_fit": fitted,
    "cutflow": lambda e: int(classify.ks_pipi.cutflow(e).all().sum()),
    "kpm DST": lambda e: ak.drop_none(production.make_dst(e, "kpm").Track.px, axis=0).to_list(),
    "ksl DST": lambda e: ak.drop_none(production.make_dst(e, "ksl").event).to_list(),
    "background": lambda e: ak.ravel(
        simulation.extract_background(e, "out_of_time").CellSignal.t_a
    ).to_list(),
    "provenance": lambda e: len(kloepy.provenance(e)["stages"]),
}
# These leave the events as they are, in another layout.
LAYOUTS = {
    "packed": ak.to_packed,
    "pickled": lambda e: pickle.loads(pickle.dumps(e)),
    "copied": ak.copy,
    "regrouped": lambda e: ak.flatten(ak.unflatten(e, np.ones(len(e), int))),
    "firsts": lambda e: ak.firsts(e[:, np.newaxis]),
    "with_field": lambda e: ak.with_field(e, e.event * 2, "twice"),
    "fields picked": lambda e: e[e.fields[::-1]],
    "where": lambda e: ak.where(np.arange(len(e)) % 2 == 0, e, e),
    "assigned": assigned,
    "stored": stored,
}


def same(found, expected):
    np.testing.assert_equal(ak.to_list(found), ak.to_list(expected))


class Analyst(RuleBasedStateMachine):
    """Cuts events, and follows in a plain list which of them are left; None is a masked one."""

    def __init__(self, whole, answers):
        super().__init__()
        self.whole, self.answers = whole, answers
        self.events, self.rows = whole, list(range(SIZE))

    @property
    def is_plain(self):
        return None not in self.rows

    def flags(self, data, kinds):
        size = len(self.rows)
        return data.draw(st.lists(st.sampled_from(kinds), min_size=size, max_size=size))

    @rule(part=st.slices(SIZE))
    def slice(self, part):
        self.events, self.rows = self.events[part], self.rows[part]

    @rule(data=st.data())
    def take(self, data):
        order = data.draw(st.permutations(range(len(self.rows))))
        self.events, self.rows = self.events[np.int64(order)], [self.rows[i] for i in order]

    @rule(data=st.data(), kinds=st.sampled_from([[True], [True, False], [True, None, False]]))
    def cut_on_a_maximum(self, data, kinds):
        flags = self.flags(data, kinds)
        mask = ak.mask(np.array(flags, bool), np.array([f is not None for f in flags], bool))
        self.events = self.events[mask]
        self.rows = [row if f else None for row, f in zip(self.rows, flags) if f is not False]

    @rule(data=st.data())
    def mask(self, data):
        flags = self.flags(data, [True, True, False])
        self.events = self.events.mask[np.array(flags, bool)]
        self.rows = [row if flag else None for row, flag in zip(self.rows, flags)]

    @rule()
    def drop_none(self):
        self.events = ak.drop_none(self.events, axis=0)
        self.rows = [row for row in self.rows if row is not None]

    @rule(first=st.integers(0, SIZE - 2), join=st.sampled_from([ak.concatenate, concatenate]))
    def join(self, first, join):
        self.events = join([update(self.events, drop=["twice"]), self.whole[first : first + 2]])
        self.rows = [*self.rows, first, first + 1]

    @rule(name=st.sampled_from(list(LAYOUTS)))
    def change_layout(self, name):
        try:
            self.events = LAYOUTS[name](self.events)
        except kloepy.KloepyError:
            assert not self.is_plain

    def teardown(self):
        present = np.array([row is not None for row in self.rows], bool)
        rows = np.array([row for row in self.rows if row is not None], int)
        for name, function in (FUNCTIONS | TOTALS).items():
            try:
                found = function(self.events)
            except kloepy.KloepyError:
                assert not (self.is_plain and self.rows), name
                continue
            if name in FUNCTIONS:
                same(found[present], self.answers[name][rows])
            else:
                same(found, function(self.whole[rows]))


@pytest.fixture(scope="module")
def whole():
    kinds = {"ksl": 3, "kpm": 2, "bhabha": 1, "cosmic": 1}
    first = np.cumsum([1, *kinds.values()])
    parts = [
        kloepy.simulate(k, n, seed=3, first_event=f) for (k, n), f in zip(kinds.items(), first)
    ]
    return kloepy.reconstruct(ak.concatenate(parts))


@pytest.mark.long
def test_public_functions_after_random_operations(whole):
    answers = {name: function(whole) for name, function in FUNCTIONS.items()}
    options = settings(max_examples=25, stateful_step_count=5, phases=[Phase.generate])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*holds the same events")
        run_state_machine_as_test(lambda: Analyst(whole, answers), settings=options)


def test_a_cut_on_a_maximum(samples):
    events = kloepy.reconstruct(kloepy.read(samples / "run88220_h2root.root"))
    again = kloepy.reconstruct(events[ak.max(events.Cluster.energy, axis=1) > 100])
    assert again.event.to_list() == events.event.to_list()
    assert len(again) == 600


def test_data_joined_with_simulation(events, whole, tmp_path):
    both = ak.concatenate([events, whole])
    refusing = ["reconstruct", "write", "make_dst", "classifier", "classify", "true_streams"]
    for name in [*refusing, "filter", "retiming", "luminosity", "background"]:
        with pytest.raises(kloepy.KloepyError, match=r"different columns.*events\.concatenate"):
            (FUNCTIONS | TOTALS)[name](both)
    with pytest.warns(kloepy.DataWarning, match="left out, since not every part has it"):
        both = concatenate([events, whole])
    assert both.is_mc.to_list() == [False] * 24 + [True] * SIZE
    assert_same(kloepy.read(kloepy.write(tmp_path / "f.root", both)), both)
    assert_same(kloepy.reconstruct(both).Stream[:24], kloepy.reconstruct(events).Stream)


def test_links_follow_rows_that_with_field_cut(whole):
    def cut(events):
        return {
            "Cluster": events.Cluster[events.Cluster.energy > 60],
            "Track": events.Track[:, ::-1],
        }

    expected = whole
    for name, rows in cut(whole).items():
        expected = update(expected, {name: rows})
    for first_use in stored, lambda events: events[:], kloepy.reconstruct:
        events = whole
        for name, rows in cut(whole).items():
            events = ak.with_field(events, rows, name)
        events = first_use(events)
        for name in "Cell", "TrackCluster", "VertexTrack":
            assert events[name].to_list() == expected[name].to_list()
    assert events.Cell.cluster.to_list() != whole.Cell.cluster.to_list()


def test_a_fit_takes_its_origin_as_numbers_too(whole):
    events = whole[ak.num(whole.Cluster) >= 3]
    point = ak.zip(dict(x=np.zeros(len(events)), y=0.0, z=30.0))
    chi2 = [
        analysis.kinematic_fit(events.Cluster[:, :3], origin=o).chi2 for o in (point, (0, 0, 30))
    ]
    same(*chi2)
    with pytest.raises(kloepy.KloepyError, match="origin must be"):
        analysis.kinematic_fit(events.Cluster[:, :3], origin={"z": 30})
