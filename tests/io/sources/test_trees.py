"""Trees that only ROOT can write: leaf lists, short branches, vectors and friends."""

import pytest
import uproot

import kloepy
from kloepy.errors import FileError
from kloepy.io.internal import open_file
from kloepy.io.root import Friend, Tree
from kloepy.io.sources._choose import _place_of
from support import run_root, write_tree

SCRIPT = """
import array
file, kept = ROOT.TFile(sys.argv[1], "RECREATE"), []

def tree(name, entries, **leaves):
    made = ROOT.TTree(name, "")
    for branch, (leaf, values) in leaves.items():
        kept.append(array.array("f" if leaf.endswith("F") else "i", values))
        made.Branch(branch, kept[-1], leaf)
    for _ in range(entries):
        made.Fill()
    kept.append(made)
    return made

header = dict(nrun=("nrun/I", [5]), nev=("nev/I", [0]))
tree(
    "leaves", 2, Info=("RunNumber/I:nev/I:mcflag/I", [5, 0, 1]), ev_nr=("ev_nr/I", [-7]),
    Mine=("a/I:b/I", [3, 4]), Beam=("Bx/F:By/F", [1.5, 2.5]), Count=("inner/I", [2]),
    own=("own[inner]/F", [6, 7]),
)
short = tree("short", 2, **header)
for name in "late", "phid":
    short.Branch(name, kept[0], name + "/I").Fill()

objects = tree("objects", 0, **header)
energies, label, beam = ROOT.std.vector("float")(), ROOT.std.string("x"), ROOT.TVector3(1, 2, 3)
for name, value in ("Enecl", energies), ("label", label), ("beam", beam):
    objects.Branch(name, value)
for energy in 1.5, 2.5, 3.5:
    objects.Fill()
    energies.push_back(energy)
kept.append(ROOT.TNtuple("floats", "", "t0clu0:Bx"))
kept[-1].Fill(1.5, 2.5)

file.mkdir("in").cd()
fits = tree("fits", 2, NRUN=("NRUN/I", [9]), t0clu0=("t0clu0/F", [1.5]))
tree("longer", 3, nv=("nv/I", [1]), xv=("xv[nv]/F", [1]))
tree("indexed", 2, **header, Bx=("Bx/F", [1])).BuildIndex("nrun", "nev")
main = tree("main", 2, **header)
for friend in fits, "in/longer", "in/indexed":
    main.AddFriend(friend)
file.Write()
file.Close()
"""


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    run_root(SCRIPT, path := tmp_path_factory.mktemp("trees") / "f.root")
    return path


def test_leaves_are_standard_branches_of_the_lowest_rank_or_stay_the_users(path):
    event = kloepy.read(path, tree="leaves")[1].to_list()
    assert event.pop("Info") == dict(RunNumber=5, nev=0, mcflag=1)
    assert event == dict(
        run=5, event=-7, is_mc=True, Beam=dict(x=1.5, y=2.5), Mine=dict(a=3, b=4), Count=2,
        own=[6, 7],
    )  # fmt: skip


def test_a_leaf_is_renamed_in_any_letter_case(path):
    assert kloepy.read(path, tree="leaves", rename={"B": "nrun"}).run.to_list() == [4, 4]


def test_a_counter_is_known_by_its_branch_and_not_by_its_leaf(path):
    with open_file(str(path)) as directory:
        tree = Tree.open(directory, "f", "leaves")
        assert [tree.counter(name) for name in ("own", "Mine", "Mine/a")] == ["Count", None, None]
        assert [tree.shape(name) for name in ("Mine/a", "Mine/c", "Mine")] == [
            ((), "i"),
            None,
            None,
        ]


def test_a_branch_that_is_shorter_than_its_tree_is_left_out(path):
    info = kloepy.io.inspect(path, tree="short")
    assert info.columns == ["run", "event"]
    assert ["since it is too short" in note for note in info.notes] == [True, True]
    assert kloepy.read(path, tree="short", collections=()).fields == info.columns
    with pytest.raises(FileError, match="branch 'late'"):
        kloepy.read(path, tree="short", collections=(), branches="late")


def test_vectors_and_text_are_read_and_other_objects_are_named(path):
    with pytest.warns(kloepy.DataWarning, match="'beam' is left out, since it holds objects"):
        events = kloepy.read(path, tree="objects", entry_start=1)
    assert events.Cluster.energy.to_list() == [[1.5], [1.5, 2.5]]
    assert events.label.to_list() == ["x", "x"]
    quiet = kloepy.read(path, tree="objects", collections="Cluster")
    assert quiet.Cluster.energy.to_list() == [[], [1.5], [1.5, 2.5]]


def test_a_tntuple_is_a_tree_too(path):
    assert kloepy.read(path, tree="floats").to_list() == [dict(t0=1.5, Beam=dict(x=2.5))]


def test_only_a_friend_that_goes_entry_by_entry_is_adopted(path):
    with pytest.warns(kloepy.DataWarning) as caught:
        events = kloepy.read(path, tree="in/main")
    assert events[0].to_list() == dict(run=5, event=0, t0=1.5)
    assert "but in 'in/longer' of this file (a friend)" in str(caught[0].message)
    assert "Beam left out" in str(caught[1].message)


@pytest.mark.parametrize(
    ("file", "place"),
    [
        ("", "{}/main.root"),
        ("/old/near.root", "{}/near.root"),
        ("/old/far.root", "/old/far.root"),
        ("memory://old/far.root", "{}/far.root"),
    ],
)
def test_a_friend_is_sought_beside_its_tree_first_and_never_at_a_url(tmp_path, file, place):
    (tmp_path / "near.root").touch()
    assert _place_of(Friend("t", file), f"{tmp_path}/main.root") == place.format(tmp_path)


def test_a_file_without_trees_says_so(tmp_path):
    with uproot.recreate(tmp_path / "f.root") as file:
        file["note"] = "text"
    with pytest.raises(FileError, match="it holds no trees"):
        kloepy.read(tmp_path / "f.root")


def test_an_ntuple_beside_kloepys_tree_is_read_as_an_ntuple(tmp_path):
    path = kloepy.write(tmp_path / "f.root", kloepy.events.make_events({"run": [1]}))
    write_tree(path, {"xv": [[2.5]]}, "h1", uproot.update)
    assert kloepy.read(path, tree="h1").Vertex.x.to_list() == [[2.5]]
    assert kloepy.read(path, tree="Events;1").run.to_list() == [1]
