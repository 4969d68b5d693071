"""Each stage gives what its public function gives, with its own cuts and conditions."""

import awkward as ak
import numpy as np
import pytest

import kloepy
from kloepy import classify, dc, emc, matching, reconstruct
from kloepy.events import has, make_events, update
from support import C, assert_same, cluster, rows

CONDITIONS = kloepy.Conditions.load(
    {
        "run": 88220,
        "field": {"bz": 0.55},
        "calorimeter": {"energy_scale": 41.0, "light_speed": 16.0, "attenuation_length": 350.0},
        "chamber": {"time_offset": 510.0},
    }
)
CONFIG = kloepy.Config.load(
    {
        "clusters": {"merge_across": 40.0, "recover_across": 6.0},
        "t0": {"min_energy": 110.0},
        "filter": {"beam_loss": 500.0},
        "tracks": {"min_pt": 110.0},
        "vertices": {"max_chi2": 2.0},
        "classify": {"ks": {"mass_window": 1.5}},
    }
)


@pytest.fixture(scope="module")
def raw():
    return kloepy.simulate("ksl", 40, seed=1, conditions=CONDITIONS)


@pytest.fixture(scope="module")
def done(raw):
    stages = "cells clusters hits filter tracks vertices association classify".split()
    return reconstruct(raw, stages, conditions=CONDITIONS, config=CONFIG)


def test_the_calorimeter_stages(done):
    constants = CONDITIONS.calorimeter
    signals = emc.calibrate_digits(done.CellDigit, constants)
    cells = emc.make_cells(signals, constants)
    found = emc.find_clusters(cells, signals=signals, config=CONFIG.clusters, constants=constants)
    t0 = emc.event_start_time(found, done.Timing, config=CONFIG.t0)
    assert_same(done.Cluster.energy, found.energy)
    assert done.t0.to_list() == pytest.approx(t0)
    assert ak.almost_equal(done.Cluster.t, found.t - t0, atol=1e-3)


def test_the_chamber_stages(done):
    hits = dc.make_hits(done.WireDigit, done.t0, CONDITIONS.chamber)
    shared = dict(run=88220, conditions=CONDITIONS)
    found = dc.find_tracks(hits, config=CONFIG.tracks, **shared)
    vertices, _ = dc.find_vertices(found.tracks, config=CONFIG.vertices, **shared)
    assert_same(done.Track.px, found.tracks.px)
    assert_same(done.Hit.distance, found.hits.distance)
    assert_same(done.Vertex.x, vertices.x)


def test_the_stages_that_judge_events(done):
    assert_same(done.Filter, classify.filter_background(done, CONFIG.filter))
    assert_same(done.Tag.ks_pipi, classify.ks_pipi(done, CONFIG.classify))


@pytest.mark.parametrize(("run", "conditions_run"), [(88220, 1), (None, 88220)])
def test_the_run_is_that_of_the_events_or_else_of_the_conditions(done, run, conditions_run):
    fields = {"Track": done.Track} | ({"run": np.full(len(done), run)} if run else {})
    found = reconstruct(make_events(fields), "vertices", conditions={"run": conditions_run})
    assert_same(found.VertexTrack.px, dc.find_vertices(done.Track, run=88220)[1].px)


@pytest.mark.parametrize(
    ("stage", "function", "table", "changes"),
    [
        ("association", "associate", "association", {"field": CONDITIONS.field}),
        ("photon_vertex", "photon_vertex", "photon_vertex", {}),
        ("retime", "start_time_correction", "retime", {"first_estimate": CONFIG.t0}),
    ],
)
def test_the_matching_stages_get_their_own_cuts(done, monkeypatch, stage, function, table, changes):
    real, calls = getattr(matching, function), []

    def spy(*arguments, **options):
        calls.append({"config": arguments[-1]} | options | {"arguments": arguments})
        return real(*arguments, **options)

    monkeypatch.setattr(matching, function, spy)
    reconstruct(done, stage, conditions=CONDITIONS, config=CONFIG)
    (call,) = calls
    assert call["config"] is getattr(CONFIG, table)
    assert {name: call[name] for name in changes} == changes
    if stage == "association":
        assert_same(call["arguments"][2].x, done.Vertex.x)
    if stage == "photon_vertex":
        is_neutral = matching.is_neutral(done.Cluster, done.TrackCluster)
        assert_same(call["arguments"][0].t, done.Cluster.t[is_neutral])


