"""How the fast transport takes one particle through the detector."""

import awkward as ak
import numpy as np
import pytest
from simulation.by_hand import (
    AXIS,
    bodies_of,
    empty_event,
    empty_traces,
    energy_of,
    flight_of,
    mass_of,
    momentum_of,
    one_event,
    place_of,
    records,
    streams,
)

import kloepy
from kloepy.detector import chamber, helix
from kloepy.detector.internal import ionisation
from kloepy.detector.material import AIR, CHAMBER_GAS, stopping_power
from kloepy.simulation import Fate, SimulationConfig, VertexKind
from kloepy.simulation._rows import Rows
from kloepy.simulation.generators import decays_for
from kloepy.simulation.transport import _crossings, _flight, make_world, transport_fast
from kloepy.simulation.transport.fast import _stepping
from kloepy.simulation.transport.geant4._messages import GAS_STEP
from kloepy.simulation.transport.geant4._wires import wire_crossings
from support import C

NO_WALLS = {"beam_pipe": 0, "wall_carbon": 0, "wall_aluminium": 0}
CONFIG = SimulationConfig()


def world_of(**conditions):
    return make_world(
        decays_for("gun", CONFIG.generator), kloepy.Conditions.load(conditions), CONFIG
    )


def follow(flight):
    return _stepping._follow(empty_event(), empty_traces(), world_of(), flight)


@pytest.mark.parametrize(
    ("name", "point", "to_wall", "length"),
    [
        ("gamma", (60, 80, 20), 7, 7.01),
        ("gamma", (60, 80, 20), 0.1, 0.2),
        ("gamma", (114, 152, 20), 50, 9.01),
        ("gamma", (60, 80, -165), 50, 4.41),
        ("gamma", (6, 8, 40), 50, 6.01),
        ("gamma", (120, 160, 20), 50, 0.52),
        ("mu+", (14.9, 20, 0), 50, 4),
        ("mu+", (15.1, 20, 0), 50, 1),
        ("mu+", (32.9, 44, 0), 50, 1),
        ("mu+", (33.1, 44, 0), 50, 1.5),
        ("mu+", (60, 80, 0), 0.7, 0.71),
    ],
)
def test_a_step_ends_past_the_next_boundary_or_after_half_a_cell(
    dice, name, point, to_wall, length
):
    dice(uniform=0.3)
    assert _stepping._step_length(flight_of(name, 200, point), to_wall, None) == pytest.approx(
        length
    )


@pytest.mark.parametrize(
    ("point", "path", "medium", "left"),
    [
        ((60, 80, 0), 2.8, None, 2.8),
        ((60, 80, 0), 3.0, CHAMBER_GAS, 0),
        ((9, 12, 0), 3.0, AIR, 0),
        ((3, 4, 0), 3.0, None, 0),
    ],
)
def test_the_gas_acts_every_three_centimetres(dice, point, path, medium, left):
    flight = flight_of("K+", 120, point)
    before = energy_of(flight)
    assert _stepping._ionise_gas(empty_event(), flight, path) == left
    loss = path * stopping_power(medium, 120, mass_of("K+")) if medium else 0
    assert before - energy_of(flight) == pytest.approx(loss)


@pytest.mark.parametrize(
    ("name", "momentum", "t", "fate"),
    [
        ("gamma", 1.1, 5, Fate.CALORIMETER),
        ("gamma", 0.9, 5, Fate.ESCAPED),
        ("gamma", 50, 399, Fate.CALORIMETER),
        ("gamma", 50, 401, Fate.ESCAPED),
        ("nu_e", 50, 5, Fate.ESCAPED),
        ("e-", 0.9, 5, Fate.CALORIMETER),
    ],
)
def test_neutrinos_and_soft_or_late_photons_are_not_followed(dice, name, momentum, t, fate):
    dice(exponential=0.0)
    assert follow(flight_of(name, momentum, (205, 9, 0), t=t)) == fate


