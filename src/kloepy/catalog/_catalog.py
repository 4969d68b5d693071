"""The public face of the catalog."""

import itertools
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from kloepy._support.numbers import plain_numbers
from kloepy._support.settings import Loadable
from kloepy._support.text import check_name
from kloepy.catalog import _kid, _ledger, _register
from kloepy.catalog import _tables as tables
from kloepy.catalog._database import Database
from kloepy.catalog._entries import Copy, File, Outcome, Run, Storage
from kloepy.catalog._holds import Holds
from kloepy.catalog._store import Store, for_each, noted_in
from kloepy.detector.conditions import Conditions
from kloepy.errors import MissingFileError, UsageError
from kloepy.io.internal import DialectLike, Input, Sources, as_fileset, expand, held, is_url


class Catalog:
    """Runs and files. A ``url`` is a KID URL, such as ``"dbdst:stream_code = ksl"``.

    Args:
        location: A folder, an SQLite file or a PostgreSQL URL. By default it is
            ``KLOEPY_CATALOG``, or else ``kloepy-data`` in the working folder.
        create: Whether to start a catalog if there is none.
    """

    def __init__(
        self, location: str | os.PathLike[str] | None = None, *, create: bool = True
    ) -> None:
        self._database = Database(location, create)
        holds = Holds(self._database)
        self._store = Store(self._database, holds)
        self._ledger = _ledger.Ledger(self._database, holds)

    def __repr__(self) -> str:
        return f"Catalog({self._database.name!r})"

    @plain_numbers
    def add(
        self,
        source: Sources,
        *,
        run: int | None = None,
        ready: bool = True,
        tree: str | None = None,
        dialect: DialectLike = None,
    ) -> Outcome:
        """Register raw files where they lie. A second copy of a file is not a second file.

        Args:
            source: Local files, named as for ``read``, each with the events of one run.
            run: For files that record no run number.
            ready: False if the runs have more files to come, so the job manager must wait.
            tree: As for ``read``.
            dialect: As for ``read``. The catalog remembers it for all its raw files.
        """
        _register.check_run(run or 0)
        _register.remember_dialect(self._database, dialect)
        outcome = Outcome()
        for item in expand(source, lambda _, error: outcome.failed.append(str(error))):
            item = item._replace(tree=tree or item.tree)
            with noted_in(outcome):
                outcome.done.append(_register.add_raw(self._database, item, run, ready))
        return outcome

    @plain_numbers
    def set_run(
        self,
        run: int,
        *,
        luminosity: float | None = None,
        conditions: Loadable[Conditions] = None,
        taken: datetime | None = None,
        ready: bool | None = None,
    ) -> None:
        """Enter a run, or change what is given of it.

        Args:
            run: Its number.
            luminosity: In 1/nb. Without it, the job manager measures it from Bhabha events.
            conditions: As for ``reconstruct``; calibration starts from them.
            taken: When it began, in UTC unless it has a zone; at first, its first file's time.
            ready: Whether all its files are registered.
        """
        values = _register.run_values(run, luminosity, conditions, taken, ready)
        with self._database.writing() as connection:
            _register.ensure_run(connection, run, datetime.now(UTC))
            if "conditions" in values:
                _register.reopen(connection, run)
            if values:
                connection.execute(tables.runs.update().filter_by(run_nr=run).values(values))

    def runs(self) -> list[Run]:
        """List all runs in order."""
        return self._ledger.runs()

    @plain_numbers
    def conditions(self, run: int) -> Conditions:
        """Return the conditions with which a run was last produced, or else those entered."""
        _register.check_run(run)
        return self._ledger.conditions(run, calibrated=True)

    def files(self, url: str | None = None) -> list[File]:
        """List a URL's files in order of run and name; without one, every file."""
        query = _kid.FILES if url is None else _kid.query(url)
        return [File._make(row) for row in self._database.rows(query)]

    def copies(self, file: File) -> list[Copy]:
        """List where a file is."""
        return self._store.copies(file)

    def parents(self, file: File) -> list[File]:
        """List the files from which one was made."""
        link = tables.parents
        query = _kid.FILES.join(link, link.c.parent_id == tables.files.c.file_id)
        return [
            File(*row) for row in self._database.rows(query.where(link.c.file_id == file.file_id))
        ]

    def retire(self, url: str) -> list[File]:
        """Withdraw files without deleting them; the job manager makes produced ones again."""
        chosen = self.files(url)
        _ledger.retire(self._database, chosen)
        return chosen

    @contextmanager
    def fileset(self, url: str) -> Iterator[dict[str, Any]]:
        """Yield a URL's files as a coffea fileset; they are recalled, and kept until the end."""
        with held(self._inputs(url)) as inputs:
            yield as_fileset(inputs)

    @plain_numbers
    def storage(self, **changes: str | os.PathLike[str] | int | None) -> Storage:
        """Return where files are kept, after changing the given fields of ``Storage``.

        ``archive`` may be an fsspec URL. Copies that exist stay where they are.
        """
        stored = self._database.setting("storage") or {}
        for key, value in changes.items():
            check_name("storage setting", key, Storage._fields)
            stored[key] = _storage_value(key, value)
        if changes:
            _check_places(self._store.settings()._replace(**{k: stored[k] for k in changes}))
            self._database.remember("storage", {k: v for k, v in stored.items() if v is not None})
        return self._store.settings()

    def archive(self, url: str | None = None) -> Outcome:
        """Archive the files that have no good archive copy, and check each by reading it back."""
        due = (file for file in self.files(url) if not file.archived and file.status != "retired")
        return for_each(self._store.archive, due)

    def recall(self, url: str) -> Outcome:
        """Bring files into the cache, unless they are on a disk. Reading does this by itself."""

        def fetch(file: File) -> None:
            with self._store.using(file):
                pass

        return for_each(fetch, self.files(url))

    def verify(self, url: str | None = None) -> Outcome:
        """Read every copy of these files, and mark those whose checksum is wrong."""
        return for_each(self._store.verify, (f for f in self.files(url) if f.status != "retired"))

    @plain_numbers
    def evict(self, place: str = "disk", *, keep: int = 0, registered: bool = False) -> Outcome:
        """Delete copies, least recently used first, that are archived and not in use.

        The archive's copy is read and checked again before each deletion.

        Args:
            place: ``disk`` or ``cache``.
            keep: How many bytes may stay.
            registered: Whether to delete raw files outside the catalog's disk folder too.
        """
        check_name("place", place, ("disk", "cache"))
        return self._store.evict(place, keep, registered)

    def _inputs(self, url: str) -> list[Input]:
        if chosen := self.files(url):
            return [self._input(file) for file in chosen]
        raise MissingFileError(
            f"{url[:200]}: no file in {self._database.name} matches. See kloepy catalog files."
        )

    def _input(self, file: File) -> Input:
        dataset = "/".join(filter(None, [file.campaign, file.kind, file.stream_code]))
        return Input(
            file.name,
            file.tree,
            dataset,
            file.name,
            file.checksum,
            partial(self._store.using, file),
        )


