"""Archiving, checking, recalling and evicting, one rule at a time."""

import hashlib
import os
import uuid
from pathlib import Path

import fsspec
import pytest

import kloepy
from kloepy.catalog import _transfer
from kloepy.catalog.internal import find_lost, lost_products
from support import corrupt


def names(outcome):
    return [file.name for file in outcome.done]


@pytest.fixture
def remote(books):
    """The catalog's archive, in memory."""
    books.storage(archive=(url := f"memory://{uuid.uuid4().hex}") + "/")
    yield url
    if (system := fsspec.filesystem("memory")).exists(url):
        system.rm(url, recursive=True)


def test_a_checksum_covers_every_block_and_an_empty_file_has_none(tmp_path, monkeypatch):
    monkeypatch.setattr(_transfer, "_BLOCK", 4)
    (tmp_path / "a::*").write_bytes(b"0123456789")
    (tmp_path / "empty").touch()
    found = [_transfer.checksum(str(tmp_path / name)) for name in ("a::*", "empty", "missing")]
    assert found == [hashlib.sha256(b"0123456789").hexdigest(), None, None]
    assert _transfer.size(str(tmp_path)) is None
    with pytest.raises(kloepy.KloepyError, match=r"cannot be read \(Is a directory\)"):
        _transfer.checksum(str(tmp_path))


def test_the_archive_takes_each_file_once_under_its_kind_run_and_checksum(books, tmp_path):
    file = books.make("a.root", run=7)
    books.make("gone", status="retired")
    assert (names(books.archive()), names(books.archive())) == (["a.root"], [])
    expected = tmp_path / f"store/archive/dst/7/{file.checksum[:16]}-a.root"
    assert (books.path(file, "archive"), expected.read_bytes()) == (expected, b"a.root    ")
    assert books.files("dbdst:")[0].archived == books.copies(file)[1].verified is not None


def test_a_file_that_another_process_is_archiving_is_left_to_it(books):
    file = books.make("a")
    with books._store._holds.hold(f"archive {file.file_id}"):
        assert books.archive().kept == ["a: another process is archiving it."]
    assert books.places(file) == ["disk"]


def test_a_good_copy_that_the_archive_has_already_is_only_entered(books, tmp_path):
    file = books.make("a")
    (target := tmp_path / f"store/archive/dst/1/{file.checksum[:16]}-a.root").parent.mkdir(
        parents=True
    )
    books.path(file).rename(target)
    assert (names(books.archive()), books.path(file, "archive")) == (["a"], target)


@pytest.mark.parametrize(
    ("place", "spoil", "words", "verified"),
    [
        ("disk", corrupt, ["changed or corrupt", "Another copy is good"], [False, True]),
        ("archive", corrupt, ["changed or corrupt", "mends the archive"], [True, False]),
        ("archive", Path.unlink, ["is missing.", "mends the archive"], [True, False]),
        ("disk", Path.unlink, [], [True]),
    ],
)
def test_verifying_names_a_bad_copy_and_forgets_one_deleted_from_the_disk(
    books, place, spoil, words, verified
):
    file = books.make("a")
    books.archive()
    spoil(path := books.path(file, place))
    failed = books.verify().failed
    assert len(failed) == bool(words)
    assert all(failed[0].startswith(f"{path}: ") and word in failed[0] for word in words)
    assert [each.verified is not None for each in books.copies(file)] == verified
    (after,) = books.files("dbdst:")
    assert (after.archived is None) == (place == "archive")


@pytest.mark.parametrize(
    ("details", "remedy", "status"),
    [
        ({}, "kloepy produce makes it again", "lost"),
        ({"kind": "mc", "campaign": "k"}, "kloepy campaign k makes it again", "lost"),
        ({"kind": "raw"}, 'retire "dbraw:file_id = 1"', "current"),
    ],
)
def test_only_a_product_without_a_good_copy_is_given_up(books, details, remedy, status):
    corrupt(books.path(books.make("a", **details)))
    assert remedy in books.verify().failed[0]
    assert books.statuses() == {"a": status}
    assert len(books.verify().failed) == (status == "current")


