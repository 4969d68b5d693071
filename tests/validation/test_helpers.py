"""What the groups share: their events, the matching to the truth, and the fit by scipy."""

import awkward as ak
import numpy as np
import pytest
from matplotlib.figure import Figure as Canvas

import kloepy
from kloepy.calibration import Measurement
from kloepy.detector import calorimeter
from kloepy.detector.conditions import CalorimeterConstants
from kloepy.events import make_events
from kloepy.events.internal import TRACK_PARAMETERS, columns_of, is_truth
from kloepy.validation import _closure, _study
from kloepy.validation._figure import mean
from kloepy.validation._matching import Matched
from kloepy.validation._samples import Samples
from kloepy.validation._slow_fit import slow_fit
from kloepy.validation._statistics import Peak
from kloepy.validation._study import Study, blind
from kloepy.validation.groups._tracks import profile
from support import rows


@pytest.fixture(scope="module")
def matched():
    """An empty-handed first event, and one with three particles and five tracks."""
    # Each track's particle, its hits from that particle, and those from noise.
    tracks = [(1, 7, 3), (0, 6, 4), (1, 12, 0), (-1, 0, 5), (2, 9, 0)]
    hits = [dict(track=-1, particle=0)] * 5
    for track, (particle, own, noise) in enumerate(tracks):
        hits += [dict(track=track, particle=each) for each in [particle] * own + [-1] * noise]
    legs = [(0, 4), (0, 2), (1, 0), (1, 1), (1, 3), (2, 0), (2, 1)]
    family = [dict(parent=-1, vertex=0), dict(parent=0, vertex=1), dict(parent=0, vertex=1)]
    place = [dict(x=0, y=0, z=1), dict(x=3, y=4, z=5)]
    collections = {
        "Particle": (family[:1], family),
        "ParticleVertex": (place[:1], place),
        "Track": ([], [dict(particle=p, n_hits=own + noise) for p, own, noise in tracks]),
        "Hit": ([], hits),
        "WireDigit": ([dict(particle=0)], [dict(particle=p) for p in (1, 1, -1, 0, 1)]),
        "Vertex": ([], [dict(x=0)] * 3),
        "VertexTrack": ([], [dict(vertex=vertex, track=track) for vertex, track in legs]),
    }
    return Matched(make_events({name: rows(name, *each) for name, each in collections.items()}))


def test_a_track_needs_seven_hits_in_ten_from_its_particle(matched):
    assert matched.source.tolist() == [2, -1, 2, -1, 3]
    assert matched.n_tracks.tolist() == [0, 0, 2, 1]
    assert matched.longest.tolist() == [-1, -1, 2, 4]


def test_particles_are_counted_across_events(matched):
    assert matched.n_hits.tolist() == [1, 1, 3, 0]
    assert matched.parent.tolist() == [-1, -1, 1, 1]
    assert matched.birth[:, 2].tolist() == [1, 1, 5, 5]


def test_only_vertices_of_two_tracks_give_pairs(matched):
    assert matched.pairs_at_vertices().tolist() == [[2, 3], [-1, 2]]


@pytest.fixture(scope="module")
def study():
    return Study(0.01, 3, None, None)


def test_scipy_finds_the_same_track_from_a_wrong_start(study):
    tracks = ak.flatten(study.simulated("bhabha").Track)
    for index in np.flatnonzero((tracks.n_hits > 50) & (tracks.momentum.p > 400))[:3]:
        track, hits = tracks[index].to_list(), tracks.hits[index]
        errors = np.sqrt([track[f"cov_{name}_{name}"] for name in TRACK_PARAMETERS])
        assert np.abs(slow_fit(track, hits) / errors).max() < 0.5
        wrong = track | {name: 1.01 * track[name] for name in ("px", "py", "pz")}
        wrong["z"] += 0.5
        k = track["charge"] / np.hypot(track["px"], track["py"])
        moved = slow_fit(wrong, hits) - slow_fit(track, hits)
        assert np.abs((moved - [0, 0, k - k / 1.01, -0.5, 0]) / errors).max() < 0.05


def test_sizes_scale_but_keep_fifty_events(study):
    assert [study.size(usual) for usual in (100, 5060, 20_000)] == [50, 51, 200]


