"""The disk, the archive and the cache, and locations that survive a move of any of them.

A location in a place is stored as ``$disk/...``, ``$archive/...`` or ``$cache/...``. One elsewhere
in an SQLite catalog's own folder is ``$home/...``, and so is a place that lies there. All others
are stored whole. Only a file whose location is relative to a place is ever deleted unasked.
"""

import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa

from kloepy._support.paths import users_path
from kloepy._support.text import check_name
from kloepy.catalog import _transfer as transfer
from kloepy.catalog._database import Database, put
from kloepy.catalog._entries import Storage
from kloepy.catalog._tables import copies, files, settings
from kloepy.errors import CatalogError, FileError, UsageError
from kloepy.io.internal import is_url, same_file

PLACES = ("disk", "archive", "cache")
ARCHIVE_DEPTH = 3  # kind, run and name


class Places:
    """The places as they were when this was made."""

    def __init__(self, database: Database, connection: sa.Connection) -> None:
        wanted = settings.select().where(settings.c.key.in_(["storage", "home", "owners"]))
        self._stored: dict[str, Any] = {row.key: row.value for row in connection.execute(wanted)}
        self._name = database.name
        self._file = database.file and database.file.resolve()
        self._roots = {"home": str(self._file.parent)} if self._file else {}
        values = dict.fromkeys(Storage._fields) | self._stored.get("storage", {})
        for place in PLACES:
            if folder := values[place] or (self._file and f"$home/{place}"):
                values[place] = self._roots[place] = self.resolved(folder).rstrip("/")
        self.storage = Storage(**values)

    @classmethod
    def of(cls, database: Database) -> Self:
        with database.reading() as connection:
            return cls(database, connection)

    @property
    def is_copy(self) -> bool:
        """Whether this is a copy of an SQLite catalog that is still there."""
        home = self._stored.get("home")
        return bool(self._file and home and _is_other(home, self._file))

    def folder(self, place: str) -> str:
        if place not in self._roots:
            raise CatalogError(
                f"{self._name}: has no {place}. Run: kloepy catalog storage --{place} DIR"
            )
        return self._roots[place]

    def stored(self, location: str, among: tuple[str, ...] = (*PLACES, "home")) -> str:
        for name in among:
            if name in self._roots and location.startswith(f"{self._roots[name]}/"):
                return f"${name}{location.removeprefix(self._roots[name])}"
        return location

    def resolved(self, stored: str) -> str:
        name, _, rest = stored.partition("/")
        return f"{self.folder(name[1:])}/{rest}" if name.startswith("$") else stored

    def place_of(self, location: str) -> str | None:
        stored = self.stored(location, PLACES)
        return None if stored == location else stored[1:].partition("/")[0]

    def is_there(self, place: str) -> bool:
        """Tell whether a place has anything in it, as one that is not mounted has not."""
        folder = self._roots.get(place, "")
        return is_url(folder) or (Path(folder).is_dir() and any(Path(folder).iterdir()))

    def check_may_delete(self, location: str) -> None:
        """Refuse what a copy of an SQLite catalog shares with its original."""
        if not self._file:
            return
        home, own_folder = self._stored.get("home"), self._file.parent
        shares_folder = bool(home and Path(home).parent == own_folder and self.is_copy)
        # A link in the catalog's folder is copied with it, but what the link leads to is not.
        is_inside = not is_url(location) and Path(location).parent.resolve().is_relative_to(
            own_folder
        )
        if is_inside and not shares_folder:
            return
        place = self.place_of(location)
        owner = self._stored.get("owners", {}).get(place) or home
        if not (
            place or shares_folder
        ):  # a copy that the first release made still lists its original's files
            around = (folder / self._file.name for folder in Path(location).parents)
            owner = next(filter(Path.is_file, around), owner)
        if owner and _is_other(owner, self._file):
            remedy = f"give it its own: kloepy catalog storage --{place} DIR" if place else ""
            raise FileError(
                f"{location}: also belongs to {owner}, of which this catalog is a copy. Delete it "
                f"through that one{remedy and ', or '}{remedy}."
            )

    def change(self, connection: sa.Connection, changes: Mapping[str, Any]) -> None:
        """Store new settings. A place's copies go with it, unless only the old folder has them."""
        stored, owners = self._stored.get("storage", {}), self._stored.get("owners", {})
        new = {key: _checked(key, value) for key, value in changes.items()}
        if self._file:
            new |= {k: f"{self._roots['home']}/{k}" for k in PLACES if new.get(k, "") is None}
        _check_apart(self.storage._replace(**new))
        for key, value in new.items():
            if key in PLACES and value != getattr(self.storage, key):
                self._leave_behind(connection, key, value)
                owners[key] = str(self._file or "")
            stored[key] = self.stored(value, ("home",)) if isinstance(value, str) else value
        stored = {key: value for key, value in stored.items() if value is not None}
        put(connection, settings, {"key": "storage"}, {"value": stored})
        put(connection, settings, {"key": "owners"}, {"value": owners})

    def relink(self, connection: sa.Connection) -> None:
        """Find the copies that lay outside their place, and that it now has under the same name."""
        is_outside = sa.and_(*(~copies.c.location.startswith(f"${each}/") for each in PLACES))
        query = sa.select(copies, files.c.size, files.c.kind).join(files).where(is_outside)
        for row in connection.execute(query).all():
            folder, parts = self._roots.get(row.place), row.location.split("/")
            # A registered file may lie at the top of the disk, and the archive has one layout.
            starts = range(1, len(parts)) if row.place == "disk" else [len(parts) - ARCHIVE_DEPTH]
            if (
                row.kind == "raw"
                and row.place == "disk"
                and Path(self.resolved(row.location)).exists()
            ):
                continue
            for start in starts if folder else ():
                name = "/".join(parts[start:])
                if transfer.size(f"{folder}/{name}") == row.size:
                    _move(connection, row.location, f"${row.place}/{name}")
                    break

    def note_home(self, database: Database) -> None:
        """Remember where the catalog is, unless it is a copy of one that is still there."""
        if not (self._file and database.is_writable):
            return
        home, owners = self._stored.get("home"), self._stored.get("owners", {})
        if not (home and Path(home).exists()):
            database.remember("home", str(self._file))
        if moved := [place for place, owner in owners.items() if not Path(owner).exists()]:
            database.remember("owners", owners | dict.fromkeys(moved, str(self._file)))

    def _leave_behind(self, connection: sa.Connection, place: str, new: str | None) -> None:
        own = sa.select(copies.c.location, files.c.size).join(files)
        for stored, size in connection.execute(
            own.where(copies.c.location.startswith(f"${place}/"))
        ).all():
            old = self.resolved(stored)
            is_moved = new and transfer.size(f"{new}/{stored.partition('/')[2]}") == size
            if not is_moved and (not new or is_url(old) or Path(old).exists()):
                _move(connection, stored, self.stored(old, ("home",)))