def test_a_retired_file_without_a_copy_stays_retired(books):
    books.make("other")
    books.path(books.make("a", status="retired")).unlink()
    assert "/a: no such file" in books.recall("dbdst:status = retired").failed[0]
    assert books.statuses()["a"] == "retired"


def test_a_current_product_is_lost_when_all_its_copies_are_missing(books):
    files = [books.make("archived")]
    books.archive()
    files += [books.make("raw", kind="raw"), books.make("old", status="outdated"), books.make("a")]
    for file in files:
        books.path(file).unlink()
    assert lost_products(books) == []  # the disk is empty, as if it were not mounted
    kept = books.make("on disk")
    books.archive("dbdst:name = 'on disk'")
    books.path(kept, "archive").unlink()
    assert lost_products(books) == files[-1:]
    find_lost(books)
    assert [name for name, status in books.statuses().items() if status == "lost"] == ["a"]


def test_a_remote_archive_is_taken_to_hold_its_copies_until_they_are_read(books, remote):
    file, _ = books.make("a"), books.make("b")
    books.archive()
    assert books.storage().archive == remote
    books.evict(keep=10)
    fsspec.filesystem("memory").rm(books.copies(file)[0].location)
    assert lost_products(books) == []
    (error,) = books.recall("dbdst:name = a").failed
    assert "is missing or corrupt" in error
    assert (books.statuses()["a"], books.copies(file)[0].verified) == ("lost", None)


def test_a_file_on_the_disk_is_read_again_only_if_its_size_or_time_has_changed(books):
    path = books.path(books.make("a"))
    corrupt(path)
    assert books.recall("dbdst:").failed == []
    os.utime(path, (0, 0))
    for _ in "first", "although its new time is known":
        assert "corrupt" in books.recall("dbdst:status is not null").failed[0]


@pytest.mark.parametrize(("keep", "gone"), [(60, ""), (59, "b"), (40, "b"), (39, "bc"), (9, "bca")])
def test_eviction_goes_by_last_use_until_what_stays_fits(books, keep, gone):
    paths = [books.path(books.make(*each)) for each in [("a", 10), ("b", 20), ("c", 30)]]
    books.archive()
    books.recall("dbdst:name = a")
    assert names(books.evict(keep=keep)) == list(gone)
    assert {path.name for path in paths if not path.exists()} == set(gone)


def test_a_file_that_cannot_be_evicted_makes_no_room(books):
    books.make("a"), books.make("b")
    books.archive("dbdst:name = b")
    assert names(books.evict(keep=10)) == ["b"]


@pytest.mark.parametrize(("registered", "gone", "left"), [(False, "c", 2), (True, "ac", 1)])
def test_outside_the_disk_only_raw_files_are_evicted_on_request(
    books, tmp_path, registered, gone, left
):
    books.make("a", kind="raw", folder=tmp_path), books.make("b", folder=tmp_path), books.make("c")
    books.archive()
    outcome = books.evict(registered=registered)
    assert names(outcome) == list(gone)
    assert outcome.kept == [
        f"{left} registered files or older copies are outside {tmp_path / 'store/disk'}."
    ]


def test_copies_in_a_former_cache_are_not_evicted(books, tmp_path):
    books.make("a", kind="raw")
    books.archive(), books.evict(), books.recall("dbraw:")
    books.storage(cache=tmp_path / "new")
    outcome = books.evict("cache", registered=True)
    assert (outcome.done, outcome.kept) == ([], [f"1 copies are outside {tmp_path / 'new'}."])