def test_events_are_simulated_once_for_each_request(study):
    forced = "K_S -> pi0 pi0"
    assert study.simulated("ksl") is study.simulated("ksl")
    assert study.crowded("ksl", 10) is study.crowded("ksl", 10)
    assert len(study.simulated("ksl", 6000)) == 60
    for events in study.simulated("ksl", decays=(forced,)), study.crowded("ksl", 10, (forced,)):
        assert ak.mean(kloepy.analysis.is_decay(events, forced)) > 0.9


def test_a_study_hands_its_options_to_the_simulation(monkeypatch):
    monkeypatch.setattr(_study, "simulate", lambda *given, **options: (*given, options))
    study = Study(2, 3, None, None, "geant4", 4)
    assert study.simulate("phi", 100) == ("phi", 200, dict(seed=3, transport="geant4", workers=4))
    assert study.simulate("phi", 100, seed=9)[2]["seed"] == 9


def test_blind_reconstruction_sees_no_truth(study, monkeypatch):
    seen = []

    def watched(events, *stages, **settings):
        seen.append(any(map(is_truth, columns_of(events))))
        return kloepy.reconstruct(events, *stages, **settings)

    monkeypatch.setattr(_study, "reconstruct", watched)
    events = blind(study.simulate("phi", 10))
    assert seen == [False, True]
    assert ak.mean(events.Track.particle >= 0) > 0.9


def test_panels_are_saved_or_refused(tmp_path):
    with Study(1, 1, None, tmp_path / "new" / "plots").panels("two", 2) as axes:
        assert len(axes) == 2
    assert (tmp_path / "new" / "plots" / "two.png").is_file()
    blocked = Study(1, 1, None, tmp_path / "new" / "plots" / "two.png")
    with (
        pytest.raises(kloepy.errors.FileError, match="cannot be written"),
        blocked.panels("one", 1),
    ):
        pass


def test_a_profile_measures_each_bin():
    axes = Canvas().subplots()
    x, y = np.array([-1, 1, 1.5, 3, 9]), np.array([50, 2, 4, 7, 50])
    profile(axes, x, y, np.array([0, 2, 6]), lambda values: mean("", values, ""))
    assert axes.lines[0].get_xydata().tolist() == [[1, 3], [4, 7]]
    across = axes.collections[0].get_segments()
    assert [segment[:, 0].tolist() for segment in across] == [[0, 2], [2, 6]]


def test_figures_come_from_the_odd_entries(samples):
    events = kloepy.read(samples / "run88220_h2root.root")
    assert Samples(samples).with_cells.event.tolist() == events.event[1::2].tolist()
    assert len(Samples(samples).with_photon_vertices) == len(events)


def test_a_closure_figure_is_the_found_less_the_true():
    found = _closure._off("x", Measurement(5.0, 0.5), 3.0, 10, "ps", "a.b")
    assert (found.value, found.error, found.reference) == (20, 5, "0 (truth)")
    spread = _closure._spread("x", np.array([1, -1, 7, -7]), "ps", "a.b")
    assert (spread.value, spread.leeway, spread.basis) == (5, 1, "size")
    ratio = _closure._ratio("x", Peak(0, 6.0, 100), Peak(0, 2.0, 100))
    assert (ratio.value, ratio.error) == pytest.approx((3, 0.3 * 2**0.5))


def test_gains_and_delays_of_both_sides():
    given = dict(energy_scale=40, mip_a=200, mip_b=160, time_offset_a=230, time_offset_b=240)
    constants = CalorimeterConstants.from_dict(given | {"light_speed": 20})
    assert _closure._gains(constants)[:, 0] == pytest.approx([0.2, 0.25])
    barrel = np.argmax(calorimeter.nominal().address // 100000 == calorimeter.BARREL)
    # The barrel's fibres are 430 cm long.
    assert _closure._delays(constants)[:, barrel] == pytest.approx([230 + 215 / 20, 240 + 215 / 20])


def test_a_calibration_is_given_digits_alone(study):
    events = _closure._digits(study, "gammagamma", 10, kloepy.Conditions(), "CellDigit")
    assert (len(events), events.fields) == (50, ["run", "CellDigit"])
