"""Records, baskets and sources, on bytes that are put together by hand."""

import hashlib
import io
import math
import queue
import struct
import zlib
from types import SimpleNamespace

import awkward as ak
import numpy as np
import pytest
import uproot

import kloepy
from kloepy.errors import FileError
from kloepy.io.internal import Encoder, identity_at, open_file
from kloepy.io.root import NATIVE, Branch, Tree, _encode, baskets_of, counted_for
from kloepy.io.root._baskets import Baskets, Offsets, _without_headers
from kloepy.io.root._compression import unpack
from kloepy.io.root._interpret import _plain_type, _with_range
from kloepy.io.root._local import LocalSource, ReopeningSource
from support import write_tree

NOISE = np.random.default_rng(1).bytes(200_000)


def block(name, data):
    packed = zlib.compress(data, wbits=-15 if name == b"CS" else 15)
    return (
        name
        + b"\x08"
        + len(packed).to_bytes(3, "little")
        + len(data).to_bytes(3, "little")
        + packed
    )


def test_a_record_may_have_several_large_blocks():
    record = memoryview(block(b"CS", NOISE[:140_000]) + block(b"ZL", NOISE[140_000:]))
    assert unpack(record, 200_000, None) == NOISE
    with pytest.raises(ValueError, match="holds 200000 bytes, but 200001 were announced"):
        unpack(record, 200_001, None)


def test_uproot_learns_the_old_compression():
    record = block(b"CS", b"KLOE" * 9)
    chunk = uproot.source.chunk.Chunk.wrap(None, np.frombuffer(record, np.uint8))
    found = uproot.compression.decompress(
        chunk, uproot.source.cursor.Cursor(0), {}, len(record), 36
    )
    assert bytes(found.raw_data) == b"KLOE" * 9


@pytest.mark.parametrize("size", [0, 1000, 200_000])
def test_a_file_is_known_by_its_size_and_its_ends(tmp_path, size):
    """Stored files hold these identities, so the recipe must stay."""
    (path := tmp_path / "f").write_bytes(data := NOISE[:size])
    expected = hashlib.sha256(str(size).encode() + data[:65536] + data[-65536:])
    assert identity_at(path) == expected.hexdigest()[:24]


@pytest.mark.parametrize("kind", [LocalSource, ReopeningSource])
def test_a_source_gives_the_ranges_that_it_has(tmp_path, kind):
    (path := tmp_path / "f").write_bytes(b"0123456789")
    with kind(str(path)) as source:
        assert list(source.read_each([(2, 5), (8, 20), (5, 4)])) == [b"234", b"89", b""]
        chunks = source.chunks([(1, 3), (6, 7)], told := queue.Queue())
        assert [bytes(chunk.raw_data) for chunk in chunks] == [b"12", b"6"]
        assert (list(told.queue), source.closed) == (chunks, False)
    assert source.closed == (kind is LocalSource)


def test_bytes_are_counted_for_the_users_handle_too(ntuple):
    with uproot.open(ntuple) as handle, open_file(str(ntuple), is_kept=True) as ours:
        before = [each.file.source.num_requested_bytes for each in (handle, ours)]
        for user, start in (handle, 10), (ours, 50), (None, 70):
            with counted_for(user, ours.file):
                ours.file.source.read(start, start + 7)
        after = [each.file.source.num_requested_bytes for each in (handle, ours)]
    assert np.subtract(after, before).tolist() == [7, 21]


@pytest.mark.parametrize(
    ("header", "entries"),
    [
        (b"HH", [b"ab", b"", b"cdef"]),
        (b"HH", [b"a", b"bcd"]),
        (b"HH", [b"ab", b"c"]),
        (b"HHH", [b"a", b"b"]),
    ],
)
def test_the_header_of_each_vector_is_cut_out(header, entries):
    sizes = np.array([0, *map(len, entries[:-1])])
    offsets = np.cumsum(sizes + len(header), dtype=np.int32) - np.int32(len(header))
    data = np.frombuffer(b"".join(header + each for each in entries), np.uint8)
    assert bytes(_without_headers(data, offsets, len(header))) == b"".join(entries)
    assert offsets.tolist() == np.cumsum(sizes).tolist()


