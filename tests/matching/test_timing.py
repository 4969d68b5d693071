import awkward as ak
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kloepy
from kloepy import matching
from support import DELAY, M_K0, PERIOD, C, assert_same, at_rest, cluster, rows


def photons(vertex, t, directions):
    ends = [np.array(vertex) + 150 * np.array(d) / np.linalg.norm(d) for d in directions]
    return [dict(energy=100, t=t + 150 / C, x=x, y=y, z=z) for x, y, z in ends]


DIRECTIONS = [
    (1, 0, 0.2),
    (0, 1, -0.4),
    (-1, 0.3, 0.5),
    (0.2, -1, -0.1),
    (0.5, 0.5, 1),
    (-1, -1, -1),
]
TAG = dict(ip_x=0, ip_y=0, ip_z=1, kl_px=66, kl_py=88, kl_pz=0)


def test_photon_vertex_resists_an_accidental():
    decay = photons((36, 48, 1), 60 * np.hypot(110, M_K0) / 110 / C, DIRECTIONS[:3])
    clusters = rows(
        "Cluster", [*decay, cluster(150, 90, 40, late=20)], decay, [], [cluster(5, 90, 0, late=3)]
    )
    found = matching.photon_vertex(clusters, rows("KsTag", [TAG], [], [TAG], [TAG]))
    assert ak.num(found).to_list() == [1, 0, 0, 0]
    vertex = found[0, 0]
    assert (vertex.length, vertex.x, vertex.y, vertex.z, vertex.n_photons) == pytest.approx(
        (60, 36, 48, 1, 3), abs=1e-3
    )
    assert vertex.length_all > 70


@given(st.tuples(*[st.floats(-100, 100)] * 3), st.floats(0, 30), st.integers(4, 6))
def test_trilateration_is_exact_without_noise(vertex, t, count):
    clusters = rows(
        "Cluster", photons(vertex, t, DIRECTIONS[:count]), photons(vertex, t, DIRECTIONS[:3]), []
    )
    found = matching.trilaterate(clusters)
    assert ak.num(found)[1:].to_list() == [0, 0]
    assert any([s.x, s.y, s.z, s.t] == pytest.approx([*vertex, t], abs=0.01) for s in found[0])


def test_trilateration_of_simulated_decays():
    config = {"generator": {"decays": ["K_L -> pi0 pi0 pi0", "K_S -> pi+ pi-"]}}
    events = kloepy.reconstruct(kloepy.simulate("ksl", 3000, seed=2, config=config))
    own = events.Cluster[
        (events.Cluster.particle >= 0) & (events.Particle.pdg[events.Cluster.particle] == 22)
    ]
    true = ak.firsts(events.ParticleVertex[events.ParticleVertex.pdg == 130])
    keep = (ak.num(own) == 6) & ak.fill_none(true.position.mag < 150, False)
    found = ak.firsts(matching.trilaterate(own[keep]))
    assert np.median(ak.to_numpy(ak.fill_none(abs(found.x - true.x[keep]), 99))) < 4


def test_an_accidental_is_passed_over_in_neutral_events():
    prompt = [cluster(340, 90, phi, late=5 * PERIOD) for phi in (0, 120, 240)]
    events = at_rest(
        Cluster=rows("Cluster", [cluster(60, 70, 50), *prompt]),
        TrackCluster=rows("TrackCluster", [dict(cluster=-1)]),
        t0=[DELAY],
    )
    done = kloepy.reconstruct(events)
    assert done.Stream.rad[0]
    assert (done.t0[0], done.Timing.correction[0]) == pytest.approx(
        (DELAY + 5 * PERIOD, 5 * PERIOD)
    )
    assert done.Cluster.t[0, 1] == pytest.approx(207 / C, abs=1e-4)


def test_retiming_twice_changes_nothing():
    done = kloepy.reconstruct(kloepy.simulate("phi", 200, seed=3))
    again = kloepy.reconstruct(done, ["retime"])
    assert ak.mean(done.Timing.correction != 0) > 0.3
    assert ak.almost_equal(again.t0, done.t0)
    assert ak.almost_equal(again.Timing.correction, done.Timing.correction)
    assert_same(kloepy.reconstruct(done[:0], ["retime"]), done[:0])


def test_stored_times_are_kept_unless_asked(samples):
    events = kloepy.read(samples / "run88220_h2root.root")
    events = kloepy.events.update(events, {"Timing.correction": np.full(600, PERIOD)})  # retimed
    assert_same(kloepy.reconstruct(events).Cluster, events.Cluster)
    assert ak.any(kloepy.reconstruct(events, ["classify", "retime"]).t0 != events.t0)


def test_a_crash_gives_the_crossing_if_the_pions_reach_no_cluster():
    config = {"generator": {"decays": ["K_S -> pi+ pi-"]}}
    events = kloepy.reconstruct(kloepy.simulate("ksl", 600, seed=2, config=config))
    events = events[events.Tag.ks_pipi & (abs(events.t0 - events.true_t0) < 1)]
    # Only neutral clusters are left as clues: no pair has a path, and no track a time.
    blinded = kloepy.events.update(
        events,
        {
            "Cluster.t": events.Cluster.t + 3 * PERIOD,
            "TrackCluster.length": events.TrackCluster.length * np.nan,
        },
        drop=["Track.t"],
    )
    crossings = matching.start_time_correction(blinded) / PERIOD
    voted = np.rint(crossings[crossings != 0])
    assert 0.2 < len(voted) / len(events) < 0.5
    assert np.mean(voted == 3) > 0.75
