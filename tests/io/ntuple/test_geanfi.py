"""Hand-made truth, as an ntuple gets it: in GEANFI's form, without resonances."""

import awkward as ak
import pytest

from kloepy.events import make_events
from kloepy.io.ntuple import Ntuple, load_dialect


def made(**collections):
    return make_events({name: ak.zip(columns) for name, columns in collections.items()})


def branches(events, names):
    leaves = Ntuple(events, load_dialect({"branches": names})).leaves
    return {name: leaf.values.tolist() for name, leaf in leaves.items()}


def decay(daughters):
    """One φ, which decays at vertex 1; the collision is vertex 0."""
    n = len(daughters)
    return made(
        Particle=dict(pdg=[[333, *daughters]], parent=[[-1] + [0] * n], vertex=[[0] + [1] * n]),
        ParticleVertex=dict(pdg=[[0, 333]], kind=[[0, 1]]),
    )


@pytest.mark.parametrize(
    ("daughters", "code"),
    [
        ([321, -321], 1),
        ([310, 130], 2),
        ([-213, 211], 3),
        ([113, 111], 3),
        ([211, -211, 111], 3),
        ([221, 22], 5),
        ([221, 22, 22], 5),
        ([221, 111, 22], 0),
        ([221, 11, -11], 0),
        ([113, 22], 0),
        ([111, 22], 0),
        ([331, 22], 0),
        ([211, -211, 211, -211], 0),
    ],
)
def test_the_decay_of_the_phi_has_geanfis_code(daughters, code):
    assert branches(decay(daughters), "phid") == {"phid": [code]}


@pytest.mark.parametrize(
    ("resonance", "virmom"),
    [(221, 17), (223, 54), (113, 0), (-213, 0), (331, 0), (9010221, 0), (9000111, 0)],
)
def test_a_resonances_daughters_take_its_place(resonance, virmom):
    events = made(
        Particle=dict(
            pdg=[[333, resonance, 22, 111, 22]], parent=[[-1, 0, 0, 1, 3]], vertex=[[0, 1, 1, 2, 3]]
        ),
        ParticleVertex=dict(
            pdg=[[0, 333, resonance, 111]], kind=[[0, 1, 1, 1]], x=[[5.0, 6, 7, 8]]
        ),
    )
    assert branches(events, "pidmc virmom vtxmc kinmom xvmc ntvtx") == dict(
        pidmc=[1, 7, 1], virmom=[0, virmom, 0], vtxmc=[1, 1, 2], kinmom=[0, 2], xvmc=[5, 8],
        ntvtx=[2, 1],
    )  # fmt: skip
