"""The transport on Geant4. Most of these skip without its data sets."""

import subprocess
import sys
import tarfile
import xml.etree.ElementTree as ET
from collections import Counter

import awkward as ak
import numpy as np
import pytest

import kloepy
from kloepy import reconstruct, simulation
from kloepy.cli import main
from kloepy.simulation import Fate, VertexKind
from kloepy.simulation.transport.geant4 import _data, _process
from kloepy.validation._statistics import peak
from support import C, assert_same

CLEAN = {"background": {"enabled": False}}


def simulate(*arguments, **options):
    return kloepy.simulate(*arguments, **{"seed": 4, "transport": "geant4"} | options)


def gun(particle, momentum, n, conditions=None, cosine=(-0.6, 0.6), **options):
    shot = dict(particle=particle, min_momentum=momentum, max_momentum=momentum)
    shot |= dict(min_cos_theta=cosine[0], max_cos_theta=cosine[1])
    return simulate("gun", n, config={"gun": shot, **CLEAN}, conditions=conditions, **options)


@pytest.fixture(scope="module")
def phi(geant4):
    return simulate("phi", 120)


def test_events_depend_on_seed_and_number_alone(phi):
    options = dict(seed=4, transport="geant4", first_event=61)
    pieces = simulation.simulate_chunks("phi", 30, chunk_size=7, workers=2, **options)
    assert_same(ak.concatenate(list(pieces)), phi[60:90])
    assert_same(simulate("phi", 0), phi[:0])
    assert kloepy.provenance(phi)["simulation"]["config"]["transport"] == "geant4"


def descendants(event):
    """Name each product of decays by its line of descent, with its decay's products and time."""
    particles, places = event.Particle.to_list(), event.ParticleVertex.to_list()
    names, found, seen = {-1: ()}, {}, Counter()
    for i, each in enumerate(particles):
        if each["parent"] in names and places[each["vertex"]]["kind"] <= VertexKind.DECAY:
            parent = names[each["parent"]]
            seen[parent] += 1
            names[i] = (*parent, seen[parent])
            found.setdefault(parent, []).append(
                (each["pdg"], places[each["vertex"]]["t"], each["px"])
            )
    return found


def test_both_transports_have_the_same_decays(phi):
    compared = 0
    for full, fast in zip(phi, kloepy.simulate("phi", 120, seed=4), strict=True):
        ours, theirs = descendants(full), descendants(fast)
        assert ours[()] == theirs[()]
        assert ours[(1,)] == theirs[(1,)]
        for parent in ours.keys() & theirs.keys():
            assert [each[0] for each in ours[parent]] == [each[0] for each in theirs[parent]]
            compared += 1
    assert compared > 500


def test_entangled_kaons_decay_at_the_same_places(geant4):
    config = {"generator": {"decays": ["K_S -> pi+ pi-", "K_L -> pi+ pi-"], "max_kaon_time": 1}}

    def places(transport):
        events = simulate("ksl", 15, config=config, transport=transport)
        kaons = events.Particle[(events.Particle.pdg == 310) | (events.Particle.pdg == 130)]
        pion = kaons.daughters[:, :, 0]
        return [ak.to_numpy(each) for each in (pion.origin.x, pion.origin.t, pion.px)]

    np.testing.assert_allclose(places("geant4"), places("fast"), atol=0.01)


def test_the_truth_is_whole_and_linked(phi):
    particles, vertices = phi.Particle, phi.ParticleVertex
    assert ak.all(particles.parent < ak.local_index(particles))
    decayed = particles[particles.fate == Fate.DECAYED]
    assert ak.all(ak.num(decayed.daughters, axis=2) >= 2)
    assert {VertexKind.DELTA_RAY, VertexKind.NUCLEAR} <= set(ak.flatten(vertices.kind).to_list())
    events = reconstruct(phi)
    tracks = events.Track[events.Track.particle >= 0]
    source = events.Particle[tracks.particle]
    assert (
        ak.mean(
            abs(
                tracks.momentum.p
                / np.sqrt(source.px_first**2 + source.py_first**2 + source.pz_first**2)
                - 1
            )
            < 0.05
        )
        > 0.6
    )
    assert ak.mean(events.Stream.kpm | events.Stream.ksl | events.Stream.rpi) > 0.5


@pytest.mark.parametrize(
    ("particle", "momentum", "lifetime"), [("K+", 127, 12.38), ("pi+", 40, 26.03)]
)
def test_particles_decay_in_flight_and_at_rest_at_their_own_time(
    geant4, particle, momentum, lifetime
):
    def times(transport):
        events = gun(particle, momentum, 40, transport=transport)
        decays = events.ParticleVertex[events.ParticleVertex.kind == VertexKind.DECAY]
        return ak.to_numpy(ak.fill_none(ak.firsts(decays.t), np.nan))

    full, fast = times("geant4"), times("fast")
    assert np.mean(np.abs(full / fast - 1) < 0.01) > 0.9
    assert np.nanmean(full) == pytest.approx(lifetime, rel=0.5)


@pytest.mark.parametrize("cosine", [(-0.6, 0.6), (0.8, 0.9), (0.66, 0.72)])
def test_photons_give_their_energy_and_time_everywhere(geant4, cosine):
    """In the barrel, in an endcap, and where the two meet."""
    events = reconstruct(gun("gamma", 150, 80, cosine=cosine), ["cells", "clusters"])
    energy = np.median(ak.sum(events.Cluster.energy, axis=1))
    assert energy == pytest.approx(150, rel=0.06)
    first = ak.firsts(events.Cluster[events.Cluster.energy > 80])
    late = ak.drop_none(first.t + events.t0 - events.true_t0 - first.position.mag / C)
    assert abs(np.median(late)) < 0.12


