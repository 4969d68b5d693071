import hashlib
import shutil
from pathlib import Path

import pytest

from kloepy.catalog import Catalog
from kloepy.catalog._store import record_copy
from kloepy.catalog._tables import now, settings
from kloepy.catalog.intake._register import ensure_run, insert_file


class Books(Catalog):
    """A catalog of made-up files. They hold only their names, since storage reads no events."""

    def make(self, name, size=10, *, kind="dst", run=1, status="current", folder=None, **details):
        path = Path(folder or self.storage().disk, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content := name.encode().ljust(size))
        row = {"tree": "Events", "events": 1, "checksum": hashlib.sha256(content).hexdigest()}
        with self._database.writing() as connection:
            ensure_run(connection, run, now())
            number = insert_file(connection, path, kind, run, status, **row | details)
            record_copy(self._database, connection, number, str(path), "disk")
        return next(file for file in self.files() if file.file_id == number)

    def path(self, file, place="disk"):
        return next(Path(each.location) for each in self.copies(file) if each.place == place)

    def places(self, file):
        return [each.place for each in self.copies(file)]

    def statuses(self):
        return {file.name: file.status for file in self.files()}

    def finish(self, run, campaign="", status="done"):
        self.set_run(run)
        if campaign:
            self._database.remember(f"campaign {campaign}", "phi")
        with self._ledger.claim(run, campaign) as claim:
            claim.set_status(status, "")


@pytest.fixture(scope="session")
def empty_catalog(tmp_path_factory):
    """The file of a new catalog that does not know where it is; copying it is quick."""
    database = Catalog(tmp_path_factory.mktemp("empty"))._database
    database.change(settings.delete())
    return database.file


@pytest.fixture
def books(empty_catalog, tmp_path):
    (tmp_path / "store").mkdir()
    return Books(shutil.copy(empty_catalog, tmp_path / "store"))
