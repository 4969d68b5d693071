"""The fit of each kind of decay tree, against a plain fit of constraints written out here."""

import numpy as np
import pytest
from analysis import by_hand as hand
from analysis import hand_made_decays as made
from scipy import stats

from kloepy.analysis import FitStatus, _decay_fit, fit_decay
from kloepy.analysis.fitting import fit_events
from kloepy.analysis.fitting._constraints import make_fit
from kloepy.analysis.fitting._start import start_values
from kloepy.events import update
from support import M_K, M_K0, M_MU, M_PI, M_PI0, C

MOMENTUM, POINT = ("px", "py", "pz", "energy"), ("x", "y", "z", "t")


def assert_same_minimum(fit, plain):
    assert (fit.status, fit.ndf) == (FitStatus.FITTED, plain.ndf)
    assert fit.chi2 == pytest.approx(plain.chi2, rel=2e-3, abs=1e-3)
    assert fit.probability == pytest.approx(stats.chi2.sf(fit.chi2, plain.ndf))
    assert fit.start_time == pytest.approx(plain.value_and_error(lambda x: x.start)[0][0], abs=5e-3)


def assert_reports(node, names, plain, function):
    node = node.to_list()
    values, errors = plain.value_and_error(function)
    assert np.all(abs([node[name] for name in names] - values) < 0.01 * errors + 1e-3)
    assert [node[f"{name}_error"] for name in names] == pytest.approx(errors, rel=0.01, abs=1e-4)


def since_collision(x, point):
    return point - np.append([0, 0, 0], x.start)


def pions(x):
    return hand.charged(x.track0, M_PI) + hand.charged(x.track1, M_PI)


def short_kaon(x):
    flight = hand.astray(hand.collision(x), x.short, pions(x))
    return [x.short[:3] - x.vertex0, flight, hand.mass_of(pions(x)) - M_K0]


@pytest.mark.parametrize("free_masses", [[], ["K_L"]])
def test_two_flying_kaons(free_masses):
    def photons(x, *which):
        return sum(hand.photon(getattr(x, f"cluster{i}"), x.long) for i in which or range(4))

    def constraints(x):
        return [
            *short_kaon(x),
            hand.astray(hand.collision(x), x.long, photons(x)),
            hand.imbalance(x, pions(x) + photons(x)),
            *(hand.lateness(getattr(x, f"cluster{i}"), x.long) for i in range(4)),
            *(hand.mass_of(photons(x, *pair)) - M_PI0 for pair in ((0, 3), (1, 2))),
            *([] if free_masses else [hand.mass_of(photons(x)) - M_K0]),
        ]

    def of_long_kaon(x):
        p4, end = photons(x), since_collision(x, x.long)
        return np.hstack([p4, end, hand.mass_of(p4), end[3] * hand.mass_of(p4) / p4[3]])

    events = made.flying()
    fit = fit_decay(events, made.FLYING, free_masses=free_masses)[0]
    free = dict(short=(made.SHORT_END, None), long=(made.LONG_END, None))
    plain = hand.Reference(hand.measured(events) | free, constraints)
    assert_same_minimum(fit, plain)
    assert_reports(fit.Node[1], [*MOMENTUM, *POINT, "mass", "proper_time"], plain, of_long_kaon)
    assert_reports(fit.Node[8], POINT, plain, lambda x: since_collision(x, x.short))
    assert_reports(fit.Node[9], MOMENTUM, plain, lambda x: hand.charged(x.track1, M_PI))

    clusters = fit.Node.cluster.to_list()
    assert sorted([sorted(clusters[3:5]), sorted(clusters[6:8])]) == [[0, 3], [1, 2]]
    assert [clusters[i] for i in (0, 1, 2, 5, 8, 9, 10)] == [-1] * 7
    assert fit.Node.vertex_track.to_list() == [-1] * 9 + [1, 0]
    assert fit.Node.track.to_list() == [-1] * 9 + [6, 7]
    for i in 3, 4, 6, 7:
        node, name = fit.Node[i], f"cluster{clusters[i]}"
        assert_reports(node, POINT, plain, lambda x, n=name: since_collision(x, getattr(x, n)[1:]))
        pulls = [node[f"{each}_pull"] for each in ("energy", *POINT)]
        assert pulls == pytest.approx(plain.pulls[name], abs=0.02)
        assert np.isnan([node.phi_pull, node.proper_time]).all()
    for node, name in (fit.Node[9], "track1"), (fit.Node[10], "track0"):
        pulls = [node.phi_pull, node.curvature_pull, node.cot_pull]
        assert pulls == pytest.approx(plain.pulls[name], abs=0.02)
        assert np.isnan([node.energy_pull, node.x]).all()
    common = np.concatenate([plain.pulls[name] for name in ("origin", "start", "beam")])
    assert list(fit.pulls.to_list().values()) == pytest.approx(common, abs=0.02)


