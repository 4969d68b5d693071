import awkward as ak
import numpy as np
import pytest

import kloepy
from kloepy import analysis
from kloepy.events import make_events
from support import M_PI, cluster, rows


def test_fragments_join_their_nearest_shower():
    clusters = [cluster(300, 90, 0), cluster(20, 90, 8, late=0.5), cluster(200, 90, 20)]
    clusters += [cluster(10, 90, -5, late=9), cluster(15, 90, 90), cluster(np.nan, 90, 1)]
    clusters = rows("Cluster", clusters, [])
    assert analysis.fragment_parents(clusters).to_list() == [[-1, 0, -1, -1, -1, -1], []]
    assert analysis.merge_fragments(clusters).energy[0, :4].to_list() == [320, 200, 10, 15]


@pytest.mark.parametrize(
    ("particle", "name"), [("e-", "electron"), ("mu+", "muon"), ("pi-", "pion")]
)
def test_time_of_flight_picks_the_species(particle, name):
    config = {"gun": {"particle": particle, "min_momentum": 200, "max_momentum": 200}}
    events = kloepy.reconstruct(kloepy.simulate("gun", 200, seed=8, config=config))
    delays = analysis.flight_delays(events)
    medians = {
        each: np.median(ak.flatten(delays[each][:, :1] + events.t0 - events.true_t0))
        for each in delays.fields
    }
    assert abs(medians.pop(name)) < 0.1  # ns; the resolution is about 0.2
    assert min(map(abs, medians.values())) > 0.5


def test_luminosity_scales_with_energy():
    events = make_events(
        {
            "Tag": ak.zip({"bhabha_tracks": [True] * 100 + [False]}),
            "Beam": ak.zip({"sqrt_s": np.full(101, 1019.46 * 1.1)}),
        }
    )
    assert analysis.luminosity(events, 400) == pytest.approx((1.21 / 4, 1.21 / 40))


def test_true_streams():
    for process, stream in dict(
        ksl="ksl",
        kpm="kpm",
        rhopi="rpi",
        etagamma="rad",
        mumu="rad",
        gammagamma="bha",
        bhabha="bha",
        cosmic=None,
    ).items():
        truth = analysis.true_streams(kloepy.simulation.generate(process, 200, seed=1))
        assert {name: ak.mean(truth[name]) for name in truth.fields if ak.any(truth[name])} == (
            {stream: 1} if stream else {}
        )


def test_geanfi_truth_is_neutral_kaons(samples):
    with pytest.warns(kloepy.DataWarning):
        events = kloepy.read(samples / "mc2004_kskl_skim.root")
    truth = analysis.true_streams(events)
    assert ak.all(truth.ksl == ak.any(events.Particle.pdg == 310, axis=1))
    assert (ak.sum(truth.ksl), ak.sum(truth.kpm)) == (599, 1)


@pytest.mark.parametrize("origin", [(0.0, 0.0, 0.0), (3.0, -20.0, 40.0), "Beam"])
def test_photon_pair_masses_agree_with_vector(origin):
    events = kloepy.reconstruct(kloepy.simulate("eta -> pi0 pi0 pi0", 20, seed=1))
    origin = events.Beam if origin == "Beam" else origin
    clusters = events.Cluster[events.Cluster.energy > 20]
    first, second = ak.unzip(ak.combinations(clusters.photon(origin), 2))
    masses = kloepy.analysis.photon_pair_masses(clusters, origin)
    assert ak.count(masses) > 200
    assert ak.all(abs(masses - (first + second).mass) < 1e-6)
    with pytest.raises(kloepy.KloepyError, match="three numbers"):
        kloepy.analysis.photon_pair_masses(clusters, (0.0, 0.0))


@pytest.mark.parametrize("origin", [(0.0, 0.0, 0.0), (3.0, -20.0, 40.0), "Beam"])
def test_photon_delays_agree_with_vector(origin):
    events = kloepy.reconstruct(kloepy.simulate("eta -> pi0 pi0 pi0", 20, seed=1))
    x, y, z = (events.Beam[axis] for axis in "xyz") if origin == "Beam" else origin
    clusters = events.Cluster[events.Cluster.energy > 20]
    place = clusters.position
    distance = np.sqrt((place.x - x) ** 2 + (place.y - y) ** 2 + (place.z - z) ** 2)
    delays = analysis.photon_delays(clusters, events.Beam if origin == "Beam" else origin)
    assert ak.count(delays) > 30
    assert ak.all(abs(delays - (clusters.t - distance / kloepy.constants.C)) < 1e-5)
    with pytest.raises(kloepy.KloepyError, match="three numbers"):
        analysis.photon_delays(clusters, 0.0)


def test_vertex_masses_agree_with_vector(events):
    legs = events.Vertex.tracks
    expected = ak.sum(legs.p4(M_PI), axis=2).mass[ak.sum(legs.charge, axis=2) == 0]
    masses = kloepy.analysis.vertex_masses(events.VertexTrack)
    assert ak.num(masses).to_list() == ak.num(expected).to_list() == [0, 0, 1, 0, 1, 0] * 4
    assert ak.all(abs(masses - expected) < 1e-6)
