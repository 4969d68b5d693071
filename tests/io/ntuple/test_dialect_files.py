"""Dialects as data. ``leaves`` lists the trees of the three analyses that they cite."""

import re
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot
from coffea.nanoevents import NanoEventsFactory

import kloepy
from kloepy.chain._schedule import plan
from kloepy.events._build import columns_of
from support import assert_same, ntuple_branches, write_tree

SHIPPED = ["etappg", "interf_old", pytest.param("prod2root_head", marks=pytest.mark.long)]
LEAF = re.compile(r"(\w+)(?:\[([a-zA-Z]\w*)\])?((?:\[\d+\])*)/(\w)(?:=(\w+))?")
TYPES = {"F": "f4", "I": "i4", "i": "u4", "b": "u1", "s": "u2"}
# Where each group's values are in the samples, written down apart from the dialects' own files.
MEANS = {
    "etappg": dict(
        run_nr="nrun", ev_nr="nev", trgtype="type", indv="vtxmc", lenvtx="lenv", length="len",
        xpca="xpca2", curpca="qtrk2", ntclo="nt",
    ),
    "interf_old": {
        f"{name}old": name for name in "tcl iv curv phiv cotv xv yv zv pidmc vtxmc mother".split()
    },
    "prod2root_head": {"ndprs": "none"},
}  # fmt: skip


@pytest.fixture(scope="module")
def values(samples):
    """The real events, with GEANFI's truth beside them."""
    with uproot.open(samples / "run88220_h2root.root") as file:
        found = {k.lower(): v for k, v in file["PROD2NTU/h1"].arrays(how=dict).items()}
    with uproot.open(samples / "mc2004_kskl_skim.root") as file:
        names = "ntmc nvtxmc pidmc vtxmc mother pxmc pymc xvmc yvmc zvmc".split()
        found |= file["h1"].arrays(names, how=dict)
    found["kine"] = ak.local_index(found["pidmc"]) + 1
    is_mother = found["mother"][:, :, None] == found["pidmc"][:, None, :]
    found["kinmom"] = ak.fill_none(ak.firsts((ak.local_index(is_mother) + 1)[is_mother], axis=2), 0)
    found |= {"nclumc": found["nclu"], "pnum1": ak.ones_like(found["flagcl"]) * 2}
    found |= {"ntfmc": found["nt"], "trkine1": ak.ones_like(found["trkind"]) * 3}
    return found | {"bene": np.full(600, np.hypot(1010, 26.846)), "broots": np.full(600, 1010)}


def filled(dialect, values, path):
    tree, *leaves = (Path(__file__).with_name("leaves") / f"{dialect}.txt").read_text().split()
    data, counters, spelt = {}, {}, {}
    for leaf, counter, sizes, code, branch in (LEAF.fullmatch(each).groups() for each in leaves):
        name = spelt[leaf] = branch or leaf
        shape = [int(size) for size in re.findall(r"\d+", sizes)]
        source = values.get(MEANS[dialect].get(name.lower(), name.lower()))
        counts = data[spelt[counter]] if counter else None
        flat = np.zeros((600 if counts is None else counts.sum(), *shape), TYPES[code])
        if source is not None and len(ak.ravel(source)) == flat.size:
            flat[...] = np.asarray(ak.ravel(source)).reshape(flat.shape)
        data[name] = flat if counts is None else ak.unflatten(flat, counts)
        counters[name] = counter and spelt[counter]
    lists = {name: each for name, each in data.items() if name not in counters.values()}
    with uproot.recreate(path) as file:
        types = {name: ak.Array(each).type.content for name, each in lists.items()}
        file.mktree(tree, types, counter_name=counters.get).extend(lists)
    return path


