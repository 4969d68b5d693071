"""Prompt photons, corrections and weights."""

import awkward as ak
import correctionlib.schemav2 as schema
import numpy as np
import pytest

import kloepy
from kloepy import analysis
from kloepy.events import update
from support import assert_same


@pytest.fixture(scope="module")
def simulated():
    return kloepy.reconstruct(kloepy.simulate("phi -> pi+ pi- (pi0 -> gamma gamma)", 300, seed=1))


def correction(name, inputs, data):
    variables = [
        schema.Variable(name=n, type="string" if n == "variation" else "real") for n in inputs
    ]
    output = schema.Variable(name="value", type="real")
    return schema.Correction(name=name, version=1, inputs=variables, output=output, data=data)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    def varied(**values):
        content = [{"key": key, "value": value} for key, value in values.items()]
        return {"nodetype": "category", "input": "variation", "content": content}

    by_energy = {"nodetype": "binning", "input": "energy", "edges": [0, 100, 1e4], "flow": "clamp"}
    corrections = [
        correction(
            "cluster_energy_scale",
            ["energy", "variation"],
            varied(nominal=1.0, up=by_energy | {"content": [1.0, 1.02]}),
        ),
        correction("track_momentum_smearing", ["variation"], varied(nominal=0.01)),
    ]
    path = tmp_path_factory.mktemp("corrections") / "c.json"
    path.write_text(
        schema.CorrectionSet(schema_version=2, corrections=corrections).model_dump_json(
            exclude_unset=True
        )
    )
    return path


def test_prompt_photons_are_the_pi0s(simulated):
    prompt = simulated.Cluster[analysis.is_prompt_photon(simulated)]
    true = simulated.Particle[ak.mask(prompt.particle, prompt.particle >= 0)]
    assert np.mean(ak.ravel(ak.fill_none(true.pdg == 22, False))) > 0.85
    assert 1.5 < np.mean(ak.num(prompt)) < 2.1


def test_a_variation_is_one_argument(simulated, path):
    nominal, up = (analysis.corrected(simulated, path, each) for each in ("nominal", "up"))
    ratio = ak.ravel(up.Cluster.energy / simulated.Cluster.energy)
    assert np.allclose(ratio, np.where(ak.ravel(simulated.Cluster.energy) < 100, 1, 1.02))
    assert_same(up.Track, nominal.Track)
    factor = up.Track.px / simulated.Track.px
    assert np.std(ak.ravel(factor)) == pytest.approx(0.01, rel=0.15)
    assert ak.almost_equal(
        up.VertexTrack.px / simulated.VertexTrack.px, factor[simulated.VertexTrack.track]
    )
    assert_same(analysis.corrected(simulated[::-3], path, "up").Track, up.Track[::-3])
    data = update(simulated, {"is_mc": np.zeros(300, bool)})
    assert_same(analysis.corrected(data, path, "up").Cluster, simulated.Cluster)


def test_bad_corrections_are_named(simulated, path, tmp_path):
    with pytest.raises(kloepy.KloepyError, match="Did you mean 'up'"):
        analysis.corrected(simulated, path, "upp")
    (bad := tmp_path / "bad.json").write_text(
        path.read_text().replace("energy_scale", "energy_scal")
    )
    with pytest.raises(kloepy.KloepyError, match="Did you mean 'cluster_energy_scale'"):
        analysis.corrected(simulated, bad)
    bad.write_text("{")
    with pytest.raises(kloepy.KloepyError, match="is no correctionlib file"):
        analysis.corrected(simulated, bad)


def test_weights_give_the_expected_number(simulated):
    assert ak.sum(analysis.luminosity_weights(simulated[:150], 20, 450, 300)) == pytest.approx(4500)
    with pytest.raises(kloepy.KloepyError, match="before any selection"):
        analysis.luminosity_weights(simulated, 20, 450, 100)
