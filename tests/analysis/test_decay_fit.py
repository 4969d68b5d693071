"""The fit of decay trees: exact on Gaussian input, and right on simulated events."""

import awkward as ak
import numpy as np
import pytest
from scipy import optimize, stats

import kloepy
from kloepy import analysis, matching
from kloepy.analysis import _decay_fit, fit_decay
from kloepy.analysis._decay_options import options_of
from kloepy.analysis._measurements import common_of
from kloepy.analysis.fitting import _model as m
from kloepy.analysis.fitting._search import Limits, Offer, fit_events
from kloepy.constants import C
from kloepy.events import update
from kloepy.validation.groups._decays import TOPOLOGIES, _in_chamber

SIGNAL = TOPOLOGIES["π+π- π0π0"]


def simulated(decay, size, **config):
    events = kloepy.reconstruct(kloepy.simulate(decay, size, seed=7, config=config))
    return events[analysis.is_decay(events, decay)]


@pytest.fixture(scope="module")
def signal():
    return _in_chamber(simulated(SIGNAL, 800))


def misses(model, pairing, x):
    """The constraints written out again with numpy, as their documentation states them."""

    def track(at):
        return np.array([np.cos(x[at]), np.sin(x[at]), x[at + 2]]) / x[at + 1]

    def line(leaf):
        return x[leaf["at"] + 1 : leaf["at"] + 4] - x[leaf["point"] : leaf["point"] + 3]

    p4 = []
    for leaf in model.leaves:
        at = leaf["at"]
        p = track(at) if leaf["kind"] == m.OF_TRACK else x[at : at + 3]
        p = x[at] * line(leaf) / np.linalg.norm(line(leaf)) if leaf["kind"] == m.OF_CLUSTER else p
        p4.append([*p, np.sqrt(p @ p + leaf["mass"] ** 2)])
    p4, found = np.array(p4), []
    for mass, kind, members, a, b, _ in [*model.constraints, *model.terms[model.pairings[pairing]]]:
        both = p4[members >> np.arange(len(p4)) & 1 == 1].sum(axis=0)
        if kind == m.BALANCE:
            found += list(both - [*x[4:7], np.linalg.norm(x[4:8])])
        elif kind == m.KINK:
            found += list(both[:3] - track(a))
        elif kind == m.TIE:
            found += list(x[a : a + 3] - x[b : b + 3])
        elif kind == m.FLIES:
            found += list(
                x[b : b + 3] - x[a : a + 3] - C * (x[b + 3] - x[a + 3]) * both[:3] / both[3]
            )
        elif kind == m.MASS:
            found.append(np.sqrt(both[3] ** 2 - both[:3] @ both[:3]) - mass)
        else:
            leaf, speed = model.leaves[a], C * np.linalg.norm(p4[a, :3]) / p4[a, 3]
            found.append(
                x[leaf["at"] + 4] - x[leaf["point"] + 3] - np.linalg.norm(line(leaf)) / speed
            )
    return np.array(found)


def exact_events(decay):
    """Return fitted events, which obey every constraint, with their errors; all of one pairing."""
    events = simulated(decay, 240 if decay == SIGNAL else 80)
    tree, cuts = _decay_fit._model_of(decay, (), ()), analysis.DecayFitCuts()
    common = list(common_of(len(events), events.Beam, None, {}))
    options = options_of(events, tree.groups, common[0], cuts, {})
    offer = _decay_fit._offer(tree, common, options)
    found = fit_events(tree.model, offer, _decay_fit._limits(tree, cuts))
    for slot, choice in zip(tree.model.slots, found.choice[:, 0].T, strict=True):
        offer.factor[:, slot["at"] : slot["at"] + slot["width"]] = options.records["factor"][
            choice, : slot["width"]
        ]
    good = found.chi2[:, 0] < 30
    pairing = np.bincount(found.pairing[good, 0]).argmax()
    good &= found.pairing[:, 0] == pairing
    alone = {"pairings": tree.model.pairings[[pairing]], "nodes": tree.model.nodes[[pairing]]}
    model = tree.model._replace(slots=tree.model.slots[:0], **alone)
    return model, tree.ndf, found.values[good, 0], offer.factor[good], found.nodes[good, 0]


def coloured(factor, z):
    """Return L z."""
    shifted = (np.roll(factor[..., k] * z, k, axis=-1) for k in range(m.BAND))
    return sum(shifted)


