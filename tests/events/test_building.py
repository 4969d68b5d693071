"""Making, changing and joining events."""

import awkward as ak
import pytest

import kloepy
from kloepy.events import AnyOf, concatenate, has, make_events, provenance, update
from kloepy.events.internal import columns_of, require
from support import rows


def clusters(*energies):
    return rows("Cluster", *([dict(energy=e, t=e / 10) for e in each] for each in energies))


@pytest.fixture
def made():
    links = [[2, -1, 0, 1], [], [1, 1]]
    fields = {
        "mine": [0.5, 1.5, 2.5],
        "Cluster": clusters([30, 10, 20], [], [50, 40]),
        "Cell": rows("Cell", *([dict(cluster=i) for i in each] for each in links)),
        "run": [7, 8, 9],
    }
    return make_events(fields, provenance={"seed": 4})


def test_declared_fields_and_columns_come_first_and_in_their_order(made):
    assert made.fields == ["run", "Cell", "Cluster", "mine"]
    for value in made.Cluster.t, made.mine:  # one for each row, and one for each event
        changed = update(made, {"Cluster.own": value, "Cluster.x": value}, drop=["Cluster.energy"])
        changed = update(changed, {"Cluster.energy": value})
        assert changed.Cluster.fields == ["energy", "t", "x", "own"]
        assert changed.Cluster.x.to_list() == (value + 0 * made.Cluster.t).to_list()


def test_fields_of_unlike_lengths_are_refused(made):
    with pytest.raises(kloepy.KloepyError, match="run has 2, event has 1"):
        make_events({"run": [1, 2], "event": [1]})
    with pytest.raises(ValueError, match="cannot broadcast"):
        update(made, {"Cluster.x": ak.Array([[1.0], [2, 3], [4, 5]])})


def test_a_column_of_an_absent_collection_makes_it(made):
    assert update(made, {"Beam.x": [1, 2, 3]}).Beam.to_list() == [{"x": 1}, {"x": 2}, {"x": 3}]


@pytest.mark.parametrize(
    ("dropped", "left"),
    [
        (["Cluster.t", "Track", "run.x"], "run Cell.cluster Cluster.energy mine"),
        (["Cluster", "mine"], "run Cell.cluster"),
        (["Cell.cluster"], "run Cluster.energy Cluster.t mine"),
    ],
)
def test_what_is_dropped_or_set_to_none_goes_and_the_rest_stays(made, dropped, left):
    assert columns_of(update(made, drop=dropped)) == left.split()
    assert columns_of(update(made, dict.fromkeys(dropped))) == left.split()
    assert len(columns_of(made)) == 5


def test_an_update_keeps_provenance_metadata_and_a_users_attributes(made):
    events = ak.with_parameter(made, "metadata", {"dataset": "ksl"})
    events.attrs["note"] = "mine"
    changed = update(events, {"run": [1, 2, 3]})
    assert (provenance(changed), changed.attrs["note"]) == ({"seed": 4}, "mine")
    assert (changed.metadata, changed[1].metadata, made.metadata) == ({"dataset": "ksl"},) * 2 + (
        {},
    )


@pytest.mark.parametrize(
    ("need", "is_held"),
    [
        ("run", True),
        ("Cluster.t", True),
        ("Cluster.x", False),
        ("Track.t", False),
        ("Track|Cluster.x", False),
        (AnyOf("Cluster.x", "Cell"), True),
    ],
)
def test_events_tell_what_they_have(made, need, is_held):
    assert has(made, need) == has(made.mask[made.run > 7][::-1], need) == is_held


def test_each_missing_input_is_named_once_and_a_missing_collection_as_a_whole(made):
    needs = ["Cluster.t", "Cluster.x", "Track.px", "Track.py", "Hit.t|Cell.t", "Hit|Cell"]
    with pytest.raises(
        kloepy.KloepyError, match=r"^It needs Cluster.x and Track and Hit or Cell.t,"
    ):
        require(made, needs, "It")


def test_only_arrays_of_events_are_taken(made):
    for other in made[0], made.run, made.Cluster, {"run": [1]}:
        with pytest.raises(kloepy.KloepyError, match="Expected an array of events"):
            has(other, "run")


CUTS = {
    "sorted": (lambda c: c[ak.argsort(c.energy)], [[1, -1, 2, 0], [], [0, 0]]),
    "cut": (lambda c: c[c.energy % 40 > 15], [[1, -1, 0, -1], [], [-1, -1]]),
    "masked": (lambda c: c.mask[c.energy > 25], [[-1, -1, 0, -1], [], [1, 1]]),
}


