"""Every kernel, through its public function, on what nobody should give it."""

import awkward as ak
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kloepy
from kloepy import analysis, dc, emc, matching, simulation
from kloepy.detector import calorimeter, helix
from kloepy.events import update
from support import assert_same

SIZE = 8
EXTREME = st.sampled_from([np.nan, np.inf, -np.inf, 0.0, 3e38, -3e38, 1e-38, -1.0, 1e6])
TIMING = kloepy.detector.conditions.Timing()

# For each function, the collection that is spoilt.
STEPS = {
    "make_cells": ("CellSignal", lambda e: emc.make_cells(e.CellSignal)),
    "find_clusters": ("Cell", lambda e: emc.find_clusters(e.Cell)),
    "incomplete cells": ("CellSignal", lambda e: emc.find_clusters(e.Cell, signals=e.CellSignal)),
    "event_start_time": ("Cluster", lambda e: ak.Array(emc.event_start_time(e.Cluster, TIMING))),
    "make_hits": ("WireDigit", lambda e: dc.make_hits(e.WireDigit, 35.0)),
    "find_tracks": ("Hit", lambda e: dc.find_tracks(e.Hit).tracks),
    "refit_tracks, hits": ("Hit", lambda e: dc.refit_tracks(e.Track, e.Hit, 139.57).tracks),
    "refit_tracks": ("Track", lambda e: dc.refit_tracks(e.Track, e.Hit, e.Track.mass).tracks),
    "find_vertices": ("Track", lambda e: dc.find_vertices(e.Track)[1]),
    "associate": ("Track", lambda e: matching.associate(e.Track, e.Cluster)),
    "vertex_masses": ("VertexTrack", lambda e: analysis.vertex_masses(e.VertexTrack)),
    "photon_delays": ("Cluster", lambda e: analysis.photon_delays(e.Cluster)),
    "photon_pair_masses": ("Cluster", lambda e: analysis.photon_pair_masses(e.Cluster)),
}
each_step = pytest.mark.parametrize(("owner", "step"), STEPS.values(), ids=STEPS)


@pytest.fixture(scope="module")
def good():
    return kloepy.reconstruct(kloepy.simulate("phi", SIZE, seed=5))