@pytest.mark.parametrize("name", TOPOLOGIES)
def test_gaussian_input_gives_a_flat_probability_unit_pulls_and_scipys_minimum(name):
    model, ndf, exact, factor, true_nodes = exact_events(TOPOLOGIES[name])
    again = np.arange(1000) % len(exact)
    exact, factor, true_nodes = exact[again], factor[again], true_nodes[again]
    factor[:, ~model.is_free] *= 0.3  # so that the constraints are linear within the errors
    z = np.random.default_rng(1).normal(size=exact.shape) * ~model.is_free
    measured = exact + coloured(factor, z)
    offer = Offer(measured, factor, np.zeros(1001, np.int64), np.zeros(0, m.OPTION))
    found = fit_events(model, offer, Limits(np.inf, 0, np.inf, False))
    chi2 = found.chi2[:, 0]
    assert np.mean(np.isnan(chi2)) < 0.01
    assert stats.kstest(stats.chi2.sf(chi2[chi2 >= 0], ndf), "uniform").pvalue > 0.001
    first = model.leaves[0]["at"]
    assert np.nanstd(found.pulls[:, 0, first + 1 : first + 3], axis=0) == pytest.approx(1, abs=0.08)
    pulls = (found.nodes[:, 0, 1] - true_nodes[:, 1]) / found.node_errors[:, 0, 1].clip(1e-9)
    assert np.nanstd(pulls[:, :3], axis=0) == pytest.approx(1, abs=0.1)

    for i in np.flatnonzero(chi2 >= 0)[:2]:
        scale = np.where(model.is_free, 0.01, 1)  # keeps scipy's steps in free parameters small

        def values(u, i=i, scale=scale):
            return measured[i] + coloured(factor[i], u * scale)

        slow = optimize.minimize(
            lambda u: np.sum((u * ~model.is_free) ** 2),
            np.zeros(len(scale)),
            jac=lambda u: 2 * u * ~model.is_free,
            constraints={"type": "eq", "fun": lambda u, values=values: misses(model, 0, values(u))},
            tol=1e-8,
            options={"maxiter": 300},
        )
        assert chi2[i] == pytest.approx(slow.fun, abs=0.01)


def test_a_flying_kaon_is_placed_and_timed_with_right_errors(signal):
    events, true = signal
    fit = fit_decay(events, SIGNAL)
    good = fit.probability > 0.01
    assert (fit.ndf[0], np.mean(good) > 0.6) == (13, True)
    assert fit.Node.pdg[0].to_list() == [333, 310, 211, -211, 130, 111, 22, 22, 111, 22, 22]
    kaon = fit.Node[good][:, 4]
    for axis in "xyz":
        pulls = abs(kaon[axis] - true[good][axis]) / kaon[f"{axis}_error"]
        assert np.quantile(np.asarray(pulls), 0.68) == pytest.approx(1, abs=0.25)
    end = ak.firsts(events.ParticleVertex[events.ParticleVertex.pdg == 130])[good]
    pulls = abs(kaon.proper_time - end.t * 497.611 / end.energy) / kaon.proper_time_error
    assert np.quantile(np.asarray(ak.drop_none(pulls)), 0.68) == pytest.approx(1, abs=0.3)
    assert ak.max(abs(kaon.p4.mass - 497.611)) < 0.01

    chosen, nodes = events[good], fit.Node[good]
    mothers = chosen.Particle.parent[chosen.Cluster.particle[nodes.cluster[:, 6:8]]]
    assert np.mean(mothers[:, 0] == mothers[:, 1]) > 0.85
    assert chosen.Track.charge[nodes.track[:, 2:4]].to_list() == [[1, -1]] * len(chosen)
    assert ak.all(np.isnan(fit.Node.px[fit.status != analysis.FitStatus.FITTED]))


def test_options(signal):
    events = signal[0]
    best = fit_decay(events, SIGNAL)
    every = fit_decay(events, SIGNAL, all_candidates=True)
    assert np.allclose(
        ak.fill_none(ak.firsts(every.chi2), np.nan), best.chi2, atol=0.01, equal_nan=True
    )
    assert ak.max(ak.num(every)) > 1
    assert ak.all(every.chi2[:, 1:] >= every.chi2[:, :-1])
    free = fit_decay(events, SIGNAL, free_masses=["pi0"])
    assert (free.ndf[0], np.nanstd(np.asarray(free.Node.mass[:, 5])) > 1) == (11, True)
    lost = fit_decay(events, SIGNAL, missing="gamma")
    assert (lost.ndf[0], ak.max(lost.Node.cluster[:, -1])) == (9, -1)
    assert np.mean(lost.probability > 0.01) > np.mean(best.probability > 0.01)
    short = fit_decay(events, "phi -> (K_S -> pi+ pi-) (K_L -> pi0 pi0)")
    assert np.allclose(short.chi2, best.chi2, equal_nan=True)
    assert len(short.Node[0]) == 7
    hurried = fit_decay(events, SIGNAL, cuts={"max_combinations": 1})
    given_up = hurried.status == analysis.FitStatus.TOO_MANY
    assert ak.any(given_up)
    assert ak.all(np.isnan(hurried.chi2[given_up]))


