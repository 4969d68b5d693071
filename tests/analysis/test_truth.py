"""Links to true particles, true streams and true decays, in hand-made truth."""

import awkward as ak
import pytest

import kloepy
from kloepy.analysis import decay_chains, is_decay, true_particles, true_streams
from kloepy.events import make_events, update
from kloepy.events.internal import PROCESSES
from kloepy.simulation import VertexKind
from support import rows


def table(name, columns, *events):
    return rows(name, *([dict(zip(columns.split(), row)) for row in each] for each in events))


def test_a_cluster_goes_to_the_particle_with_most_energy():
    first = [(11, 30, 0), (12, 20, 0), (13, 45, 0), (14, 900, -1), (15, 9, 1), (16, 8, 1)]
    digits = [(16, 2), (14, 5), (13, 3), (12, 4), (11, 4)]  # 15 has no digit
    events = make_events(
        {
            "Cell": table("Cell", "address energy cluster", first, [(11, 5, 1), (12, 6, 1)]),
            "CellDigit": table("CellDigit", "address particle", digits, [(12, 0), (11, 7)]),
            "Cluster": table("Cluster", "energy", [(95,), (17,)], [(1,), (11,)]),
        }
    )
    links = true_particles(events)
    assert {name: each.to_list() for name, each in links.items()} == {
        "Cluster.particle": [[4, -1], [-1, 0]]
    }
    assert true_particles(update(events, drop=["Cell.cluster"])) == {}


@pytest.mark.parametrize("step", [1, -1], ids=["in the digits' order", "in another"])
def test_a_track_goes_to_the_particle_with_most_hits(step):
    digits = [(1, 2, 6), (2, 1, 3), (2, 300, 3), (3, 44, 8), (3, 45, 0)]
    hits = [(layer, wire, track) for (layer, wire, _), track in zip(digits, [1, 1, 1, -1, 0])]
    events = make_events(
        {
            "WireDigit": table("WireDigit", "layer wire particle", digits[::step]),
            "Hit": table("Hit", "layer wire track", hits),
            "Track": table("Track", "charge", [(1,), (-1,)]),
        }
    )
    links = true_particles(events)
    assert links["Hit.particle"].to_list() == [[6, 3, 3, 8, 0]]
    assert links["Track.particle"].to_list() == [[0, 3]]
    assert list(true_particles(update(events, drop=["Hit.track"]))) == ["Hit.particle"]


@pytest.mark.parametrize(
    ("mother", "daughters", "stream"),
    [
        (0, [11, -11, 22], "bha"),
        (0, [22, 22], "bha"),
        (0, [22], None),
        (0, [11], None),
        (0, [13, -13, 22, 22], "rad"),
        (0, [211, -211], "rad"),
        (0, [223, 111], "rad"),
        (333, [321, -321], "kpm"),
        (333, [310], "ksl"),
        (333, [130], "ksl"),
        (333, [211, -211, 111], "rpi"),
        (333, [211, -211], None),
        (333, [113, 111], "rpi"),
        (333, [-213, 211], "rpi"),
        (333, [221, 22], "rad"),
        (333, [11, -11], None),
        (221, [211, -211, 111, 22], None),
    ],
)
def test_the_first_vertex_decides_the_true_stream(mother, daughters, stream):
    later = [(211, 1), (11, 1), (-11, 1), (321, -1)]
    events = make_events(
        {
            "Particle": table("Particle", "pdg vertex", [*((pdg, 0) for pdg in daughters), *later]),
            "ParticleVertex": table("ParticleVertex", "pdg", [(mother,), (0,)]),
        }
    )
    flags = true_streams(events)[0].to_list()
    assert [name for name in flags if flags[name]] == [stream] * bool(stream)


def test_particles_from_no_collision_belong_to_no_stream():
    names = "mumu", "cosmic", "background", "gun"
    events = make_events(
        {
            "process": [PROCESSES.index(name) for name in names],
            "Particle": table("Particle", "pdg vertex", *[[(13, 0)]] * 4),
            "ParticleVertex": table("ParticleVertex", "pdg", *[[(0,)]] * 4),
        }
    )
    assert true_streams(events).rad.to_list() == [True, False, False, False]


def truth(*trees, provenance=None):
    """kloepy's truth. A tree is a code, or a tuple of a code and its daughters' trees."""
    events = []
    for head, *daughters in trees:
        particles, vertices = [], [(head, VertexKind.PRIMARY)]
        waiting = [(each, -1, 0) for each in daughters]
        for tree, parent, vertex in waiting:
            pdg, *below = tree if isinstance(tree, tuple) else (tree,)
            waiting += [(each, len(particles), len(vertices)) for each in below]
            vertices += [(pdg, VertexKind.DECAY)] * bool(below)
            particles.append((pdg, parent, vertex))
        events.append((particles, [(pdg, int(kind)) for pdg, kind in vertices]))
    particles, vertices = zip(*events)
    fields = {
        "Particle": table("Particle", "pdg parent vertex", *particles),
        "ParticleVertex": table("ParticleVertex", "pdg kind", *vertices),
    }
    return make_events(fields, provenance=provenance)


