import errno
import subprocess
import sys
from datetime import timedelta
from pathlib import Path
from unittest.mock import Mock

import fsspec
import pytest
from fsspec.implementations.memory import MemoryFileSystem

import kloepy
from kloepy.catalog._tables import holds, now
from support import corrupt, sqlite_only, write_run


@pytest.fixture
def paths(catalog, tmp_path):
    """Three registered files in the disk folder."""
    made = [write_run(tmp_path / f"store/disk/{run}/raw.root", run) for run in (1, 2, 3)]
    catalog.add(made)
    return made


def copy_of(catalog, run, place):
    (file,) = catalog.files(f"dbraw:run_nr = {run}")
    return next((Path(c.location) for c in catalog.copies(file) if c.place == place), None)


class FaultyStore(MemoryFileSystem):
    protocol = "faulty"
    fault = None

    @classmethod
    def _strip_protocol(cls, path):
        return super()._strip_protocol(path.removeprefix("faulty://"))

    def _open(self, path, mode="rb", **options):
        file = super()._open(path, mode, **options)
        if "w" in mode and self.fault:
            whole = file.write
            file.write = lambda data: type(self).fault(whole, data)
        return file


def fill_up(write, data):
    write(data[:100])
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize(
    ("fault", "cause"),
    [(fill_up, "No space left on device"), (lambda write, data: write(data[::-1]), "checksum")],
)
def test_a_failed_archive_copy_does_not_count(catalog, paths, tmp_path, monkeypatch, fault, cause):
    fsspec.register_implementation("faulty", FaultyStore, clobber=True)
    catalog.storage(archive=f"faulty://{tmp_path.name}")
    monkeypatch.setattr(FaultyStore, "fault", fault)
    assert [cause in error for error in catalog.archive().failed] == [True] * 3
    assert (catalog.evict().done, all(map(Path.exists, paths))) == ([], True)
    assert fault is not fill_up or FaultyStore().find(tmp_path.name) == []
    monkeypatch.setattr(FaultyStore, "fault", None)
    assert len(catalog.archive().done) == len(catalog.evict().done) == 3
    assert len(kloepy.read("dbraw:archived is not null")) == 36


def test_the_last_good_copy_stays(catalog, paths):
    catalog.archive("dbraw:run_nr < 3")
    corrupt(copy_of(catalog, 1, "archive"))
    outcome = catalog.evict()
    assert [path.exists() for path in paths] == [True, False, True]
    assert "corrupt" in outcome.failed[0]
    assert "no archive copy" in outcome.kept[0]
    assert [file.run_nr for file in catalog.archive().done] == [1, 3]
    assert (catalog.verify().failed, len(catalog.evict().done)) == ([], 2)

    catalog.recall("dbraw:run_nr = 1")
    copy_of(catalog, 1, "archive").unlink()
    assert catalog.evict("cache").failed
    assert len(kloepy.read("dbraw:run_nr = 1")) == 12


def test_a_corrupt_copy_is_never_read_or_archived(catalog, paths, tmp_path):
    corrupt(paths[0])
    assert "checksum" in catalog.archive().failed[0]
    assert copy_of(catalog, 1, "archive") is None
    write_run(paths[1], 99)
    with pytest.warns(kloepy.DataWarning, match="archive's copy is used"):
        assert set(kloepy.read("dbraw:run_nr = 2").run) == {2}
    catalog.evict()
    assert [path.exists() for path in paths] == [True, True, False]
    corrupt(copy_of(catalog, 3, "archive"))
    for run in 1, 3:
        with pytest.raises(kloepy.KloepyError, match=r"corrupt.*no other good copy"):
            kloepy.read(f"dbraw:run_nr = {run}")
    assert len([path for path in (tmp_path / "store/cache").rglob("*") if path.is_file()]) == 1
    assert len(catalog.verify().failed) == 3


def test_files_in_use_stay(catalog, paths):
    catalog.archive()
    script = (
        "import kloepy; c = kloepy.iterate('dbraw:run_nr = 2'); next(c); print(flush=True); input()"
    )
    pipes = dict(stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as reader:
        reader.stdout.readline()
        with catalog.fileset("dbraw:run_nr = 1") as fileset:
            assert fileset == {"raw": {"files": {str(paths[0]): "PROD2NTU/h1"}}}
            assert [file.run_nr for file in catalog.evict().done] == [3]
        reader.kill()
    assert [file.run_nr for file in catalog.evict().done] == [2, 1]


@sqlite_only
def test_the_files_of_a_plain_fileset_stay_until_python_exits(catalog, paths, monkeypatch):
    catalog.archive()
    at_exit = []
    monkeypatch.setattr("kloepy.production.jobs._plan.atexit", Mock(register=at_exit.append))
    kloepy.production.fileset("dbraw:run_nr = 2")
    assert [file.run_nr for file in catalog.evict().done] == [1, 3]
    at_exit.pop()()
    assert [file.run_nr for file in catalog.evict().done] == [2]


def test_another_machine_holds_a_file_until_it_falls_silent(catalog, paths):
    catalog.archive()
    row = dict(token="t", subject="file 1", host="elsewhere", pid=1, started=0, renewed=now())
    catalog._database.change(holds.insert().values(row))
    assert len(catalog.evict().done) == 2
    catalog._database.change(holds.update().values(renewed=now() - timedelta(minutes=11)))
    assert len(catalog.evict().done) == 1


def test_the_cache_drops_what_was_used_longest_ago(catalog, paths):
    catalog.storage(cache_limit=int(2.5 * paths[0].stat().st_size))
    catalog.archive()
    catalog.evict()
    for run in 1, 2, 1, 3:
        kloepy.read(f"dbraw:run_nr = {run}")
    assert [bool(copy_of(catalog, run, "cache")) for run in (1, 2, 3)] == [True, False, True]


def test_places_must_be_apart(catalog, tmp_path):
    with pytest.raises(kloepy.KloepyError, match="a folder each"):
        catalog.storage(archive=tmp_path / "store/disk/archive")


def test_users_files_go_only_when_asked(catalog, tmp_path):
    path = write_run(tmp_path / "mine.root", 1)
    catalog.add(path)
    catalog.archive()
    assert (catalog.evict().done, path.exists()) == ([], True)
    catalog.add(copy_of(catalog, 1, "archive"))
    assert (len(catalog.evict(registered=True).done), path.exists()) == (1, False)
    assert len(kloepy.read("dbraw:")) == 12
