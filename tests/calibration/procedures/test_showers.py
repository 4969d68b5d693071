"""Pairs of showers with known energies and times: gains, the energy scale and the clock."""

import awkward as ak
import numpy as np
import pytest
from calibration.handmade import as_given, collection, normal, one_pass, split
from scipy import stats

import kloepy
from kloepy.calibration import bunch_period
from kloepy.calibration.internal import FitError
from kloepy.calibration.procedures import COLUMNS, ENERGY_SCALE, TIME_SCALE, _showers, _time_scale
from kloepy.calibration.procedures._showers import Showers
from kloepy.detector import calorimeter
from kloepy.events import make_events, update
from support import C, boost

IP, PHI, SQRT_S = np.array([1.5, -0.8, 2.5]), np.array([-16.0, 5.0, 9.0]), 1019.9
BEAM = split("x y z px py pz sqrt_s", [*IP, *PHI, SQRT_S])
AT_THE_EDGE = dict(axis=(1, 1, 1.1), distance=270)


@pytest.fixture(autouse=True)
def stored_clusters(monkeypatch):
    for module in _showers, _time_scale:
        monkeypatch.setattr(module, "with_clusters", as_given)


def showers(response, lag=0.0, axis=(0.6, 0.7, 0.3), turn=0.0, tilt=0.0, distance=215):
    """γγ events, a row of ``response`` each. The second photon may be turned, or tilted to z."""
    own = SQRT_S / 2 * np.array(axis) / np.linalg.norm(axis)
    momenta = np.array([boost(sign * own, 0, PHI, SQRT_S) for sign in (1, -1)])
    momenta[1] += turn * np.array([-own[1], own[0], 0]) / np.hypot(*own[:2]) + [0, 0, tilt]
    lines = momenta / np.linalg.norm(momenta, axis=1, keepdims=True)
    energy = SQRT_S / 2 / np.linalg.norm([boost(n, 0, -PHI, SQRT_S) for n in lines], axis=1)
    points = IP + distance * lines
    response = np.array(response) * np.ones((1, 2))
    size = len(response)
    columns = dict(energy=response * energy, t=(lag + distance / C - 30) * np.ones((size, 2)))
    clusters = collection("Cluster", 2, **columns, **split("x y z", np.tile(points, (size, 1))))
    beam = ak.zip({key: np.full(size, value) for key, value in BEAM.items()})
    return make_events({"Cluster": clusters, "Beam": beam, "t0": np.full(size, 30.0)})


def test_the_response_is_to_the_energy_of_a_photon_in_that_direction():
    found = Showers.of(showers([[0.9, 1.1], [0.61, 1], [0.59, 1]]))
    assert found.row.tolist() == [[1, 0], [3, 2]]
    assert found.response.ravel() == pytest.approx([1.1, 0.9, 1, 0.61], rel=1e-5)
    assert found.missing == pytest.approx([0, 0], abs=1e-3)


@pytest.mark.parametrize(
    ("options", "photons"),
    [
        (dict(turn=38), [True]),
        (dict(turn=42), [False]),
        (dict(tilt=-38, axis=(0.6, 0.8, 0)), [True]),
        (dict(tilt=-42, axis=(0.6, 0.8, 0)), []),
    ],
)
def test_showers_balance_along_z_and_photons_across_it_too(options, photons):
    assert Showers.of(showers([[1, 1]], **options)).photons.tolist() == photons


@pytest.mark.parametrize(
    ("radius", "z", "is_contained"),
    [(207, 149, 1), (207, 151, 0), (71, 175, 1), (69, 175, 0), (159, 175, 1), (161, 175, 0)],
)
def test_showers_near_the_edges_are_not_contained(radius, z, is_contained):
    points = np.outer([1, -1], [0.6 * radius, 0.8 * radius, z])
    clusters = collection("Cluster", 2, energy=500, **split("x y z", points))
    assert Showers.of(make_events({"Cluster": clusters})).contained.tolist() == [[is_contained] * 2]


def spread(mean, width, size):
    return mean + width * normal(2 * size).reshape(size, 2)


def scale_of(*samples, **conditions):
    conditions = {"calorimeter": {"energy_scale": 40.0, **conditions}}
    return one_pass(ENERGY_SCALE, ak.concatenate(samples), conditions)


