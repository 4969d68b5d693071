"""Pairs of tracks with known momenta: the beam, and the strength and shape of the field."""

from types import SimpleNamespace

import awkward as ak
import numpy as np
import pytest
from calibration.handmade import (
    as_given,
    collection,
    context,
    normal,
    one_pass,
    split,
    vertex_events,
)
from scipy import stats

from kloepy.calibration import calibrate
from kloepy.calibration.internal import FitError, collision_samples
from kloepy.calibration.procedures import MOMENTUM, _momentum, _radial_field
from kloepy.calibration.procedures._field_maps import with_radial, with_saturation
from kloepy.calibration.procedures._pairs import Pairs
from kloepy.detector import helix
from kloepy.detector.field import Field
from kloepy.events import make_events, update
from support import M_K, M_K0, M_MU, M_PI, SQRT_S, boost

FIELD = Field(bz=0.6)
BEAM = dict(x=0.21, y=-0.13, z=0.9, px=-14.0, py=1.5, pz=2.5, sqrt_s=1020.6)
WIDTHS = dict(x=0.1, y=0.1, z=1.3, px=2.0, py=1.5, pz=3.0, sqrt_s=2.0)


def bhabhas(size, cot=0.4, beam=BEAM):
    """Events, the values that each was made with, and the azimuth of its positron."""
    true = {k: beam[k] + WIDTHS[k] * normal(size, seed) for seed, k in enumerate(beam)}
    azimuth = np.linspace(0, 2.5, size)
    own = np.column_stack([np.cos(azimuth), np.sin(azimuth), np.full(size, cot)]) / np.hypot(1, cot)
    phi = np.column_stack([true[name] for name in ("px", "py", "pz")])
    momenta = np.array(
        [
            [boost(s * m / 2 * n, 0, p, m) for s in (1, -1)]
            for n, p, m in zip(own, phi, true["sqrt_s"])
        ]
    )
    point = np.column_stack([true[axis] for axis in "xyz"])
    moved = helix.propagate(point.repeat(2, 0), momenta.reshape(-1, 3), [1, -1] * size, 30.0, FIELD)
    first_hit = split("x y z px py pz", np.hstack(moved))
    return vertex_events(point, momenta, **first_hit), true, azimuth


@pytest.fixture(scope="module")
def sample():
    return bhabhas(600)


def test_each_bhabha_gives_its_momentum_mass_and_place(sample):
    events, true, _ = sample
    values = collision_samples(events, FIELD).values
    for name in "px", "py", "pz", "z":
        assert values[name] == pytest.approx(true[name], abs=0.25 if name == "z" else 1e-3)
    assert values["sqrt_s"] * 1019.46 == pytest.approx(true["sqrt_s"], abs=2e-3)


def test_the_beam_is_where_the_bhabhas_scatter_about(sample):
    events, true, azimuth = sample
    result = calibrate(events, "beam", conditions={"field": FIELD.to_dict()})
    across = np.column_stack([-np.sin(azimuth), np.cos(azimuth)])
    impact = (across * np.column_stack([true["x"], true["y"]])).sum(axis=1)
    spot, (squares,), *_ = np.linalg.lstsq(across, impact)
    errors = np.sqrt(np.diag(np.linalg.inv(across.T @ across)) * squares / 598)
    for name, value, error in zip("xy", spot, errors):
        assert result.constants[f"beam.{name}"] == pytest.approx((value, error), rel=2e-3)
    for name in "z", "px", "py", "pz":
        error = WIDTHS[name] / np.sqrt(600 * stats.chi2.cdf(2.5**2, 3))
        assert result.constants[f"beam.{name}"].value == pytest.approx(true[name].mean(), abs=0.08)
        assert result.constants[f"beam.{name}"].error == pytest.approx(error, rel=0.05)
    assert result.conditions.beam.sqrt_s == pytest.approx(1020.6, abs=0.1)
    assert 2 / 600**0.5 < result.constants["beam.sqrt_s"].error < 0.3
    assert result.checks["width of z, with the resolution [cm]"].value == pytest.approx(
        1.3, rel=0.05
    )


