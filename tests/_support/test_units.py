"""Settings and arguments in the wrong unit."""

import contextlib
import dataclasses
import math
import warnings

import awkward as ak
import numpy as np
import pytest

import kloepy
from kloepy import Conditions, Config, SimulationConfig, analysis
from kloepy._support import units
from kloepy._support.settings import Constants, Settings, plausible_range
from kloepy.detector.calorimeter import time_resolution
from kloepy.errors import UnitWarning, UsageError
from kloepy.production import References

pytestmark = pytest.mark.filterwarnings("error::kloepy.errors.UnitWarning")


@pytest.fixture(autouse=True)
def _nothing_said_yet(monkeypatch):
    monkeypatch.setattr(units, "_given", set())


def load(kind, path, value):
    for key in reversed(path.split(".")):
        value = {key: value}
    return kind.load(value)


@pytest.mark.parametrize(
    ("kind", "path", "value", "hint"),
    [
        (Conditions, "beam.sqrt_s", 1.0195, "1.0195 GeV, give 1019.5 (MeV)"),
        (Conditions, "beam.px", -0.026, "-0.026 GeV, give -26 (MeV)"),
        (Conditions, "beam.size_x", 1, "1 mm, give 0.1 (cm)"),
        (Conditions, "field.bz", 5.2, "5.2 kG, give 0.52 (T)"),
        (Conditions, "field.bz", 5200, "5200 G, give 0.52 (T)"),
        (Conditions, "timing.period", 2715, "2715 ps, give 2.715 (ns)"),
        (Conditions, "chamber.resolution", 150, "150 µm, give 0.015 (cm)"),
        (Conditions, "calorimeter.attenuation_length", 4, "4 m, give 400 (cm)"),
        (Conditions, "calorimeter.tdc_slope_a", [53] * 2440, "53 ps, give 0.053 (ns)"),
        (Conditions, "calorimeter.light_speed", 1.7e8, "m/s, give 17 (cm/ns)"),
        (Config, "classify.bhabha.min_polar_angle", 45, "45 degrees, give 0.785398 (rad)"),
        (Config, "classify.kl_crash.min_energy", 0.1, "0.1 GeV, give 100 (MeV)"),
        (Config, "classify.ks.max_radius", 0.1, "0.1 m, give 10 (cm)"),
        (Config, "t0.min_radius", 600, "600 mm, give 60 (cm)"),
        (Config, "tracks.mass", 0.1396, "0.1396 GeV, give 139.6 (MeV)"),
        (SimulationConfig, "generator.kaons.phase_charged", 0.76, "rad, give 43.5448 (degrees)"),
        (References, "ks_mass", [0.4976, 0.0005], "0.0005 GeV, give 0.5 (MeV)"),
    ],
)
def test_a_setting_in_another_unit_is_kept_with_a_warning_at_the_users_line(
    kind, path, value, hint
):
    with pytest.warns(UnitWarning) as caught:
        settings = load(kind, path, value)
    (warning,) = caught
    assert hint in str(warning.message)
    assert path.split(".")[-1] in str(warning.message)
    assert warning.filename == __file__
    for key in path.split("."):
        settings = getattr(settings, key)
    assert np.array_equal(settings, value)


def numeric_settings(settings):
    for field in dataclasses.fields(settings):
        value = getattr(settings, field.name)
        if isinstance(value, Settings):
            yield from numeric_settings(value)
        elif isinstance(value, float) and plausible_range(type(settings), field):
            yield settings, field, value


ALL = [
    each
    for top in (Config(), Conditions(beam={}, timing={}), SimulationConfig())
    for each in numeric_settings(top)
]


def vary(settings, field, value):
    with contextlib.suppress(UsageError):  # some lie beyond hard bounds
        dataclasses.replace(settings, **{field.name: value})


