"""The fit of photons and tracks from one point, against a plain fit with the stated errors."""

import awkward as ak
import numpy as np
import pytest
from analysis import by_hand as hand
from scipy import stats

import kloepy
from kloepy.analysis import best_pairing, constrained_fit, kinematic_fit
from kloepy.analysis.internal import FitModel, measure
from kloepy.detector.conditions import Beam
from kloepy.events import update
from support import M_MU, M_PI, M_PI0, C, rows

KAON_SPEED = 0.216 * C


def three_pions(start=hand.COLLISION, masses=(M_PI, M_PI)):
    """φ → π+π-π0, with one photon in the barrel and one in an endcap."""
    rho, neutral = hand.split(hand.PHI, 770, M_PI0, (-3, 1, -4))
    plus, minus = hand.split(rho, *masses, (1, 2, -1))
    photons = [hand.hit(start, each) for each in hand.split(neutral, 0, 0, (3, -1, -2))]
    assert sorted(abs(each["z"]) > 175 for each in photons) == [False, True]
    return hand.event(photons, [(start, (1, plus), (-1, minus))], noise=1)


def assert_fits_alike(events, blocks=(), masses=(M_PI, M_PI), **options):
    def momenta(x):
        photons = [hand.photon(each, x.origin) for each in (x.cluster0, x.cluster1)]
        return np.array([*photons, *map(hand.charged, (x.track0, x.track1), masses)])

    def constraints(x):
        p4, start = momenta(x), hand.collision(x)
        found = [hand.mass_of(p4[[*which]].sum(axis=0)) - m for which, m in options["masses"]]
        if options.get("time_of_flight", True):
            found += [hand.lateness(each, start) for each in (x.cluster0, x.cluster1)]
        return found + [hand.imbalance(x, p4.sum(axis=0))] * options.get("four_momentum", True)

    options["masses"] = options.pop("constrained", [((0, 1), M_PI0)])
    fit = kinematic_fit(events.Cluster, events.VertexTrack, beam=events.Beam, **options)
    plain = hand.Reference(hand.measured(events) | dict(blocks), constraints)
    assert (fit.ndf, fit.converged[0]) == (plain.ndf, True)
    assert fit.chi2[0] == pytest.approx(plain.chi2, rel=1e-3)
    assert fit.probability[0] == pytest.approx(stats.chi2.sf(fit.chi2[0], plain.ndf))
    p4 = np.transpose([fit.p4[0].px, fit.p4[0].py, fit.p4[0].pz, fit.p4[0].E]).ravel()
    assert p4 == pytest.approx(plain.value_and_error(lambda x: momenta(x).ravel())[0], abs=0.02)
    return fit, plain


def test_chi2_momenta_and_pulls_are_those_of_a_plain_fit():
    fit, plain = assert_fits_alike(three_pions())
    pulls = fit.pulls[0].to_list()
    found = [
        v for row in [pulls["common"], *pulls["photons"], *pulls["tracks"]] for v in row.values()
    ]
    expected = [values for name, values in plain.pulls.items() if name != "vertex0"]
    assert found == pytest.approx(np.concatenate(expected), abs=0.01)


@pytest.mark.parametrize(
    "options",
    [
        {"four_momentum": False},
        {"time_of_flight": False},
        {"constrained": []},
        {"constrained": [((2, 3), 771.0), ((0, 1), M_PI0)]},
    ],
    ids=str,
)
def test_each_constraint_can_be_chosen(options):
    assert_fits_alike(three_pions(), **options)


@pytest.mark.parametrize(("given", "masses"), [(M_MU, [M_MU] * 2), ([M_MU, 200], [M_MU, 200])])
def test_tracks_have_the_masses_that_they_are_given(given, masses):
    assert_fits_alike(three_pions(masses=masses), masses=masses, track_mass=given)


def test_tracks_without_a_covariance_have_nominal_errors():
    assert_fits_alike(update(three_pions(), drop=["VertexTrack.cov_k_k"]))


