"""What events remember of their sources, and how they show it."""

import re

import awkward as ak
import numpy as np
import pytest

import kloepy
from kloepy.events import concatenate, make_events, provenance
from kloepy.events.internal import is_mixed, with_provenance


def source(**record):
    return make_events({"run": [1]}, provenance=record)


def joined(*records, join=ak.concatenate):
    return join([source(**record) for record in records])


def test_a_provenance_is_a_copy():
    events = source(inputs=["a"])
    provenance(events)["inputs"].append("b")
    assert provenance(events) == provenance(events[0]) == {"inputs": ["a"]}
    with pytest.raises(kloepy.KloepyError, match="not str"):
        provenance("a.root")


@pytest.mark.parametrize("join", [ak.concatenate, concatenate])
@pytest.mark.parametrize(
    ("records", "expected"),
    [
        ([{"stages": ["b", "a"]}, {"stages": ["a", "c"]}], {"stages": ["b", "a", "c"]}),
        ([{"generated": {"a": 1}}, {"generated": {"b": 2}}], {"generated": {"a": 1, "b": 2}}),
        ([{"seed": 1, "a": None}, {"seed": None, "b": 2}], {"seed": 1, "a": None, "b": 2}),
        ([{"seed": 2}, {"seed": 1}, {"seed": 2}], {"seed": None, "mixed": {"seed": [2, 1]}}),
        (
            [{"cuts": {"a": 1, "b": 2}}, {"cuts": {"a": 1, "c": 3}}],
            {
                "cuts": {"a": 1, "b": None, "c": None},
                "mixed": {"cuts.b": [2, None], "cuts.c": [None, 3]},
            },
        ),
        ([{"a": {"b": 1}}, {"a": 2}], {"a": None, "mixed": {"a": [{"b": 1}, 2]}}),
    ],
)
def test_joined_events_unite_lists_and_note_the_values_that_differ(join, records, expected):
    assert provenance(joined(*records, join=join)) == expected


def test_a_value_that_was_mixed_stays_so_when_more_events_join():
    two = joined({"cuts": {"a": 1}}, {"cuts": {"a": 2}}, join=concatenate)
    three = provenance(concatenate([two, source(cuts={"a": 3})]))
    assert three == {"cuts": {"a": None}, "mixed": {"cuts.a": [1, 2, 3]}}
    assert (is_mixed(three, "cuts"), is_mixed(three, "a")) == (True, False)


def test_a_long_value_that_differs_is_noted_by_its_hash():
    short, *long = provenance(joined(*({"a": "x" * n} for n in (198, 199, 200))))["mixed"]["a"]
    assert short == "x" * 198
    assert [bool(re.fullmatch("sha256:[0-9a-f]{12}", each)) for each in long] == [True, True]


def test_an_entry_that_is_set_anew_is_no_longer_mixed():
    events = joined({"seed": 1, "cuts": {"a": 1}}, {"seed": 2, "cuts": {"a": 2}})
    events = with_provenance(events, cuts=5)
    assert provenance(events) == {"seed": None, "cuts": 5, "mixed": {"seed": [1, 2]}}
    assert provenance(with_provenance(events, seed=3)) == {"seed": 3, "cuts": 5}
    assert provenance(with_provenance(events, seed=3, mixed={"seed": [7]}))["mixed"] == {
        "seed": [7]
    }


def shown(events):
    html = events._repr_mimebundle_()["text/html"]
    return re.sub(r"(\s*<[^>]*>\s*)+", "|", html).strip("|").split("|")


@pytest.mark.parametrize(
    ("record", "caption"),
    [
        ({}, "1 events"),
        ({"inputs": [*"abcd"]}, "1 events of a, b, c"),
        (
            {"inputs": ["a"], "simulation": {"process": "ksl"}, "stages": ["cells", "hits"]},
            "1 events of ksl; stages run: cells, hits",
        ),
    ],
)
def test_jupyter_names_the_source_and_the_stages(record, caption):
    assert caption in shown(source(**record))


def test_jupyter_lists_collections_with_their_rows_and_units():
    values = ak.Array([[1.0, 2.0], [], [3.0, 4.0, 5.0]])
    events = make_events(
        {
            "run": [1, 2, 3],
            "Cluster": ak.zip(dict.fromkeys(["energy", "x", "y", "own"], values)),
            "Wide": ak.zip(dict.fromkeys("abcdefghijklmnop", np.zeros(3))),
        }
    )
    assert shown(events)[-8:] == [
        *["1", "run"],
        *["Cluster", "1.67", "energy [MeV], x y [cm], own"],
        *["Wide", "1", "a b c ... p"],
    ]
    assert events._repr_mimebundle_()["text/plain"] == "<3 events with run, Cluster, Wide>"
    assert "rows per event" not in events[0]._repr_mimebundle_()["text/html"]


def test_a_new_provenance_keeps_a_users_attributes_but_no_reference_to_other_events():
    events = source(seed=1)
    attrs = {**events.attrs, "note": "mine", "@owner": object()}
    changed = with_provenance(ak.Array(events.layout, attrs=attrs), seed=2)
    assert [key for key in changed.attrs if not key.startswith("kloepy")] == ["note"]
    assert provenance(changed) == {"seed": 2}
