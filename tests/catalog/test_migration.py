"""Catalogs of the first format, whose locations were stored whole."""

import os
import shutil
import sqlite3
from contextlib import closing

import alembic.command
import alembic.config
import pytest
import sqlalchemy as sa

from kloepy.catalog import Catalog
from kloepy.catalog._tables import copies, now, settings


@pytest.fixture
def first_format(tmp_path):
    """Make a catalog in the folder ``cat``, with one file that has copies at these locations."""

    def make(locations, **storage):
        (folder := tmp_path / "cat").mkdir()
        engine = sa.create_engine(f"sqlite:///{folder}/catalog.sqlite", poolclass=sa.NullPool)
        with engine.begin() as connection:
            config = alembic.config.Config(attributes={"connection": connection, "file": None})
            config.set_main_option("script_location", "kloepy.catalog:_migrations")
            alembic.command.upgrade(config, "1")
            for name in locations:
                row = dict(location=str(tmp_path / name), file_id=1, place="disk", used=now())
                connection.execute(copies.insert().values(row))
            places = {place: str(tmp_path / name) for place, name in storage.items()}
            connection.execute(settings.insert().values(key="storage", value=places))
        return folder

    return make


def stored(folder, query):
    with closing(sqlite3.connect(folder / "catalog.sqlite")) as database:
        return sorted(row[0] for row in database.execute(query))


def test_locations_become_relative_to_their_places(first_format, tmp_path):
    locations = "cat/big/a", "tape/b", "cat/cache/c", "cat/disk/d", "tape2/e"
    Catalog(folder := first_format(locations, disk="cat/big", archive="tape"))
    assert stored(folder, "SELECT location FROM copies") == [
        *["$archive/b", "$cache/c", "$disk/a", "$home/disk/d", str(tmp_path / "tape2/e")]
    ]
    moved = Catalog(shutil.move(folder, tmp_path / "moved")).storage()
    assert moved[:2] == (str(tmp_path / "moved/big"), str(tmp_path / "tape"))


def test_a_copy_learns_its_original_from_the_places_that_it_names(first_format, tmp_path):
    original = first_format([], disk="cat/disk")
    copy = Catalog(shutil.copytree(original, tmp_path / "copy"))
    assert copy._database.setting("home") == str(original / "catalog.sqlite")


def test_a_reader_who_may_not_migrate_a_catalog_reads_it_all_the_same(first_format, monkeypatch):
    folder = first_format([])
    before = (folder / "catalog.sqlite").read_bytes()
    monkeypatch.setattr(os, "access", lambda path, mode, **_: path != folder)
    assert Catalog(folder).runs() == []
    assert (folder / "catalog.sqlite").read_bytes() == before