def test_of_the_beam_only_what_is_shown_wrong_is_changed(sample):
    limit = stats.norm.isf(0.0005 / 7) * np.hypot(2 / np.sqrt(600 * 0.9), 0.03)
    old = BEAM | dict(px=-14 + 0.93 * limit, py=1.5 - 1.2 * limit)
    result = calibrate(sample[0], "beam", conditions={"field": FIELD.to_dict(), "beam": old})
    assert [name for name in old if getattr(result.conditions.beam, name) != old[name]] == ["py"]
    assert result.checks["px in this sample alone"].value == pytest.approx(-14, abs=0.03)


@pytest.mark.parametrize(
    ("size", "note"),
    [(29, "there are 29 Bhabha events, and 30 are needed"), (30, "sqrt_s has 0 entries")],
)
def test_too_few_bhabhas_or_too_forward_ones_are_mentioned(size, note):
    events = bhabhas(size, cot=-1.23)[0]
    assert note in calibrate(events, "beam", conditions={"field": FIELD.to_dict()}).notes[0]


@pytest.mark.parametrize(
    ("sides", "is_used"), [((2.9, 2.9), 1), ((3.1, 2.9), 0), ((1, 0.1), 1), ((1, -0.1), 0)]
)
def test_tracks_far_from_the_axis_or_from_each_other_do_not_place_the_beam(sides, is_used):
    events = vertex_events((0, 0, 0), [[(500, 0, 90), (-505, 0, -90)]], x=0, y=sides, z=0)
    assert collision_samples(events, FIELD).pairs == is_used


@pytest.mark.parametrize(
    ("name", "used", "unused"),
    [
        ("position", (4.7, -6.3, 0), (4.9, -6.4, 0)),
        ("position", (0, 0, -14.9), (0, 0, -15.1)),
        ("charges", (-1, 1), (-1, -1)),
        ("momenta", [[(500, 0, 0), (-500, 79, 0)]], [[(500, 0, 0), (-500, 81, 0)]]),
        ("momenta", [[(470, 0, 0), (-421, 0, 0)]], [[(470, 0, 0), (-419, 0, 0)]]),
    ],
)
def test_which_vertices_are_bhabhas(name, used, unused):
    usual = dict(position=(0, 0, 0), momenta=[[(500, 0, 0), (-505, 0, 0)]])
    pairs = [Pairs.of(vertex_events(**usual | {name: value})) for value in (used, unused)]
    assert [len(each.bhabhas().event) for each in pairs] == [1, 0]


def test_a_pair_is_a_vertex_of_exactly_two_known_tracks_with_the_softer_first():
    vertex, track = [0, 0, 0, 1, 2, 1, 2, 3, 3, -1], [0, 1, 2, 3, 4, 5, -1, -1, 6, 7]
    px = [1, 2, 3, 9, 5, 6, 7, 4, 8, 10]
    events = {
        "VertexTrack": collection(
            "VertexTrack", 10, vertex=vertex, track=track, px=px, py=0, pz=0, charge=1
        ),
        "Vertex": collection("Vertex", 4, x=[5, 6, 7, 8], y=0, z=0),
        "Track": collection("Track", 8, x=np.zeros(8)),
    }
    pairs = Pairs.of(make_events(events))
    assert (pairs.track.tolist(), pairs.position.tolist()) == ([[5, 3]], [[6, 0, 0]])


def electrons(cot):
    p = SQRT_S / 2 * np.array([0.6, 0.8, cot]) / np.hypot(1, cot)
    return np.array([p, -1.000001 * p])


def pions(kaon=110):
    p = np.sqrt(M_K0**2 / 4 - M_PI**2) * np.array([0.6, 0, 0.8])
    return np.array([boost(sign * p, M_PI, (kaon, 0, 0), M_K0) for sign in (1, -1)])


def kink(kaon=100):
    p = (M_K**2 - M_MU**2) / (2 * M_K) * np.array([0.6, 0, 0.8])
    return np.array([boost(p, M_MU, (kaon, 0, 0), M_K), (kaon, 0, 0)])


