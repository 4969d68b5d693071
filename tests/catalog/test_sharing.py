"""Catalogs that know nothing of each other, and name one archive."""

import shutil
import uuid
from pathlib import Path

import fsspec
import pytest

import kloepy
from kloepy.catalog import _transfer


@pytest.fixture
def pair(books, empty_catalog, tmp_path):
    """Two catalogs with one archive, each with its own copy of one raw file."""
    (tmp_path / "other").mkdir()
    both = books, type(books)(shutil.copy(empty_catalog, tmp_path / "other"))
    for name, catalog in zip("ab", both, strict=True):
        catalog.storage(archive=tmp_path / "tape")
        catalog.make("raw", kind="raw", folder=tmp_path / name)
    return both


def purge(catalog):
    catalog.retire("dbraw:")
    return catalog.purge("dbraw:status = retired")


def content(catalog):
    with catalog.fileset("dbraw:") as fileset:
        return Path(*fileset["raw"]["files"]).read_text().strip()


@pytest.mark.parametrize("remove", [purge, lambda catalog: catalog.remove_run(1)])
@pytest.mark.parametrize("is_remote", [False, True])
def test_only_the_last_catalog_that_uses_a_copy_deletes_it(pair, tmp_path, remove, is_remote):
    tape = f"memory://{uuid.uuid4().hex}" if is_remote else str(tmp_path / "tape")
    first, second = pair
    for catalog in second, first:
        catalog.storage(archive=tape)
        catalog.archive()
    assert len(first.evict(registered=True).done) == 1
    with pytest.warns(kloepy.DataWarning, match="not deleted, since .*store/catalog.sqlite uses"):
        assert len(remove(second).done) == 1
    assert content(first) == "raw"
    purge(first)
    system, folder = fsspec.url_to_fs(tape)
    assert system.find(folder) == []


@pytest.mark.parametrize(
    "act", [lambda catalog: catalog.evict(registered=True), lambda catalog: catalog.verify()]
)
def test_copies_of_an_earlier_kloepy_are_claimed_on_evicting_or_verifying(pair, tmp_path, act):
    first, second = pair
    first.archive(), second.archive()
    shutil.rmtree(tmp_path / "tape/claims")
    act(first)
    with pytest.warns(kloepy.DataWarning, match="uses it too"):
        second.remove_run(1)
    assert first.verify().failed == []


def test_an_unclaimed_copy_that_was_there_before_is_never_deleted(pair, tmp_path):
    first, second = pair
    first.archive(), first.evict(registered=True)
    shutil.rmtree(tmp_path / "tape/claims")
    second.archive()
    with pytest.warns(kloepy.DataWarning, match="an unknown catalog uses it"):
        second.remove_run(1)
    assert content(first) == "raw"


def test_an_original_leaves_what_a_copy_of_it_relies_on(books, tmp_path):
    books.storage(archive=tmp_path / "tape")
    books.make("raw", kind="raw"), books.archive()
    copy = type(books)(shutil.copytree(tmp_path / "store", tmp_path / "copy"))
    assert len(copy.evict().done) == 1
    with pytest.warns(kloepy.DataWarning, match="copy/catalog.sqlite uses it"):
        books.remove_run(1)
    assert content(copy) == "raw"


def test_a_file_stays_on_the_disk_if_its_archive_copy_cannot_be_claimed(pair, tmp_path):
    pair[0].archive()
    shutil.rmtree(tmp_path / "tape/claims")
    (tmp_path / "tape/claims").touch()
    assert "cannot be written" in pair[0].evict(registered=True).failed[0]
    assert _transfer.size(str(tmp_path / "a/raw")) == 10
    assert pair[0].verify().failed == []
