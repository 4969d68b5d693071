"""Reading and writing whole events, in few large files and in many small ones."""

import awkward as ak
import pytest

import kloepy


@pytest.fixture(scope="module")
def events():
    return kloepy.reconstruct(kloepy.simulate("phi", 20_000, seed=1, workers=2))


def write_parts(folder, events, size):
    for start in range(0, len(events), size):
        kloepy.write(folder / f"{start:06d}.root", events[start : start + size])
    return folder


@pytest.mark.parametrize("size", [20_000, 1000])
def test_write(rate, events, tmp_path, size):
    folder = rate(lambda: write_parts(tmp_path, events, size), len(events), rounds=5)
    assert len(list(folder.iterdir())) == len(events) // size


@pytest.mark.parametrize("size", [20_000, 1000])
def test_read(rate, events, tmp_path, size):
    write_parts(tmp_path, events, size)
    assert ak.all(rate(lambda: kloepy.read(tmp_path), len(events), rounds=5).event == events.event)


def test_read_real_ntuple(rate, run_88220):
    assert len(rate(lambda: kloepy.read(run_88220), 600, rounds=10)) == 600
