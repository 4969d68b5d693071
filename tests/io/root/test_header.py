import numpy as np
import pytest
import uproot

import kloepy
from kloepy.io.root import open_file, tree_names
from kloepy.io.root._header import _Reader, _UnusualError, plain_tree
from kloepy.io.root._interpret import interpretation_of
from support import write_tree

OF_BRANCH = "fName fWriteBasket fEntries fTotBytes fBasketBytes fBasketEntry fBasketSeek".split()
OF_LEAF = "fName fTitle fLen fIsUnsigned".split()


def assert_as_uproot(path):
    with open_file(str(path)) as directory:
        (name,) = tree_names(directory, str(path))
        ours, theirs = plain_tree(directory, name), directory[name]
        assert ours.num_entries == theirs.num_entries
        for own, other in zip(ours.branches, theirs.branches, strict=True):
            for member in OF_BRANCH:
                assert np.array_equal(own.member(member), other.member(member)), member
            leaves = [each.member("fLeaves")[0] for each in (own, other)]
            counters = [leaf.member("fLeafCount") for leaf in leaves]
            described = [
                [leaf.classname, *map(leaf.member, OF_LEAF), counter and counter.member("fName")]
                for leaf, counter in zip(leaves, counters, strict=True)
            ]
            assert described[0] == described[1]
            assert interpretation_of(own) == other.interpretation


@pytest.mark.parametrize("name", ["run88220_h2root.root", "run88220_prod2root.root"])
def test_real_headers_are_read_as_uproot_reads_them(samples, name):
    assert_as_uproot(samples / name)


def test_every_type_of_number(tmp_path):
    codes = "b1 i1 u1 i2 u2 i4 u4 i8 u8 f4 f8".split()
    with uproot.recreate(tmp_path / "all.root") as file:
        tree = file.mktree("in/tree", {**{code: code for code in codes}, "table": ("f4", (2, 3))})
        for _ in range(30):  # more baskets than the header first has room for
            tree.extend({**{c: np.ones(2, c) for c in codes}, "table": np.ones((2, 2, 3))})
    assert_as_uproot(tmp_path / "all.root")


def test_our_own_files(tmp_path, events):
    assert_as_uproot(kloepy.write(tmp_path / "own.root", kloepy.reconstruct(events)))


@pytest.mark.parametrize("name", ["mc2004_kskl_skim.root", "run88220_root5_header_only.root"])
def test_vectors_and_old_trees_are_left_to_uproot(samples, name):
    with open_file(str(samples / name)) as directory:
        assert plain_tree(directory, tree_names(directory, name)[0]) is None


def test_a_header_that_has_lost_a_byte_is_never_accepted(ntuple):
    with uproot.open(ntuple) as file:
        key = file["PROD2NTU"].key("h1")
        data = key.get_uncompressed_chunk_cursor()[0].raw_data.tobytes()
    assert _Reader(data, key.fKeylen).tree()[0] == 24
    for position in range(0, len(data) // 2, 97):
        with pytest.raises(Exception):  # noqa: B017, PT011
            _Reader(data[:position] + data[position + 1 :], key.fKeylen).tree()


@pytest.fixture(scope="module")
def one_branch(tmp_path_factory):
    path = write_tree(tmp_path_factory.mktemp("header") / "f.root", {"a": np.int32([1])}, "t")
    with uproot.open(path) as file:
        key = file.key("t")
        return key.get_uncompressed_chunk_cursor()[0].raw_data.tobytes(), key.fKeylen


@pytest.mark.parametrize(
    ("mark", "at", "bit"),
    [
        (b"", 0, 0x40),  # the tree has no length
        (b"", 5, 0x01),  # its version
        (b"", 6, 0x40),  # its name has no length
        (b"TBranch\0", -8, 0x40),  # the branch has none
        (b"TBranch\0", -4, 0x80),  # it is a reference to an object
        (b"TBranch\0", -30, 0x01),  # the list's length
        (b"TBranch\0", -26, 0x02),  # the version of its TObject
        (b"TBranch\0", -18, 0x10),  # which is referred to
        (b"TBranch\0", -17, 0x01),  # and has a name
        (b"TBranch\0", 6, 0x01),  # the branch's class
        (b"TBranch\0", 11, 0x01),  # its length
        (b"TBranch\0", 21, 0x02),  # the version of its TObject
        (b"TBranch\0", 29, 0x10),  # which is referred to
        (b"TLeafI\0", 5, 0x0A),  # the leaf is of text
        (b"TLeafI\0", 16, 0x01),  # its length
    ],
)
def test_anything_unusual_in_a_header_is_left_to_uproot(one_branch, mark, at, bit):
    data, key_length = bytearray(one_branch[0]), one_branch[1]
    data[data.index(mark) + at] ^= bit
    with pytest.raises(_UnusualError):
        _Reader(bytes(data), key_length).tree()
