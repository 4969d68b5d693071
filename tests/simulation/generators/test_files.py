"""The files of other generators, and their weights on the way to a report."""

import bz2
import gzip
import json
import lzma

import awkward as ak
import numpy as np
import pytest
import uproot

import kloepy
from kloepy import analysis, simulate, simulation
from kloepy.cli import main
from support import assert_same

AS_WRITTEN = {"generator": {"boost_external": False}}
POINT = {"beam": {"size_x": 0, "size_y": 0, "size_z": 0}}


def babayaga(weights, mass=0.000510999, step=2):
    text = ""
    for i, weight in enumerate(weights, 1):
        p = float(np.sqrt(0.5097**2 - mass**2))
        text += f" # EVENT N. {step * i:11}\n" + f"   {weight}\n" * (weight is not None) + "   3\n"
        text += f"  0.5097 {0.8 * p!r} 0.0 {0.6 * p!r}\n  0.5097 {-0.8 * p!r} 0.0\n {-0.6 * p!r}\n"
        text += "  1.0D-006 1.0-120 0.0 1.0E-006\n"
    return text


PHOKHARA = (
    2
    * """ -------------------------------------------
 Photon1:  0.2  0.0  0.0  0.2
 Photon2:  0.0  0.0  0.0  0.0
 Pi+:      0.41  0.372  0.0 -0.1
 Pi-:      0.41 -0.372  0.0
  -0.1
"""
)
LHE = """<LesHouchesEvents version="3.0">
<header> a card with & and < in it </header>
<init>
11 -11 0.51 0.51 0 0 0 0 3 2
3000 30 1 1
1000 40 1 2
<generator name='x'>y</generator>
</init>
<event id='1'>
6 1 0.25 1.02 0.0073 0.1
11 -1 0 0 0 0 0 0 0.51 0.51 0 0 9
-11 -1 0 0 0 0 0 0 -0.51 0.51 0 0 9
22 1 1 2 0 0 0 -0.50 0 0.50 0 0 9
32 2 1 2 0 0 0 0.50 0 0.52 0.1428 28.56 9
11 1 4 4 0 0 0.0714 0.25 0 0.26 0.0005 0 9
-11 1 4 4 0 0 -0.0714 0.25 0 0.26 0.0005 0 9
# a comment
<rwgt><wgt id='1'> 3 </wgt></rwgt>
</event>
</LesHouchesEvents>
"""


@pytest.fixture
def generated(tmp_path):
    def make(text, pack=bytes, n=None):
        (tmp_path / "events").write_bytes(pack(text.encode()))
        path = str(tmp_path / "events")
        return simulation.generate(path, n, seed=1, config=AS_WRITTEN, conditions=POINT)

    return make


@pytest.mark.parametrize(
    ("mass", "codes"),
    [(0.000510999, [11, -11]), (0.105658, [13, -13]), (0.13957, [-211, 211]), (0, [22, 22])],
)
def test_babayaga_tells_its_particles_by_their_mass(generated, mass, codes):
    events = generated(babayaga([10.0, 30.0], mass))
    assert events.Particle.pdg.to_list() == [[*codes, 22]] * 2
    assert events.event.to_list() == [2, 4]
    assert analysis.generator_totals(events)[:4] == (2, 40, 1000, 10)


def test_unweighted_files_give_no_weight_and_no_cross_section(generated):
    for text in babayaga([None, None]), PHOKHARA:
        events = generated(text)
        assert "gen_weight" not in events.fields
        assert np.isnan(analysis.generator_totals(events).cross_section)
    assert events.Particle.pdg.to_list() == [[22, 211, -211]] * 2
    assert events.Particle.pz[0].to_list() == pytest.approx([-200, 100, 100])


