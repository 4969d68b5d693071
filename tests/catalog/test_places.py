"""Where a catalog and its places are."""

import shutil

import pytest

import kloepy
from kloepy.catalog import Catalog, Storage
from kloepy.catalog._database import _url_of
from kloepy.errors import CatalogError


@pytest.mark.parametrize(
    ("location", "file"),
    [
        (None, "kloepy-data/catalog.sqlite"),
        ("a/b", "a/b/catalog.sqlite"),
        ("a.db", "a.db"),
        ("a.sqlite3", "a.sqlite3"),
        ("sqlite:///a/b", "a/b"),
    ],
)
def test_a_location_names_a_folder_or_a_file(tmp_path, monkeypatch, location, file):
    monkeypatch.delenv("KLOEPY_CATALOG", raising=False)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(CatalogError, match=f"^{tmp_path / file}: there is no catalog here"):
        Catalog(location, create=False)


@pytest.mark.parametrize("scheme", ["postgres", "postgresql", "postgresql+psycopg2"])
def test_every_spelling_of_postgresql_gets_the_one_driver(scheme):
    assert str(_url_of(f"{scheme}://me@/kloe")) == "postgresql+psycopg://me@/kloe"


def test_an_empty_file_becomes_a_catalog_only_on_request(tmp_path):
    (path := tmp_path / "empty").touch()
    with pytest.raises(CatalogError, match="no catalog here"):
        Catalog(path, create=False)
    assert repr(Catalog(path)) == f"Catalog({str(path)!r})"
    with pytest.raises(CatalogError, match="cannot be made"):
        Catalog(path / "below")


def test_places_start_beside_the_catalog_and_none_brings_them_back(books, tmp_path):
    first = Storage(*(str(tmp_path / "store" / name) for name in Storage._fields[:3]), None, None)
    assert books.storage() == first
    books.storage(disk=tmp_path / "big", disk_limit=0)
    changed = first._replace(disk=str(tmp_path / "big"), disk_limit=0, cache_limit=7)
    assert books.storage(cache_limit=7) == changed
    assert books.storage(disk=None, disk_limit=None) == first._replace(cache_limit=7)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"disk_limit": -1}, "whole number of bytes"),
        ({"cache_limit": "5GB"}, "whole number of bytes"),
        ({"cache": "memory://cache"}, "Only the archive can be a URL"),
        ({"disk": "store/catalog.sqlite"}, "is a file"),
        ({"disk": "store"}, "a folder each"),
        ({"cache": "store/archive"}, "a folder each"),
        ({"dsk": "big"}, "Did you mean 'disk'"),
    ],
)
def test_bad_storage_is_refused(books, tmp_path, monkeypatch, changes, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(kloepy.KloepyError, match=cause):
        books.storage(**changes)


def test_a_new_disk_takes_over_the_files_that_it_has_at_their_size(books, tmp_path):
    files = [books.make(name) for name in ("copied", "cut", "left", "missing")]
    old, new = tmp_path / "store/disk", tmp_path / "new"
    (old / "missing").unlink()
    shutil.copytree(old, new)
    (new / "cut").write_text("cut")
    (new / "left").unlink()
    books.storage(disk=new)
    assert [books.path(file).parent for file in files] == [new, old, old, new]


def test_files_that_reach_the_disk_later_are_found_unless_raw_and_still_there(books, tmp_path):
    kinds = {"product": "dst", "copied": "raw", "moved": "raw"}
    files = [books.make(name, kind=kinds[name], folder=tmp_path / "old") for name in kinds]
    shutil.copytree(tmp_path / "old", tmp_path / "store/disk")
    (tmp_path / "old/moved").unlink()
    assert books.verify().failed == []
    assert [books.path(file).parent.name for file in files] == ["disk", "old", "disk"]


def test_a_folder_whose_name_begins_like_a_places_is_not_in_it(books, tmp_path):
    books.make("a", folder=tmp_path / "store/disk2")
    assert books.usage()[0].place == "elsewhere"


def test_places_and_files_in_a_catalogs_folder_move_with_it(books, tmp_path):
    books.storage(disk=tmp_path / "store/big")
    file = books.make("a", kind="raw", folder=tmp_path / "store/mine")
    moved = Catalog(shutil.move(tmp_path / "store", tmp_path / "moved"))
    assert moved.storage().disk == str(tmp_path / "moved/big")
    assert moved.copies(file)[0].location == str(tmp_path / "moved/mine/a")


def test_a_copy_of_a_catalog_owns_only_the_places_that_it_has_changed(books, tmp_path):
    books.storage(disk=tmp_path / "shared", archive=tmp_path / "tape")
    books.make("a", status="outdated")
    copy = type(books)(shutil.copytree(tmp_path / "store", tmp_path / "copy"))
    copy.storage(disk=tmp_path / "shared")
    assert copy.purge().failed[0].endswith("or give it its own: kloepy catalog storage --disk DIR.")
    copy.storage(disk=shutil.copytree(tmp_path / "shared", tmp_path / "own"))
    assert copy.purge().failed == []
    assert [(tmp_path / name / "a").exists() for name in ("shared", "own")] == [True, False]


def test_a_copy_of_a_moved_catalog_leaves_its_users_files_alone(books, tmp_path):
    books.make("a", kind="raw", folder=tmp_path)
    books.archive()
    Catalog(shutil.move(tmp_path / "store", tmp_path / "moved"))
    copy = Catalog(shutil.copytree(tmp_path / "moved", tmp_path / "copy"))
    assert copy.evict(registered=True).failed == [
        f"{tmp_path / 'a'}: also belongs to {tmp_path / 'moved/catalog.sqlite'}, of which this "
        "catalog is a copy. Delete it through that one."
    ]
