"""Which catalogs use a copy in an archive. They know nothing of each other, so the archive says.

A catalog claims ``KIND/RUN/NAME.root`` with the small file ``claims/KIND/RUN/NAME.ID``, which holds
the catalog's location. A copy is deleted only when no other catalog has a claim on it.
"""

import hashlib
import uuid

import sqlalchemy as sa

from kloepy.catalog import _transfer as transfer
from kloepy.catalog._database import Database, put
from kloepy.catalog._places import ARCHIVE_DEPTH, Places
from kloepy.catalog._tables import settings

_KEY = "id"  # among the catalog's settings
_DIGITS = 12  # hexadecimal, of an id
_UNKNOWN = "unknown"


def claim(database: Database, location: str) -> None:
    """Say in the archive that this catalog uses a copy."""
    if database.setting(_KEY) is None:
        with database.writing() as connection:
            made = _stored_id(connection) or uuid.uuid4().hex[:_DIGITS]
            put(connection, settings, {"key": _KEY}, {"value": made})
    with database.reading() as connection:
        original, copy = _own_ids(database, connection)
        own = copy if Places(database, connection).is_copy else original
    if transfer.size(path := _prefix(location) + own) is None:
        transfer.write_text(path, database.name)


def claim_for_unknown(location: str) -> None:
    """Protect a copy that was found in the archive: an earlier kloepy made no claims."""
    if not _claims_on(location):
        transfer.write_text(_prefix(location) + _UNKNOWN, "an unknown catalog")


def other_user(database: Database, connection: sa.Connection, location: str) -> str | None:
    """Say in words which other catalog claims a copy, if one does."""
    for other in sorted(_claims_on(location) - set(_own_ids(database, connection))):
        path = _prefix(location) + other
        return f"{transfer.read_text(path)} uses it too, as {path} says"
    return None


def release(database: Database, connection: sa.Connection, location: str) -> None:
    for own in _own_ids(database, connection):
        transfer.delete(_prefix(location) + own)


def _own_ids(database: Database, connection: sa.Connection) -> tuple[str, str]:
    """Return the catalog's id, and the one that it goes by while it is a copy of another.

    A copy may count its original's claims as its own, as they come along with a copied archive.
    ``Places.check_may_delete`` keeps it from deleting in an archive that the two share.
    """
    stored = _stored_id(connection) or "none"
    where = hashlib.sha256(bytes(database.file.resolve()) if database.file else b"").hexdigest()
    return stored, f"{stored}-{where[:_DIGITS]}"


def _stored_id(connection: sa.Connection) -> str | None:
    stored: str | None = connection.scalar(sa.select(settings.c.value).filter_by(key=_KEY))
    return stored


def _claims_on(location: str) -> set[str]:
    """Return the ids of the catalogs that claim a copy."""
    folder, _, start = _prefix(location).rpartition("/")
    names = (name.rpartition(".") for name in transfer.names(folder))
    return {claimant for stem, dot, claimant in names if stem + dot == start}


def _prefix(location: str) -> str:
    archive, *name = location.rsplit("/", ARCHIVE_DEPTH)
    return "/".join([archive, "claims", *name]).removesuffix(".root") + "."
