"""The arguments of ``process``, ``runner``, ``fileset`` and the processors."""

import os
import warnings

import awkward as ak
import numpy as np
import pytest
import uproot
from coffea.processor import ProcessorABC

import kloepy
from kloepy import production
from kloepy.events import has, make_events, update
from kloepy.production import _lineage
from kloepy.production._run_conditions import load_all, stretches
from support import ntuple_branches, write_tree

pytestmark = pytest.mark.usefixtures("no_pictures")

SPANS = [{"first_run": 7, "last_run": 9}, {"first_run": 3, "last_run": 5}]


@pytest.fixture(scope="module")
def photons(tmp_path_factory, write_photons):
    return write_photons(tmp_path_factory.mktemp("photons") / "a.root", mine=[5, 6, 7, 8])


@pytest.fixture(scope="module")
def foreign(tmp_path_factory):
    """Two trees in one file, whose clusters' energies have a name of their own."""
    path = tmp_path_factory.mktemp("foreign") / "a.root"
    branches = {name: values[5:] for name, values in ntuple_branches(1).items()}
    branches["Mine"] = branches.pop("Enecl")
    write_tree(path, {name: values[:0] for name, values in branches.items()})
    return write_tree(path, branches, "other", uproot.update)


def own_stage(function):
    def make(events, *_):
        function()
        return {"number": events.event}

    return [kloepy.Stage("own", make, ["event"], ["number"])]


@pytest.mark.parametrize(
    "naming", [{"rename": {"Mine": "Enecl"}}, {"dialect": {"names": {"Mine": "Enecl"}}}]
)
def test_the_tree_and_the_names_of_branches_can_be_given(foreign, tmp_path, naming):
    options = {"tree": "other", **naming}
    assert production.process(foreign, tmp_path, **options)["streams"]["rad"] == 1
    energies = production.runner(foreign, **options)(lambda e: e.Cluster.energy.to_list())
    assert energies == [[300, 360, 350]]
    assert production.fileset(foreign, **options) == {"default": {"files": {str(foreign): "other"}}}


@pytest.mark.parametrize("bundle", [False, True])
def test_what_is_dropped_is_in_no_output_and_is_listed(tmp_path, write_photons, bundle):
    inputs = [write_photons(tmp_path / f"{run}.root", 1, run, mine=[1]) for run in (1, 2)]
    drop = ["min*", "Timing", "Cluster.z"]
    summary = production.process(inputs, tmp_path / "out", drop=drop, bundle=bundle)
    assert summary["left_out"]["streams"] == ["Cluster.z", "Timing", "mine"]
    for kind in "streams", "dst":
        events = kloepy.read(tmp_path / "out" / kind / "rad")
        assert (has(events, "mine|Timing|Cluster.z"), has(events, "Cluster.y")) == (False, True)
        assert kloepy.provenance(events)["left_out"] == summary["left_out"][kind]


@pytest.mark.parametrize("bundle", [False, True])
def test_the_time_of_a_group_is_shared_by_events(tmp_path, write_photons, bundle):
    inputs = [write_photons(tmp_path / f"{size}.root", size, size) for size in (1, 3)]
    whole = production.process(inputs, tmp_path / "out", bundle=bundle)["seconds"]["classify"]
    own = production.process(inputs[1], tmp_path / "out")["seconds"]["classify"]
    assert own == pytest.approx(0.75 * whole)


def test_a_stages_data_warnings_go_into_the_summary_once_and_others_are_shown(photons, tmp_path):
    def complain():
        warnings.warn("odd data", kloepy.DataWarning, stacklevel=1)
        warnings.warn("odd code", FutureWarning, stacklevel=1)

    with pytest.warns(FutureWarning, match="odd code"):
        summary = production.process(photons, tmp_path, stages=own_stage(complain), chunk_size=2)
    assert summary["warnings"] == ["odd data"]


def test_the_first_error_of_a_stage_is_told_with_its_input(photons, tmp_path):
    numbers = iter(range(9))

    def fail():
        raise ZeroDivisionError(f"number {next(numbers)}")

    summary = production.process(photons, tmp_path, stages=own_stage(fail), chunk_size=2)
    (failure,) = summary["failed"]
    assert failure["error"].startswith(f"{photons}: ")
    assert "ZeroDivisionError: number 0" in failure["error"]


def test_inputs_that_cannot_be_classified_in_part_or_at_all_are_named(photons, tmp_path):
    events = kloepy.read(photons)
    bare = kloepy.write(tmp_path / "bare.root", make_events({"event": [1]}))
    neutral = kloepy.write(
        tmp_path / "neutral.root", update(events, drop=["VertexTrack", "Vertex", "Track"])
    )
    summary = production.process([bare, neutral], tmp_path / "out")
    assert "nothing to classify" in summary["failed"][0]["error"]
    assert any(f"{neutral}: ks_pipi cannot run without" in note for note in summary["warnings"])
    assert not any("gammagamma cannot" in note for note in summary["warnings"])
    (failure,) = production.process(neutral, tmp_path / "more", stages=["tracks"])["failed"]
    assert failure["error"].startswith(f"{neutral}: ")


def test_a_classified_input_is_not_told_what_it_lacks_unless_stages_are_to_run(photons, tmp_path):
    events = update(kloepy.reconstruct(kloepy.read(photons)), drop=["VertexTrack", "Track"])
    path = kloepy.write(tmp_path / "classified.root", events)
    for stages, is_told in (None, False), (own_stage(list), True):
        notes = production.process(path, tmp_path / "out", stages=stages)["warnings"]
        assert any("cannot run without" in note for note in notes) == is_told