@pytest.mark.parametrize(
    ("name", "x", "wait", "fate", "t"),
    [
        ("pi+", 100, 394, Fate.DECAYED, 399),
        ("pi+", 100, 396, Fate.STOPPED, 5),
        ("mu-", 205, 396, Fate.CALORIMETER, 5),
        ("pi-", 100, 9, Fate.STOPPED, 5),
        ("K-", 100, 9, Fate.STOPPED, 5),
    ],
)
def test_a_particle_at_rest_decays_within_the_readout_unless_captured(name, x, wait, fate, t):
    flight = flight_of(name, 0.0, (x, 0, 0), life=wait * C)
    assert (follow(flight), flight["t"]) == (fate, pytest.approx(t))


@pytest.mark.parametrize("life", [9e-4, 40.0])
def test_a_particle_decays_after_its_boosted_life(dice, life):
    flight = flight_of("K_S", 300, (60, 0, 10), mass=400, life=life)
    assert follow(flight) == Fate.DECAYED
    assert place_of(flight) - (60, 0, 10) == pytest.approx(0.75 * life * AXIS)
    assert flight["t"] - 5 == pytest.approx(1.25 * life / C)


@pytest.mark.parametrize("axis", [0, 2])
def test_a_particle_escapes_behind_the_calorimeter(dice, axis):
    dice(exponential=99.0)
    flight = flight_of("gamma", 300 * np.eye(3)[axis], 160 * np.eye(3)[axis] + (0, 50, 0))
    assert follow(flight) == Fate.ESCAPED
    assert 227 <= max(np.hypot(flight["x"], flight["y"]), flight["z"]) < 227.8


@pytest.mark.parametrize(("run", "radii"), [(69, [10]), (70, [10, 17])])
def test_the_inner_tracker_is_there_from_its_run_on(run, radii):
    material = NO_WALLS | {"beam_pipe": 2, "inner_tracker": 4, "inner_tracker_run": 70}
    config = {"gun": {"min_cos_theta": 0, "max_cos_theta": 0}, "background": {"enabled": False}}
    events = kloepy.simulate(
        "gun", 150, seed=1, config=config, conditions={"run": run, "material": material}
    )
    vertices = events.ParticleVertex
    rho = vertices.position.rho[
        (vertices.kind == VertexKind.CONVERSION) & (vertices.energy > 499.9)
    ]
    assert np.unique(np.rint(ak.flatten(rho[rho < 190]))).tolist() == radii


def pass_a_wire(efficiency=0.9, miss=0.8, before=0.6, index=3):
    """Make two steps of a muon past wire 0 of layer 20, and return the crossings and its truth."""
    x, y = chamber.nominal().position(20, 0)
    flight = flight_of("mu+", (300, 0, 0), (x - before, y + miss, 0), index=index, mass=400)
    conditions = kloepy.Conditions.load({"chamber": {"efficiency": efficiency}})
    wires, event, traces = _crossings.chamber_of(conditions), empty_event(), empty_traces()
    event.particles["x_first"] = np.nan
    for _ in range(2):
        start = _flight.state_of(flight)
        _flight.move(wires.field, flight, 1.0, 1.0)
        _crossings.cross_wires(None, event.particles, traces, wires, flight, start, 1.0)
    return traces.crossings[: traces.used[4]], event.particles


@pytest.mark.parametrize("before", [0.6, 0.98, 1.4])
@pytest.mark.parametrize(("landau", "factor"), [(2.0, 1.42), (-9.0, 0.05)])
def test_a_wire_is_crossed_once_where_the_track_is_nearest(dice, before, landau, factor):
    dice(uniform=0.89, normal=-1.3, landau_like=landau)
    (crossing,), particles = pass_a_wire(before=before)
    assert crossing[["wire", "particle"]].item() == (chamber.nominal().wire_index(20, 0), 3)
    assert place_of(crossing) == pytest.approx([78, 0.775, 0], abs=0.01)
    assert momentum_of(crossing) == pytest.approx([300, -2.998 * 0.52 * before, 0], abs=0.02)
    assert crossing["t"] - 5 == pytest.approx(before / (0.6 * C), rel=0.01)
    assert crossing["ionisation"] == pytest.approx(factor * ionisation(300, 400))
    assert crossing["fluctuation"] == -1.3
    first = [particles[3][f"{name}_first"] for name in ("x", "y", "z", "px", "py", "pz")]
    assert first == list(crossing.item()[:6])


