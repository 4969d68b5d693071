"""The archiver, recall, and the keepers of disk and cache. They never delete a last good copy."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from kloepy._support.text import safe_name
from kloepy.catalog import _transfer as transfer
from kloepy.catalog._database import Database, put
from kloepy.catalog._entries import Copy, File, Outcome, Storage
from kloepy.catalog._holds import Holds, is_held
from kloepy.catalog._kid import FILES
from kloepy.catalog._tables import copies, files, now
from kloepy.errors import CatalogError, DataWarning, FileError
from kloepy.io.internal import is_url, same_file


class KeptError(Exception):
    """A file is left as it is, for a reason that is no fault."""


class Store:
    def __init__(self, database: Database, holds: Holds) -> None:
        self._database, self._holds = database, holds

    def settings(self) -> Storage:
        stored = self._database.setting("storage") or {}
        home = self._database.file
        beside = {name: home and str(home.parent / name) for name in ("disk", "archive", "cache")}
        return Storage(**{**dict.fromkeys(Storage._fields), **beside, **stored})

    def folder(self, place: str) -> str:
        if folder := getattr(self.settings(), place):
            return str(folder).rstrip("/")
        raise CatalogError(
            f"{self._database.name}: has no {place}. Run: kloepy catalog storage --{place} DIR"
        )

    def copies(self, file: File) -> list[Copy]:
        chosen = sa.select(*(copies.c[name] for name in Copy._fields)).filter_by(
            file_id=file.file_id
        )
        return [Copy(*row) for row in self._database.rows(chosen.order_by(copies.c.place.desc()))]

    @contextmanager
    def using(self, file: File) -> Iterator[str]:
        """Yield the path of a good local copy, which no keeper deletes meanwhile."""
        with self._holds.hold(_subject(file)):
            path, fault = self._local(file)
            if path is None:
                path = self._recall(file, fault)
                if fault:
                    warnings.warn(f"{fault} The archive's copy is used.", DataWarning, stacklevel=2)
            self._database.change(copies.update().filter_by(location=path).values(used=now()))
            yield path

    def archive(self, file: File) -> None:
        """Copy a file to the archive, and read it back."""
        target = f"{self.folder('archive')}/{_name_of(file)}"
        with self._holds.hold(f"archive {file.file_id}", exclusive=True) as mine:
            if not mine:
                raise KeptError(f"{file.name}: another process is archiving it.")
            if transfer.checksum(target) != file.checksum:
                with self.using(file) as source:
                    if not self._check(file, source):
                        raise FileError(_mismatch(source) + " Restore it, or retire the file.")
                    transfer.upload(source, target)
                if transfer.checksum(target) != file.checksum:
                    raise FileError(_mismatch(target) + " Check the archive, then archive again.")
            self._record(file, target, "archive")

    def verify(self, file: File) -> None:
        bad = [each for each in self.copies(file) if not self._check(file, each.location)]
        if any(each.verified for each in self.copies(file)):
            gone = [e for e in bad if e.place != "archive" and not Path(e.location).exists()]
            self._database.change(
                copies.delete().where(copies.c.location.in_([e.location for e in gone]))
            )
            bad = [each for each in bad if each not in gone]  # deleted by hand, which is no fault
        if not bad:
            return
        if len(bad) == len(self.copies(file)):
            remedy = _last_resort(file)
        elif any(each.place == "archive" for each in bad):
            remedy = "kloepy catalog archive mends the archive from a good copy."
        else:
            remedy = "Another copy is good, and is read instead. Restore this one, or delete it."
        raise FileError(" ".join([*(_mismatch(each.location) for each in bad), remedy]))

    def evict(self, place: str, keep: int, registered: bool = False) -> Outcome:
        """Delete the least recently used copies until at most ``keep`` bytes are left."""
        query = FILES.add_columns(copies.c.location).join(copies).where(copies.c.place == place)
        rows = self._database.rows(query.order_by(None).order_by(copies.c.used))
        own = Path(self.folder(place))
        outcome = Outcome()
        if place == "disk" and not registered:
            outside = {row for row in rows if not Path(row.location).is_relative_to(own)}
            rows = [row for row in rows if row not in outside]
            if outside:
                outcome.kept.append(f"{len(outside)} registered files are outside {own}.")
        excess = sum(row.size for row in rows) - keep
        for *fields, location in rows:
            if excess <= 0:
                break
            with noted_in(outcome):
                self._evict(file := File(*fields), location)
                outcome.done.append(file)
                excess -= file.size
        return outcome

    def _evict(self, file: File, location: str) -> None:
        archived = [each.location for each in self.copies(file) if each.place == "archive"]
        others = [each for each in archived if not same_file(each, location)]
        if not others:
            raise KeptError(f"{location}: has no archive copy.")
        with self._database.writing() as connection:
            _refuse_if_used(connection, file, location)
        # What was good when archived may have rotted since, so it is read again.
        if not any(self._check(file, each) for each in others):
            raise FileError(f"{_mismatch(others[0])} {location} is kept. Archive it again.")
        if Path(location).exists() and not self._is_unchanged(file, location):
            raise FileError(f"{_mismatch(location)} It may be another file, so delete it yourself.")
        with self._database.writing() as connection:
            _refuse_if_used(connection, file, location)
            connection.execute(copies.delete().filter_by(location=location))
            try:
                Path(location).unlink(missing_ok=True)
            except OSError as error:
                raise FileError(
                    f"{location}: cannot be deleted ({error.strerror}). Check its permissions."
                ) from None

    def _local(self, file: File) -> tuple[str | None, str]:
        fault = ""
        for copy in self.copies(file):
            if copy.place != "archive" and Path(copy.location).exists():
                if self._is_unchanged(file, copy.location):
                    return copy.location, ""
                fault = _mismatch(copy.location)
        return None, fault

    def _recall(self, file: File, fault: str) -> str:
        target = Path(self.folder("cache"), _name_of(file))
        held = self.copies(file)
        for copy in held:
            if copy.place == "archive":
                self._make_room(file)
                if transfer.download(copy.location, target, file.checksum):
                    self._record(file, str(target), "cache")
                    self._mark(file, copy.location, True)
                    return str(target)
                self._mark(file, copy.location, False)
                fault = _mismatch(copy.location)
        fault = fault or f"{held[0].location if held else file.name}: no such file."
        raise FileError(f"{fault} {_last_resort(file)}")

    def _make_room(self, file: File) -> None:
        if (limit := self.settings().cache_limit) is not None:
            for error in self.evict("cache", max(limit - file.size, 0)).failed:
                warnings.warn(error, DataWarning, stacklevel=2)

    def _is_unchanged(self, file: File, location: str) -> bool:
        known = self._database.rows(copies.select().filter_by(location=location))
        trusted = known and known[0].verified and known[0].stamp == transfer.stamp(location)
        return bool(trusted) or self._check(file, location)

    def _check(self, file: File, location: str) -> bool:
        good = transfer.checksum(location) == file.checksum
        self._mark(file, location, good)
        return good

    def _mark(self, file: File, location: str, good: bool) -> None:
        values = {"verified": now() if good else None, "stamp": transfer.stamp(location)}
        with self._database.writing() as connection:
            connection.execute(copies.update().filter_by(location=location).values(values))
            _update_archived(connection, file)

    def _record(self, file: File, location: str, place: str) -> None:
        with self._database.writing() as connection:
            record_copy(connection, file.file_id, location, place)
            _update_archived(connection, file)


def record_copy(connection: sa.Connection, file_id: int, location: str, place: str) -> None:
    """Enter a copy whose checksum has just been taken."""
    values = {"file_id": file_id, "place": place, "stamp": transfer.stamp(location)}
    put(connection, copies, {"location": location}, {**values, "verified": now(), "used": now()})


def for_each(action: Callable[[File], object], chosen: Iterable[File]) -> Outcome:
    outcome = Outcome()
    for file in chosen:
        with noted_in(outcome):
            action(file)
            outcome.done.append(file)
    return outcome


@contextmanager
def noted_in(outcome: Outcome) -> Iterator[None]:
    """Note why a file was left or has failed, and go on."""
    try:
        yield
    except KeptError as reason:
        outcome.kept.append(str(reason))
    except FileError as error:
        outcome.failed.append(str(error))


def _refuse_if_used(connection: sa.Connection, file: File, location: str) -> None:
    if is_held(connection, _subject(file)):
        raise KeptError(f"{location}: is in use.")


def _update_archived(connection: sa.Connection, file: File) -> None:
    latest = sa.select(sa.func.max(copies.c.verified)).filter_by(
        file_id=file.file_id, place="archive"
    )
    connection.execute(
        files.update().filter_by(file_id=file.file_id).values(archived=latest.scalar_subquery())
    )


def _subject(file: File) -> str:
    return f"file {file.file_id}"


def _name_of(file: File) -> str:
    return f"{file.kind}/{file.run_nr}/{file.checksum[:16]}-{safe_name(file.name)}.root"


def _mismatch(location: str) -> str:
    if is_url(location):
        return f"{location}: is missing or corrupt; its checksum is not the catalog's."
    if Path(location).exists():
        return f"{location}: is changed or corrupt; its checksum is not the catalog's."
    return f"{location}: is missing. Check that its folder is mounted, and has not moved."


def _last_resort(file: File) -> str:
    url = f"db{file.kind}:file_id = {file.file_id}"
    then = "" if file.kind == "raw" else ", and it will be made again"
    return f'There is no other good copy. If none can be restored, retire "{url}"{then}.'
