"""Joining warns of an event that is in two parts, by the rules that reading has."""

import warnings

import awkward as ak
import numpy as np
import pytest

import kloepy
from kloepy.events import concatenate, make_events
from kloepy.events.internal import joined


def part(event, run=7, is_mc=False, energy=None, record=None):
    size = len(event)
    energy = ak.values_astype(ak.Array(energy or [[1.0]] * size), np.float32)
    values = dict(run=np.full(size, run), event=event, is_mc=np.full(size, is_mc))
    return make_events(values | {"Cluster": ak.zip({"energy": energy})}, provenance=record)


def told(parts, join=concatenate):
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert len(join(iter(parts))) == sum(map(len, parts))
    assert all(each.category is kloepy.DataWarning and each.filename == __file__ for each in caught)
    return [str(each.message).partition(", so")[0] for each in caught]


def test_the_first_event_that_comes_again_is_named_with_both_parts():
    parts = [part([1])[:0], part([3, 5, 9]), part([11]), part([9, 5, 3])]
    assert told(parts) == ["Part 4 holds the same events as part 2, such as event 9 of run 7"]
    assert told(parts, joined) == []


@pytest.mark.parametrize(
    ("first", "second", "are_same"),
    [
        (dict(event=[3, 5]), dict(event=[5, 6]), True),
        (dict(event=[5, 6]), dict(event=[3, 4]), False),
        (dict(event=[3]), dict(event=[5, 5]), False),
        (dict(event=[5], run=8), dict(event=[5]), False),
        (dict(event=[1], energy=[[2]]), dict(event=[1], energy=[[3]]), True),
        (dict(event=[1]), dict(event=[1], is_mc=True), False),
        (dict(event=[1], is_mc=True), dict(event=[1], is_mc=True), True),
        (dict(event=[1], is_mc=True), dict(event=[1], is_mc=True, energy=[[3]]), False),
        (dict(event=[0], energy=[[2]]), dict(event=[0], energy=[[3]]), False),
        (dict(event=[1]), dict(event=[1], energy=[[3]], record={"simulation": {"a": 1}}), False),
        (dict(event=[0, 0], energy=[[], [2]]), dict(event=[0, 0], energy=[[], [3]]), False),
    ],
)
def test_which_events_are_the_same(first, second, are_same):
    assert len(told([part(**first), part(**second)])) == are_same


@pytest.mark.parametrize("is_mc", [False, True])
def test_events_that_a_mask_made_none_are_nobodys_double(is_mc):
    events = part([1, 2, 3], is_mc=is_mc, energy=[[1], [], [2, 3]])
    top = ak.max(events.Cluster.energy, axis=1)
    assert not told([events[top > 1], events[top <= 1]])
    assert told([events[top > 1], events[top > 0]])[0].endswith("event 3 of run 7")


def test_events_without_numbers_are_not_compared():
    events = make_events({"run": [1, 1]})
    assert not told([events, events])
