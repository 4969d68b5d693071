import awkward as ak
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kloepy
from kloepy import dc, reconstruct, simulate
from kloepy.detector import chamber
from kloepy.events import make_events, update
from kloepy.validation._study import blind
from support import M_K, M_MU, M_PI, assert_same, rows

WIRES = chamber.nominal()
R, Z = np.meshgrid(np.arange(0, 210, 10), np.arange(-200, 210, 10), indexing="ij")


def gun(particle, momentum, n=100, cosine=(-0.5, 0.5), conditions=None, **origin):
    ranges = dict(
        min_momentum=momentum,
        max_momentum=momentum,
        min_cos_theta=cosine[0],
        max_cos_theta=cosine[1],
    )
    config = {"gun": {"particle": particle, **ranges, **origin}}
    return simulate("gun", n, seed=3, config=config, conditions=conditions)


def momentum_error(events):
    """Of the longest track of the gun's particle."""
    tracks = events.Track[events.Track.particle == 0]
    best, true = (
        ak.firsts(tracks[ak.argmax(tracks.n_hits, axis=1, keepdims=True)]),
        events.Particle[:, 0],
    )
    p = np.sqrt(true.px_first**2 + true.py_first**2 + true.pz_first**2)
    return ak.to_numpy(ak.fill_none(best.momentum.p / p - 1, np.inf))


@pytest.fixture(scope="module")
def raw():
    return simulate("phi", 60, seed=4)


def test_truth_and_neighbours_change_nothing(raw):
    done = reconstruct(raw)
    assert_same(blind(raw).Track, done.Track)
    assert_same(reconstruct(raw[::-2]), done[::-2])
    backwards = reconstruct(update(raw, {"WireDigit": raw.WireDigit[:, ::-1]}))
    assert_same(backwards.Vertex, done.Vertex)
    assert ak.all(ak.num(done.Track.hits, axis=2) == done.Track.n_hits)


def test_wire_digits_alone_are_enough():
    events = gun("mu+", 300)
    tracks = reconstruct(
        make_events({"WireDigit": events.WireDigit[["layer", "wire", "tdc"]]})
    ).Track
    assert ak.mean(ak.any(abs(tracks.momentum.p - 299.5) < 3, axis=1)) > 0.9


@pytest.mark.parametrize(
    ("particle", "momentum", "options", "mass", "precision"),
    [
        ("mu-", 70, dict(cosine=(0.15, 0.3), x=110.0), M_PI, 0.02),  # curls several times
        ("pi+", 200, dict(x=-90.0, y=60.0, z=40.0), M_PI, 0.02),  # in any direction
        ("K+", 127, {}, M_K, 0.04),
        ("e-", 500, {}, 0.511, 0.01),
    ],
)
def test_particles_are_found_with_their_mass(particle, momentum, options, mass, precision):
    events = reconstruct(gun(particle, momentum, **options))
    events = events[ak.sum(events.WireDigit.particle == 0, axis=1) >= 25]
    assert np.mean(np.abs(momentum_error(events)) < precision) > 0.85
    own = ak.flatten(events.Track[events.Track.particle == 0])
    assert ak.mean(abs(own.mass - mass) < 0.01) > 0.8
    assert ak.mean(own.charge == (1 if "+" in particle else -1)) > 0.93


def test_cosmic_rays_are_tracked_downwards():
    events = reconstruct(simulate("cosmic", 400, seed=1))
    events = events[ak.sum(events.WireDigit.particle == 0, axis=1) > 50]
    assert ak.mean(ak.any(events.Track.particle == 0, axis=1)) > 0.95
    assert ak.mean(events.Track.py[events.Track.n_hits > 80] < 0) > 0.9


@pytest.mark.parametrize(
    "conditions",
    [
        {"field": {"axial_map": 1 - 3e-6 * Z**2, "radial_map": 3e-6 * R * Z}},
        {"chamber": {"time_offset": np.random.default_rng(1).uniform(450, 550, 12582)}},
        {"chamber": {"drift_scale": 1.2, "dead": list(range(0, 12582, 20))}},
    ],
    ids=["field map", "offsets", "drift"],
)
def test_conditions_are_used(conditions):
    events = gun("mu+", 300, cosine=(0.5, 0.7), conditions=conditions)
    right, wrong = (momentum_error(reconstruct(events, conditions=c)) for c in (conditions, None))
    assert abs(np.median(right)) < 1e-3
    assert np.mean(np.abs(right) < 0.006) > 0.85 > 1.3 * np.mean(np.abs(wrong) < 0.006)


def test_hits_drop_bad_wires_and_later_digits():
    digits = [
        dict(layer=0, wire=w, tdc=t)
        for w, t in [(3, 900), (3, 700), (4, 800), (5, 800), (1, np.nan)]
    ]
    constants = kloepy.Conditions.load({"chamber": {"dead": [4], "hot": [5]}}).chamber
    (hit,) = dc.make_hits(rows("WireDigit", digits), 40.0, constants)[0]
    assert (hit.wire, hit.t) == (3, 160)
    assert hit.distance == pytest.approx(0.34, abs=0.01)  # 153 ns at 22 µm/ns
    with pytest.raises(kloepy.KloepyError, match="no wire 84 in layer 0"):
        dc.make_hits(rows("WireDigit", [dict(layer=0, wire=84, tdc=1)]), 0.0)