@pytest.mark.parametrize(
    ("is_mc", "applied", "is_skipped"), [(True, False, 0), (True, True, 1), (None, False, 1)]
)
def test_simulated_events_skip_tracking_only_if_asked(is_mc, applied, is_skipped):
    verdicts = ak.zip({"passed": [False, True, False], "control": [False, False, True]})
    fields = {"Hit": rows("Hit", *[[dict(layer=0, wire=0, t=9)]] * 3), "Filter": verdicts}
    events = make_events(fields | ({"is_mc": [is_mc] * 3} if is_mc else {}))
    done = reconstruct(events, "tracks", config={"filter": {"apply_to_simulation": applied}})
    assert (done.tracking_status == dc.Status.SKIPPED).to_list() == [is_skipped, 0, 0]


def timed(other="Hit", **more):
    """One cluster that came 5.2 ns after a photon would have, if the event began at 40 ns."""
    fields = {
        "t0": np.array([40], np.float32),
        "Cluster": rows("Cluster", [cluster(200, 90, 0, late=5.2)]),
        other: rows(other, [dict(t=100)]),
    }
    return make_events(fields | more)


def shifts(events, other="Hit"):
    return [40 - events.t0[0], events.Cluster.t[0, 0] - 207 / C - 5.2, events[other].t[0, 0] - 100]


@pytest.mark.parametrize(
    ("other", "clock", "change"),
    [("Hit", {"delay": 31.0, "period": 3.0}, 6), ("Track", {"period": 2.5}, 5)],
)
def test_a_new_start_time_moves_all_times_and_voids_the_correction(other, clock, change):
    timing = ak.zip({name: [value] for name, value in (clock | {"correction": 1.0}).items()})
    done = reconstruct(timed(other, Timing=timing), "t0")
    assert shifts(done, other) == pytest.approx([-change] * 3, abs=1e-4)
    assert not has(done, "Timing.correction")


def test_retiming_moves_all_times_and_the_velocity_of_a_crash(monkeypatch):
    monkeypatch.setattr(matching, "start_time_correction", lambda *_, **__: np.array([-2.5]))
    crash = rows("KlCrash", [dict(cluster=0, beta=0.24)])
    events = timed(Tag=ak.zip({"kl_crash": [True]}), KlCrash=crash)
    done = reconstruct(update(events, {"Timing.correction": [1.0]}), "retime")
    assert shifts(done) == pytest.approx([2.5] * 3, abs=1e-4)
    assert done.Timing.correction[0] == -1.5
    assert done.KlCrash.beta[0, 0] == pytest.approx(0.24 / (1 + 2.5 / (207 / C + 5.2)))


def test_what_was_subtracted_from_the_clusters_is_found_from_their_cells():
    t = 207 / C + 5.2
    cells = [(30, t + 39, 0), (10, t + 43, 0), (50, 99, -1), (np.nan, 99, 0)]
    events = timed(Cell=rows("Cell", [dict(zip(["energy", "t", "cluster"], c)) for c in cells]))
    clock = {"timing": {"delay": 31.0, "period": 3.0}}
    done = reconstruct(update(events, drop=["t0"]), "t0", conditions=clock)
    assert shifts(done) == pytest.approx([-6] * 3, abs=1e-3)


def test_hits_without_a_start_time_count_from_the_delay_of_the_clock():
    events = make_events({"WireDigit": rows("WireDigit", [dict(layer=0, wire=3, tdc=700)])})
    assert reconstruct(events, "hits", conditions={"timing": {"delay": 31.0}}).Hit.t[0, 0] == 169
