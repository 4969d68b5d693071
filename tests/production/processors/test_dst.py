import awkward as ak
import numpy as np
import pytest

import kloepy
from kloepy.analysis import flight_delays, true_streams
from kloepy.events import has, make_events, update
from kloepy.events.internal import with_provenance
from kloepy.production import DST_STREAMS, make_dst
from support import M_K, M_PI, assert_same, rows


@pytest.fixture(scope="module")
def done():
    return kloepy.reconstruct(kloepy.simulate("phi", 300, seed=2))


@pytest.mark.parametrize("stream", DST_STREAMS)
def test_dsts_keep_truth_and_links_but_no_hits(done, stream, tmp_path):
    dst = make_dst(done, stream)
    assert (
        dst.event.to_list()
        == done.event[done.Stream[stream] | true_streams(done)[stream]].to_list()
    )
    assert all(
        has(dst, name)
        for name in ("Particle.parent", "ParticleVertex", "Cluster.particle", "Track.particle")
    )
    assert not has(dst, "Hit|Cell|CellDigit|WireDigit|CellSignal")
    assert has(dst, "Cluster.fragment_of") == (stream != "kpm")
    assert has(dst, "TrackCluster.delay_pion") == (stream in ("ksl", "rad"))
    assert_same(kloepy.read(kloepy.write(tmp_path / "dst.root", dst)), dst)
    assert kloepy.reconstruct(dst) is dst


def test_charged_kaons_are_refitted():
    config = {"tracks": {"mass": M_PI}}
    events = kloepy.reconstruct(kloepy.simulate("kpm", 200, seed=2), config=config)
    dst = make_dst(events, "kpm", config=config)
    assert ak.mean(abs(dst.Track.mass[dst.KaonKink.kaon] - M_K) < 0.01) > 0.9
    assert ak.mean(dst.Track.chi2[events.KaonKink.kaon]) < ak.mean(
        events.Track.chi2[events.KaonKink.kaon]
    )


def test_only_the_tagged_kaons_change_their_mass_and_their_events_keep_their_streams(done):
    masses = ak.full_like(done.Track.mass, M_PI)
    streams = update(done, {"Stream.rpi": done.Stream.kpm}).Stream
    events = update(done, {"Track.mass": masses, "Stream": streams})[done.Stream.kpm][:30]
    dst = make_dst(events, "kpm")
    kaons = ak.concatenate([events.KaonPair.plus, events.KaonPair.minus, events.KaonKink.kaon], 1)
    assert ak.sum(ak.num(events.KaonPair)) > 0
    for own, mass in zip(kaons.to_list(), dst.Track.mass.to_list(), strict=True):
        expected = [M_K if track in own else M_PI for track in range(len(mass))]
        assert mass == pytest.approx(expected, abs=0.01)
    assert_same(dst.Stream, events.Stream)


@pytest.mark.parametrize("stream", ["ksl", "rad"])
def test_times_of_flight_follow_the_given_settings(done, stream):
    events = update(done[:20], {f"Stream.{stream}": np.ones(20, bool)})
    correction, conditions = {"pion_plus": [1.0, 0.05]}, {"field": {"bz": 0.4}}
    dst = make_dst(events, stream, conditions=conditions, config={"depth_correction": correction})
    expected = ak.flatten(flight_delays(events, correction, conditions=conditions).pion).to_list()
    found = ak.flatten(dst.TrackCluster.delay_pion).to_list()
    assert found == pytest.approx(expected, abs=1e-4, nan_ok=True)


def test_own_columns_stay_unless_their_collection_goes_and_losses_add_up():
    cells, clusters = rows("Cell", [dict(energy=1.0)]), rows("Cluster", [dict(energy=2.0)])
    events = make_events({"Cell": cells, "Cluster": clusters, "mine": [3]})
    own = {"Cell.mine": cells.energy, "Cluster.mine": clusters.energy}
    dst = make_dst(with_provenance(update(events, own), left_out=["Track"]))
    assert dst.to_list() == [{"Cluster": [{"energy": 2, "mine": 2}], "mine": 3}]
    assert kloepy.provenance(dst)["left_out"] == ["Cell", "Track"]


def test_a_step_whose_input_is_missing_is_left_out():
    clusters = rows("Cluster", [dict(energy=1.0)], [dict(energy=2.0)])
    events = make_events({"Cluster": clusters, "Stream": ak.zip({"ksl": [False, True]})})
    assert make_dst(events, "ksl").Cluster.to_list() == [[{"energy": 2}]]


@pytest.mark.parametrize(("stream", "cause"), [("bha", "DST stream 'bha'"), ("ksl", "Stream")])
def test_a_streams_dst_needs_classified_events_and_a_stream_that_has_one(stream, cause):
    with pytest.raises(kloepy.KloepyError, match=cause):
        make_dst(make_events({"event": [1]}), stream)