@pytest.mark.parametrize("name", CUTS)
def test_links_follow_the_rows_that_are_left(made, name):
    cut, links = CUTS[name]
    assert update(made, {"Cluster": cut(made.Cluster)}).Cell.cluster.to_list() == links
    unnoticed = ak.with_field(made, cut(made.Cluster), "Cluster")
    assert unnoticed.Cell.cluster.to_list() == links


def test_links_that_are_given_too_are_left_as_given(made):
    own = ak.Array([[0, 0, 1, 2], [], [0, 1]])
    for links in {"Cell.cluster": own}, {"Cell": ak.zip({"cluster": own})}:
        changed = update(made, links | {"Cluster": made.Cluster[:, ::-1]})
        assert changed.Cell.cluster.to_list() == own.to_list()
    unnoticed = ak.with_field(made, made.Cluster[:, ::-1], "Cluster")
    unnoticed = ak.with_field(unnoticed, ak.zip({"cluster": own}), "Cell")
    assert unnoticed.Cell.cluster.to_list() == own.to_list()


def test_a_collections_links_into_itself_follow_its_rows():
    particles = rows("Particle", [dict(pdg=i, parent=i - 1) for i in range(3)])
    events = make_events({"Particle": particles})
    turned = update(events, {"Particle": events.Particle[:, ::-1]})
    assert turned.Particle.parent.to_list() == [[1, 2, -1]]


def test_copied_rows_keep_their_links_only_if_a_measured_column_is_the_same(made):
    same = clusters([30, 10, 20], [], [50, 40])
    kept = update(made, {"Cluster": ak.with_field(same, same.t + 1, "t")})
    assert kept.Cell.to_list() == made.Cell.to_list()
    for other in clusters([31, 10, 20], [], [50, 40]), clusters([30, 10], [20], [50, 40]):
        with pytest.warns(kloepy.DataWarning, match="pointed into the old Cluster"):
            assert not has(update(made, {"Cluster": other}), "Cell.cluster")


def test_a_copy_of_a_users_column_follows_it_and_a_namesake_does_not(made):
    energy = made.Cluster.energy
    own = {"Cluster.flag": energy, "Cluster.other": energy, "flag": energy, "other": energy + 1}
    events = update(made, own | {"energy": energy})
    cut = events.Cluster[:, 1:]
    for changed in update(events, {"Cluster": cut}), ak.with_field(events, cut, "Cluster"):
        assert changed["flag"].to_list() == [[10, 20], [], [40]]
        assert ak.num(changed.other).to_list() == ak.num(changed.energy).to_list() == [3, 0, 2]
    assert update(events, {"Cluster": cut, "flag": [1, 2, 3]}).flag.to_list() == [1, 2, 3]
    with pytest.warns(kloepy.DataWarning, match="flag is dropped, since it described the old"):
        assert not has(update(events, {"Cluster": cut[["energy"]]}), "flag")


def test_joined_events_keep_their_order_and_what_all_with_events_have(made):
    poorer = update(made[:1], drop=["Cell", "Cluster.t"])
    with pytest.warns(kloepy.DataWarning, match=r"^part 2: Cell, Cluster\.t left out"):
        joined = concatenate([poorer, made[1:]])
    assert joined.to_list() == update(made, drop=["Cell", "Cluster.t"]).to_list()
    assert concatenate(iter([poorer[:0], made])).to_list() == made.to_list()
    assert columns_of(concatenate([poorer[:0], made[:0]])) == columns_of(poorer)


def test_a_part_that_loses_a_column_is_named_by_its_file():
    richer = make_events({"run": [1], "event": [2]}, provenance={"inputs": ["a.root"]})
    poorer = make_events({"run": [3]}, provenance={"inputs": ["b.root"]})
    with pytest.warns(kloepy.DataWarning, match=r"^a\.root: event left out"):
        assert provenance(concatenate([richer, poorer])) == {"inputs": ["a.root", "b.root"]}


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        (lambda events: [], "one or more arrays"),
        (lambda events: events, "one or more arrays"),
        (lambda events: [events, make_events({"event": [1]})], "no column in common"),
        (lambda events: [events, update(events, {"mine": events.Cluster.t})], "^mine has another"),
    ],
)
def test_parts_that_cannot_be_joined_are_refused(made, parts, cause):
    with pytest.raises(kloepy.KloepyError, match=cause):
        concatenate(parts(made))


def test_a_users_own_collection_takes_new_columns_last(made):
    events = update(made, {"Own": ak.zip({"t": made.Cluster.t})})
    assert update(events, {"Own.energy": made.Cluster.energy}).Own.fields == ["t", "energy"]