def test_lhe_with_a_displaced_decay(generated):
    events = generated(LHE)
    assert events.gen_weight.to_list() == [0.25]
    assert analysis.generator_totals(events)[3:] == pytest.approx((4.0, 0.05))
    assert events.Particle.origin.y[0].to_list() == pytest.approx([0, 10, 10], abs=1e-3)
    assert events.Particle.origin.t[0, 1] == pytest.approx(10.4 / 29.979, abs=1e-3)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_compression_and_line_ends_change_nothing(generated, pack):
    for text in babayaga([1.0, 2.0]), PHOKHARA, LHE:
        assert_same(generated(text.replace("\n", "\r\n"), pack), generated(text))
        with pytest.raises(kloepy.KloepyError, match="events: truncated in event"):
            generated(text, lambda data: pack(data)[:-12])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a HepMC, LHE, BabaYaga or PHOKHARA"),
        (babayaga([1.0, 2.0])[:-3], "truncated in event 2"),
        (babayaga([1.0, 2.0]).rsplit("\n", 2)[0] + "\n", "event 2 does not have as many"),
        (babayaga([1.0, "NaN"]), "event 2 has a weight that is not a number"),
        (babayaga([1.0, "*****"]), "event 2 has text where numbers belong"),
        (babayaga([1.0], 0.3), "event 1 starts with a squared mass"),
        (PHOKHARA.replace("Pi+", "Pbar"), "event 1 has a Pbar"),
        (PHOKHARA[: PHOKHARA.rindex(" Pi-")], "event 2 lacks some"),
        (LHE[:-40], "truncated in event 1"),
        (LHE.replace("6 1 0.25", "7 1 0.25"), "event 1 must have 7 particles"),
        (LHE.replace("22 1 1", "2212 1 1"), "event 1 has PDG code 2212"),
    ],
)
def test_faults_name_their_event(generated, text, message):
    with pytest.raises(kloepy.KloepyError, match=f"events: {message}"):
        generated(text)


def test_a_missing_file_is_not_an_unknown_process():
    with pytest.raises(kloepy.KloepyError, match=r"bhabha\.dat: no such file"):
        simulate("bhabha.dat", None, seed=1)


def test_the_real_babayaga_file(samples):
    path = samples / "babayaga_bhabha_weighted.dat"
    lines = path.read_text().splitlines()
    weights = [float(lines[i + 1]) for i, line in enumerate(lines) if "EVENT" in line]
    events = simulation.generate(path, None, seed=1)
    assert events.gen_weight.to_list() == weights
    assert events.event[-1] == 4131
    assert analysis.generator_totals(events).cross_section == pytest.approx(sum(weights) / 4131)
    assert ak.mean(events.Particle.pz[:, 0] > 0) > 0.8  # the electron goes on along +z


def test_weights_reach_streams_dsts_and_the_report(tmp_path):
    weights = [float(w) for w in range(1, 61)]
    (tmp_path / "in.dat").write_text(
        babayaga(weights[:30], 0.13957) + babayaga(weights, step=3).split("\n", 210)[-1]
    )
    raw, out = tmp_path / "raw.root", tmp_path / "out"
    with pytest.raises(SystemExit, match="0"):
        main(["simulate", str(tmp_path / "in.dat"), "-o", str(raw), "--chunk-size", "25"])
    kloepy.production.process(raw, out, chunk_size=20)
    whole, summary = (
        kloepy.reconstruct(kloepy.read(raw)),
        json.loads((out / "summary.json").read_text()),
    )
    assert whole.gen_weight.to_list() == weights

    stream = kloepy.read(out / "streams" / "bha")
    assert summary["weights"]["sum"] == sum(weights)
    assert summary["weights"]["streams"]["bha"] == ak.sum(stream.gen_weight) > 1000
    assert [each["cross_section"] for each in summary["generated"]] == [sum(weights) / 180]
    energy = stream.Cluster.energy
    entries = ak.sum((energy >= 200) & (energy <= 800), axis=1)
    assert sum(summary["histograms"]["shower_energy"]["counts"]) == ak.sum(
        entries * stream.gen_weight
    )
    assert "Sum of weights" in (out / "report.html").read_text()

    exported = kloepy.write(tmp_path / "ntuple.root", stream, dialect="prod2ntu")
    for part in stream, kloepy.production.make_dst(stream), kloepy.read(exported):
        assert analysis.generator_totals(part) == analysis.generator_totals(whole)
        scaled = analysis.luminosity_weights(part, 2.0, 5.0, 60)
        np.testing.assert_allclose(scaled, 10 * stream.gen_weight / sum(weights))