CHAINS = {
    "phi -> (K_S -> pi+ pi-) K_L": (333, 130, (310, -211, (211, -13, 14))),
    "phi -> K_S (K_L -> pi+ pi-)": (333, (130, -211, 211), 310),
    "phi -> (K_S -> pi+ pi- gamma) K_L": (333, 130, (310, 22, -211, 211)),
    "phi -> (eta -> pi0 gamma gamma) gamma": (0, 22, (333, 22, (221, 22, 111, 22))),
    "e+ e- -> mu+ mu- gamma": (0, 22, 13, -13),
    "phi -> K_S (K_L -> pi- nu_e e+)": (333, 310, (130, -11, 12, -211)),
}


def test_a_chain_is_written_with_heavier_kinds_first_and_photons_last():
    trees = list(CHAINS.values())
    assert decay_chains(truth(*trees, trees[1])).to_list() == [*CHAINS, list(CHAINS)[1]]


@pytest.mark.parametrize(
    ("decay", "found"),
    [
        ("phi -> K_L K_S", [0, 1, 2, 5]),
        ("K_S -> pi- pi+", [0, 2]),
        ("K_S -> pi+ pi- gamma", [2]),
        ("K_S -> pi+ pi- pi0", []),
        ("K_S -> (pi+ -> mu+ nu_mu) pi-", [0]),
        ("K_L -> pi- e+ anti_nu_mu", [5]),
        ("K_L -> pi- e+", []),
        ("phi -> gamma eta", [3]),
        ("eta -> pi0 gamma", []),
        ("e+ e- -> mu+ mu-", [4]),
    ],
)
def test_a_decay_is_found_in_just_the_events_that_hold_it(decay, found):
    assert ak.where(is_decay(truth(*CHAINS.values()), decay))[0].to_list() == found


def test_what_an_interaction_makes_is_no_part_of_a_chain():
    events = truth((333, 310, (130, 211, -211)))
    other = min({*range(4)} - {VertexKind.PRIMARY, VertexKind.DECAY, VertexKind.REGENERATION})
    events = update(events, {"ParticleVertex.kind": ak.Array([[int(VertexKind.PRIMARY), other]])})
    assert decay_chains(events).to_list() == ["phi -> K_S K_L"]


def test_new_particles_have_their_names_unless_samples_clash():
    first, second, third = (
        truth((333, 22, (code, 22, 22)), provenance={"particles": {name: code}})
        for name, code in (("U", 4900022), ("V", 4900023), ("V", 4900022))
    )
    assert is_decay(ak.concatenate([first, second]), "V -> gamma gamma").to_list() == [False, True]
    with pytest.raises(kloepy.KloepyError, match=r"clash \(U = 4900022, V = 4900022\)"):
        decay_chains(ak.concatenate([first, third]))


def test_geanfis_mothers_are_told_by_their_codes_and_a_pi0s_by_its_place():
    particles = [(310, 0), (130, 0), (111, 1), (111, 2), (211, 2), (-211, 2), (111, 1)]
    particles += [(22, 3), (11, 3), (-11, 3), (22, 4), (22, 4), (22, 5), (22, 5), (13, 6)]
    vertices = [(333, 0), (310, 1), (130, -60), (111, -60), (111, 1), (111, 1), (2112, 90)]
    events = make_events(
        {
            "Particle": table("Particle", "pdg vertex", *[particles] * 2),
            "ParticleVertex": table("ParticleVertex", "pdg x", *[vertices] * 2),
        }
    )
    short = "(K_S -> (pi0 -> gamma gamma) (pi0 -> gamma gamma))"
    long = "(K_L -> pi+ pi- (pi0 -> e+ e- gamma))"
    assert decay_chains(events).to_list() == [f"phi -> {short} {long}"] * 2
    assert ak.all(is_decay(events, "K_L -> pi+ pi- pi0 nu_e"))  # GEANFI lists no neutrinos


@pytest.mark.parametrize(("code", "name"), [(17, "eta"), (54, "omega")])
def test_geanfis_resonances_are_put_above_their_daughters(code, name):
    particles = [(22, 0, 0), (211, 0, code), (-211, 0, code), (111, 0, code)]
    events = make_events(
        {
            "Particle": table("Particle", "pdg vertex resonance_code", particles),
            "ParticleVertex": table("ParticleVertex", "pdg", [(333,)]),
        }
    )
    assert decay_chains(events).to_list() == [f"phi -> ({name} -> pi+ pi- pi0) gamma"]