@pytest.mark.parametrize(
    ("momenta", "radius", "charges", "probes"),
    [
        (electrons(0.29), 1, (1, -1), [0]),
        (electrons(-0.31), 1, (1, -1), [1]),
        (electrons(1.79), 1, (1, -1), [5]),
        (electrons(1.81), 1, (1, -1), []),
        (pions(85), 1, (1, -1), [6]),
        (pions(83), 1, (1, -1), []),
        (pions(135), 1, (1, -1), []),
        (pions(), 9, (1, -1), []),
        (kink(128), 36, (1, 1), [7]),
        (kink(130), 36, (1, 1), []),
        (kink(), 34, (1, 1), []),
        (kink(), 36, (1, -1), []),
    ],
)
def test_each_probe_sees_momenta_that_are_one_percent_high(momenta, radius, charges, probes):
    events = vertex_events((0.6 * radius, 0.8 * radius, 0), [1.01 * momenta], charges)
    _, probe, ratio = zip(*_momentum._ratios(events))
    assert np.concatenate(probe).tolist() == probes
    expected = 1.01
    if probes == [7]:  # the kaon's velocity is wrong too
        at_rest = boost(1.01 * momenta[0], M_MU, -1.01 * momenta[1], M_K)
        expected = np.linalg.norm(at_rest) / np.linalg.norm(kink(0)[0])
    assert np.concatenate(ratio) == pytest.approx([expected] * len(probes), abs=3e-4)


def test_bhabhas_are_compared_with_the_energy_that_the_events_carry():
    events = update(vertex_events((0, 0, 0), [electrons(0.5)]), {"Beam.sqrt_s": [1000.0]})
    assert next(_momentum._ratios(events))[2] == pytest.approx([SQRT_S / 1000], rel=1e-5)


PLACES = np.array([(0.6, 0.1), (0.55, 0.4), (0.3, 0.5), (0.4, 0.2)])  # r and z in 2 m


def field_from(monkeypatch, gain, radial=0.0, axial=0.0, tilt=0.0, turn=0):
    """One pass, where B_z is 1 + gain + radial r² + axial z² of what the conditions say."""
    parts = []
    for momenta, (r, z) in zip([electrons(0.1), electrons(0.7), electrons(1.6), pions()], PLACES):
        seen = (1 + 0.002 * normal(400)) / (1 + gain + radial * r**2 + axial * z**2)
        middle = 200 * np.array([0.6 * r, 0.8 * r, -z])
        ends = split("x y z x_last y_last z_last", [*0.5 * middle, *1.5 * middle])
        parts.append(vertex_events((0, 0, 0), seen[:, None, None] * momenta, **ends))
    sums = np.array([[300, -tilt * 1e4, 100, 1e4], [300, 0, 100, 1e4]])
    monkeypatch.setattr(_momentum, "with_tracks", as_given)
    monkeypatch.setattr(_momentum, "radial_sums", lambda *_: sums)
    return one_pass(MOMENTUM, ak.concatenate(parts), {"field": {"bz": 0.6}}, turn=turn)


@pytest.mark.parametrize(
    ("gain", "turn", "taken", "is_settled"),
    [(0.005, 0, 0.005, False), (5e-4, 0, 0, True), (5e-4, 1, 5e-4, False)],
)
def test_the_field_is_raised_if_momenta_are_low(monkeypatch, gain, turn, taken, is_settled):
    outcome = field_from(monkeypatch, gain, turn=turn)
    ((value, error),) = outcome.constants.values()
    assert value == pytest.approx(0.6 * (1 + taken), abs=6e-5)
    assert 2e-4 < error / 0.6 < 3e-4  # one probe alone does not depend on √s
    assert outcome.settled == is_settled
    assert outcome.notes[0].endswith("< 1.2; Bhabhas at |cot θ| < 1.5; K → μν.")


def test_probes_at_different_places_give_the_saturation(monkeypatch):
    outcome = field_from(monkeypatch, 0.008, radial=0.02, axial=-0.03)
    changes = [outcome.checks[f"last change of B at {name} = 2 m"].value for name in "rz"]
    assert changes == pytest.approx([0.02, -0.03], abs=1e-3)
    bz, shape = (outcome.constants[f"field.{name}"].value for name in ("bz", "axial_map"))
    field = Field(bz=bz, axial_map=shape)
    assert bz == pytest.approx(0.6 * 1.008, abs=2e-4)
    assert field.at(200, 0, 0)[2] - bz == pytest.approx(0.6 * changes[0], rel=1e-3)
    assert field.at(0, 0, -200)[2] - bz == pytest.approx(0.6 * changes[1], rel=1e-3)
    assert not outcome.settled


def test_a_wrong_radial_field_is_mended_before_anything_else(monkeypatch):
    outcome = field_from(monkeypatch, 0.02, axial=-0.03, tilt=0.01)
    bz, axial, radial = (outcome.constants[f"field.{n}"] for n in ("bz", "axial_map", "radial_map"))
    field = Field(bz=bz.value, axial_map=axial.value, radial_map=radial.value)
    assert field.at(200, 0, 100) == pytest.approx((0.6 * 0.005, 0, 0.6))
    assert radial.error == pytest.approx(np.hypot(1e-3, 1e-3))
    assert not outcome.settled


