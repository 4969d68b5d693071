"""Which stages run, what goes stale, and what the provenance says, shown with small stages."""

import warnings

import awkward as ak
import numpy as np
import pytest

import kloepy
from kloepy import Stage, reconstruct
from kloepy.chain.internal import plan
from kloepy.errors import DataWarning
from kloepy.events import has, make_events, update
from support import cluster, rows

PLAIN = make_events({"run": np.array([4, 7]), "a": [1, 2], "b": [3, 4], "c": [5, 6]})
SHOWERS = make_events({"Cluster": rows("Cluster", [cluster(90, 60, 0)], [cluster(80, 70, 9)] * 2)})


def making(name, *needs, **options):
    return Stage(f"make {name}", lambda events, *_: {name: events.run + 0}, needs, name, **options)


def ran(events):
    return kloepy.provenance(events)["stages"]


@pytest.mark.parametrize(
    ("stages", "expected"),
    [
        (["classify", "filter"], ["filter", "classify"]),
        (["x", "filter", "y", "z", "classify"], ["x", "filter", "y", "z", "classify"]),
        (["classify", "filter", "x"], ["filter", "classify", "x"]),
    ],
)
def test_own_stages_follow_the_latest_that_was_named_before_them(stages, expected):
    stages = [Stage(name, dict, [], "own") if name in "xyz" else name for name in stages]
    columns = [f"Cluster.{name}" for name in SHOWERS.Cluster.fields]
    assert [stage.name for stage in plan(columns, stages).run] == expected


def test_an_own_stage_replaces_its_namesake_and_gets_the_settings():
    def mine(events, conditions, config):
        return {"mine": np.full(2, conditions.field.bz + config.t0.min_energy)}

    settings = dict(conditions={"field": {"bz": 0.5}}, config={"t0": {"min_energy": 70}})
    done = reconstruct(SHOWERS, Stage("filter", mine, "Cluster", "mine"), **settings)
    assert (done.mine.to_list(), has(done, "Filter")) == ([70.5, 70.5], False)


def test_a_stage_can_call_for_another_and_void_an_output():
    stage = making("a", then="filter", voids=["b"])
    done = reconstruct(update(PLAIN, {"Cluster": SHOWERS.Cluster}), [stage])
    assert (ran(done), done.a.to_list()) == (["make a", "filter"], [4, 7])
    assert [has(done, name) for name in "bc"] == [False, True]


@pytest.mark.parametrize(
    ("changed", "expected"),
    [("Cluster.t", ["filter"]), ("Hit.layer", ["filter"]), ("Cluster.n_cells", []), ("Hit.t", [])],
)
def test_an_output_is_made_again_only_if_a_column_that_it_read_has_changed(changed, expected):
    columns = [f"Cluster.{name}" for name in "energy t x y z n_cells".split()]
    columns += ["Hit.layer", "Hit.t", "Filter.passed"]
    assert [stage.name for stage in plan(columns, making(changed)).run][1:] == expected


def test_links_into_replaced_rows_are_dropped():
    columns = ["Cluster.energy", "Cell.energy", "Cell.cluster"]
    held = plan(columns, making("Cluster")).columns
    assert ("Cell.energy" in held, "Cell.cluster" in held) == (True, False)


def test_a_plan_holds_only_the_details_of_classifiers_that_can_run():
    columns = [f"Track.{name}" for name in "charge x y z px py pz".split()]
    held = {name.partition(".")[0] for name in plan(columns, "classify").columns}
    assert held == {"Track", "Stream", "Tag", "KaonPair"}


def test_a_stage_whose_parts_all_lack_something_names_the_least():
    with pytest.raises(kloepy.KloepyError, match=r"'classify' needs Cluster\.t, which"):
        reconstruct(update(SHOWERS, drop=["Cluster.t"]), "classify")


@pytest.mark.parametrize("result", [None, {"b": [1, 2]}, {"a": [1, 2], "c": [1, 2]}])
def test_a_stage_must_return_what_it_promised(result):
    with pytest.raises(kloepy.KloepyError, match=r"with 'a' and no keys but \['a', 'b'\]"):
        reconstruct(PLAIN, Stage("mine", lambda *_: result, [], "a", updates="b"))


@pytest.mark.parametrize(
    ("needs", "makes", "message"), [([3], "a", "needs must list names"), ("a", [], "what it makes")]
)
def test_a_stage_must_declare_names(needs, makes, message):
    with pytest.raises(kloepy.KloepyError, match=message):
        Stage("mine", dict, needs, makes)


@pytest.mark.parametrize(("limits", "run"), [({"first_run": 5}, 4), ({"last_run": 6}, 7)])
def test_conditions_must_hold_for_every_run(limits, run):
    with pytest.raises(kloepy.KloepyError, match=f"not for run {run}"):
        reconstruct(PLAIN, conditions=limits)


def test_the_beam_and_the_clock_of_the_conditions_go_into_the_events():
    given = {"beam": {"px": -12.5}, "timing": {"period": 2.5}}
    done = reconstruct(SHOWERS, "filter", conditions=given)
    assert (done.Beam.px.to_list(), done.Timing.period.to_list()) == ([-12.5] * 2, [2.5] * 2)
    assert not has(reconstruct(SHOWERS, "filter"), "Beam|Timing")


@pytest.mark.parametrize(
    "settings", [{"config": {"filter": {"beam_loss": 100}}}, {"conditions": {"field": {"bz": 0.6}}}]
)
def test_only_settings_that_are_given_and_differ_run_the_stages_again(settings):
    first = reconstruct(SHOWERS, **settings)
    assert "earlier" not in kloepy.provenance(first)
    assert reconstruct(first) is reconstruct(first, **settings) is first
    again = reconstruct(first, **{key: {} for key in settings})
    assert ran(again) == 2 * ran(first)
    assert kloepy.provenance(again)["earlier"]["stages"] == ran(first)


def test_the_settings_of_a_newer_release_count_as_other_settings():
    done = reconstruct(SHOWERS, "filter")
    record = kloepy.provenance(done) | {"config": {"filter": {"unheard_of": 1}}}
    newer = make_events({name: done[name] for name in done.fields}, provenance=record)
    assert ran(reconstruct(newer, config={})).count("filter") == 2


def test_masked_events_stay_in_their_places_and_the_others_get_the_settings():
    events = ak.mask(SHOWERS[[0, 1, 0, 1]], [False, True, True, False])
    settings = dict(config={"filter": {"beam_loss": 100}}, conditions={"beam": {"x": 0.5}})
    done = reconstruct(events, "filter", **settings)
    assert done.Filter.beam_loss.to_list() == [None, True, False, None]
    assert done.Beam.x[1] == 0.5


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("Cluster.mine", [[1], [2, 3]], "Cluster.mine left out, since the rows"),
        ("mine", [[1], [2, 3]], "mine has a value for each row of the old Cluster"),
        ("mine", [[1, 2], [3]], None),
        ("mine", [1, 2], None),
    ],
)
def test_own_values_of_rows_that_are_made_afresh_are_warned_of(name, value, message):
    afresh = Stage("afresh", lambda *_: {"Cluster": SHOWERS.Cluster[:, :1]}, [], "Cluster")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        done = reconstruct(update(SHOWERS, {name: ak.Array(value)}), afresh)
    assert [message in str(each.message) for each in caught] == [True] * bool(message)
    assert has(done, name) == (name == "mine")