LINE = np.array([2, -3, 6]) / 7
ALONG = np.outer(LINE, LINE)
ROUND = 0.3**2 * np.eye(3)
STORED = hand.covariance_columns(hand.AXES, [0.7, 1.1, 2.0])


def photon_vertex(length, error):
    covariance = ROUND + error**2 * ALONG + (0.02 * length) ** 2 * (np.eye(3) - ALONG)
    time_error = np.hypot(0.1 * length, error) / KAON_SPEED
    return dict(length=length, error=error), covariance, length / KAON_SPEED, time_error


@pytest.mark.parametrize(
    ("distance", "columns", "covariance", "time", "time_error"),
    [
        (7.9, {}, ROUND, 0, 0),
        (8.1, {}, ROUND, 8.1 / KAON_SPEED, 0.81 / KAON_SPEED),
        (3, STORED, hand.covariance_in(STORED, hand.AXES), 0, 0),
        (40, dict(t=5.5, t_error=0.3), ROUND, 5.5, 0.3),
        (40, dict(t=5.5), ROUND, 5.5, 0),
        (40, *photon_vertex(43, 1.7)),
        (5, *photon_vertex(0.8, 1.7)),
    ],
)
def test_an_origin_brings_its_own_errors_and_time(distance, columns, covariance, time, time_error):
    place = hand.COLLISION[:3] + distance * LINE
    blocks = dict(origin=(place, covariance), start=([time], [[time_error**2 + 0.14**2]]))
    origin = ak.Array([dict(zip("xyz", place)) | columns]) if columns else tuple(place)
    assert_fits_alike(three_pions(np.append(place, time + 0.2)), blocks, origin=origin)


def test_one_beam_may_stand_for_all_events():
    events = three_pions()
    own, common = (
        kinematic_fit(events.Cluster, events.VertexTrack, beam=beam).chi2
        for beam in (events.Beam, Beam(**hand.BEAM))
    )
    assert common == pytest.approx(own)


def test_an_event_that_cannot_be_fitted_keeps_its_measured_momenta():
    events = three_pions()
    events = update(events, {"Cluster.t": events.Cluster.t * np.nan})
    fit = kinematic_fit(events.Cluster, events.VertexTrack, beam=events.Beam)
    assert (fit.converged[0], np.isnan(fit.chi2[0]), np.isnan(fit.probability[0])) == (0, 1, 1)
    assert fit.p4.E[0, :2].to_list() == pytest.approx(events.Cluster.energy[0].to_list())


@pytest.mark.parametrize("switches", [(True, True), (True, False), (False, True)])
def test_the_model_for_the_general_fit_gives_the_same_chi2(switches):
    events, masses = three_pions(), [((0, 1), M_PI0)]
    given = measure(events.Cluster, events.VertexTrack, events.Beam, None)
    model = FitModel.of(given, None, masses, *switches)
    general = constrained_fit(given.values, given.covariance, model.constraints)
    _, plain = assert_fits_alike(events, four_momentum=switches[0], time_of_flight=switches[1])
    assert general.chi2[0] == pytest.approx(plain.chi2, rel=1e-3)


def test_the_general_fit_finds_the_nearest_point_of_a_circle_for_each_of_many_events():
    radius = np.linspace(3, 8, 1100)
    errors = np.tile(0.25 * np.eye(2), (1100, 1, 1))
    found = constrained_fit(
        np.outer(radius, [0.6, -0.8]), errors, lambda p: (p**2).sum(-1, keepdims=True) - 4
    )
    assert np.allclose(found.fitted, [1.2, -1.6], atol=1e-7)
    assert np.allclose(found.chi2, ((radius - 2) / 0.5) ** 2)
    assert np.allclose(found.pulls, np.outer((radius - 2) / 0.5, [-1, 1]))


