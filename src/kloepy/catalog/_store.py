"""The archiver, recall, and the keepers of disk and cache. They never delete a last good copy."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from kloepy._support.text import safe_name
from kloepy.catalog import _claims as claims
from kloepy.catalog import _transfer as transfer
from kloepy.catalog._database import Database, put
from kloepy.catalog._entries import Copy, File, Outcome
from kloepy.catalog._holds import Holds, is_held
from kloepy.catalog._kid import FILES
from kloepy.catalog._places import Places
from kloepy.catalog._tables import GONE, copies, files, now
from kloepy.catalog._withdrawal import withdraw
from kloepy.errors import DataWarning, FileError
from kloepy.io.internal import is_url, same_file

_FEW = 500  # files, up to which a query names them


class KeptError(Exception):
    """A file is left as it is, for a reason that is no fault."""


class Store:
    def __init__(self, database: Database, holds: Holds) -> None:
        self._database, self._holds = database, holds

    def places(self) -> Places:
        return Places.of(self._database)

    def copies(self, file: File) -> list[Copy]:
        chosen = sa.select(*(copies.c[name] for name in Copy._fields)).filter_by(
            file_id=file.file_id
        )
        with self._database.reading() as connection:
            places = Places(self._database, connection)
            rows = connection.execute(chosen.order_by(copies.c.place.desc(), copies.c.location))
            return [Copy(places.resolved(location), *rest) for location, *rest in rows]

    @contextmanager
    def using(self, file: File) -> Iterator[str]:
        """Yield the path of a good local copy, which no keeper deletes meanwhile."""
        if not self._database.is_writable:
            yield self._read_only(file)
            return
        with self._holds.hold(subject_of(file)):
            path, fault = self._local(file)
            if path is None:
                path = self._recall(file, fault)
                if fault:
                    warnings.warn(f"{fault} The archive's copy is used.", DataWarning, stacklevel=2)
            self._update(path, used=now())
            yield path

    def unarchived(self, chosen: Iterable[File]) -> list[File]:
        """Pick the files that have no good copy in today's archive."""
        good = sa.select(copies.c.file_id).where(
            copies.c.location.startswith("$archive/"), copies.c.verified.is_not(None)
        )
        chosen = [file for file in chosen if file.status not in GONE]
        if len(chosen) < _FEW:
            good = good.where(copies.c.file_id.in_([file.file_id for file in chosen]))
        archived = {row.file_id for row in self._database.rows(good)}
        return [file for file in chosen if file.file_id not in archived]

    def archive(self, file: File) -> None:
        """Copy a file to the archive, and read it back."""
        target = f"{self.places().folder('archive')}/{_name_of(file)}"
        with self._holds.hold(f"archive {file.file_id}", exclusive=True) as mine:
            if not mine:
                raise KeptError(f"{file.name}: another process is archiving it.")
            if transfer.checksum(target) != file.checksum:
                with self.using(file) as source:
                    if not self.check(file, source):
                        raise FileError(_mismatch(source) + " Restore it, or retire the file.")
                    transfer.upload(source, target)
                claims.claim(self._database, target)
                if transfer.checksum(target) != file.checksum:
                    raise FileError(_mismatch(target) + " Check the archive, then archive again.")
            else:
                if not self._entries(target):
                    claims.claim_for_unknown(target)
                claims.claim(self._database, target)
            self._record(file, target, "archive")

    def verify(self, file: File) -> None:
        held, places = self.copies(file), self.places()
        bad = [each for each in held if not self.check(file, each.location)]
        for each in held:
            if each.place == "archive" and each not in bad and self._database.is_writable:
                with suppress(FileError):  # an archive that cannot be written can still be good
                    claims.claim(self._database, each.location)
        if len(bad) < len(held):
            # A copy that was deleted by hand is no fault, unless today's archive should have it.
            gone = [
                each
                for each in bad
                if places.place_of(each.location) != "archive"
                and transfer.size(each.location) is None
            ]
            self.drop(file, [each.location for each in gone])
            bad = [each for each in bad if each not in gone]
            held = [each for each in held if each not in gone]
        if len(bad) == len(held):
            remedy = self._give_up(file)
        elif any(each.place == "archive" for each in bad):
            remedy = "kloepy catalog archive mends the archive from a good copy."
        elif bad:
            remedy = "Another copy is good, and is read instead. Restore this one, or delete it."
        else:
            return
        raise FileError(" ".join([*(_mismatch(each.location) for each in bad), remedy]))

    def drop(self, file: File, locations: Iterable[str]) -> None:
        """Take copies out of the books, and leave them where they are."""
        with self._database.writing() as connection:
            stored = list(map(Places(self._database, connection).stored, locations))
            connection.execute(copies.delete().where(copies.c.location.in_(stored)))
            update_archived(connection, file.file_id)

    def find_lost(self) -> None:
        """Mark the current products of which every copy is missing, so that they are made again."""
        for file in self.lost_products():
            self._give_up(file)

    def lost_products(self) -> Iterator[File]:
        """Yield those, unless a place of theirs is not mounted."""
        places = self.places()
        is_product = (files.c.kind != "raw") & (files.c.status == "current")
        query = sa.select(files.c.file_id, copies.c.location).outerjoin(copies).where(is_product)
        exists: dict[int, bool] = {}
        for file_id, stored in self._database.rows(query):
            location = stored and places.resolved(stored)
            exists[file_id] = exists.get(file_id) or bool(
                location and (is_url(location) or Path(location).exists())
            )
        for file_id in (key for key, is_there in exists.items() if not is_there):
            file = File(*self._database.rows(FILES.filter_by(file_id=file_id))[0])
            own = filter(None, (places.place_of(each.location) for each in self.copies(file)))
            if all(map(places.is_there, own)):
                yield file

    def evict(self, place: str, keep: int, registered: bool = False) -> Outcome:
        """Delete the least recently used copies until at most ``keep`` bytes are left."""
        query = FILES.add_columns(copies.c.location).join(copies).where(copies.c.place == place)
        rows = self._database.rows(query.order_by(None).order_by(copies.c.used))
        places, outcome = self.places(), Outcome()
        own = [
            row
            for row in rows
            if row.location.startswith(f"${place}/")
            or (registered and place == "disk" and row.kind == "raw")
        ]
        if len(own) < len(rows):
            kind = "registered files or older copies" if place == "disk" else "copies"
            outcome.kept.append(
                f"{len(rows) - len(own)} {kind} are outside {places.folder(place)}."
            )
        excess = sum(row.size for row in own) - keep
        for *fields, stored in own:
            if excess <= 0:
                break
            with noted_in(outcome):
                places.check_may_delete(location := places.resolved(stored))
                self._evict(file := File(*fields), location, place)
                outcome.done.append(file)
                excess -= file.size
        return outcome

    def _evict(self, file: File, location: str, place: str) -> None:
        archived = [each.location for each in self.copies(file) if each.place == "archive"]
        others = [each for each in archived if not same_file(each, location)]
        if not others:
            raise KeptError(f"{location}: has no archive copy.")
        with self._database.writing() as connection:
            refuse_if_used(connection, file, location)
        if place == "disk":  # an earlier kloepy may have archived it, and made no claim
            for each in filter(transfer.size, others):
                claims.claim(self._database, each)
        # What was good when archived may have rotted since, so it is read again.
        if not any(self.check(file, each) for each in others):
            raise FileError(f"{_mismatch(others[0])} {location} is kept. Archive it again.")
        if Path(location).exists() and not self._is_unchanged(file, location):
            raise FileError(f"{_mismatch(location)} It may be another file, so delete it yourself.")
        with self._database.writing() as connection:
            refuse_if_used(connection, file, location)
            stored = Places(self._database, connection).stored(location)
            connection.execute(copies.delete().filter_by(location=stored))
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
        target = Path(self.places().folder("cache"), _name_of(file))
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
        raise FileError(f"{fault} {self._give_up(file)}")

    def _read_only(self, file: File) -> str:
        """Find a good copy without writing to the catalog or to its places."""
        path, fault = self._local(file)
        own = self._database.private_folder / _name_of(file)
        if path or own.exists():
            return path or str(own)
        for location, place, _ in self.copies(file):
            if place == "archive":
                if not is_url(location) and transfer.checksum(location) == file.checksum:
                    return location
                if is_url(location) and transfer.download(location, own, file.checksum):
                    return str(own)
                fault = _mismatch(location)
        raise FileError(f"{fault or f'{file.name}: no such file.'} {self._give_up(file)}")

    def _give_up(self, file: File) -> str:
        """Say what to do about a file with no good copy, and have a product made again."""
        places = self.places()
        for each in self.copies(file):
            if (place := places.place_of(each.location)) and not places.is_there(place):
                return (
                    f"The {place} {places.folder(place)} is missing or empty. Mount it, or say "
                    f"where it is now: kloepy catalog storage --{place} DIR"
                )
        if file.kind == "raw":
            url = f"dbraw:file_id = {file.file_id}"
            return f'There is no other good copy. Add it again where it is now, or retire "{url}".'
        if self._database.is_writable and file.status not in GONE:
            withdraw(self._database, [file], "lost")
        again = f"campaign {file.campaign}" if file.campaign else "produce"
        return f"There is no other good copy, so the file is lost. kloepy {again} makes it again."

    def _make_room(self, file: File) -> None:
        if (limit := self.places().storage.cache_limit) is not None:
            for error in self.evict("cache", max(limit - file.size, 0)).failed:
                warnings.warn(error, DataWarning, stacklevel=2)

    def _is_unchanged(self, file: File, location: str) -> bool:
        known = self._entries(location)
        return (bool(known) and is_untouched(known[0], location)) or self.check(file, location)

    def _entries(self, location: str) -> list[Any]:
        stored = self.places().stored(location)
        return self._database.rows(copies.select().filter_by(location=stored))

    def check(self, file: File, location: str) -> bool:
        good = transfer.checksum(location) == file.checksum
        self._mark(file, location, good)
        return good

    def _mark(self, file: File, location: str, good: bool) -> None:
        values = {"verified": now() if good else None, "stamp": transfer.stamp(location)}
        self._update(location, file, **values)

    def _update(self, location: str, file: File | None = None, **values: object) -> None:
        if not self._database.is_writable:
            return
        with self._database.writing() as connection:
            stored = Places(self._database, connection).stored(location)
            connection.execute(copies.update().filter_by(location=stored).values(values))
            if file:
                update_archived(connection, file.file_id)

    def _record(self, file: File, location: str, place: str) -> None:
        with self._database.writing() as connection:
            record_copy(self._database, connection, file.file_id, location, place)
            update_archived(connection, file.file_id)