@pytest.mark.parametrize("cuts", [{}, {"crash_place_error": 1.5, "crash_time_error": 0.9}])
def test_a_crash_sets_the_start_time_free(cuts):
    def long_kaon(x):
        line = x.crash[:3] - x.origin
        return hand.on_shell(x.p * line / hand.norm(line), M_K0)

    def constraints(x):
        flight = hand.norm(x.crash[:3] - x.origin) * long_kaon(x)[3] / (x.p * C)
        balance = hand.imbalance(x, pions(x) + long_kaon(x))
        return [*short_kaon(x), balance, x.crash[3] - x.start - flight]

    events = made.crash()
    events = update(events, {"Cluster.t": events.Cluster.t + 2.7})
    blocks = hand.measured(events)
    errors = [cuts.get("crash_place_error", 4)] * 3 + [cuts.get("crash_time_error", 0.4)]
    blocks["crash"] = blocks.pop("cluster0")[0][1:], np.diag(errors) ** 2
    blocks |= dict(start=([0.0], None), p=([110.0], None), short=(made.SHORT_END, None))
    fit, plain = fit_decay(events, made.CRASH, cuts=cuts)[0], hand.Reference(blocks, constraints)
    assert_same_minimum(fit, plain)
    assert fit.start_time == pytest.approx(2.7, abs=1)
    assert_reports(fit.Node[4], MOMENTUM, plain, long_kaon)
    assert_reports(fit.Node[4], POINT, plain, lambda x: since_collision(x, x.crash))
    assert np.isnan([fit.Node[4].t_pull, fit.Node[4].energy_pull, fit.pulls.t]).all()


def test_a_long_kaon_without_a_cluster_is_taken_as_unseen():
    def constraints(x):
        return [*short_kaon(x), hand.imbalance(x, pions(x) + hand.on_shell(x.p, M_K0))]

    events = made.crash()
    events = update(events, {"Cluster.energy": events.Cluster.energy / 10})
    free = dict(p=(made.LONG[:3], None), short=(made.SHORT_END, None))
    plain = hand.Reference(hand.measured(events) | free, constraints)
    fit = fit_decay(events, made.CRASH)[0]
    assert_same_minimum(fit, plain)
    assert_reports(fit.Node[4], MOMENTUM, plain, lambda x: hand.on_shell(x.p, M_K0))


@pytest.mark.parametrize("unknown", [[], ["Vertex.cov_xx", "VertexTrack.cov_k_k"]])
def test_tracks_of_the_phi_tie_its_vertex_to_the_collision(unknown):
    def neutral(x):
        return hand.photon(x.cluster0, x.origin) + hand.photon(x.cluster1, x.origin)

    def constraints(x):
        times = [hand.lateness(each, hand.collision(x)) for each in (x.cluster0, x.cluster1)]
        balance = hand.imbalance(x, pions(x) + neutral(x))
        return [x.origin - x.vertex0, *times, balance, hand.mass_of(neutral(x)) - M_PI0]

    events = update(made.three_pions(), drop=unknown)
    fit = fit_decay(events, made.THREE_PIONS)[0]
    plain = hand.Reference(hand.measured(events), constraints)
    assert_same_minimum(fit, plain)
    assert_reports(fit.Node[0], "xyz", plain, lambda x: x.origin)
    assert_reports(fit.Node[3], MOMENTUM, plain, neutral)


