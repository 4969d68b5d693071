import json
import os
import shutil
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot

import kloepy
from kloepy import production
from kloepy.events import STREAMS
from kloepy.events.internal import with_provenance
from support import assert_same, ntuple_branches, write_tree

SELECTIONS = [*(f"streams/{name}" for name in STREAMS), "dst/ksl", "dst/rad"]
pytestmark = pytest.mark.usefixtures("no_pictures")
COUNTS = ["events_read", "streams", "tags", "unclassified", "histograms", "left_out", "failed"]


def write_input(folder, number, repeat=1):
    return write_tree(folder / f"{number}.root", ntuple_branches(repeat, run=100 + number))


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    for number in range(4):
        write_input(folder, number, 1 + number % 2)
    return folder


@pytest.fixture
def inputs(originals, tmp_path):
    return shutil.copytree(originals, tmp_path / "in")


@pytest.fixture
def output(inputs, tmp_path):
    assert not production.process(inputs, tmp_path / "out", bundle=True)["failed"]
    return tmp_path / "out"


def in_order(events):
    return events[np.lexsort((events.event.to_numpy(), events.run.to_numpy()))]


def assert_holds(output, inputs):
    """Each event of the inputs is in its streams once, and no other is."""
    events = kloepy.reconstruct(kloepy.read(inputs))
    for name in "ksl", "rad":
        assert_same(
            in_order(kloepy.read(output / "streams" / name)), in_order(events[events.Stream[name]])
        )
    dst = production.make_dst(events, "rad")
    assert_same(in_order(kloepy.read(output / "dst/rad")), in_order(dst))


def reused(summary):
    return [each["reused"] > 0 for each in summary["inputs"]]


@pytest.mark.parametrize(
    ("options", "files"),
    [({}, 1), ({"chunk_size": 24}, 2), pytest.param({"workers": 2}, 2, marks=pytest.mark.long)],
)
def test_bundles_hold_what_separate_files_would(inputs, tmp_path, options, files):
    apart = production.process(inputs, tmp_path / "apart")
    together = production.process(inputs, tmp_path / "out", bundle=True, **options)
    assert {key: together[key] for key in COUNTS} == {key: apart[key] for key in COUNTS}
    assert together["luminosity"] == pytest.approx(apart["luminosity"])
    assert together == json.loads((tmp_path / "out/summary.json").read_text())
    for name in SELECTIONS:
        assert len(list((tmp_path / "apart" / name).iterdir())) == 4
        assert len(list((tmp_path / "out" / name).iterdir())) == files
        assert_same(kloepy.read(tmp_path / "out" / name), kloepy.read(tmp_path / "apart" / name))
    assert not [path for path in (tmp_path / "out/.kloepy").iterdir() if path.is_dir()]


def test_the_summary_tells_where_each_inputs_events_are(inputs, output):
    summary = production.process(inputs, output)
    assert (reused(summary), summary["warnings"]) == (
        [True] * 4,
        production.process(inputs, output, bundle=True)["warnings"],
    )
    for number, each in enumerate(summary["inputs"]):
        assert sorted(each["entries"]) == each["outputs"]
        for name, (start, stop) in each["entries"].items():
            runs = kloepy.read(output / name, collections=[]).run
            assert np.flatnonzero(runs == 100 + number).tolist() == list(range(start, stop))


@pytest.mark.parametrize("is_alone", [True, False])
def test_an_input_is_replaced_without_the_others(inputs, output, is_alone):
    new = write_input(inputs, 1, repeat=3)
    summary = production.process(new if is_alone else inputs, output, bundle=True)
    assert reused(summary) == ([False] if is_alone else [True, False, True, True])
    assert any("3 inputs of earlier jobs" in note for note in summary["warnings"]) == is_alone
    assert_holds(output, inputs)
    (bundle,) = (output / "streams/rad").glob("*+etc-*")
    origins = kloepy.provenance(kloepy.read(bundle))["origins"]
    assert [Path(each).name for each in origins] == ["0.root", "2.root", "3.root"]
    again = production.process(inputs, output)
    assert (reused(again), again["events_read"]) == ([True] * 4, len(kloepy.read(inputs)))


@pytest.mark.parametrize("bundles", [(True, True), (True, False), (False, True)])
def test_new_settings_replace_everything_once(inputs, tmp_path, bundles):
    production.process(inputs, tmp_path / "out", bundle=bundles[0], drop=["Cell"])
    summary = production.process(inputs, tmp_path / "out", bundle=bundles[1])
    assert reused(summary) == [False] * 4
    assert not [note for note in summary["warnings"] if "earlier jobs" in note]
    assert_holds(tmp_path / "out", inputs)


def test_a_renamed_input_counts_once(inputs, output):
    (inputs / "2.root").rename(inputs / "7.root")
    production.process(inputs, output, bundle=True)
    assert_holds(output, inputs)


def test_inputs_may_swap_their_names(inputs, output):
    for old, new in ("0", "spare"), ("1", "0"), ("spare", "1"):
        (inputs / f"{old}.root").rename(inputs / f"{new}.root")
    production.process(inputs, output, bundle=True)
    assert_holds(output, inputs)


