import os
import random
import shutil
import subprocess
import sys
import time
import uuid
from contextlib import suppress

import filelock
import psutil
import pytest
import uproot

import kloepy
from kloepy import production
from support import assert_same, ntuple_branches, write_tree

pytestmark = pytest.mark.usefixtures("no_pictures")

PROCESS = [sys.executable, "-m", "kloepy", "process"]


def reused(summary):
    return [each["reused"] for each in summary["inputs"]]


def assert_same_outputs(first, second):
    for name in "streams/bha", "streams/rad", "dst/ksl":
        assert_same(kloepy.read(first / name), kloepy.read(second / name))


def is_working(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def chunk_records(output):
    """The chunks that are finished but not yet merged, with what shows a rewrite."""
    try:
        return {path: path.stat().st_mtime_ns for path in output.glob(".kloepy/*/*/done.json")}
    except FileNotFoundError:
        return {}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """Two files with one base name and one UUID, and what an undisturbed job makes of them."""
    folder = tmp_path_factory.mktemp("twins")
    for name, repeat in ("a", 6), ("b", 4):
        (folder / "in" / name).mkdir(parents=True)
        same = lambda path: uproot.recreate(path, uuid_function=lambda: uuid.UUID(int=1))  # noqa: E731
        write_tree(folder / "in" / name / "run.root", ntuple_branches(repeat, repeat), mode=same)
    assert production.process(folder / "in", folder / "out")["events_read"] == 60
    return folder / "in", folder / "out"


@pytest.mark.long
@pytest.mark.parametrize("victim", ["driver", "worker"])
def test_a_killed_job_is_finished_by_the_next(tmp_path, inputs, victim):
    chance = random.Random(os.environ.get("KLOEPY_KILL_SEED", "1") + victim)
    command = [*PROCESS, inputs[0], "-o", tmp_path, "-j", "2", "--chunk-size", "2"]
    finished, statuses = {}, []
    for _ in range(2):
        goal = len(finished) + chance.randint(1, 6)
        job = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while job.poll() is None and len(chunk_records(tmp_path)) < goal:
            time.sleep(0.01)
        time.sleep(chance.uniform(0, 0.2))
        workers = []
        with suppress(psutil.NoSuchProcess, IndexError):  # on a fast machine it may have finished
            workers = [each for each in job.children() if "popen_loky" in " ".join(each.cmdline())]
            (job if victim == "driver" else chance.choice(workers)).kill()
        statuses.append(job.wait())
        while any(map(is_working, workers)):
            time.sleep(0.05)
        now = chunk_records(tmp_path)
        assert all(now.get(path, stamp) == stamp for path, stamp in finished.items())
        finished |= now
    summary = production.process(inputs[0], tmp_path, chunk_size=50)
    assert (summary["events_read"], summary["failed"]) == (60, [])
    assert statuses[0] != 0
    assert sum(reused(summary)) >= 2 * len(finished) > 0
    assert_same_outputs(tmp_path, inputs[1])
    assert not list(tmp_path.glob(".kloepy/*/"))


@pytest.mark.parametrize("moves", [4, 9])
def test_a_job_that_dies_while_publishing_redoes_nothing(tmp_path, inputs, monkeypatch, moves):
    production.process(inputs[0], tmp_path, chunk_size=18, merge_size=0, stages=["t0"])
    replace, left = os.replace, iter(range(moves))

    def dying(source, target):
        if str(target).endswith(".root") and next(left, None) is None:
            raise KeyboardInterrupt
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", dying)
        with pytest.raises(KeyboardInterrupt):
            production.process(inputs[0], tmp_path, chunk_size=24)
    assert reused(production.process(inputs[0], tmp_path)) == [36, 24]
    assert_same_outputs(tmp_path, inputs[1])


def test_changes_never_reuse_results(tmp_path, ntuple):
    path, out = shutil.copy(ntuple, tmp_path), tmp_path / "out"
    own = kloepy.Stage("own", lambda events, *_: {"twice": events.event * 2}, ["event"], ["twice"])
    for options, again in [
        ({}, 24),
        ({"config": {"filter": {"beam_loss": 1}}}, 24),
        ({"conditions": {"beam": {"x": 1}}}, 24),
        ({"branches": ["weight"]}, 24),
        ({"stages": [own]}, 0),
        ({}, 24),
    ]:
        assert [reused(production.process(path, out, **options))[0] for _ in "ab"] == [0, again]
    next(out.glob("dst/ksl/*")).unlink()
    assert reused(production.process(path, out)) == [0]
    write_tree(path, ntuple_branches())
    assert reused(production.process(path, out)) == [0]


def test_small_outputs_are_merged(tmp_path, ntuple):
    production.process(ntuple, tmp_path / "apart", chunk_size=6, merge_size=0)
    production.process(ntuple, tmp_path / "pairs", chunk_size=6, merge_size=75_000)
    counts = [len(list((tmp_path / name / "dst/ksl").iterdir())) for name in ("apart", "pairs")]
    assert counts == [4, 2]
    assert_same_outputs(tmp_path / "apart", tmp_path / "pairs")
    records = [kloepy.provenance(kloepy.read(tmp_path / n / "dst/ksl")) for n in ("apart", "pairs")]
    own = {"inputs": None, "identities": None}
    assert records[0] | own == records[1] | own


def test_a_full_disk_is_named_and_leaves_the_earlier_outputs(tmp_path, inputs):
    resource = pytest.importorskip("resource")
    production.process(inputs[0], tmp_path)
    done = subprocess.run(
        [*PROCESS, inputs[0], "-o", tmp_path, "--branches", "weight"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
        capture_output=True,
        text=True,
    )
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert "cannot be written (File too large). Free some space" in done.stderr
    assert_same_outputs(tmp_path, inputs[1])


def test_two_jobs_do_not_share_a_folder(tmp_path, ntuple):
    with (
        filelock.FileLock(tmp_path / ".kloepy/lock"),
        pytest.raises(ValueError, match="another job"),
    ):
        production.process(ntuple, tmp_path)