def test_a_cell_has_one_chance_to_notice_a_track(dice):
    dice(uniform=[0.71, 0.1])
    crossings, particles = pass_a_wire(efficiency=0.7, before=0.98)
    assert (len(crossings), np.isnan(particles["x_first"]).all()) == (0, True)


def test_an_unlisted_particle_crosses_wires_and_changes_no_truth(dice):
    crossings, particles = pass_a_wire(efficiency=1, index=-1)
    assert (crossings["particle"].tolist(), np.isnan(particles["x_first"]).all()) == ([-1], True)


def test_a_track_loses_the_mean_energy_between_its_first_and_last_wire():
    kaons = bodies_of(*[("K+", (160, 120, 30))] * 20)
    (batch,) = transport_fast(streams(20), np.ones(20, int), kaons, world_of(material=NO_WALLS))
    own = batch.crossings.where(batch.crossings.values["particle"] == 0)
    rates = []
    for event in np.flatnonzero(own.counts(20) > 30):
        ends = own.values[own.event == event][[0, -1]]
        p = np.linalg.norm(momentum_of(ends), axis=1)
        energy = np.hypot(p, mass_of("K+"))
        path = np.diff(ends["t"])[0] * C * np.mean(p / energy)
        rates.append(
            (energy[0] - energy[1]) / path / stopping_power(CHAMBER_GAS, p.mean(), mass_of("K+"))
        )
    assert np.median(rates) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(("momentum", "length"), [((150, 90, 70), 90.0), ((0.9, 0.5, 0.3), 6.0)])
def test_the_steps_of_geant4_cross_the_wires_along_their_helix(momentum, length):
    def crossed(pieces):
        way = np.arange(pieces) * length / pieces
        points, momenta = helix.propagate([(60, 21, 5)] * pieces, [momentum] * pieces, -1, way)
        rows = [
            (*x, *p, 2 + s / speed, length / pieces, 105.0, -1, 0)
            for x, p, s in zip(points, momenta, way)
        ]
        particles = one_event(records(empty_event().particles.dtype, {"x_first": np.nan}))
        conditions = kloepy.Conditions.load({"chamber": {"efficiency": 1}})
        found = wire_crossings(
            streams(1), one_event(np.array(rows, GAS_STEP)), particles, conditions
        ).values
        assert particles.values["x_first"] == found["x"][0]
        return found

    size = np.linalg.norm(momentum)
    speed = C * size / np.hypot(size, 105)
    whole = crossed(1)
    assert crossed(7)["wire"].tolist() == whole["wire"].tolist()
    way = (whole["t"] - 2) * speed
    on_helix = helix.propagate([(60, 21, 5)] * len(way), [momentum] * len(way), -1, way)[0]
    np.testing.assert_allclose(place_of(whole), on_helix, atol=1e-6)
    assert len(whole) >= length // 4


def test_each_of_geant4s_particles_crosses_a_wire_anew():
    x, y = chamber.nominal().position(20, 0)
    steps = np.array(
        [(x - 0.3, y + 0.5, 0, 300, 0, 0, 2, 0.6, 105, 1, n) for n in (0, 1, 1)], GAS_STEP
    )
    particles = Rows(np.array([0, 0, 1, 1]), empty_event(4).particles)
    conditions = kloepy.Conditions.load({"chamber": {"efficiency": 1}})
    found = wire_crossings(streams(2), Rows(np.array([0, 0, 1]), steps), particles, conditions)
    assert (found.event.tolist(), found.values["particle"].tolist()) == ([0, 0, 1], [0, 1, 1])