def test_a_changed_file_is_not_evicted_and_a_missing_one_is_forgotten(books):
    changed, missing = books.make("changed"), books.make("missing")
    books.archive()
    books.path(changed).write_text("mine")
    books.path(missing).unlink()
    outcome = books.evict()
    assert (names(outcome), "delete it yourself" in outcome.failed[0]) == (["missing"], True)
    assert books.path(changed).read_text() == "mine"


def test_a_link_from_the_archive_to_the_disk_is_no_second_copy(books):
    file = books.make("a")
    books.archive()
    books.path(file, "archive").unlink()
    books.path(file, "archive").symlink_to(books.path(file))
    assert "has no archive copy" in books.evict().kept[0]


def test_a_file_that_comes_into_use_while_its_archive_copy_is_read_stays(books, monkeypatch):
    file = books.make("a")
    books.archive()
    hold, checksum = books._store._holds.hold(f"file {file.file_id}"), _transfer.checksum
    monkeypatch.setattr(_transfer, "checksum", lambda path: hold.__enter__() and checksum(path))
    assert "is in use" in books.evict().kept[0]
    hold.__exit__(None, None, None)
    assert books.path(file).exists()


def test_the_archive_cannot_be_evicted(books):
    with pytest.raises(kloepy.KloepyError, match="place"):
        books.evict("archive")


@pytest.mark.parametrize(("limit", "cached"), [(30, "ab"), (29, "b"), (0, "b")])
def test_the_cache_makes_room_for_what_is_recalled(books, limit, cached):
    files = books.make("a", 10), books.make("b", 20)
    books.archive(), books.evict(), books.storage(cache_limit=limit)
    assert names(books.recall("dbdst:")) == ["a", "b"]
    assert [file.name for file in files if "cache" in books.places(file)] == list(cached)


def test_a_cached_file_whose_archive_copy_has_rotted_stays_with_a_warning(books):
    first, _ = books.make("a"), books.make("b")
    books.archive(), books.evict(), books.storage(cache_limit=10), books.recall("dbdst:name = a")
    corrupt(books.path(first, "archive"))
    with pytest.warns(kloepy.DataWarning, match="is kept. Archive it again"):
        books.recall("dbdst:name = b")


def test_a_recall_renews_the_trust_in_the_archives_copy(books):
    books.make("a"), books.archive(), books.evict()
    before = books.files()[0].archived
    books.recall("dbdst:")
    assert books.files()[0].archived > before


def test_a_fileset_has_a_dataset_for_each_campaign_kind_and_stream(books):
    files = [books.make(s, kind="mcdst", campaign="k", stream_code=s) for s in ("kpm", "ksl")]
    with books.fileset("dbmcdst:") as fileset:
        assert fileset == {
            f"k/mcdst/{file.name}": {"files": {str(books.path(file)): "Events"}} for file in files
        }


def read_only(books):
    books._database.is_writable = False
    with books.fileset("dbdst:") as fileset:
        return Path(*fileset["dst"]["files"])


def test_a_reader_takes_the_disks_copy_or_else_the_archives_and_changes_nothing(books):
    file = books.make("a")
    books.archive()
    before = books.copies(file)
    assert read_only(books) == books.path(file)
    books.path(file).write_text("other")
    assert read_only(books) == books.path(file, "archive")
    corrupt(books.path(file, "archive"))
    with pytest.raises(kloepy.KloepyError, match=r"archive/dst/1/.*corrupt"):
        read_only(books)
    assert (books.copies(file), books.statuses()) == (before, {"a": "current"})


def test_a_reader_fetches_a_remote_file_once_into_a_folder_of_its_own(books, remote, tmp_path):
    books.make(name := uuid.uuid4().hex), books.archive(), books.evict()
    path = read_only(books)
    assert (path.read_text(), path.is_relative_to(tmp_path)) == (name, False)
    fsspec.filesystem("memory").rm(remote, recursive=True)
    assert read_only(books) == path
    path.unlink()
    with pytest.raises(kloepy.KloepyError, match="missing or corrupt"):
        read_only(books)