@pytest.mark.parametrize("dialect", SHIPPED)
def test_a_public_dialect_is_recognised_and_processed(dialect, values, tmp_path):
    path = filled(dialect, values, tmp_path / "f.root")
    info = kloepy.io.inspect(path)
    assert (info.dialect, info.notes) == (dialect, [])
    events = kloepy.read(path)
    assert events.Cluster.t.to_list() == values["tcl"].to_list()
    assert events.Beam.sqrt_s[0] == pytest.approx(1010, abs=0.01)
    assert events.StoredTag.stream.to_list() == values["eclstream"].to_list()
    born = events.Particle[events.Particle.parent >= 0]
    assert ak.count(born.pdg) > 3000
    assert ak.all(born.mother.pdg == born.origin.pdg)
    if dialect != "interf_old":  # which keeps no contributors
        assert set(ak.ravel(events.Cluster.particle).to_list()) == {1}
        assert set(ak.ravel(events.Track.particle).to_list()) == {2}

    done = kloepy.provenance(kloepy.reconstruct(events))["stages"]
    assert [stage.name for stage in plan(info.columns).run] == done
    summary = kloepy.production.process(path, tmp_path / "out")
    assert (summary["failed"], summary["events_read"]) == ([], 600)
    assert summary["streams"]["bha"] > 50
    assert set(columns_of(events)) < set(columns_of(kloepy.read(tmp_path / "out/streams/bha")))


@pytest.mark.parametrize("dialect", ["etappg", "interf_old"])
def test_simulation_in_a_dialect_reads_back(dialect, tmp_path):
    events = kloepy.reconstruct(kloepy.simulate("ksl", 30, seed=2))
    path = kloepy.write(tmp_path / "f.root", events, dialect=dialect)
    back = kloepy.read(path)
    assert kloepy.io.inspect(path).dialect == dialect
    of_kaons = (
        e.Particle.px[ak.fill_none(e.Particle.mother.pdg == 310, False)] for e in (back, events)
    )
    assert ak.array_equal(*of_kaons)
    assert ak.almost_equal(back.VertexTrack.pz, events.VertexTrack.pz, atol=1e-3)
    assert ak.almost_equal(back.Beam.sqrt_s, events.Beam.sqrt_s)


OURS = """
tree = "ours"
[names]
E = "Enecl"
owner = "iclu"
[units]
E = "GeV"
xv = "mm"
Phiv = "deg"
[conventions]
first_index = 0
track_links = "position"
"""


@pytest.fixture
def private(tmp_path):
    usual = ntuple_branches()
    own = {name: each for name, each in usual.items() if name not in ("Enecl", "iclu", "trkind")}
    own |= {"E": usual["Enecl"] / 1000, "xv": usual["xv"] * 10, "Phiv": np.degrees(usual["Phiv"])}
    own |= {
        "owner": usual["iclu"] - 1,
        "iv": usual["iv"] - 1,
        "trknumv": ak.local_index(usual["iv"]),
    }
    (tmp_path / "ours.toml").write_text(OURS, encoding="utf-8-sig", newline="\r\n")
    return write_tree(tmp_path / "f.root", own, "ours"), tmp_path / "ours.toml"


def assert_alike(found, events):
    for name in "Cluster.energy Cell.cluster Vertex.x VertexTrack.px VertexTrack.track".split():
        owner, column = name.split(".")
        assert ak.almost_equal(found[owner][column], events[owner][column], atol=1e-3), name


def test_a_dialect_file_serves_everywhere(private, events, tmp_path, run):
    path, dialect = private
    assert_alike(kloepy.read(path, dialect=dialect), events)
    schema = type("Ours", (kloepy.KloeSchema,), {"dialect": dialect})
    assert_alike(NanoEventsFactory.from_root({path: "ours"}, schemaclass=schema).events(), events)
    assert run("process", path, "-o", tmp_path / "out", "--dialect", dialect)[0] == 0
    assert ak.max(kloepy.read(tmp_path / "out/streams/bha").Cluster.energy) > 400
    assert "energy" in run("inspect", path, "--dialect", dialect)[1].partition("Cluster")[2]
    assert run("display", path, "-o", tmp_path / "e.png", "--dialect", dialect)[0] == 0
    copy = tmp_path / "copy.root"
    assert run("export", path, "-o", copy, "--input-dialect", dialect, "--dialect", dialect)[0] == 0
    with uproot.open(copy) as again, uproot.open(path) as first:
        for name in "E", "owner", "iv", "trknumv", "Phiv":
            both = again["ours"][name].array(), first["ours"][name].array()
            assert ak.almost_equal(*both, atol=1e-4, dtype_exact=False), name


