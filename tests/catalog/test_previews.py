"""Commands that say "Nothing was changed" leave every byte, also of an old or a moved catalog."""

import io
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from kloepy.production import produce

FIRST_RELEASE = Path(__file__).parents[1] / "release/3804f1c/catalog.tar.xz"


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def old(tmp_path, monkeypatch):
    """The folder of a catalog of format 1."""
    shutil.unpack_archive(FIRST_RELEASE, tmp_path)
    with closing(sqlite3.connect(tmp_path / "catalog/catalog.sqlite")) as database, database:
        moved = "UPDATE copies SET location = replace(location, '/example', ?)"
        database.execute(moved, [str(tmp_path)])
    monkeypatch.setenv("KLOEPY_CATALOG", str(tmp_path / "catalog"))
    return tmp_path / "catalog"


@pytest.mark.parametrize(
    "command",
    [
        "produce --dry-run",
        "campaign k phi --dry-run --scale 1e-9",
        "catalog retire dbdst:",
        "catalog remove-run 30000",
    ],
)
def test_a_command_that_says_so_does_not_migrate(old, run, monkeypatch, command):
    monkeypatch.setattr("sys.stdin", io.StringIO("n\n"))
    before = contents(old)
    assert "Nothing was changed" in "".join(run(*command.split())[1:])
    assert contents(old) == before


def test_a_dry_run_foresees_what_is_due_in_an_old_catalog(old):
    before = contents(old)
    assert produce(dry_run=True)[0].status == "current"
    assert produce(old, dry_run=True, upgrade=True)[0].status == "due"
    assert contents(old) == before


@pytest.mark.parametrize(
    "command", ["produce --dry-run", "catalog purge", "catalog remove-campaign k"]
)
def test_nor_does_it_note_that_a_catalog_has_moved(books, tmp_path, run, monkeypatch, command):
    books.make("a", kind="mc", campaign="k", status="outdated")
    before = contents(moved := Path(shutil.move(tmp_path / "store", tmp_path / "moved")))
    monkeypatch.setattr("sys.stdin", io.StringIO("n\n"))
    assert "Nothing was changed" in "".join(run(*command.split(), "--catalog", moved)[1:])
    assert contents(moved) == before