def test_variations_and_values_that_switch_something_off_are_silent():
    assert len(ALL) > 130
    for settings, field, default in ALL:
        for value in (default / 2, default * 0.9, default * 2, 0, math.inf):
            vary(settings, field, value)
        if not isinstance(settings, Constants):
            for value in (9999, 1e6, 1e9):
                vary(settings, field, value)
    load(Conditions, "calorimeter.attenuation_length", 1e6)
    load(Config, "classify.bhabha.max_acollinearity", 3.15)
    load(Config, "tracks.mass", 0.511)


def test_every_default_in_gev_or_degrees_is_noticed():
    for settings, field, default in ALL:
        factor = {"MeV": 1e-3, "rad": 180 / math.pi}.get(field.metadata["unit"])
        if factor and default:
            assert plausible_range(type(settings), field).hint(default * factor), field.name


def test_a_value_beyond_hard_bounds_gets_the_hint_too():
    with pytest.raises(UsageError, match=r"not 20.0. If you meant 20 degrees, give 0.349066"):
        load(SimulationConfig, "generator.min_polar_angle", 20)


def test_a_warning_comes_once_but_as_an_error_every_time():
    for _ in range(2):
        with pytest.raises(UnitWarning):
            load(Conditions, "field.bz", 5.2)
    counts = []
    for bz in (5.2, 5.2, 5.3):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            load(Conditions, "field.bz", bz)
        counts.append(len(caught))
    assert counts == [1, 0, 1]


NOTHING = ak.Array([{"run": 1}])


@pytest.mark.parametrize(
    ("function", "arguments", "hint"),
    [
        (analysis.is_prompt_photon, {"min_angle": np.radians(23)}, r"rad, give 23 \(degrees"),
        (analysis.is_prompt_photon, {"min_energy": 0.02}, "GeV, give 20 "),
        (analysis.is_prompt_photon, {"max_delay": 2e-9}, " s, give 2 "),
        (analysis.vertex_masses, {"mass": 0.4937}, "GeV, give 493.7 "),
        (analysis.luminosity, {"cross_section": 431e3}, "pb, give 431 "),
        (kloepy.calibration.bunch_period, {"min_energy": 0.05}, "GeV, give 50 "),
        (lambda _, **given: time_resolution(**given), {"energy": 0.1}, "GeV, give 100 "),
        (lambda _, **given: time_resolution(100, **given), {"jitter": 140}, "ps, give 0.14 "),
        (
            lambda x, **given: kloepy.dc.refit_tracks(x, x, **given),
            {"mass": 0.1057},
            "GeV, give 105.7 ",
        ),
        (
            lambda x, **given: kloepy.matching.ends_of_chains(x, x, x, **given),
            {"min_kink_angle": 20},
            "degrees, give 0.349066 ",
        ),
    ],
)
def test_an_argument_in_another_unit_is_noticed_before_any_work(function, arguments, hint):
    with pytest.warns(UnitWarning, match=hint) as caught, contextlib.suppress(UsageError):
        function(NOTHING, **arguments)
    assert [each.filename for each in caught] == [__file__]


@pytest.mark.parametrize(
    ("fit", "arguments"),
    [
        (analysis.kinematic_fit, {"masses": [((0, 1), 0.135)]}),
        (analysis.best_pairing, {"pair_masses": [0.135]}),
    ],
)
def test_the_masses_of_a_fit_in_gev_are_noticed(fit, arguments):
    photon = {"energy": 100.0, "x": 200.0, "y": 0.0, "z": 0.0, "t": 6.7}
    with pytest.raises(UnitWarning, match="GeV, give 135 "):
        fit(ak.Array([[photon, photon]]), **arguments)


def test_the_mass_of_a_four_vector_in_gev_is_noticed():
    events = kloepy.events.make_events({"Track": ak.Array([[{"px": 1.0, "py": 0.0, "pz": 0.0}]])})
    with pytest.raises(UnitWarning, match=r"GeV, give 139\.6 "):
        events.Track.p4(0.1396)