def test_the_scale_puts_the_peak_of_contained_photons_at_one():
    others = [showers(spread(1, 0.03, 300), **o) for o in (dict(turn=16), dict(**AT_THE_EDGE))]
    outcome = scale_of(showers(spread(1.06, 0.08, 1000), turn=14), *others)
    value, error = outcome.constants["calorimeter.energy_scale"]
    assert value == pytest.approx(40 / 1.06, rel=5e-4)
    assert error / value == pytest.approx(0.08 / np.sqrt(2000 * stats.chi2.cdf(2**2, 3)), rel=0.04)
    assert outcome.checks["σ_E/E of γγ clusters"].value == pytest.approx(0.08, rel=0.02)
    assert not outcome.settled


@pytest.mark.parametrize(("mean", "is_settled"), [(0.996, True), (0.994, False)])
def test_the_scale_is_settled_within_half_a_percent(mean, is_settled):
    assert scale_of(showers(spread(mean, 0.08, 1000))).settled == is_settled


def test_a_rough_scale_that_agrees_is_refused():
    with pytest.raises(FitError, match=r"the scale is known to 0\.[67]%"):
        scale_of(showers(spread(1.01, 0.08, 100)))


def with_cells(events, addresses, energies=(300, 100)):
    """Two cells for each cluster, and one of no cluster."""
    size = len(events)
    address = np.column_stack([np.broadcast_to(addresses, (size, 4)), np.full(size, 301011)])
    columns = dict(energy=[*energies, *energies, 500] * size, cluster=[0, 0, 1, 1, -1] * size)
    return update(events, {"Cell": collection("Cell", 5, address=address, **columns)})


@pytest.mark.parametrize(
    ("silent", "peak"),
    [({"dead": [205063]}, 1.1), ({"hot": [205045]}, 1.1), ({"dead": [205071, 205035]}, 0.9)],
)
def test_showers_whose_largest_cell_is_beside_a_silent_column_are_left_out(silent, peak):
    low = with_cells(showers(spread(0.9, 0.02, 300)), [205052, 205061] * 2)
    high = with_cells(showers(spread(1.1, 0.02, 100)), [209052, 205061] * 2)
    value, _ = scale_of(low, high, **silent).constants["calorimeter.energy_scale"]
    assert value == pytest.approx(40 / peak, rel=2e-3)