def test_both_transports_and_the_fit_know_the_measured_field(geant4):
    measured = {"field": {"map": "measured"}}

    def bias(raw, conditions):
        events = reconstruct(raw, conditions=conditions)
        tracks = events.Track[(events.Track.particle == 0) & (events.Track.n_hits > 40)]
        true = events.Particle[tracks.particle]
        return peak(
            ak.flatten(tracks.momentum.pt / np.hypot(true.px_first, true.py_first) - 1)
        ).centre

    for transport in "geant4", "fast":
        raw = gun("mu+", 300, 150, measured, (0.7, 0.8), transport=transport)
        assert abs(bias(raw, measured)) < 0.0012
        assert abs(bias(raw, None)) > 0.004


def test_a_new_neutral_particle_decays_inside(geant4, tmp_path):
    table = tmp_path / "dark.toml"
    table.write_text('[U]\nmass = 100\nlifetime = 0.3\nmodes = [{ to = "e+ e-", fraction = 1 }]\n')
    config = {
        "generator": {"decay_table": str(table)},
        "gun": {"particle": "U", "min_momentum": 200, "max_momentum": 200},
    }
    events = simulate("gun", 5, config=config)
    assert ak.all(events.Particle.fate[:, 0] == Fate.DECAYED)
    assert ak.sum(events.WireDigit.particle > 0) > 100
    table.write_text('["X+"]\nmass = 100\n')
    with pytest.raises(kloepy.KloepyError, match="cannot follow a new charged particle"):
        simulate("phi", 1, config={"generator": config["generator"]})


def test_gdml_has_the_papers_layers(geant4, tmp_path):
    with pytest.raises(SystemExit, match="0"):
        main(["geant4", "gdml", str(tmp_path / "kloe.gdml")])
    root = ET.parse(tmp_path / "kloe.gdml").getroot()
    volumes = {each.get("name").partition("0x")[0]: each for each in root.iter("volume")}
    assert {
        "beam_pipe",
        "inner_wall",
        "chamber",
        "gas",
        "QCAL",
        "quadrupole",
        "endcap",
    } <= volumes.keys()
    assert len(volumes["barrel"].findall("physvol")) == 220
    placed = [each.get("ref") for each in volumes["world"].iter("volumeref")]
    assert sum(name.startswith("barrel") for name in placed) == 24
    sheets = {float(each.get("z")) for each in root.iter("trd")}
    assert sorted(sheets) == pytest.approx([0.62] * (len(sheets) - 1) + [220 * 1.1])


def test_the_command_simulates(phi, tmp_path):
    with pytest.raises(SystemExit, match="0"):
        main(
            [
                "simulate",
                "phi",
                "-n",
                "3",
                "--seed",
                "4",
                "--transport",
                "geant4",
                "-o",
                str(tmp_path / "a.root"),
            ]
        )
    assert_same(kloepy.read(tmp_path / "a.root"), phi[:3])


def test_nothing_else_imports_geant4(geant4):
    code = "import sys, kloepy; kloepy.simulate('gun', 0, seed=1, transport='geant4')\n"
    subprocess.run(
        [sys.executable, "-c", code + "assert 'geant4_pybind' not in sys.modules"], check=True
    )


def test_an_abort_is_an_error(geant4, tmp_path):
    for each in _data._DATA_SETS:
        for name in ("x", *each.needs):
            (tmp_path / each.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / each.folder / name).touch()
    with pytest.raises(kloepy.KloepyError, match=r"Geant4 stopped with status.*whole data sets"):
        simulate("gun", 1, config={"geant4_data": str(tmp_path)})


def test_what_is_missing_is_named(tmp_path, monkeypatch):
    with pytest.raises(kloepy.KloepyError, match="Did you mean 'geant4'"):
        simulate("phi", 1, transport="geant")
    monkeypatch.setattr(_process.importlib.util, "find_spec", lambda name: None)
    with pytest.raises(kloepy.KloepyError, match=r"pip install 'kloepy\[geant4\]'"):
        simulate("phi", 1)
    monkeypatch.setattr(_process.importlib.util, "find_spec", lambda name: True)
    monkeypatch.setenv("GEANT4_DATA_DIR", str(tmp_path))
    with pytest.raises(
        kloepy.KloepyError, match=r"lacks Geant4's G4EMLOW8\.8.*kloepy geant4 fetch"
    ):
        simulate("phi", 1)


def test_missing_system_libraries_are_named(geant4, tmp_path, monkeypatch):
    (tmp_path / "geant4_pybind.py").write_text("raise ImportError('libGL.so.1: cannot open')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(kloepy.KloepyError, match=r"libGL\.so\.1.*apt-get install libgl1"):
        simulate("gun", 1, conditions={"field": {"bz": 0.3}})


def test_fetching_unpacks_whole_data_sets(tmp_path):
    mirror, target = tmp_path / "mirror", tmp_path / "data"
    for each in _data._DATA_SETS:
        for name in ("x", *each.needs):
            (mirror / each.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (mirror / each.folder / name).write_text("1")
        with tarfile.open(mirror / each.archive, "w:gz") as archive:
            archive.add(mirror / each.folder, each.folder)
    last = mirror / each.archive
    whole = last.read_bytes()
    last.write_bytes(whole[:40])
    with pytest.raises(kloepy.KloepyError, match=r"G4PhotonEvaporation.*cannot be fetched"):
        simulation.fetch_geant4_data(target, str(mirror))
    assert len(list(target.iterdir())) == len(_data._DATA_SETS) - 1

    last.write_bytes(whole)
    (mirror / _data._DATA_SETS[0].archive).unlink()  # it is there already
    with pytest.raises(SystemExit, match="0"):
        main(["geant4", "fetch", str(target), "--source", str(mirror)])
    assert _data.data_folder(str(target)) == target
