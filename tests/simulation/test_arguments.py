"""The arguments of ``simulate`` and ``generate``, and what the events say of them."""

import awkward as ak
import numpy as np
import pytest
from simulation.by_hand import bodies_of, born, empty_event

import kloepy
from kloepy import simulation
from kloepy.simulation import Fate, SimulationConfig, VertexKind
from kloepy.simulation._forced import forced_by
from kloepy.simulation._record import add_primaries
from kloepy.simulation.internal import usual_chunk_size


def test_events_carry_their_run_numbers_beam_and_clock():
    conditions = {
        "run": 77,
        "beam": {"x": 0.5, "pz": 2, "sqrt_s": 1018},
        "timing": {"delay": 40, "period": 3},
    }
    events = kloepy.simulate("kpm", 2, seed=9, conditions=conditions, first_event=5)
    assert events[["run", "event", "is_mc"]].to_list() == [
        dict(run=77, event=n, is_mc=True) for n in (5, 6)
    ]
    assert simulation.PROCESSES[events.process[1]] == "kpm"
    beam, timing = events.Beam[1], events.Timing[1]
    assert (beam.x, beam.pz, beam.sqrt_s, timing.delay, timing.period) == (0.5, 2, 1018, 40, 3)
    record = kloepy.provenance(events)
    assert (record["seed"], record["simulation"]["process"]) == (9, "kpm")
    assert kloepy.Conditions.load(record["simulation"]["conditions"]) == kloepy.Conditions.load(
        conditions
    )


def test_chunks_come_in_order_with_their_size():
    chunks = simulation.simulate_chunks("gun", 7, seed=1, first_event=0, chunk_size=2, workers=2)
    assert [each.event.to_list() for each in chunks] == [[0, 1], [2, 3], [4, 5], [6]]
    assert [usual_chunk_size(SimulationConfig(transport=name)) for name in ("fast", "geant4")] == [
        2000,
        50,
    ]


def test_the_transport_argument_wins_over_the_settings():
    events = kloepy.simulate("gun", 1, seed=1, config={"transport": "geant4"}, transport="fast")
    assert kloepy.provenance(events)["simulation"]["config"]["transport"] == "fast"


@pytest.mark.parametrize(
    ("stable", "decayed"), [(["pi+"], {-13}), (["mu+"], {211}), ([], {211, -13})]
)
def test_only_the_stable_do_not_decay_in_generate(stable, decayed):
    found = set()
    for name in "pi+", "mu+":
        particles = simulation.generate(
            "gun", 2, seed=1, config={"gun": {"particle": name}}, stable=stable
        ).Particle
        found |= set(ak.flatten(particles.pdg[particles.fate == Fate.DECAYED]).to_list())
        assert ak.all(np.isnan(particles.pz_first))
    assert found == decayed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (dict(n=None), "n must be a whole number, 0 or more"),
        (dict(seed=-1), "seed must be a whole number, 0 or more"),
        (dict(first_event=-1), "first_event must be a whole number, 0 or more"),
        (dict(first_event=2**62), "first_event is too large"),
        (dict(workers=0), "workers must be a whole number, 1 or more"),
        (dict(chunk_size=0), "chunk_size must be a whole number, 1 or more"),
        (dict(conditions={"run": 4, "first_run": 5}), "not for run 4"),
        (dict(process="hepmc"), "Unknown process"),
        (dict(process="folder/events"), "no such file"),
    ],
)
def test_arguments_are_checked_before_any_event_is_made(arguments, message):
    with pytest.raises(kloepy.KloepyError, match=message):
        simulation.simulate_chunks(**{"process": "gun", "n": 1, "seed": 1, **arguments})


def test_a_seed_may_be_of_any_size():
    assert len(simulation.generate("gun", 1, seed=2**80)) == 1


@pytest.mark.parametrize(
    ("descriptor", "process", "forced"),
    [
        ("eta -> gamma gamma", "phi", {"eta -> gamma gamma", "phi -> eta gamma"}),
        ("K- -> pi0 pi-", "phi", {"K- -> pi- pi0", "phi -> K+ K-"}),
        ("rho+ -> pi+ gamma", "phi", {"rho+ -> gamma pi+", "phi -> rho+ pi-"}),
        ("e+ e- -> pi+ pi- gamma", "pipigamma", set()),
        ("e+ e- -> (omega -> pi0 gamma) pi0", "omegapi0", {"omega -> gamma pi0"}),
    ],
)
def test_a_descriptor_adds_its_decays_and_their_source_to_the_forced_ones(
    descriptor, process, forced
):
    found, config = forced_by(
        descriptor, SimulationConfig.load({"generator": {"decays": ["pi0 -> gamma gamma"]}})
    )
    assert (found, set(config.generator.decays)) == (process, forced | {"pi0 -> gamma gamma"})


@pytest.mark.parametrize(("field", "kinds"), [(None, 1), ("x", 2), ("y", 2), ("z", 2), ("t", 2)])
def test_primaries_share_a_vertex_only_at_one_place_and_time(dice, field, kinds):
    bodies, event = (
        bodies_of(("gamma", (1, 2, 2)), ("gamma", (4, -4, 7)), ("gamma", (0, 3, 4))),
        empty_event(),
    )
    if field:
        bodies[field][2] = 1.5
    add_primaries(event, bodies)
    assert born(event)[["vertex", "parent"]].tolist() == [(0, -1), (0, -1), (kinds - 1, -1)]
    first = (5, -2, 9, 12) if field else (5, 1, 13, 17)
    assert event.vertices[0].item() == (0, 0, 0, 0, *first, 0, VertexKind.PRIMARY)


@pytest.mark.parametrize(
    ("descriptor", "message"),
    [("e+ e- -> K+ K-", "The beams make one of"), ("pi+ -> mu+ nu_mu", "Say what makes it")],
)
def test_a_descriptor_needs_a_source(descriptor, message):
    with pytest.raises(kloepy.KloepyError, match=message):
        forced_by(descriptor, SimulationConfig())