@pytest.mark.parametrize("to_pions", [True, False])
def test_a_charged_kaon_is_timed_only_by_its_photons(to_pions):
    def constraints(x):
        if to_pions:
            other = hand.photon(x.cluster0, x.end) + hand.photon(x.cluster1, x.end)
            own = [hand.lateness(each, x.end) for each in (x.cluster0, x.cluster1)]
            own += [hand.mass_of(other) - M_PI0]
        else:
            other, own = hand.on_shell(x.p, 0), []
        kaon = hand.charged(x.track1, M_PI if to_pions else M_MU) + other
        kink = kaon[:3] - hand.charged(x.track0, M_K)[:3]
        return [*own, x.end[:3] - x.vertex0, kink, hand.mass_of(kaon) - M_K]

    events = made.kink(to_pions)
    legs = events.VertexTrack[0]
    recoil = [legs[name][0] - legs[name][1] for name in MOMENTUM[:3]]
    free = {"end": (made.KINK, None)}
    free = free if to_pions else {"end": (made.KINK[:3], None), "p": (recoil, None)}
    plain = hand.Reference(hand.measured(events) | free, constraints)
    fit = fit_decay(events, "K- -> pi- pi0" if to_pions else "K- -> mu- anti_nu_mu")[0]
    assert_same_minimum(fit, plain)
    assert_reports(fit.Node[0], "xyz", plain, lambda x: x.end[:3])
    if to_pions:
        assert_reports(fit.Node[0], "t", plain, lambda x: x.end[3] - x.start)
    assert np.isnan([fit.Node[0].t, fit.Node[0].proper_time]).tolist() == [not to_pions, True]
    assert fit.Node.vertex_track.to_list() == [0, 1, -1]


def test_fitted_particles_have_vectors():
    kaon = fit_decay(made.flying(noise=0), made.FLYING).Node[0, 1]
    assert [kaon.p4.px, kaon.p4.py, kaon.p4.pz, kaon.p4.E] == pytest.approx(made.LONG, abs=0.01)
    place = kaon.position
    assert [place.x, place.y, place.z] == pytest.approx(made.LONG_END[:3], abs=0.01)


@pytest.mark.parametrize(
    ("decay", "events", "missing", "tolerance"),
    [
        (made.FLYING, lambda: made.flying(0), [], 0.01),
        (made.CRASH, lambda: made.crash(0), [], 0.3),  # its momentum is guessed to first order
        (made.THREE_PIONS, lambda: made.three_pions(0), ["gamma"], 0.01),
        ("K- -> mu- anti_nu_mu", lambda: made.kink(False, 0), [], 0.01),
        ("K_S -> pi+ pi-", lambda: made.crash(0), [], 0.01),
    ],
)
def test_the_first_guess_is_right_without_noise(monkeypatch, decay, events, missing, tolerance):
    fits = []

    def spy(model, *others):
        fits.append((model, fit_events(model, *others)))
        return fits[-1][1]

    monkeypatch.setattr(_decay_fit, "fit_events", spy)
    assert fit_decay(events(), decay, missing=missing).chi2[0] < 1e-3
    model, true = fits[0][0], fits[0][1].values[0, 0]
    memory = make_fit(len(true), len(model.leaves), 1)
    memory.measured[:] = true * ~model.is_free
    with np.errstate(invalid="ignore"):  # an unseen photon has no direction at first
        start_values(model, memory)
    assert memory.values == pytest.approx(true, abs=tolerance)