def resolve(url: str) -> list[Input]:
    """Give ``read`` and the like the files of a KID URL in the default catalog."""
    _kid.query(url)  # a fault in the URL is reported even if there is no catalog
    return Catalog(create=False)._inputs(url)


def _check_places(storage: Storage) -> None:
    places = [Path(each) for each in storage[:3] if each and not is_url(each)]
    for place, other in itertools.permutations(places, 2):
        if place.is_relative_to(other):
            raise UsageError(
                f"{place}: lies in {other}. Give disk, archive and cache a folder each."
            )
    for place in filter(Path.is_file, places):
        raise UsageError(f"{place}: is a file. Give a folder.")


def _storage_value(key: str, value: Any) -> Any:
    if key.endswith("_limit"):
        if value is None or (isinstance(value, int) and value >= 0):
            return value
        raise UsageError(f"{key} must be a whole number of bytes, or None, not {value!r}.")
    if value is not None and not is_url(str(value)):
        return str(Path(value).expanduser().resolve())
    if value is not None and key != "archive":
        raise UsageError(f"{value}: the {key} must be a folder. Only the archive can be a URL.")
    return value


def database_of(catalog: Catalog) -> Database:
    """Like the next three, this gives the job manager what users have no need of."""
    return catalog._database


def ledger_of(catalog: Catalog) -> _ledger.Ledger:
    return catalog._ledger


def disk_of(catalog: Catalog) -> Path:
    return Path(catalog._store.folder("disk"))


def inputs_of(catalog: Catalog, files: Iterable[File]) -> list[Input]:
    return [catalog._input(file) for file in files]