def test_a_runner_adds_chunks_in_order_and_postprocesses_once(photons):
    class Spans(ProcessorABC):
        def process(self, events):
            chunk = events.metadata
            return [(chunk["entrystart"], chunk["entrystop"], events.mine.to_list())]

        def postprocess(self, total):
            total.append("end")

    found = production.runner(photons, chunk_size=3)(Spans())
    assert found == [(0, 3, [5, 6, 7]), (3, 4, [8]), "end"]


def test_a_runner_reads_a_file_of_two_datasets_once(photons):
    run = production.runner({"a": [str(photons)], "b": [str(photons)]})
    with pytest.warns(kloepy.DataWarning, match="given twice"):
        assert run(lambda events: [events.metadata["dataset"]]) == ["a"]


def test_workers_are_other_processes_and_one_that_dies_is_told_of(photons):
    parent = os.getpid()

    def die(events):
        return [1] if os.getpid() == parent else os._exit(1)

    with pytest.raises(kloepy.KloepyError, match="a worker died"):
        production.runner(photons, workers=2, chunk_size=2)(die)


def test_a_runner_refuses_a_processor_that_returns_nothing(photons):
    with pytest.raises(kloepy.KloepyError, match="returned None"):
        production.runner(photons)(lambda events: None)


def test_a_runner_names_a_file_that_goes_while_it_runs(tmp_path, write_photons):
    path = write_photons(tmp_path / "a.root")
    with pytest.raises(kloepy.KloepyError, match="a worker does not find it"):
        production.runner(path, chunk_size=2)(lambda events: [path.unlink()])


def test_a_fileset_warns_of_doubled_events_only_within_a_dataset(photons, tmp_path):
    again = str(kloepy.write(tmp_path / "again.root", kloepy.read(photons)))
    assert list(production.fileset({"a": [str(photons)], "b": [again]})) == ["a", "b"]
    with pytest.warns(kloepy.DataWarning, match="twice"):
        production.fileset([photons, again])


def test_a_processor_takes_its_settings_and_lists_its_files_in_order(photons, tmp_path):
    processor = production.DstProcessor(
        tmp_path,
        conditions={"beam": {"x": 0.25}},
        config={"fragments": {"max_energy": 320, "max_distance": 900}},
        drop="mine",
    )
    result = production.runner(photons)(processor)
    events = kloepy.read(result["files"])
    assert (events.Beam.x.to_list(), has(events, "mine")) == ([0.25] * 4, False)
    assert (events.Cluster.fragment_of[0] >= 0).to_list() == [True, False, False]
    assert processor.postprocess({"files": ["b", "a"]}) == {"files": ["a", "b"]}


def test_a_processor_refuses_events_that_no_runner_gave(photons, tmp_path):
    for events in (
        kloepy.read(photons),
        ak.with_parameter(ak.Array([{}]), "metadata", {"filename": "a"}),
    ):
        with pytest.raises(kloepy.KloepyError, match="with coffea's Runner"):
            production.StreamProcessor(tmp_path).process(events)


def test_events_are_cut_where_their_conditions_change():
    events = make_events({"run": np.array([3, 5, 7, 9, 4])})
    found = [(part.run.to_list(), c.first_run) for part, c in stretches(events, load_all(SPANS))]
    assert found == [([3, 5], 3), ([7, 9], 7), ([4], 3)]


@pytest.mark.parametrize("run", [2, 6, 10])
def test_a_run_outside_all_conditions_is_named(run):
    with pytest.raises(kloepy.KloepyError, match=f"None of the 2 conditions holds for run {run}"):
        list(stretches(make_events({"run": np.array([3, run])}), load_all(SPANS)))


def test_conditions_may_not_share_even_one_run(tmp_path):
    (tmp_path / "[a].toml").write_text("first_run = 9")
    with pytest.raises(kloepy.KloepyError, match=r"given conditions and .*a\].toml both .* run 9"):
        production.StreamProcessor(tmp_path, conditions=[tmp_path / "[a].toml", *SPANS])


@pytest.mark.parametrize(
    ("name", "cause"), [("", "no conditions files"), ("*.toml", "no cond"), ("a.toml", "no such")]
)
def test_conditions_that_are_not_there_are_refused(tmp_path, name, cause):
    with pytest.raises(FileNotFoundError, match=cause):
        production.StreamProcessor(tmp_path, conditions=tmp_path / name)


@pytest.mark.parametrize(
    ("conditions", "config", "version", "outdated"),
    [
        ({"trigger": {"barrel": 60}, "first_run": 1, "last_run": 5}, {}, None, [False, False]),
        ({"field": {"bz": 0.5}}, {}, None, [True, True]),
        ({}, {"depth_correction": {"muon_plus": [0.1, 0.03]}}, None, [False, True]),
        ({}, {}, "reconstruct", [True, True]),
        ({}, {}, "dst", [False, True]),
        ({}, {}, "simulate", [False, False]),
    ],
)
def test_a_change_outdates_only_the_steps_that_it_reaches(
    monkeypatch, conditions, config, version, outdated
):
    steps = _lineage.of_reconstruction, _lineage.of_dsts
    before = [step(kloepy.Conditions(), kloepy.Config()) for step in steps]
    if version:
        monkeypatch.setitem(_lineage.VERSIONS, version, _lineage.VERSIONS[version] + 1)
    after = [step(kloepy.Conditions.load(conditions), kloepy.Config.load(config)) for step in steps]
    assert [old != new for old, new in zip(before, after)] == outdated


def test_results_without_a_version_have_the_first_and_unknown_steps_are_newer():
    assert _lineage.older_steps({"a": 3, "b": 2}, {"a": 3, "b": 3, "c": 1, "d": 2}) == ["b", "d"]
    assert _lineage.is_newer({"a step of the future": 1})