def _is_other(catalog: str, own: Path) -> bool:
    return Path(catalog).exists() and not same_file(catalog, own)


def _move(connection: sa.Connection, old: str, new: str) -> None:
    if connection.execute(copies.select().filter_by(location=new)).first():
        connection.execute(copies.delete().filter_by(location=old))
    else:
        connection.execute(copies.update().filter_by(location=old).values(location=new))


def _check_apart(storage: Storage) -> None:
    places = [Path(each) for each in storage[:3] if each and not is_url(each)]
    for place, other in itertools.permutations(places, 2):
        if place.is_relative_to(other):
            raise UsageError(
                f"{place}: lies in {other}. Give disk, archive and cache a folder each."
            )
    for place in filter(Path.is_file, places):
        raise UsageError(f"{place}: is a file. Give a folder.")


def _checked(key: str, value: Any) -> Any:
    check_name("storage setting", key, Storage._fields)
    if key.endswith("_limit"):
        if value is None or (isinstance(value, int) and value >= 0):
            return value
        raise UsageError(f"{key} must be a whole number of bytes, or None, not {value!r}.")
    if value is not None and not is_url(str(value)):
        return str(users_path(value).resolve())
    if value is not None and key != "archive":
        raise UsageError(f"{value}: the {key} must be a folder. Only the archive can be a URL.")
    return value and str(value).rstrip("/")
