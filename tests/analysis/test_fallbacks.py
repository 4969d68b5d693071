"""Fits and tags use what a file knows of its beam and tracks, and warn when it knows too little."""

import warnings

import awkward as ak
import numpy as np
import pytest

import kloepy
from kloepy.analysis import kinematic_fit
from kloepy.events import update

pytestmark = pytest.mark.filterwarnings("error::kloepy.errors.FallbackWarning")


@pytest.fixture(scope="module")
def bhabhas():
    events = kloepy.reconstruct(kloepy.simulate("bhabha", 60, seed=1))
    return events[ak.num(events.VertexTrack) == 2]


def fit(events, **options):
    return kinematic_fit(
        tracks=events.VertexTrack, **{"beam": events.Beam, "track_mass": 0.511} | options
    )


def test_a_fit_warns_of_each_nominal_value_that_it_needs(bhabhas):
    usual = fit(bhabhas)
    with pytest.warns(
        kloepy.FallbackWarning, match=r"Beam\.sqrt_s, so kloepy took the nominal 1019"
    ):
        fit(update(bhabhas, drop=["Beam.sqrt_s"]))
    with pytest.warns(kloepy.FallbackWarning, match=r"Beam\.px"):
        fit(bhabhas, beam=None)
    assert fit(bhabhas, beam=None, four_momentum=False, masses=[((0, 1), 1019.0)]).ndf == 1
    zeros = ak.zeros_like(bhabhas.VertexTrack.cov_k_k)
    with pytest.warns(kloepy.FallbackWarning, match="have no valid covariance"):
        nominal = fit(update(bhabhas, {"VertexTrack.cov_k_k": zeros}))
    assert not np.allclose(nominal.chi2, usual.chi2, equal_nan=True)


def test_real_tracks_are_fitted_with_their_stored_errors(samples):
    events = kloepy.read(samples / "run88220_h2root.root")[1::2]
    legs = events.VertexTrack
    relative = np.sqrt(legs.cov_k_k) * legs.momentum.pt
    assert np.median(ak.ravel(relative)) / 0.005 == pytest.approx(2.4, abs=0.4)
    events = events[(ak.num(legs) == 2) & events.StoredStream.bha]
    events = update(events, {"Beam.sqrt_s": np.full(len(events), 1019.5)})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", kloepy.FallbackWarning)
        stored, nominal = fit(events), fit(update(events, drop=["VertexTrack.cov_k_k"]))
    assert np.nanmedian(stored.chi2) < np.nanmedian(nominal.chi2)


def test_the_size_of_the_beam_spot_is_the_files():
    config = {"generator": {"decays": ["K_S -> pi+ pi-"]}}
    events = kloepy.reconstruct(kloepy.simulate("ksl", 80, seed=1, config=config))
    point = update(events, {"Beam.size_z": np.full(len(events), 1e-3)})
    spreads = [ak.std(kloepy.classify.classify(each)["KsTag"].ip_z) for each in (events, point)]
    assert spreads[1] < 0.2 < 0.7 < spreads[0]

    with pytest.warns(kloepy.FallbackWarning, match=r"lack Beam\.px, Beam\.sqrt_s.* -16 MeV"):
        kloepy.classify.classify(update(events[:3], drop=["Beam"]))
    with pytest.warns(kloepy.FallbackWarning, match=r"lack Beam\.sqrt_s"):
        kloepy.classify.classify(update(events, drop=["Beam.sqrt_s"]))
    kloepy.classify.classify(update(events, drop=["Beam"]), conditions={"beam": {"px": -16}})


def test_a_job_reports_the_fallback_once(ntuple, tmp_path):
    summary = kloepy.production.process(ntuple, tmp_path, rename={"Bpx": None}, chunk_size=6)
    assert len([note for note in summary["warnings"] if "nominal -16 MeV" in note]) == 1
