"""One descriptor forces a decay, and finds it in kloepy's truth and in GEANFI's."""

from collections import Counter

import awkward as ak
import numpy as np
import pytest

import kloepy
from kloepy.analysis import decay_chains, is_decay
from kloepy.events import update
from kloepy.simulation import generate

ETA = "phi -> (eta -> pi+ pi- (pi0 -> gamma gamma)) gamma"


@pytest.mark.parametrize(
    "decay",
    [ETA, "K_S→pi- e+ nu_e", "e+ e- -> (omega -> pi0 gamma) pi0", "phi -> K- (K+ -> pi0 pi+)"],
)
def test_what_is_forced_is_found_whatever_is_radiated(decay):
    events = generate(decay, 200, seed=1)
    assert ak.all(is_decay(events, decay))
    assert not ak.any(is_decay(events, "phi -> pi+ pi- pi0"))


def test_rates_and_chains_agree_with_the_table():
    events = generate("phi", 3000, seed=1)
    assert np.mean(is_decay(events, "phi -> (K_S -> pi0 pi0) K_L")) == pytest.approx(
        0.103, abs=0.02
    )
    chains = decay_chains(events)
    for chain, count in Counter(chains.to_list()).most_common(5):
        found = is_decay(events, chain)
        assert ak.all(found[chains == chain])
        assert count <= ak.sum(found) < 1.5 * count  # the others have radiated
    assert (len(is_decay(events[:0], ETA)), len(decay_chains(events[:0]))) == (0, 0)


def test_a_neutral_decay_does_not_radiate():
    events = generate("eta -> pi0 gamma gamma", 20, seed=1)
    assert not ak.any(is_decay(events, "eta -> pi0 gamma"))


def test_regeneration_has_a_name():
    events = kloepy.simulate("ksl", 2500, seed=1)
    has_regenerated = ak.any(
        events.ParticleVertex.kind == kloepy.simulation.VertexKind.REGENERATION, axis=1
    )
    assert ak.any(has_regenerated)
    assert is_decay(events, "K_L -> K_S").to_list() == has_regenerated.to_list()
    assert [
        "(K_L -> (K_S" in each for each in decay_chains(events).to_list()
    ] == has_regenerated.to_list()


def test_truth_in_geanfis_form(tmp_path):
    dialect = {"branches": "nrun pidmc virmom vtxmc mother xvmc"}
    path = kloepy.write(tmp_path / "f.root", generate(ETA, 30, seed=1), dialect=dialect)
    events = kloepy.read(path)
    assert ak.all(is_decay(events, ETA) & ~is_decay(events, "phi -> pi+ pi- pi0"))
    with pytest.raises(kloepy.KloepyError, match="resonance_code"):
        is_decay(update(events, drop=["Particle.resonance_code"]), ETA)


@pytest.mark.filterwarnings("ignore:.*pzmc")
def test_the_skim_agrees_with_its_authors_truth_code(samples):
    events = kloepy.read(samples / "mc2004_kskl_skim.root")[1::2]
    for code, decay in (7, "pi+ pi-"), (2, "K_S"):
        found = is_decay(events, f"K_L -> {decay}")
        assert ak.sum(events.mctruth == code) > 10
        assert np.mean(found[events.mctruth == code]) > 0.9
        assert np.mean(events.mctruth[found] == code) > 0.8
    assert ak.sum(is_decay(events, "K_L -> pi- e+ nu_e")) > 30


def test_one_particle_cannot_be_forced_in_two_ways(run, tmp_path):
    with pytest.raises(kloepy.KloepyError, match="Every pi0 is forced alike"):
        generate("K_S -> (pi0 -> gamma gamma) (pi0 -> e+ e- gamma)", 1, seed=1)
    assert run("simulate", ETA, "-n", 3, "-o", tmp_path / "f.root")[0] == 0
