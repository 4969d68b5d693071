"""Hits from digits, and the errors that tracks get where their file has none."""

import numpy as np
import pytest
from dc.handmade import LINEAR, WIRES

from kloepy import dc
from kloepy.dc._columns import columns_of_tracks, tracks_from_columns
from kloepy.events.internal import Table
from support import M_PI, C, rows


@pytest.mark.parametrize("layer", [3, 40])
def test_a_hit_has_its_wires_offset_and_the_distance_after_flight_and_signal(layer):
    offset = np.full(12582, 500.0)
    offset[WIRES.wire_index(layer, 7)] = 420
    constants = dict(time_offset=offset, signal_speed=20.0, gain=80.0, space_time=LINEAR)
    digits = [dict(layer=layer, wire=wire, tdc=tdc, adc=200) for wire, tdc in [(7, 760), (8, 530)]]
    hit, early = dc.make_hits(rows("WireDigit", [], digits), [10.0, 40.0], constants)[1]
    drift = 300 - WIRES.radius[layer] / C - WIRES.half_length[layer] / 20
    assert (hit.t, hit.charge, hit.distance) == pytest.approx((300, 2.5, drift / 500), rel=1e-5)
    assert (early.t, early.distance) == (-10, 0)


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ([[2, 5], [1, 7]], [[2], [1, 7]]),
        ([[2, 2], [2, 7]], [[2], [2, 7]]),
        ([[7, 2], [5, 7, 1]], [[2, 7], [1, 7]]),
    ],
)
def test_each_event_has_its_good_wires_once_and_in_order(given, kept):
    digits = rows("WireDigit", *([dict(layer=0, wire=w, tdc=700) for w in own] for own in given))
    assert dc.make_hits(digits, 0.0, {"dead": [5]}).wire.to_list() == kept


ENDS = dict(x=30, y=5, z=-4, px=120, py=-160, pz=150, charge=-1)
ENDS |= dict(x_last=90, y_last=-75, z_last=80, px_last=150, py_last=-80, pz_last=140)
VARIANCES = dict(cov_d_d=0.04, cov_phi_phi=9e-4, cov_k_k=1e-8, cov_z_z=0.25, cov_cot_cot=4e-4)


def records(**columns):
    return tracks_from_columns(Table(rows("Track", [ENDS | columns]), "Track"))


def test_a_track_keeps_its_columns_through_the_kernels_records():
    more = dict(t=2.5, length=140, mass=105, chi2=33, dedx=1.25, cov_d_phi=-0.5, cov_k_k=0.25)
    columns = {
        name: value
        for names, values in columns_of_tracks(records(**more)).items()
        for name, value in zip(names.split(), np.ravel(values))
    }
    assert {name: columns[name] for name in ENDS | more} == pytest.approx(ENDS | more)
    assert records(**more)["cov_last"][0, 1, 0] == -0.5


def test_a_bare_track_is_a_pion_as_long_as_its_chord():
    (track,) = records()
    assert (track["mass"], track["length"]) == pytest.approx((M_PI, 100))
    errors = np.sqrt(np.diag(track["cov_first"]))[:5]
    assert errors == pytest.approx(3 * np.array([0.02, 2e-3, 5e-5, 0.2, 5e-3]))


@pytest.mark.parametrize(
    ("columns", "factor"),
    [
        (dict(mass=M_PI, n_hits=45, chi2=20), 1),
        (dict(mass=M_PI, n_hits=45, chi2=160), 2),
        (dict(n_hits=45, chi2=160), 6),
        (dict(mass=M_PI, chi2=100), 2),
        (dict(mass=M_PI, n_hits=3, chi2=4), 2),
    ],
)
def test_stored_variances_are_scaled_and_correlated_as_for_evenly_spaced_hits(columns, factor):
    (track,) = records(**VARIANCES, **columns)
    errors = factor * np.sqrt(list(VARIANCES.values()))
    for end, s in ("first", np.linspace(0, 1, 2000)), ("last", np.linspace(-1, 0, 2000)):
        terms, covariance = np.array([s**0, s, -(s**2)]), np.zeros((5, 5))
        covariance[:3, :3] = np.linalg.inv(terms @ terms.T)
        covariance[3:, 3:] = np.linalg.inv(terms[:2] @ terms[:2].T)
        correlation = covariance / np.sqrt(np.outer(*[np.diag(covariance)] * 2))
        found = track[f"cov_{end}"][:5, :5] / np.outer(errors, errors)
        assert found == pytest.approx(correlation, abs=2e-3)