def test_a_renamed_input_is_never_there_twice(inputs, output):
    def stop_at_the_end(done, total):
        if done == total and list(output.glob("dst/rad/7-*")):
            raise Killed

    (inputs / "2.root").rename(inputs / "7.root")
    with pytest.raises(Killed):
        production.process(inputs, output, progress=stop_at_the_end)
    assert_holds(output, inputs)


@pytest.mark.parametrize("is_alone", [True, False])
def test_a_lost_file_is_made_again(inputs, output, is_alone):
    next((output / "streams/rad").iterdir()).unlink()
    if is_alone:
        summary = production.process(inputs / "0.root", output, bundle=True)
        assert any("may lack events of 3 inputs" in note for note in summary["warnings"])
    assert reused(production.process(inputs, output, bundle=True)) == [
        is_alone,
        False,
        False,
        False,
    ]
    assert_holds(output, inputs)


def test_a_bad_input_spoils_no_other_and_keeps_its_earlier_events(inputs, output, originals):
    damaged = bytearray((inputs / "1.root").read_bytes())
    with uproot.open(inputs / "1.root") as file:
        start = int(file["PROD2NTU/h1/weight"].member("fBasketSeek")[0])
    damaged[start : start + 4] = bytes(4)  # of a basket that planning does not read
    (inputs / "1.root").write_bytes(damaged)
    for path in inputs.iterdir():
        os.utime(path)
    summary = production.process(inputs, output, bundle=True)
    assert [Path(each["file"]).name for each in summary["failed"]] == ["1.root"]
    assert reused(summary) == [False] * 3
    assert_holds(output, originals)


def test_a_failed_bundle_is_tried_input_by_input(inputs, tmp_path):
    conditions = [{"first_run": 100, "last_run": 100}, {"first_run": 101, "last_run": 102}]
    summary = production.process(inputs, tmp_path / "out", bundle=True, conditions=conditions)
    (failure,) = summary["failed"]
    assert failure["error"].startswith(f"{inputs / '3.root'}: None of the 2 conditions")
    assert_holds(tmp_path / "out", sorted(inputs.iterdir())[:3])


def test_unlike_inputs_are_kept_apart(inputs, tmp_path):
    for number in 0, 1:
        events = kloepy.read(inputs / f"{number}.root")
        wide = np.ones(len(events), [np.float32, np.float64][number])
        (inputs / f"{number}.root").unlink()
        kloepy.write(inputs / f"{number}a.root", kloepy.events.update(events, {"mine": wide}))
    summary = production.process(inputs, tmp_path / "out", bundle=True)
    files = [each["outputs"][0] for each in summary["inputs"]]
    assert len(set(files)) == 3
    types = [str(ak.type(kloepy.read(tmp_path / "out" / name).mine).content) for name in files[:2]]
    assert types == ["float32", "float64"]


class Killed(BaseException):
    pass


@pytest.mark.long
def test_every_event_counts_once_after_a_kill_at_any_step(inputs, output, tmp_path, monkeypatch):
    """Two inputs change, so that a job cuts them out of one bundle and publishes another."""
    for number in 1, 2:
        write_input(inputs, number, repeat=3)
    saved = shutil.copytree(output, tmp_path / "saved")
    steps, last = [], None

    def replace(path, target, real=Path.replace):
        steps.append(Path(target))
        if len(steps) == last:
            raise Killed
        return real(path, target)

    monkeypatch.setattr(Path, "replace", replace)
    production.process(inputs, output, bundle=True)
    records = [
        n for n, path in enumerate(steps, 1) if "+etc-" in path.name and path.suffix == ".json"
    ]
    assert len(records) == 2
    for step in sorted({n + later for n in records for later in (0, 5)}):
        shutil.rmtree(output)
        shutil.copytree(saved, output)
        steps.clear()
        last = step
        with pytest.raises(Killed):
            production.process(inputs, output, bundle=True)
        last = None
        summary = production.process(inputs, output, bundle=True)
        assert (reused(summary), summary["failed"]) == ([True] * 4, [])
        assert_holds(output, inputs)


def test_the_sums_of_weights_follow_the_members(tmp_path):
    def sample(seed):
        return {
            "file": f"{seed}.lhe",
            "events": 20,
            "sum_of_weights": seed,
            "cross_section": 1.0,
            "cross_section_error": 0.1,
        }

    for seed in 1, 2, 3:
        events = kloepy.simulate("gammagamma", 20, seed=seed)
        events = with_provenance(events, generated={f"sample {seed}": sample(seed)})
        kloepy.write(tmp_path / "in" / f"{seed}.root", events)
    summary = production.process(tmp_path / "in", tmp_path / "out", bundle=True)
    assert summary["generated"] == list(map(sample, (1, 2, 3)))
    os.utime(tmp_path / "in/2.root")
    summary = production.process(tmp_path / "in/2.root", tmp_path / "out", bundle=True)
    assert summary["generated"] == [sample(2)]
    (bundle,) = (tmp_path / "out/streams/bha").glob("*+etc-*")
    record = kloepy.provenance(kloepy.read(bundle))
    assert (list(record["generated"]), record["mixed"]["seed"]) == (
        ["sample 1", "sample 3"],
        [1, 3],
    )


def test_the_command_bundles_on_request(inputs, tmp_path, run):
    assert run("process", inputs, "-o", tmp_path / "out", "--bundle")[0] == 0
    assert len(list((tmp_path / "out/dst/ksl").iterdir())) == 1
