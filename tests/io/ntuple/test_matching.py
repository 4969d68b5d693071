"""Which branch of a small ntuple becomes which column, and which stays the user's."""

import awkward as ak
import numpy as np
import pytest

import kloepy
from kloepy.io.ntuple import _examine, dialect_content, load_dialect
from support import write_tree

CLUSTERS = dict(nclu=[2, 1], Enecl=[[9.0, 8.0], [7.0]])
TWO, ONE, NONE = [[1, 2], [3]], [[1], [2]], ak.Array([[1], [2]])[:, :0]


@pytest.fixture
def write(tmp_path):
    def write(branches, counters=()):
        size = len(next(iter(branches.values())))
        kept = {k: v for k, v in branches.items() if k not in dict(counters).values()}
        header = {"t0clu0": np.ones(size), "nev": np.arange(size)}
        return write_tree(tmp_path / "f.root", header | kept, counters=counters)

    return write


def columns(info):
    return [name for name in info.columns if name not in ("t0", "event") and "size_" not in name]


@pytest.mark.parametrize(
    ("names", "options", "chosen"),
    [
        ("run_nr nrun", {}, "nrun"),
        ("nrun mine", {"dialect": {"names": {"mine": "nrun"}}}, "mine"),
        ("a b", {"dialect": {"names": {"a": "nrun"}}, "rename": {"b": "run_nr"}}, "b"),
    ],
)
def test_a_rename_beats_a_dialect_a_dialect_a_name_and_a_name_an_alias(
    write, names, options, chosen
):
    path = write({name: [n] for n, name in enumerate(names.split())})
    assert kloepy.read(path, **options).run.to_list() == [names.split().index(chosen)]


@pytest.mark.parametrize(("dialect", "t"), [(None, 3), ("interf_old", 5)])
def test_a_dialect_that_was_only_recognised_gives_way_to_exact_names(write, dialect, t):
    assert (
        kloepy.read(write(dict(Tcl=[[3.0]], TclOld=[[5.0]])), dialect=dialect).Cluster.t[0, 0] == t
    )


@pytest.mark.parametrize(
    ("branches", "counters", "found"),
    [
        (dict(Trgw1=[1], TRGW1=[2]), {}, ["Trgw1", "TRGW1"]),
        (dict(run_nr=[[1]]), {}, ["run_nr"]),
        (dict(Cadd=[[1]], nchit=[1], Ene=[[1.0]]), {}, ["Cell.address", "Cell.energy"]),
        (dict(Ene=[[1.0]], x=[1.0]), {}, ["Ene", "x"]),
        (dict(hdet=[[2]]), {}, ["hdet"]),
        (dict(nhetdcs=[2], hdet=[[2]]), {}, ["nhetdcs", "hdet"]),
        (dict(xv=[[1.0]], Enecl=[[1.0]]), {"xv": "nv", "Enecl": "nv"},
         ["Vertex.x", "Vertex.Enecl"]),
        (dict(xv=[[1.0]], atyp=np.ones((1, 2), "i4")), {}, ["Vertex.x", "atyp"]),
        (dict(xv=[[1.0]], qualv=ak.Array(["text"])), {}, ["Vertex.x", "qualv"]),
        (dict(xv=[[1.0]], ninvo=[1], iclps=[[2]], nclu=[1], Enecl=[[1.0]]), {},
         ["Cluster.energy", "Vertex.x", "NeutralPhoton.cluster_number"]),
        (CLUSTERS | dict(Flagcl=TWO, Xacl=ONE), {},
         ["Cluster.energy", "Cluster.stored_flag", "Xacl"]),
        (CLUSTERS | dict(Npar=NONE), {"Npar": "nclumc"}, ["Cluster.energy"]),
        (CLUSTERS | dict(Npar=NONE), {}, ["Cluster.energy"]),
        (CLUSTERS | dict(Npar=[[0], [0]]), {}, ["Cluster.energy", "Npar"]),
        (dict(nclu=[0, 0], Enecl=NONE, Npar=NONE, Flagcl=NONE, Xacl=ONE), {},
         ["Cluster.energy", "Cluster.stored_flag", "Xacl"]),
        (dict(nqcal=[0, 0], xqcal=NONE, nqele=[0, 0], qwed=NONE), {}, ["QcalCluster.x"]),
    ],
)  # fmt: skip
def test_a_branch_is_standard_only_where_it_fits(write, branches, counters, found):
    info = kloepy.io.inspect(write(branches, counters))
    assert (sorted(columns(info)), info.notes) == (sorted(found), [])