@pytest.mark.parametrize(
    "constraint", [lambda p: p**2 + 1, lambda p: 0 * p + 1], ids=["no solution", "no slope"]
)
def test_the_general_fit_says_when_it_fails(constraint):
    found = constrained_fit(np.array([[0.7]]), np.array([[[2.0]]]), constraint)
    assert (found.converged[0], np.isnan(found.chi2[0])) == (False, True)


@pytest.mark.parametrize("options", [{}, {"four_momentum": False}, {"time_of_flight": False}])
def test_the_best_pairing_gives_each_mass_its_own_photons(options):
    both, alone = hand.split(hand.PHI, 900, 0, (1, 2, 1))
    eta, pion = hand.split(both, 547.9, M_PI0, (2, -1, 1))
    (a, b), (c, d) = hand.split(eta, 0, 0, (1, 1, -1)), hand.split(pion, 0, 0, (3, 1, 1))
    orders = [a, c, alone, d, b], [c, d, a, b, alone]
    clusters = [[hand.hit(hand.COLLISION, each) for each in order] for order in orders]
    photons = rows("Cluster", *clusters)
    options |= {"beam": Beam(**hand.BEAM)}
    fit = best_pairing(photons, pair_masses=[547.0, M_PI0], **options)
    assert fit.pairing.tolist() == [[[0, 4], [1, 3]], [[2, 3], [0, 1]]]
    told = kinematic_fit(photons[:1], masses=[((0, 4), 547.0), ((1, 3), M_PI0)], **options)
    assert (fit.ndf, *fit.chi2) == pytest.approx((told.ndf, *told.chi2, *told.chi2), abs=1e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"photons": None, "tracks": None}, "needs photons or tracks"),
        ({"masses": [((1, 1), 135)]}, "two or more positions from 0 to 3"),
        ({"track_mass": [1, 2, 3]}, "one value or 2"),
        ({"four_momentum": False, "time_of_flight": False}, "no constraint"),
        ({"beam": ak.Array([hand.BEAM] * 2)}, "one entry per event: 1, not 2"),
        ({"beam": 1020}, "beam must have"),
    ],
)
def test_a_fit_that_makes_no_sense_is_refused(options, cause):
    events = three_pions()
    with pytest.raises(kloepy.KloepyError, match=cause):
        kinematic_fit(**{"photons": events.Cluster, "tracks": events.VertexTrack} | options)


def test_no_events_or_too_few_photons_are_refused():
    photons = three_pions().Cluster
    with pytest.raises(kloepy.KloepyError, match="no events to fit"):
        kinematic_fit(photons[:0])
    with pytest.raises(kloepy.KloepyError, match="1 photons cannot make 1 pairs"):
        best_pairing(photons[:, :1])


@pytest.mark.filterwarnings("error::kloepy.errors.FallbackWarning")
def test_the_beam_spot_is_missed_only_by_photons_without_an_origin():
    events = update(three_pions(), drop=["Beam.z"])
    for fit in kinematic_fit, best_pairing:
        with pytest.warns(kloepy.FallbackWarning, match=r"lacks Beam\.z, .* or an origin"):
            fit(events.Cluster, beam=events.Beam)
        fit(events.Cluster, beam=events.Beam, origin=(0, 0, 1))
    kinematic_fit(tracks=events.VertexTrack, beam=events.Beam)


@pytest.mark.filterwarnings("error::kloepy.errors.FallbackWarning")
def test_one_track_in_a_hundred_may_lack_a_covariance_unremarked():
    tracks = three_pions().VertexTrack[np.zeros(100, int)]

    def fit(unknown):
        known = ak.from_regular(np.arange(200).reshape(100, 2) >= unknown)
        kinematic_fit(tracks=ak.with_field(tracks, tracks.cov_k_k * known, "cov_k_k"), beam=Beam())

    fit(2)
    with pytest.warns(kloepy.FallbackWarning, match=r"3 of 200 tracks .* 0\.5% in p_T"):
        fit(3)