def spoil(events, owner, data):
    """Put an extreme value into some real columns, in some rows of the first half of the events."""
    rows = events[owner]
    reals = [name for name in rows.fields if "float" in str(rows[name].type)]
    every = data.draw(st.sampled_from([1, 2, 7]))
    hit = (ak.local_index(rows) % every == 0) & (np.arange(SIZE) < SIZE // 2)
    changes = data.draw(st.dictionaries(st.sampled_from(reals), EXTREME, min_size=1, max_size=3))
    return update(
        events, {f"{owner}.{n}": ak.where(hit, np.float32(v), rows[n]) for n, v in changes.items()}
    )


@each_step
@settings(max_examples=25)
@given(data=st.data())
def test_bad_values_stay_in_their_events(good, owner, step, data):
    result = step(spoil(good, owner, data))
    assert len(result) == SIZE
    assert_same(result[SIZE // 2 :], step(good[SIZE // 2 :]))


@each_step
@settings(max_examples=8)
@given(st.slices(SIZE) | st.lists(st.integers(0, SIZE - 1), max_size=5).map(np.int64))
def test_selecting_events_commutes(good, owner, step, chosen):
    assert_same(step(good[chosen]), step(good)[chosen])


@each_step
@settings(max_examples=5)
@given(st.lists(st.booleans(), min_size=SIZE, max_size=SIZE).map(np.array))
def test_masked_events_count_as_empty(good, owner, step, kept):
    masked = step(good.mask[kept])
    assert_same(masked[kept], step(good)[kept])
    assert masked.ndim == 1 or not ak.any(ak.num(masked[~kept]))


@given(st.lists(EXTREME | st.floats(-300, 300), min_size=8, max_size=8), st.booleans())
def test_any_helix_ends_and_keeps_its_momentum(values, mapped):
    field = {"axial_map": [[1, 0.9], [0.8, 1]]} if mapped else None
    _, momentum = helix.propagate(values[:3], values[3:6], values[6], values[7], field)
    with np.errstate(all="ignore"):
        sizes = np.linalg.norm([momentum[0], values[3:6]], axis=1)
    assert not np.isfinite(sizes).all() or sizes[0] == pytest.approx(sizes[1])


@given(st.integers(0, calorimeter.N_CELLS - 1), EXTREME | st.floats(-300, 300))
def test_a_fibre_keeps_its_x(cell, s):
    geometry = calorimeter.nominal()
    x = geometry.position(geometry.address[cell], [s, 0.0])[:, 0]
    assert x[0] == x[1]


def assert_sound(events, size):
    assert len(events) == size
    for owner in "Particle", "ParticleVertex":
        assert ak.all(np.isfinite(events[owner].px + events[owner].pz))
    assert ak.all(events.Particle.parent < ak.local_index(events.Particle))
    assert len(kloepy.reconstruct(events, ["cells", "hits"])) == size


@settings(max_examples=25)
@given(
    st.sampled_from(["gamma", "e-", "mu+", "pi-", "K+", "K_L", "K_S", "pi0", "eta"]),
    st.sampled_from([1e-6, 0.5, 30, 1e5]),
    st.sampled_from([-1.0, 0.0, 1.0]),
    st.tuples(*[st.sampled_from([0.0, 25.0, -200.0, 170.0, 1e4])] * 3),
)
def test_any_particle_from_anywhere(particle, momentum, cosine, origin):
    gun = dict(zip("xyz", origin), particle=particle, min_momentum=momentum, max_momentum=momentum)
    config = {"gun": gun | {"min_cos_theta": cosine, "max_cos_theta": cosine}}
    assert_sound(kloepy.simulate("gun", 3, seed=1, config=config), 3)


@settings(max_examples=20)
@given(
    st.sampled_from(["daq", "phi", "pipigamma", "cosmic"]),
    st.sampled_from([0, 1, 9]),
    st.integers(0, 2**80),
    st.fixed_dictionaries({"sqrt_s": st.sampled_from([950, 1100]), "z": st.sampled_from([0, 1e3])}),
    st.sampled_from([1e-6, 30.0]),
    st.sampled_from([(0, 0), (50, 5000)]),
)
def test_any_machine(process, size, seed, beam, bz, noise):
    config = {"background": dict(zip(("photons", "wires"), noise))}
    conditions = {"beam": beam, "field": {"bz": bz}}
    assert_sound(
        kloepy.simulate(process, size, seed=seed, conditions=conditions, config=config), size
    )


@settings(max_examples=6)
@given(data=st.data())
def test_background_from_spoilt_cells(good, data):
    library = simulation.extract_background(spoil(good, "Cell", data), "out_of_time")
    assert_sound(kloepy.simulate("gammagamma", 4, seed=1, background=library), 4)


@pytest.mark.filterwarnings("ignore:.*MeV, but √s is")
@settings(max_examples=15)
@given(st.lists(st.tuples(*[st.sampled_from([0.0, 1e-9, -0.3, 50.0])] * 3), min_size=1, max_size=4))
def test_any_external_photons(tmp_path_factory, momenta):
    import pyhepmc

    event, path = pyhepmc.GenEvent(), tmp_path_factory.mktemp("hepmc") / "events.hepmc"
    event.add_vertex(vertex := pyhepmc.GenVertex())
    vertex.add_particle_in(pyhepmc.GenParticle((0, 0, 0, 1.02), 333, 2))
    for p in momenta:
        vertex.add_particle_out(pyhepmc.GenParticle((*p, np.linalg.norm(p)), 22, 1))
    with pyhepmc.open(path, "w") as file:
        file.write(event)
    assert_sound(kloepy.simulate(path, None, seed=1), 1)
