"""The reader and writer on arbitrary numbers, against uproot's own."""

import awkward as ak
import numpy as np
import pytest
import uproot
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import kloepy
from kloepy.events import make_events
from kloepy.io.root._baskets import Baskets, Offsets
from support import assert_same

TYPES = st.sampled_from("bool int8 uint8 int16 uint32 int64 uint64 float32 float64".split())


@st.composite
def columns(draw):
    counts = draw(st.lists(st.integers(0, 4), max_size=12).map(np.int64))
    values = draw(arrays(draw(TYPES), int(counts.sum())))
    return {"one": draw(arrays(draw(TYPES), len(counts))), "many": ak.unflatten(values, counts)}


def same(first, second):
    return ak.array_equal(
        first, second, equal_nan=True, same_content_types=False, check_regular=False
    )


@given(
    columns(), st.integers(1, 5), st.slices(12), st.sampled_from(["ZLIB", "ZSTD", "LZ4", "LZMA"])
)
def test_any_range_of_any_baskets(tmp_path_factory, data, basket, span, algorithm):
    path, size = tmp_path_factory.mktemp("read") / "own.root", len(data["one"])
    data = {"nrun": np.ones(size, np.int32), "nev": np.arange(size), **data}
    with uproot.recreate(path, compression=getattr(uproot, algorithm)(1)) as file:
        tree = file.mktree("h1", {name: ak.type(each).content for name, each in data.items()})
        for start in range(0, size, basket):
            tree.extend({name: each[start : start + basket] for name, each in data.items()})
    events = kloepy.read(
        path, branches=["one", "many"], entry_start=span.start, entry_stop=span.stop
    )
    assert all(same(events[name], data[name][span.start : span.stop]) for name in ("one", "many"))


@given(columns(), st.slices(12), st.integers(1, 13), st.text(max_size=300))
def test_what_is_written_is_read(tmp_path_factory, data, span, step, text):
    size = len(data["one"])
    words = ak.Array([text[: 40 * i] for i in range(size + 1)])[:size]
    events = make_events({"event": np.arange(size), "words": words, **data})[span]
    chunks = [events[start : start + step] for start in range(0, len(events) or 1, step)]
    path = kloepy.write(tmp_path_factory.mktemp("write") / "events.root", chunks)
    assert_same(kloepy.read(path), events)
    with uproot.open(path) as file:
        assert all(same(file["Events"][name].array(), events[name]) for name in data)


@pytest.fixture(scope="module")
def compressed(tmp_path_factory):
    events = make_events({"event": np.arange(3000), "many": ak.unflatten(np.arange(6000) % 7, 2)})
    path = kloepy.write(tmp_path_factory.mktemp("whole") / "events.root", events)
    with uproot.open(path) as file:
        first, last = (file["Events"][name].basket_key(0) for name in ("event", "many"))
    return path.read_bytes(), range(first.fSeekKey, last.fSeekKey + last.fNbytes), kloepy.read(path)


@given(data=st.data())
def test_a_flipped_bit_in_a_basket_is_an_error_or_harmless(tmp_path_factory, compressed, data):
    content, baskets, expected = bytearray(compressed[0]), *compressed[1:]
    content[data.draw(st.sampled_from(baskets))] ^= 1 << data.draw(st.integers(0, 7))
    path = tmp_path_factory.mktemp("flipped") / "events.root"
    path.write_bytes(content)
    try:
        assert_same(kloepy.read(path), expected)
    except kloepy.KloepyError as error:
        assert str(error).startswith(str(path))  # noqa: PT017


def test_a_range_may_hold_far_more_than_its_share_of_a_branch(tmp_path):
    counts = np.array([0] * 500 + [4000, 3000, 5000] + [0] * 500)
    lists = ak.unflatten(np.arange(counts.sum(), dtype=np.float32), counts)
    with uproot.recreate(tmp_path / "lumpy.root") as file:
        tree = file.mktree("tree", {"x": lists.type.content})
        for part in lists[:501], lists[501:502], lists[502:]:
            tree.extend({"x": part})
    with uproot.open(tmp_path / "lumpy.root") as file:
        branch = file["tree/x"]
        values, offsets = Baskets.of(branch, branch.interpretation).read(499, 504, Offsets())
    assert values.tolist() == list(range(12_000))
    assert offsets.tolist() == [0, 0, 4000, 7000, 12_000, 12_000]
