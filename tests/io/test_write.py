import json

import awkward as ak
import numpy as np
import pytest
import uproot
from coffea.nanoevents import NanoEventsFactory

import kloepy
from kloepy.events import update
from kloepy.io.internal import Encoder, encode
from support import assert_same, run_root


@pytest.fixture(scope="module")
def rich(events):
    """Reconstructed events with each kind of field that a user may add."""
    size, energy = len(events), events.Cluster.energy
    pairs = ak.unflatten(np.arange(2.0 * ak.count(energy)).reshape(-1, 2), ak.num(energy))
    own = {
        "weight": np.linspace(0, 1, size),
        "fixed": ak.from_numpy(np.arange(3 * size, dtype="u1").reshape(-1, 3), regulararray=True),
        "pairs": pairs,
        "large": energy > 100,
        "nlarge": np.arange(size),
        "label": ak.Array([f"n{i}" for i in range(size)]),
        "Info": ak.zip({"a": np.arange(size), "b": np.full(size, np.nan)}),
        "Photon": ak.zip({"energy": energy, "pair": pairs}, depth_limit=2),
        "Cluster.mine": energy * np.float64(2),
    }
    return update(kloepy.reconstruct(events), own)


@pytest.mark.parametrize("selection", [slice(None), slice(0), [5, 2, 2]])
def test_write_then_read_is_lossless(tmp_path, rich, selection):
    path = kloepy.write(tmp_path / "new" / "a:b.root", rich[selection])
    assert_same(kloepy.read(path), rich[selection])
    nano = NanoEventsFactory.from_root({path: "Events"}, schemaclass=kloepy.KloeSchema).events()
    assert_same(kloepy.read(kloepy.write(tmp_path / "again.root", nano)), rich[selection])


def test_plain_uproot_sees_nanoaod_names_and_provenance(tmp_path, rich, ntuple):
    with uproot.open(kloepy.write(tmp_path / "f.root", [rich[:5], rich[5:]])) as file:
        assert file.classnames() == {"Events;1": "TTree", "kloepy;1": "TObjString"}
        assert file.file.compression.name == "ZSTD"
        assert file["Events/Cluster_energy"].count_branch.name == "nCluster"
        assert ak.all(file["Events/Cluster_energy"].array() == rich.Cluster.energy)
        metadata = json.loads(file["kloepy"])
    record = metadata["provenance"]
    assert (metadata["format_version"], record["kloepy"]) == (1, kloepy.__version__)
    assert (record["inputs"], record["stages"][1:3]) == ([str(ntuple)], ["association", "classify"])
    assert kloepy.Config.from_dict(record["config"]) == kloepy.Config()


@pytest.mark.long
def test_rdataframe_reads_it_and_we_read_its_copy(tmp_path, rich):
    script = """
frame = ROOT.RDataFrame("Events", sys.argv[1])
print(frame.Filter("Stream_bha").Sum("Cluster_energy").GetValue(), frame.Sum("pairs_1").GetValue())
print(ROOT.RDataFrame("Events", sys.argv[2]).Count().GetValue())
frame.Filter("Stream_ksl").Snapshot("Events", sys.argv[3])
"""
    files = [kloepy.write(tmp_path / f"{n}.root", rich[:n]) for n in (24, 0)]
    printed = run_root(script, *files, tmp_path / "copy.root")
    assert list(map(float, printed.split())) == [4 * 1010, ak.sum(rich.pairs[..., 1]), 0]
    assert_same(kloepy.read(tmp_path / "copy.root").Track, rich[rich.Stream.ksl].Track)


def test_an_input_is_never_overwritten(tmp_path, events):
    path = kloepy.write(tmp_path / "f.root", events)
    before = path.read_bytes()
    (tmp_path / "link.root").symlink_to(path)
    with pytest.raises(kloepy.KloepyError, match="never overwritten"):
        kloepy.write(path, kloepy.reconstruct(kloepy.read(tmp_path / "link.root"))[:3])
    assert path.read_bytes() == before