def test_offsets_are_shared_only_between_like_branches():
    offsets, starts = Offsets(), np.array([0, 8, 8, 24])
    first = offsets.of(starts, 4)
    assert (first.tolist(), offsets.of(starts.copy(), 4) is first) == ([0, 2, 2, 6], True)
    assert offsets.of(starts, 8).tolist() == [0, 1, 1, 3]
    with pytest.raises(ValueError, match="out of order"):
        offsets.of(starts[::-1], 8)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """An uncompressed file's bytes, and where each basket's key starts and ends."""
    path = tmp_path_factory.mktemp("plain") / "f.root"
    branches = {"one": np.int32([5, 6, 7]), "many": [[1.5], [2.5, 3.5], [4.5]]}
    write_tree(path, branches, "t", lambda path: uproot.recreate(path, compression=None))
    with uproot.open(path) as file:
        keys = {name: file["t"][name].basket_key(0) for name in branches}
    return path.read_bytes(), {n: (k.fSeekKey, k.fSeekKey + k.fKeylen) for n, k in keys.items()}


@pytest.mark.parametrize(
    ("name", "end", "at", "change", "stop", "cause"),
    [
        ("one", 0, 0, 1, 3, "key disagrees"),  # the size on disk
        ("many", 1, -9, -1, 3, "key disagrees"),  # the number of entries
        ("one", 1, -5, -4, 3, "key disagrees"),  # the end of the values
        ("many", 1, -5, 99, 3, "key disagrees"),
        ("many", 1, -5, -33, 3, "key disagrees"),
        ("many", 1, 36, 8, 3, "out of order"),  # the start of the first list
        ("many", 1, 40, 24, 3, "out of order"),  # and of the second
        ("many", 1, 40, 32, 1, "out of order"),
        ("many", 1, 40, -16, 1, "out of order"),
    ],
)
def test_a_basket_that_contradicts_itself_is_damaged(
    tmp_path, stored, name, end, at, change, stop, cause
):
    data, position = bytearray(stored[0]), stored[1][name][end] + at
    struct.pack_into(">i", data, position, struct.unpack_from(">i", data, position)[0] + change)
    (path := tmp_path / "f.root").write_bytes(data)
    with open_file(str(path)) as directory, pytest.raises(FileError, match=cause):
        Tree.open(directory, "f", "t").array(name, 0, stop)


def test_a_range_reads_only_its_own_baskets_and_not_the_last_one_again(tmp_path):
    path = kloepy.write(tmp_path / "f.root", [ak.Array({"x": [n, n + 1]}) for n in (1, 3, 5, 7)])
    with uproot.open(path) as file:
        sizes = file["Events/x"].member("fBasketBytes").tolist()
    with open_file(str(path), is_kept=True) as directory:
        tree, source = Tree.open(directory, "f", "Events"), directory.file.source
        before = source.num_requested_bytes
        assert tree.plain("x", 2, 3).values.tolist() == [3]
        assert tree.plain("x", 3, 6).values.tolist() == [4, 5, 6]
        assert source.num_requested_bytes - before == sizes[1] + sizes[2]


@pytest.mark.parametrize(
    ("leaf", "expected"),
    [
        (("TLeafS", "x[n][2][3]", 6, True, True), ("u2", True, (2, 3))),
        (("TLeafF", "x[2][3]", 5, False, False), None),
        (("TLeafF", "x[n]", 1, False, False), None),
    ],
)
def test_a_leaf_is_plain_only_if_its_title_agrees_with_its_length(leaf, expected):
    assert _plain_type(*leaf) == expected