def test_the_gains_of_columns_are_those_that_equalise_the_bhabha_showers():
    addresses = np.array([203042, 203052, 215061, 215073])
    gain = np.array([1.06, 0.98, 1.01, 0.95])
    parts, shares, responses = [], [], []
    for energies, size in ((300, 100), 150), ((100, 400), 120):
        own = np.kron(np.eye(2), energies) / sum(energies)
        response = 1 / (own @ (1 / gain))
        parts.append(with_cells(showers([response] * size, turn=60), addresses, energies))
        shares += [*own] * size
        responses += [*response] * size
    for response, options in [  # photons, far from the peak, and not contained
        (1.2, {}),
        (1.25, dict(turn=60)),
        (1.2, dict(turn=60, **AT_THE_EDGE)),
    ]:
        parts.append(with_cells(showers([[response] * 2] * 30, **options), addresses))
    outcome = one_pass(COLUMNS, ak.concatenate(parts), {"calorimeter": {"mip_b": 210.0}})

    shares, responses = np.array(shares), np.array(responses)
    weight = shares.T * responses @ shares / 0.08**2 + np.eye(4) / 0.03**2
    change = np.linalg.solve(weight, shares.T @ (responses.mean() - responses) / 0.08**2)
    assert 1 + change - change.mean() == pytest.approx(1 / gain, abs=0.015)
    cells = calorimeter.nominal().cell_index(addresses // 10 * 10 + 5)
    for side, old in ("a", 190), ("b", 210):
        value, error = outcome.constants[f"calorimeter.mip_{side}"]
        assert value[cells] == pytest.approx(old / (1 + change - change.mean()), rel=1e-5)
        assert error[cells] == pytest.approx(old * np.diag(np.linalg.inv(weight)) ** 0.5, rel=1e-4)
        assert np.count_nonzero(np.isfinite(error)) == 4 * 5
    assert not outcome.settled


CROSSINGS = np.repeat([-1, 0, 1, 2, 3], [200, 500, 300, 200, 100])


def comb(period, delay=41.2, width=0.15, crossings=CROSSINGS, **options):
    counts = np.unique(crossings, return_counts=True)[1]
    lag = delay + period * crossings + width * np.concatenate([normal(n) for n in counts])
    return showers([[1.1, 0.9]] * len(lag), lag[:, None] + options.pop("apart", 0), **options)


PERIOD_ERROR = 0.15 / CROSSINGS.std() / np.sqrt(len(CROSSINGS))


@pytest.mark.parametrize("period", [2.1, 2.75, 3.9])
def test_the_bunch_period_is_the_spacing_of_the_largest_clusters(period):
    value, error = bunch_period(comb(period, apart=np.outer(normal(1300, 1), [0, 1])))
    assert value == pytest.approx(period, abs=1e-3)
    assert error == pytest.approx(PERIOD_ERROR, rel=0.08)


def test_each_band_of_z_has_its_own_phase_and_far_accidentals_do_not_count():
    parts = comb(2.75), comb(2.75, 44.5, axis=(1, 1, 1)), comb(2.75, 70.9, crossings=np.zeros(200))
    (period,) = one_pass(TIME_SCALE, ak.concatenate(parts)).checks.values()
    assert period.value == pytest.approx(2.75, abs=1e-3)


@pytest.mark.parametrize(
    ("events", "options", "message"),
    [
        (lambda: comb(2.7), {"min_energy": 600}, "has 0 entries and needs 30"),
        (lambda: comb(2.7)[::45], {}, "has 29 entries and needs 30"),
        (lambda: comb(4.05), {}, "no clear peak"),
        (lambda: comb(2.7, crossings=np.repeat([0, 1], [1000, 9]), width=0.02), {}, "one peak"),
    ],
)
def test_a_spectrum_without_a_comb_is_refused(events, options, message):
    with pytest.raises(kloepy.KloepyError, match=f"No bunch period was found: .*{message}"):
        bunch_period(events(), **options)


def test_the_clock_is_stretched_until_the_comb_has_the_period_of_the_machine():
    others = comb(2.6, turn=60), comb(2.6, apart=np.array([1.05, -1.05]))
    events = ak.concatenate([comb(2.78, apart=np.array([-0.95, 0.95])), *others])
    old = dict(tdc_slope_a=0.05, tdc_slope_b=0.06, time_offset_a=230.0, time_offset_b=240.0)
    outcome = one_pass(TIME_SCALE, events, {"timing": {"period": 2.72}, "calorimeter": old})
    for name, before in old.items():
        value, error = outcome.constants[f"calorimeter.{name}"]
        assert value == pytest.approx(before * 2.72 / 2.78, rel=2e-4)
        assert error / value == pytest.approx(PERIOD_ERROR / 2.78, rel=0.05)
    value, error = outcome.constants["timing.delay"]
    assert value == pytest.approx(41.2 * 2.72 / 2.78, abs=0.008)
    assert error == pytest.approx(
        np.hypot(0.15 / 1300**0.5, PERIOD_ERROR * CROSSINGS.mean()), rel=0.04
    )
    assert not outcome.settled


@pytest.mark.parametrize(
    ("pull", "turn", "is_stretched", "is_settled"),
    [(2.8, 0, False, True), (3.8, 0, True, False), (2.8, 1, True, False), (0.7, 1, True, True)],
)
def test_a_period_that_agrees_at_first_leaves_the_clock(pull, turn, is_stretched, is_settled):
    period = 2.715 + pull * PERIOD_ERROR
    outcome = one_pass(TIME_SCALE, comb(period), turn=turn)
    assert (outcome.constants["calorimeter.tdc_slope_a"].value != 0.053) == is_stretched
    (measured,) = outcome.checks.values()
    assert (measured.value, outcome.settled) == (pytest.approx(period, abs=5e-4), is_settled)


def test_a_rough_period_that_agrees_is_refused():
    with pytest.raises(FitError, match=r"too few γγ events: t_RF is 2\.71\d ± 0\.005 ns"):
        one_pass(TIME_SCALE, comb(2.715, width=0.2))


def test_columns_with_few_showers_are_not_measured():
    """One column's error is 1.5% with 22 showers: (8%)² / 22 in parallel with (3%)²."""
    enough, few = (
        with_cells(showers([[1, 1]] * n, turn=60), [203042, 203043, 215061, 215062])
        for n in (22, 21)
    )
    assert one_pass(COLUMNS, enough).settled
    with pytest.raises(FitError, match="no column has enough Bhabha showers"):
        one_pass(COLUMNS, few)
