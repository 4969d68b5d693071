"""numpy's numbers work wherever Python's do, and they are what awkward arrays give."""

from datetime import datetime

import numpy as np
import pytest

import kloepy
from kloepy import production
from kloepy._support.numbers import plain_numbers
from support import assert_same


def test_only_single_values_become_pythons():
    given = plain_numbers(lambda *args, **kwargs: [*args, *kwargs.values()])
    one = np.array([3])
    found = given(np.array(2.5), one, np.datetime64("2005-03-01T12:00", "ns"), n=np.uint8(7))
    assert list(map(type, found)) == [float, np.ndarray, datetime, int]
    assert found == [2.5, one, datetime(2005, 3, 1, 12), 7]


def test_reading_and_simulating(ntuple, events):
    part = kloepy.read(ntuple, entry_start=np.uint8(3), entry_stop=np.int8(-2))
    assert_same(part, events[3:-2])
    assert list(map(len, kloepy.iterate(ntuple, step_size=np.uint64(20)))) == [20, 4]
    made = kloepy.simulate("gun", np.uint8(100), seed=np.uint8(1), first_event=np.uint8(200))
    assert_same(made, kloepy.simulate("gun", 100, seed=1, first_event=200))
    assert kloepy.constants.mass(np.int32(310)) == pytest.approx(497.61, abs=0.01)


def test_processing(ntuple, tmp_path):
    sizes = dict(workers=np.int32(1), chunk_size=np.uint8(12), merge_size=np.int64(10**6))
    assert production.process(ntuple, tmp_path, **sizes)["events_read"] == 24


def test_the_catalog(catalog, ntuple, events):
    run = events.run[0]
    assert catalog.add(ntuple, run=run, ready=np.True_).failed == []
    taken = np.datetime64("2005-03-01T12:00:00.000000000")
    catalog.set_run(run, luminosity=np.float32(2**-7), taken=taken, conditions={"run": run})
    (entry,) = catalog.runs()
    assert (entry.run_nr, entry.luminosity, entry.taken.year) == (30000, 2**-7, 2005)
    assert catalog.conditions(run).run == 30000
    assert catalog.storage(cache_limit=np.int64(10**9)).cache_limit == 10**9
    assert production.produce(runs=np.array([run, run]), calibrations=[])[0].status == "done"
    options = dict(runs=run, seed=np.int64(1), scale=np.float32(0.5), streams=[])
    assert production.campaign("all", "phi", **options)[0].status == "done"
    assert len(catalog.evict(keep=np.int64(0)).done) > 5