def test_the_catalog_remembers_a_dialect(private, tmp_path, run):
    path, dialect = private
    place = ["--catalog", tmp_path / "catalog"]
    assert run("catalog", "add", path, "--dialect", dialect, *place)[0] == 0
    dialect.unlink()
    assert run("produce", "--calibrations", "none", *place)[0] == 0
    (stream,) = tmp_path.glob("catalog/disk/**/streams/bha/*.root")
    assert ak.max(kloepy.read(stream).Cluster.energy) > 400


def test_pdg_codes_and_particles_by_position(tmp_path):
    truth = dict(nrun=[1], ntmc=[2], pidmc=[[310, -211]], vtxmc=[[1, 2]], nvtxmc=[2])
    truth |= dict(xvmc=[[0.0, 1]], mother=[[333, 310]], kinmom=[[0, 1]])
    dialect = {"conventions": {"particle_codes": "pdg", "particle_links": "position"}}
    events = kloepy.read(write_tree(tmp_path / "f.root", truth), dialect=dialect)
    assert events.Particle.mother.pdg.to_list() == [[None, 310]]
    dialect["branches"] = " ".join(truth)
    again = kloepy.write(tmp_path / "g.root", events, dialect=dialect)
    assert_same(kloepy.read(again, dialect=dialect), events)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[names\n", "not valid TOML"),
        ("[name]\n", "Unknown key 'name'. Did you mean 'names'"),
        ("format_version = 2", "Upgrade kloepy"),
        ("names = 3", "names must be a table"),
        ("[names]\nEnecl = 'my_energy'", "your name goes on the left"),
        ("[names]\nE = 3", "must be text"),
        ("[names]\nE = 'Enecl'\ne = 'Tcl'", "has e twice"),
        ("[units]\nEnecl = 'mm'", "Choose from: keV, MeV, GeV"),
        ("[units]\nEncl = 'GeV'", "Did you mean 'enecl'"),
        ("[units]\nnev = 'GeV'", "no unit that can be converted"),
        ("[conventions]\nfirst_index = 2", "must be 1 or 0"),
        ("branches = 'nrun Tcll'", "Did you mean 'tcl'"),
        ("[counters]\nmine = 'Enecl'", "Unknown PROD2NTU counter"),
    ],
)
def test_a_bad_dialect_file_is_named_with_its_fault(ntuple, tmp_path, run, text, message):
    (path := tmp_path / "bad.toml").write_text(text)
    status, _, error = run("inspect", ntuple, "--dialect", path)
    assert (status, str(path) in error, message in " ".join(error.split())) == (1, True, True)


def test_an_unknown_dialect(ntuple):
    with pytest.raises(
        kloepy.KloepyError, match=r"Unknown dialect 'etapg'\. Did you mean 'etappg'"
    ):
        kloepy.read(ntuple, dialect="etapg")
    with pytest.raises(kloepy.KloepyError, match=r"gone\.toml: no such file"):
        kloepy.read(ntuple, dialect="gone.toml")


def test_a_name_that_a_given_dialect_does_not_find_is_said(ntuple):
    with pytest.warns(kloepy.DataWarning, match="has no branch 'Energie' of the dialect"):
        kloepy.read(ntuple, dialect={"names": {"Energie": "Enecl"}})


def test_inspect_suggests_what_unknown_branches_may_be(tmp_path, run):
    names = {"Tcl": "TclCorr", "Enecl": "ene_cl"}
    path = write_tree(
        tmp_path / "f.root", {names.get(k, k): v for k, v in ntuple_branches().items()}
    )
    assert kloepy.io.inspect(path).suggestions == {"TclCorr": "Tcl", "ene_cl": "Enecl"}
    assert "--rename TclCorr=Tcl" in run("inspect", path)[1]


@pytest.mark.parametrize("seed", range(12))
def test_no_stage_is_promised_that_then_fails(ntuple, seed):
    names = [name for name in ntuple_branches() if name != "nrun"]
    gone = dict.fromkeys(np.random.default_rng(seed).choice(names, 2 + seed // 2).tolist())
    events = kloepy.read(ntuple, rename=gone)
    promised = [stage.name for stage in plan(kloepy.io.inspect(ntuple, rename=gone).columns).run]
    assert kloepy.provenance(kloepy.reconstruct(events)).get("stages", []) == promised