def test_refit_with_another_mass():
    events = reconstruct(gun("K+", 127, 1500), config={"tracks": {"mass": M_PI}})
    whole = (
        (events.Track.particle == 0) & (events.Track.position.rho < 32) & (events.Track.n_hits > 30)
    )
    refitted = dc.refit_tracks(events.Track, events.Hit, M_K).tracks
    true = events.Particle[:, 0]
    p = np.sqrt(true.px_first**2 + true.py_first**2 + true.pz_first**2)
    before, after = (
        np.median(ak.flatten(t.momentum.p[whole] / p - 1)) for t in (events.Track, refitted)
    )
    assert abs(after) < 0.003 < abs(before)
    same = dc.refit_tracks(events.Track, events.Hit, events.Track.mass).tracks
    assert np.median(abs(ak.flatten(same.px - events.Track.px))) < 0.02


def test_dedx_resolution():
    tracks = reconstruct(gun("mu+", 3.5 * M_MU, 300)).Track
    values = ak.to_numpy(ak.flatten(tracks.dedx[tracks.n_hits > 50]))
    assert values.mean() == pytest.approx(1, abs=0.03)
    assert 0.03 < values.std() < 0.07


def test_empty_and_saturated_events_get_a_status():
    layer = np.repeat(np.arange(58), WIRES.n_wires)
    wire = np.arange(12582) - WIRES.first_wire[layer]
    tdc = np.random.default_rng(0).uniform(540, 1400, 12582)
    everything = ak.zip({"layer": layer, "wire": wire, "tdc": tdc})
    digits = ak.concatenate(
        [part[None] for part in (everything[:0], everything, everything[:2900])]
    )
    done = reconstruct(make_events({"WireDigit": digits}))
    assert done.tracking_status.to_list() == [
        dc.Status.NO_HITS,
        dc.Status.TOO_MANY_HITS,
        dc.Status.CUT_SHORT,
    ]
    assert ak.num(done.Track)[:2].to_list() == [0, 0]


@given(
    st.integers(0, 59),
    st.sampled_from([np.nan, np.inf, -1e30, 1e30, 0.0]),
    st.sampled_from(["tdc", "adc"]),
)
def test_absurd_readings_leave_finite_tracks(raw, entry, value, column):
    event = raw[entry : entry + 1]
    spoilt = ak.where(ak.local_index(event.WireDigit) % 7 == 0, value, event.WireDigit[column])
    done = reconstruct(
        update(event, {f"WireDigit.{column}": spoilt}), ["hits", "tracks", "vertices"]
    )
    assert ak.all(np.isfinite(done.Track.px + done.Track.cov_k_k))
    assert ak.all(np.isfinite(done.Vertex.x))


@pytest.fixture(scope="module")
def phi_hits():
    hits = kloepy.reconstruct(kloepy.simulate("phi", 150, seed=8)).Hit
    return hits, dc.find_tracks(hits).hits.track


@pytest.mark.parametrize(
    "change",
    [
        {"seeds_per_hit": 1},
        {"min_seed_pt": 200},
        {"hit_score": 1},
        {"hole_penalty": 30},
        {"max_score_drop": 1},
        {"max_gap": 4},
        {"clear_score": 0},
        {"good_score": 500},
        {"short_score": 500},
        {"crowded": 0.01},
        {"scatter": 0.5},
        {"max_chi2_per_hit": 0.5},
        {"soft_pt": 500},
        {"min_pt": 150},
    ],
    ids=lambda change: next(iter(change)),
)
def test_each_cut_reaches_the_track_finder(phi_hits, change):
    hits, usual = phi_hits
    assert ak.any(dc.find_tracks(hits, config=change).hits.track != usual)


def test_a_selection_leaves_the_search_and_the_other_tracks_alone(phi_hits):
    usual, cut = (dc.find_tracks(phi_hits[0], config={"min_pt": pt}) for pt in (0, 150))
    assert cut.status.tolist() == usual.status.tolist()
    assert cut.tracks.px.to_list() == usual.tracks[usual.tracks.momentum.pt > 150].px.to_list()


def test_tracks_along_the_layers_are_found():
    # Muons that start in the gas, some of which stay in a few layers until they reach an end plate.
    events = reconstruct(gun("mu-", 250, 1500, (0.69, 0.71), x=100.0, z=50.0))
    own = events.Hit.layer[events.Hit.particle == 0]
    is_narrow = (ak.num(own) >= 20) & ak.fill_none(ak.ptp(own, axis=1) < 6, False)
    assert ak.sum(is_narrow) > 20
    assert ak.mean(ak.any(events.Track.particle[is_narrow] == 0, axis=1)) > 0.4


@pytest.mark.parametrize("change", [{"crowded_score": 500}, {"patience": 0}, {"crowded_hits": 9}])
def test_the_cuts_for_tangles_reach_the_track_finder(change):
    raw = simulate("kpm", 60, seed=4, config={"generator": {"decays": ["K+ -> pi+ pi+ pi-"]}})
    hits = reconstruct(raw, ["hits"]).Hit
    crowded = {"crowded": 0.05}  # so that most tracks are left to the last pass
    usual, changed = (dc.find_tracks(hits, config=each) for each in (crowded, crowded | change))
    assert ak.any(usual.hits.track != changed.hits.track)


def test_heavy_noise_adds_few_tracks():
    def tracks(wires):
        events = reconstruct(simulate("ksl", 200, seed=4, config={"background": {"wires": wires}}))
        return events.Track.particle

    quiet, noisy = tracks(0), tracks(750)
    assert ak.sum(noisy < 0) < 0.01 * ak.count(noisy)
    assert ak.sum(noisy >= 0) > 0.95 * ak.count(quiet)


def test_a_wide_circle_about_the_beam_gives_few_tracks():
    events = reconstruct(gun("mu-", 185, n=200, cosine=(0.03, 0.06), x=120.0))
    n_tracks = ak.num(events.Track)[ak.num(events.Hit) > 600]  # of those that come round often
    assert len(n_tracks) > 10
    assert ak.mean(n_tracks) < 3
