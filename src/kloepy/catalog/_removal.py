"""What an operator deletes or forgets on purpose: old files, stray copies, runs and campaigns."""

import shutil
import warnings
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from kloepy._support.paths import users_path
from kloepy.catalog import _claims as claims
from kloepy.catalog import _transfer as transfer
from kloepy.catalog._database import Database
from kloepy.catalog._entries import File, Outcome
from kloepy.catalog._holds import Holds
from kloepy.catalog._kid import FILES
from kloepy.catalog._ledger import subject_of_job
from kloepy.catalog._places import Places
from kloepy.catalog._store import (
    KeptError,
    Store,
    for_each,
    is_untouched,
    refuse_if_used,
    update_archived,
)
from kloepy.catalog._tables import (
    DATA,
    GONE,
    KINDS,
    copies,
    files,
    jobs,
    parents,
    runs,
    settings,
    steps,
)
from kloepy.catalog._withdrawal import set_gone, withdraw
from kloepy.errors import CatalogError, DataWarning, FileError
from kloepy.io.internal import is_url


class Remover:
    def __init__(self, database: Database, store: Store, holds: Holds) -> None:
        self._database, self._store, self._holds = database, store, holds

    def purge(self, chosen: Iterable[File]) -> Outcome:
        return for_each(self._delete_copies, (file for file in chosen if file.status != "purged"))

    def forget(self, location: str) -> Outcome:
        """Take the copies at or below a location out of the books."""
        root = location.rstrip("/") if is_url(location) else str(users_path(location).resolve())
        places = self._store.places()
        found: dict[File, list[str]] = {}
        for *fields, stored in self._database.rows(
            FILES.add_columns(copies.c.location).join(copies)
        ):
            if f"{places.resolved(stored)}/".startswith(f"{root}/"):
                found.setdefault(File(*fields), []).append(places.resolved(stored))
        if not found:
            raise CatalogError(f"{location}: the catalog has no copy there. See files --json.")

        def forget(file: File) -> None:
            others = [e.location for e in self._store.copies(file) if e.location not in found[file]]
            is_last = file.status == "current" and not self._any_good(file, others)
            if is_last and (file.kind == "raw" or self._any_good(file, found[file])):
                raise KeptError(
                    f"{found[file][0]}: no other copy of it is good. Archive or retire it first."
                )
            self._store.drop(file, found[file])
            if is_last:
                withdraw(self._database, [file], "lost")

        return for_each(forget, found)

    def remove_run(self, run: int) -> Outcome:
        if not self._database.rows(runs.select().filter_by(run_nr=run)):
            raise CatalogError(f"{self._database.name}: has no run {run}. See kloepy catalog runs.")
        own = [File(*row) for row in self._database.rows(FILES.filter_by(run_nr=run))]
        for file in own:
            local = [each.location for each in self._store.copies(file) if each.place == "disk"]
            if file.kind == "raw" and file.status == "current" and not self._any_good(file, local):
                raise CatalogError(
                    f"Run {run} is not removed, as only the archive has its raw file {file.name}. "
                    f'Copy that from there, or first retire "dbraw:run_nr = {run}".'
                )
        named = self._database.rows(sa.select(jobs.c.campaign).filter_by(run_nr=run))
        outcome = self._remove(own, {(run, DATA), *((run, row.campaign) for row in named)})
        if not (outcome.failed or outcome.kept):
            with self._database.writing() as connection:
                for table in steps, runs:
                    connection.execute(table.delete().filter_by(run_nr=run))
        return outcome

    def remove_campaign(self, name: str) -> Outcome:
        key = f"campaign {name}"
        if not self._database.setting(key):
            raise CatalogError(
                f"{self._database.name}: has no campaign {name!r}. See kloepy catalog campaigns."
            )
        own = [File(*row) for row in self._database.rows(FILES.filter_by(campaign=name))]
        named = self._database.rows(sa.select(jobs.c.run_nr).filter_by(campaign=name))
        outcome = self._remove(own, {(row.run_nr, name) for row in named})
        if not (outcome.failed or outcome.kept):
            self._database.change(settings.delete().filter_by(key=key))
        return outcome

    def _remove(self, own: list[File], keys: set[tuple[int, str]]) -> Outcome:
        """Delete the files and the jobs of some runs and campaigns, unless one is being made."""
        with ExitStack() as stack:
            for run, campaign in keys:
                if not stack.enter_context(
                    self._holds.hold(subject_of_job(run, campaign), exclusive=True)
                ):
                    raise CatalogError(f"A job manager is working on run {run}. Stop it first.")
            outcome = for_each(self._unregister, own)
            if outcome.failed or outcome.kept:
                return outcome
            for run, campaign in keys:
                self._remove_folder(f"mc/{campaign}/{run}" if campaign else f"data/{run}")
                self._database.change(jobs.delete().filter_by(run_nr=run, campaign=campaign))
        return outcome

    def _remove_folder(self, name: str) -> None:
        """Delete a job's reports and unfinished chunks, and nothing else that lies beside them."""
        places = self._store.places()
        folder = Path(places.folder("disk"), name)
        places.check_may_delete(str(folder))
        for each in folder.glob("*-*"):  # what ``Steps.place`` names
            if each.is_dir() and each.name.partition("-")[0] in (*KINDS[1:], "calibration"):
                shutil.rmtree(each, ignore_errors=True)
        for page in "report.html", "summary.json":
            (folder / page).unlink(missing_ok=True)
        with suppress(OSError):
            folder.rmdir()

    def _unregister(self, file: File) -> None:
        self._delete_copies(file, is_removal=True)
        with self._database.writing() as connection:
            is_linked = (parents.c.file_id == file.file_id) | (parents.c.parent_id == file.file_id)
            connection.execute(parents.delete().where(is_linked))
            connection.execute(files.delete().filter_by(file_id=file.file_id))

    def _delete_copies(self, file: File, is_removal: bool = False) -> None:
        """Delete a file's copies in the places, and forget its others."""
        with self._database.writing() as connection:
            places = Places(self._database, connection)
            file = File(*connection.execute(FILES.filter_by(file_id=file.file_id)).one())
            if file.status in ("current", "pending") and not is_removal:
                raise KeptError(f"{file.name}: is {file.status}. Retire it first.")
            refuse_if_used(connection, file, file.name)
            held = connection.execute(copies.select().filter_by(file_id=file.file_id)).all()
            doomed, left = [], []
            for row in held:
                location = places.resolved(row.location)
                is_users = file.kind == "raw" and row.place == "disk"
                if is_users and (is_removal or not places.place_of(location)):
                    continue
                if not places.place_of(location):
                    left.append((location, "it lies outside the catalog's places"))
                elif is_users and not _is_still(file, location, row):
                    left.append((location, "another file has taken its name"))
                else:
                    doomed.append(location)
            for location in doomed:
                places.check_may_delete(location)
            set_gone(connection, file, "purged")
            # Files with one content and name share their copies in the archive and the cache.
            is_twin = (files.c.checksum == file.checksum) & (files.c.name == file.name)
            twin = connection.scalar(
                sa.select(files.c.file_id).where(is_twin, files.c.status.not_in(GONE))
            )
            if twin is not None:
                shared = (
                    copies.update().filter_by(file_id=file.file_id).where(copies.c.place != "disk")
                )
                connection.execute(shared.values(file_id=twin))
                update_archived(connection, twin)
                doomed = [each for each in doomed if places.place_of(each) == "disk"]
            for location in doomed:
                if places.place_of(location) != "archive":
                    transfer.delete(location)
                    continue
                if user := claims.other_user(self._database, connection, location):
                    left.append((location, user))
                else:
                    transfer.delete(location)
                claims.release(self._database, connection, location)
            connection.execute(copies.delete().filter_by(file_id=file.file_id))
            update_archived(connection, file.file_id)
        for location, why in left:
            if is_url(location) or Path(location).exists():
                note = f"{location}: is forgotten but not deleted, since {why}."
                warnings.warn(note, DataWarning, stacklevel=2)

    def _any_good(self, file: File, locations: Iterable[str]) -> bool:
        with suppress(FileError):
            return any(self._store.check(file, each) for each in locations)
        return False


def _is_still(file: File, location: str, copy: sa.Row[Any]) -> bool:
    return is_untouched(copy, location) or transfer.checksum(location) == file.checksum
