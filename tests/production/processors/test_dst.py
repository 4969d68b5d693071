import awkward as ak
import pytest

import kloepy
from kloepy.analysis import true_streams
from kloepy.events import has
from kloepy.production import DST_STREAMS, make_dst
from support import M_K, M_PI, assert_same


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