def is_untouched(copy: sa.Row[Any], location: str) -> bool:
    """Tell whether a copy has the size and time that it had when its checksum was last right."""
    return bool(copy.verified and copy.stamp == transfer.stamp(location))


def record_copy(
    database: Database, connection: sa.Connection, file_id: int, location: str, place: str
) -> None:
    """Enter a copy whose checksum has just been taken."""
    values = {"file_id": file_id, "place": place, "stamp": transfer.stamp(location)}
    stored = Places(database, connection).stored(location)
    put(connection, copies, {"location": stored}, {**values, "verified": now(), "used": now()})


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


def refuse_if_used(connection: sa.Connection, file: File, location: str) -> None:
    if is_held(connection, subject_of(file)):
        raise KeptError(f"{location}: is in use.")


def update_archived(connection: sa.Connection, file_id: int) -> None:
    latest = sa.select(sa.func.max(copies.c.verified)).filter_by(file_id=file_id, place="archive")
    connection.execute(
        files.update().filter_by(file_id=file_id).values(archived=latest.scalar_subquery())
    )


def subject_of(file: File) -> str:
    return f"file {file.file_id}"


def _name_of(file: File) -> str:
    return f"{file.kind}/{file.run_nr}/{file.checksum[:16]}-{safe_name(file.name)}.root"


def _mismatch(location: str) -> str:
    if is_url(location):
        return f"{location}: is missing or corrupt; its checksum is not the catalog's."
    if Path(location).exists():
        return f"{location}: is changed or corrupt; its checksum is not the catalog's."
    return f"{location}: is missing. Check that its folder is mounted, and has not moved."