def test_results_do_not_depend_on_the_other_events_or_on_truth(signal):
    events = signal[0]
    whole = fit_decay(events, SIGNAL).chi2
    blind = update(events[::-2], drop=["Particle", "ParticleVertex", "Cluster.particle"])
    assert ak.array_equal(fit_decay(blind, SIGNAL).chi2, whole[::-2], equal_nan=True)
    assert len(fit_decay(events[:0], SIGNAL)) == 0
    masked = fit_decay(ak.mask(events, np.arange(len(events)) > 0), SIGNAL)
    assert ak.array_equal(masked.chi2[1:], whole[1:], equal_nan=True)
    assert np.isnan(masked.chi2[0])


def test_charged_kaons_are_fitted_each_alone():
    decay = "phi -> (K+ -> pi+ pi0) (K- -> mu- anti_nu_mu)"
    fit = fit_decay(simulated(decay, 300), decay)
    good = fit[fit.probability > 0.01]
    assert (len(good) > 15, good.ndf[0]) == (True, 7)
    assert ak.all(np.isnan(good.Node.px[:, 0]) & np.isnan(good.Node.t[:, 4]))
    assert np.median(np.asarray(good.Node.p4.mag[:, 6])) == pytest.approx(236, abs=25)


def test_the_older_fits_honour_an_origins_time(signal):
    events = signal[0]
    photons = events.Cluster[matching.is_neutral(events.Cluster, events.TrackCluster)]
    photons = photons[photons.energy > 20]
    keep = (
        (ak.num(photons) == 4) & (ak.num(events.PhotonVertex) == 1) & (ak.num(events.Vertex) == 1)
    )
    keep = keep & (ak.num(matching.trilaterate(photons)) > 0)
    events, photons = events[keep], photons[keep]
    for origin in events.PhotonVertex[:, 0], matching.trilaterate(photons)[:, 0]:
        fit = analysis.best_pairing(photons, events.VertexTrack, origin=origin, beam=events.Beam)
        assert (fit.ndf, np.nanmedian(fit.chi2) < 15) == (10, True)


def test_trilateration_sets_other_clusters_aside_and_has_errors(signal):
    events, true = signal
    neutral = events.Cluster[matching.is_neutral(events.Cluster, events.TrackCluster)]
    is_own = ak.fill_none(
        events.Particle.mother.pdg[ak.mask(neutral.particle, neutral.particle >= 0)] == 111, False
    )
    keep = (ak.sum(is_own, axis=1) == 4) & (ak.num(neutral) > 4)
    found = ak.firsts(matching.trilaterate(neutral[keep]))
    is_right = ak.fill_none(ak.all(is_own[keep][found.clusters], axis=1), False)
    assert np.mean(is_right) > 0.75
    pulls = ak.drop_none(abs(found.z - true[keep].z) / found.z_error)
    assert np.quantile(np.asarray(pulls), 0.68) == pytest.approx(1, abs=0.4)


@pytest.mark.parametrize(
    ("decay", "cause", "fault"),
    [
        ("phi -> K_S KL", "Unknown particle 'KL'. Did you mean 'K_L'", "KL"),
        ("phi -> (K_S -> pi+ pi- K_L", "never closed", "(K_S"),
        ("phi -> K_S K_L)", "never opened", ")"),
        ("phi -> K_S -> pi+ pi-", "needs brackets", "-> pi+"),
        ("phi -> (K_S -> pi+ pi0) K_L", "K_S has charge 0, but its daughters have 1", "K_S"),
        ("phi K_S K_L", "An arrow is missing", "K_S"),
        ("phi -> eta omega", "Too few constraints: eta is unseen already", "omega"),
        ("eta -> pi+ pi- nu_e", "Nothing gives this particle's momentum", "nu_e"),
        ("K+ -> pi+ pi+ pi-", "vertices are made of two", "K+"),
    ],
)
def test_an_error_points_at_the_fault(events, decay, cause, fault):
    with pytest.raises(kloepy.KloepyError) as caught:
        fit_decay(events, decay)
    said, shown, mark = str(caught.value).splitlines()
    assert cause in said
    assert shown[mark.index("^") :].startswith(fault)


def test_too_few_constraints_are_counted(events):
    with pytest.raises(kloepy.KloepyError, match="there are 6 for 6 unknowns"):
        fit_decay(events, "K+ -> mu+ nu_mu", free_masses=["K+"])