def test_the_dialect_with_most_of_its_telltales_is_recognised(write):
    path = write(dict(indv=[1], TRKIN3=[1], itlayer=[1]))
    assert kloepy.io.inspect(path).dialect == "prod2root_head"


def test_a_renamed_list_may_have_another_blocks_counter(write):
    path = write(dict(xv=[[1.0]], mine=[[2.0]]), {"xv": "nv", "mine": "nv"})
    assert kloepy.read(path, rename={"mine": "Enecl"}).Cluster.energy.to_list() == [[2]]


@pytest.mark.parametrize("dialect", [{"counters": {"MINE": "NV"}}, {"names": {"mine": "nv"}}])
def test_a_dialects_counter_decides_whose_rows_a_list_has(write, dialect):
    path = write(dict(xv=[[1.0]], Enecl=[[2.0]]), {"Enecl": "mine"})
    assert columns(kloepy.io.inspect(path, dialect=dialect)) == ["Vertex.x", "Vertex.Enecl"]


def test_type_is_the_triggers_only_beside_other_trigger_branches_or_by_a_dialect(write):
    path = write(dict(trgtype=[6]))
    assert kloepy.read(path).Trigger.code.to_list() == [6]


def test_a_tree_with_no_essential_branch_is_not_kloes(tmp_path):
    path = write_tree(tmp_path / "f.root", dict(trgw1=[1], trgw2=[2], phid=[3]))
    with pytest.raises(kloepy.KloepyError, match="no KLOE tree"):
        kloepy.read(path)


@pytest.mark.parametrize(
    ("standard", "words"),
    [
        ("nrun", "one number"),
        ("phid", "one whole number"),
        ("tspent", "one number"),
        ("atyp", "3 whole numbers"),
        ("iv", "a list of numbers"),
        ("flagcl", "a list of whole numbers"),
        ("ene_plane", "a list of rows of 5 numbers"),
    ],
)
def test_a_rename_to_another_shape_is_refused(write, standard, words):
    path = write({"mine": np.ones((1, 2, 2))})
    with pytest.raises(kloepy.KloepyError, match=f"for '{standard}', which is {words} per event"):
        kloepy.read(path, rename={"mine": standard})


@pytest.mark.parametrize(
    ("branches", "named"),
    [
        (dict(Cadd=[1], x=[1.0]), ["Cadd", "x"]),
        (dict(Cadd=[[1]], x=[1.0]), ["x"]),
        (dict(nrun=[[1]], run_nr=[1]), []),
    ],
)
def test_a_misshapen_branch_is_named_if_its_block_is_there_and_lacks_it(write, branches, named):
    assert [note.split("'")[1] for note in kloepy.io.inspect(write(branches)).notes] == named


def test_a_block_is_judged_by_its_first_rows_wherever_they_are(write, monkeypatch):
    monkeypatch.setattr(_examine, "SAMPLE", 2)
    monkeypatch.setattr(_examine, "_SCAN", 3)

    def found(*addresses):
        return columns(kloepy.io.inspect(write({"Cadd": [[]] * 6 + [[n] for n in addresses]})))

    assert "Cell.address" in found(0, 5, 0)
    assert "Cell.address" not in found(0, 0, 5)