def test_corrections_of_the_maps_add_up():
    field = Field(bz=0.6, r_step=20, z_step=30)
    field = with_radial(with_saturation(with_radial(field, 0.01, 0.02), 0.03, -0.04), 0.05, -0.07)
    field = with_saturation(field, 0.01, 0.0)
    r, z = 220 / 200, -240 / 200
    b_r, b_z = r * (0.06 * z - 0.05), (1 + 0.03 * r**2 - 0.04 * z**2) * (1 + 0.01 * r**2)
    assert field.at(220, 0, -240) == pytest.approx((0.6 * b_r, 0, 0.6 * b_z), abs=2e-6)


def test_the_radial_field_is_where_the_summed_chi2_of_soft_tracks_is_least(monkeypatch):
    """Each track's χ² is a parabola. The last five tracks must not count."""
    best = np.array([0.012, -0.007]) + 0.01 * np.column_stack([normal(205), normal(205, 1)])
    best[200:], steep = 0.03, np.array([900.0, 400.0]) * np.append(np.ones(204), 50)[:, None]
    columns = dict(n_hits=30, mass=M_PI, px=299, status=0)
    columns = {name: np.full(205, value, float) for name, value in columns.items()}
    for row, (name, value) in enumerate(dict(n_hits=29, mass=0.511, px=301, status=1).items(), 200):
        columns[name][row] = value

    def refit(tracks, hits, mass, *, run, config, conditions):
        near, far = (conditions.field.at(200, 0, z)[0] / 0.52 for z in (0, 200))
        chi2 = 40 + (steep * ([far - near, near] - best) ** 2).sum(axis=1)
        assert run == 77
        return SimpleNamespace(tracks=ak.with_field(tracks, chi2[None], "chi2"))

    monkeypatch.setattr(_radial_field.dc, "refit_tracks", refit)
    tracks, hits = collection("Track", 205, **columns, py=0, pz=0), collection("Hit", 1, t=0)
    sums = _radial_field.radial_sums(
        make_events({"Track": tracks, "Hit": hits}), context({"run": 77})
    )
    value, error = _radial_field.radial_terms(sums)
    assert value == pytest.approx(best[:200].mean(axis=0), rel=1e-3)
    assert error == pytest.approx(
        np.hypot(np.linalg.norm(best[:200], axis=0) / 200, 1e-3), rel=1e-3
    )
    for spoilt in sums - [1, 0, 0, 0], sums * [1, 1, 1, -1]:  # 199 tracks, and a maximum
        assert np.ravel(_radial_field.radial_terms(spoilt)).tolist() == [0, 0, np.inf, np.inf]


def test_a_skim_gives_the_beam_spot_alone(sample):
    for stream, names in ("rad", list("xyz")), ("bha", BEAM):
        skim = update(sample[0], {f"StoredStream.{stream}": [True] * 600})
        result = calibrate(skim, "beam", conditions={"field": FIELD.to_dict()})
        assert result.constants.keys() == {f"beam.{name}" for name in names}
        assert any("skim of" in note for note in result.notes) == (stream == "rad")


def test_pairs_without_an_elastic_peak_do_not_give_the_energy():
    parts = [bhabhas(20, beam=BEAM | {"sqrt_s": sqrt_s})[0] for sqrt_s in range(955, 1000, 8)]
    result = calibrate(ak.concatenate(parts), "beam", conditions={"field": FIELD.to_dict()})
    assert result.conditions.beam.sqrt_s == 1019.46
    assert "no elastic peak" in result.notes[0]
    assert "do not record sqrt_s" in result.notes[1]


def test_a_skims_bhabhas_do_not_set_the_field():
    counts = np.zeros((8, 400))
    counts[0] = np.histogram(0.96 + 0.003 * normal(2000, 1), 400, (0.92, 1.08))[0]
    axes = [None, SimpleNamespace(centers=np.linspace(0.9202, 1.0798, 400))]
    sums = {"ratios": SimpleNamespace(axes=axes, values=lambda: counts)}
    with pytest.raises(FitError, match=r"too few K_S .*, and it is a skim"):
        MOMENTUM.solve(sums, context()._replace(skim="it is a skim"))