def test_baskets_come_from_any_of_uproots_sources_and_end_with_the_tree(stored):
    with uproot.open(io.BytesIO(stored[0])) as file:
        baskets = Baskets.of(file["t/many"], file["t/many"].interpretation)
        assert baskets.read(1, 3, Offsets()).as_array().to_list() == [[2.5, 3.5], [4.5]]
        assert baskets.read(1, 4, Offsets()) is None


@pytest.mark.parametrize(
    ("title", "packing"),
    [
        ("x[n]/d[-5, 10, 20]", (-5, 10, 20)),
        ("x[n]/d[-pi/2,2pi]", (-math.pi / 2, 2 * math.pi, 32)),
        ("x[n]/d[pi/4,+PI,2]", (math.pi / 4, math.pi, 2)),
        ("x[n]/f[-2*pi,twopi,1]", (-2 * math.pi, 2 * math.pi, 32)),
        ("x[n]/f[0,1,33]", (0, 1, 32)),
        ("x[n]/d[3,3,14]", (0, 0, 14)),
        ("x[n]/d[3,3,15]", None),
        ("x[n]/d", None),
    ],
)
def test_the_range_of_a_packed_number_is_taken_from_its_title(title, packing):
    usual = uproot.AsJagged(uproot.AsDtype(">f4"))
    found = _with_range(SimpleNamespace(title=title, interpretation=usual))
    kind = uproot.AsDouble32 if "/d" in title else uproot.AsFloat16
    assert found == (uproot.AsJagged(kind(*packing)) if packing else usual)


def test_events_are_cut_into_baskets_of_a_fixed_size(tmp_path, monkeypatch):
    monkeypatch.setattr(_encode, "_ENTRIES", 3)
    events = ak.Array({"x": [[n] * (n % 3) for n in range(8)], "label": list("abcdefgh")})
    assert [batch.entries for batch in Encoder(events).batches(1, 8)] == [3, 3, 1]
    with uproot.open(kloepy.write(tmp_path / "f.root", events)) as file:
        tree = file["Events"]
        assert tree["x"].entry_offsets == [0, 3, 6, 8]
        assert tree.arrays(["x", "label"]).to_list() == events.to_list()


def test_a_basket_holds_at_most_a_gigabyte():
    huge = Branch(np.broadcast_to(np.uint8(0), 2**30 + 1))
    with pytest.raises(kloepy.KloepyError, match="x is too large for ROOT's baskets"):
        baskets_of({"x": huge}, range(2**30 + 1), NATIVE)


def test_an_encoder_that_has_forgotten_shares_no_baskets():
    earlier = Encoder(events := ak.Array({"x": [1, 2]}))
    (before,) = earlier.batches(0, 2)
    earlier.forget()
    assert next(Encoder(events, earlier).batches(0, 2)).baskets["x"] is not before.baskets["x"]


def test_the_header_counts_the_bytes_that_the_baskets_have(tmp_path):
    chunk = ak.Array({"x": np.full(500, 7, "i2"), "y": [[1.5]] * 500})
    with uproot.open(kloepy.write(tmp_path / "f.root", [chunk, chunk[:300]])) as file:
        tree, sums = file["Events"], []
        for branch in tree.branches:
            keys = [branch.basket_key(n) for n in (0, 1)]
            sums.append(np.sum([(k.fKeylen + k.fObjlen, k.fNbytes) for k in keys], axis=0).tolist())
            assert [branch.member("fTotBytes"), branch.member("fZipBytes")] == sums[-1]
        assert [tree.member("fTotBytes"), tree.member("fZipBytes")] == np.sum(sums, 0).tolist()
        sizes = [tree[name].basket(1).member("fNevBufSize") for name in "xy"]
        assert sizes == [2, 302]  # bytes of an entry, or room for the offsets of lists
        assert {"TTree", "TBranch", "TLeafS", "TLeafD"} < set(file.file.streamers)