def test_totals_add_up_over_samples_but_not_over_chunks(tmp_path):
    path = tmp_path / "in.dat"
    path.write_text(babayaga([10.0, 30.0]))
    first, second = (simulate(path, None, seed=seed) for seed in (1, 2))
    assert analysis.generator_totals(ak.concatenate([first[:1], first[1:]]))[:2] == (2, 40)
    assert analysis.generator_totals(ak.concatenate([first, second]))[:4] == (4, 80, 2000, 10)
    path.write_text(babayaga([1e4, 1e4 + 1], step=1))
    with pytest.warns(kloepy.errors.DataWarning, match="not runs of one process"):
        analysis.generator_totals(ak.concatenate([first, simulate(path, None, seed=1)]))


@pytest.mark.filterwarnings("ignore::kloepy.errors.DataWarning")
@pytest.mark.parametrize("dialect", ["prod2ntu", "prod2root_head", "etappg", "interf_old"])
def test_every_dialect_keeps_weights_and_invents_none(tmp_path, dialect):
    weights = [12301.700456361337, -0.25, 3e-7]
    (tmp_path / "in.dat").write_text(babayaga(weights))
    events = kloepy.reconstruct(simulate(tmp_path / "in.dat", None, seed=1))
    path = kloepy.write(tmp_path / "out.root", events, dialect=dialect)
    assert kloepy.read(path).gen_weight.to_list() == weights
    kloepy.write(path, kloepy.events.update(events, drop=["gen_weight"]), dialect=dialect)
    with uproot.open(path) as file:
        (tree,) = file.values(filter_classname="TTree")
        assert "gen_weight" not in tree
    with pytest.warns(kloepy.errors.DataWarning, match="have lost their gen_weight"):
        analysis.luminosity_weights(kloepy.read(path), 1.0, 1.0, 3)


def test_a_later_part_of_a_babayaga_run_has_the_runs_cross_section(tmp_path):
    events = babayaga([10.0, 30.0] * 30, step=4).split(" # EVENT")[1:]
    for part in events, events[:30], events[30:]:
        (tmp_path / "in.dat").write_text("".join(f" # EVENT{each}" for each in part))
        totals = analysis.generator_totals(simulation.generate(tmp_path / "in.dat", None, seed=1))
        assert totals.cross_section == pytest.approx(20 / 4)


def test_one_file_under_two_conditions_is_two_samples(tmp_path):
    (tmp_path / "in.dat").write_text(babayaga([10.0, 30.0]))
    parts = [
        simulate(tmp_path / "in.dat", None, seed=1, conditions={"beam": {"x": x}}) for x in (0, 1)
    ]
    assert analysis.generator_totals(ak.concatenate(parts)).sum_of_weights == 80


def test_joined_lhe_files_are_refused(generated):
    with pytest.raises(kloepy.KloepyError, match="as if several files were joined"):
        generated(LHE + LHE)


def dark_table(path, name, mass, code):
    path.write_text(
        f"[{name}]\nmass = {mass}\nlifetime = 0.01\npdg = {code}\n"
        'modes = [{to = "e+ e-", fraction = 1}]\n'
    )
    return {"generator": {"decay_table": str(path)}}


def test_a_new_particle_must_have_its_tables_mass_and_a_code_of_its_own(tmp_path):
    def sample(name, code, mass=150):
        energy = float(np.hypot(0.5, 0.15))
        (tmp_path / "in.lhe").write_text(
            "<LesHouchesEvents>\n<event>\n2 1 1 1 1 1\n22 1 0 0 0 0 -0.5 0 0 0.5 0 0 9\n"
            f"{code} 1 0 0 0 0 0.5 0 0 {energy} 0.15 0 9\n</event>\n</LesHouchesEvents>\n"
        )
        config = dark_table(tmp_path / f"{name}{code}{mass}.toml", name, mass, code)
        return simulation.generate(tmp_path / "in.lhe", None, seed=1, config=config)

    with pytest.raises(kloepy.KloepyError, match="150 MeV, but the decay_table gives it 120"):
        sample("U", 32, mass=120)
    joined = ak.concatenate([sample("U", 32), sample("V", 33)])
    assert analysis.is_decay(joined, "U -> e+ e-").to_list() == [True, False]
    with pytest.raises(kloepy.KloepyError, match="new particles clash"):
        analysis.is_decay(ak.concatenate([sample("U", 32), sample("V", 32)]), "U -> e+ e-")