def test_a_failed_write_leaves_nothing(tmp_path, events):
    for bad, cause in [
        ([events, update(events, {"run": events.t0})], "run differs between chunks"),
        (events.mask[events.event > 2], "missing values"),
        (update(events, {"nested": events.Cluster.cells.t}), "nested is nested"),
        (update(events, {"Beam_px": events.run}), "both be the branch 'Beam_px'"),
    ]:
        with pytest.raises(kloepy.KloepyError, match=cause):
            kloepy.write(tmp_path / "f.root", bad)
    assert list(tmp_path.iterdir()) == []


def test_a_newer_format_is_refused(tmp_path, events):
    with uproot.update(kloepy.write(tmp_path / "f.root", events)) as file:
        file["kloepy"] = json.dumps({"format_version": 99})
    with pytest.raises(kloepy.KloepyError, match=r"format version 99.*Upgrade"):
        kloepy.read(tmp_path / "f.root")


def test_the_header_is_compressed_and_root_reads_it_after_many_batches(tmp_path, events):
    path = kloepy.write(tmp_path / "many.root", [events] * 130)
    with uproot.open(path) as file:
        key = file.key("Events")
        assert key.fNbytes < key.fObjlen / 2
    assert_same(kloepy.read(path, entry_start=129 * len(events)).Cluster, events.Cluster)
    script = """
file = ROOT.TFile(sys.argv[1])
print(file.Get("Events").Draw("Cluster_energy", "Cluster_energy > 0", "goff"))
"""
    printed = run_root(script, path)
    assert float(printed) == 130 * ak.count(events.Cluster.energy)


def header_of(path, tree="Events"):
    with uproot.open(path) as file:
        return bytes(file.key(tree).get_uncompressed_chunk_cursor()[0].raw_data)


def test_the_header_is_the_one_that_uproot_builds(tmp_path):
    kinds = [
        "bool",
        "float32",
        "float64",
        *(f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)),
    ]
    fields = {kind: np.zeros(0, kind) for kind in kinds}
    fields |= {"grid": np.zeros((0, 2, 3), "float32"), "n" * 300: np.zeros(0, "int32")}
    fields |= {"listed": ak.Array([[1.5]])[:0]}
    ours = kloepy.write(tmp_path / "ours.root", kloepy.events.make_events(fields))
    with uproot.recreate(tmp_path / "theirs.root") as file:
        types = {name: ak.type(values).content for name, values in fields.items()}
        file.mktree("Events", types, "KLOE events")
    assert header_of(ours) == header_of(tmp_path / "theirs.root")


def test_the_header_keeps_the_books_that_uproot_would(tmp_path):
    fields = {"x": [1.5, 2.5, 3.5], "label": ["a", "", "longest"], "listed": [[1], [], [2, 3, 4]]}
    chunks = [ak.Array(fields)[: 3 - n % 2] for n in range(12)]  # more than a new tree has room for
    ours = kloepy.write(tmp_path / "ours.root", chunks)
    with uproot.recreate(tmp_path / "theirs.root") as file:
        tree = file.mktree("Events", {name: ak.type(chunks[0][name]).content for name in fields})
        for chunk in chunks:
            tree.extend({name: chunk[name] for name in fields})

    def books(path):
        with uproot.open(path) as file:
            for branch in file["Events"].branches:
                leaf = branch.member("fLeaves")[0]
                sizes = () if branch.name == "label" else ("fLen", "fMaximum")  # ours has more room
                yield [leaf.member(name) for name in ("fTitle", "fIsRange", *sizes)]
                yield [branch.member(name) for name in ("fEntries", "fEntryOffsetLen")]
                yield branch.entry_offsets, branch.array().tolist()

    assert list(books(ours)) == list(books(tmp_path / "theirs.root"))


def test_baskets_are_shared_only_where_the_bits_are_the_same():
    same = {"same": [[1.0, np.nan], []]}
    first = ak.Array(same | {"sign": [0.0, 1.0], "cut": [[1], [2]], "kind": np.int32([0, 1])})
    second = ak.Array(same | {"sign": [-0.0, 1.0], "cut": [[1, 2], []], "kind": np.uint32([0, 1])})
    earlier = Encoder(first)
    (before,) = earlier.batches(0, 2)
    (after,) = Encoder(second, earlier).batches(0, 2)
    assert after == next(encode(second))
    assert next(Encoder(second, Encoder(second, earlier)).batches(0, 2)) == after
    assert [name for name in second.fields if after.baskets[name] is before.baskets[name]] == [
        "same"
    ]