@pytest.mark.parametrize(
    ("branches", "cause"),
    [
        (dict(nchit=[0, 0], Cadd=ONE), "has 1 values, which disagrees with the count of 0"),
        (dict(ntmc=[1, 1], pidmc=TWO, pxmc=TWO), "as all of Particle does"),
    ],
)
def test_a_counter_that_all_its_branches_contradict_is_an_error(write, branches, cause):
    with pytest.raises(kloepy.KloepyError, match=cause):
        kloepy.read(write(branches))


@pytest.mark.parametrize(
    ("mine", "counter", "suggested"),
    [
        ({"my_T_cl_fit": TWO}, None, {}),  # whole numbers are no times
        ({"my_T_cl_fit": [[1.0, 2], [3]]}, "nclu", {"my_T_cl_fit": "Tcl"}),
        ({"tclus": [[1.0, 2], [3]]}, "nclu", {"tclus": "Tcl"}),  # 6 of 8 letters are shared
        ({"tclust": [[1.0, 2], [3]]}, "nclu", {}),
        ({"tclu": [[1.0, 2], [3]], "tclus": [[1.0, 2], [3]]}, "nclu", {"tclu": "Tcl"}),
        ({"tcl_": [1.0, 2.0]}, None, {}),
        ({"enecl_": [[1.0, 2], [3]]}, "nclu", {}),
        ({"chivtx_": [[1.0, 2], [3]]}, "nclu", {}),
        ({"chivtx_": [[1.0], [3]]}, None, {"chivtx_": "chivtx"}),
        ({"chivtx1": [[1.0], [3]]}, None, {}),
        ({"mcflags": [1, 0]}, None, {"mcflags": "mcflag"}),
        ({"chivtx_old_": [[1.0], [3]], "eclfilfo2_": [1, 2]}, None, {}),
        ({"atyp_": np.ones((2, 3), "i4")}, None, {"atyp_": "atyp"}),
        ({"tcl_": ak.Array(["a", "b"]), "Xacl": [[1.0], [3]]}, None, {}),
    ],
)
def test_a_suggestion_needs_a_like_name_shape_and_counter(write, mine, counter, suggested):
    counters = dict.fromkeys([*mine, "Enecl"], counter) if counter else {}
    assert kloepy.io.inspect(write(CLUSTERS | mine, counters)).suggestions == suggested


@pytest.mark.parametrize(
    ("dialect", "cause"),
    [
        (3, "must be a name, the path of a TOML file or a dict, not 3"),
        ("some/where", "some/where: no such file"),
        ({"format_version": "2"}, "format_version must be a whole number"),
        ({"conventions": {"first_index": True}}, "must be 1 or 0, not True"),
        ({"conventions": {"first_indx": 0}}, "Did you mean 'first_index'"),
        ({"branches": "nrun/X"}, "Unknown type in 'nrun/X'"),
    ],
)
def test_a_bad_dialect_is_refused(dialect, cause):
    with pytest.raises(kloepy.KloepyError, match=cause):
        load_dialect(dialect)


def test_a_dialects_file_needs_no_suffix(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ours").write_text("tree = '/'\nrecognised_by = ['Mine']")
    content = {"tree": "/", "recognised_by": ["Mine"]}
    assert dialect_content("ours") == dialect_content(content) == content
    dialect = load_dialect("ours")
    assert (dialect.name, dialect.tree, dialect.recognised_by) == ("ours", "PROD2NTU/h1", {"mine"})


def test_jobs_tell_dialects_apart_by_all_that_changes_events():
    changes = [
        {},
        {"names": {"E": "Enecl"}},
        {"units": {"Enecl": "GeV"}},
        {"counters": {"n": "nclu"}},
        {"conventions": {"first_index": 0}},
    ]
    assert len({repr(load_dialect(each)) for each in [*changes, {"tree": "other"}]}) == len(changes)
