"""The connection to SQLite or PostgreSQL: transactions, migrations and plain errors."""

import atexit
import os
import sqlite3
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from kloepy._support.paths import users_path
from kloepy.catalog import _tables as tables
from kloepy.errors import CatalogError

FORMAT_VERSION = "2"
"""The newest migration."""
VERSION_TABLE = "kloepy_version"

_DEFAULT = "kloepy-data"
_SUFFIXES = (".sqlite", ".sqlite3", ".db")
_WRITER_LOCK = int.from_bytes(b"kloepy")


class Database:
    def __init__(
        self, location: str | os.PathLike[str] | None, create: bool, *, is_preview: bool = False
    ) -> None:
        url = _url_of(os.fspath(location or os.environ.get("KLOEPY_CATALOG") or _DEFAULT))
        self.file = Path(str(url.database)) if url.drivername == "sqlite" else None
        self.name = str(self.file or url.set(drivername="postgresql", query={}))
        if self.file and not self.file.exists():
            self._prepare(self.file, create)
        try:
            self.engine = _engine(url)
        except ImportError:
            raise CatalogError(
                f"{self.name}: PostgreSQL's driver is missing. Run: pip install 'psycopg[binary]'"
            ) from None
        self._is_preview = is_preview
        self.was_migrated = self._migrate(create)

    @cached_property
    def is_writable(self) -> bool:
        if self._is_preview:
            return False
        if self.file:  # SQLite keeps its journal beside the file
            return all(os.access(each, os.W_OK) for each in (self.file, self.file.parent))
        may_write = sa.func.has_table_privilege("holds", "INSERT")
        mode = sa.func.current_setting("transaction_read_only")
        return bool(self.rows(sa.select(may_write & (mode == "off")))[0][0])

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        try:
            with self.engine.begin() as connection:
                yield connection
        except sa.exc.DBAPIError as error:
            cause = next(iter(str(error.orig).strip().splitlines()), "")
            remedy = "the file, its permissions and free space"
            remedy = remedy if self.file else "the URL, the server and your rights"
            raise CatalogError(
                f"{self.name}: the catalog cannot be used ({cause}). Check {remedy}."
            ) from None
        except UnicodeEncodeError as error:
            raise CatalogError(f"{error.object!a} is not valid text. Rename it.") from None

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """Open a transaction that excludes other writers, so what it reads stays true."""
        with self.reading() as connection:
            if self.file:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_WRITER_LOCK)))
            yield connection

    def rows(self, query: sa.Executable) -> list[Any]:
        with self.reading() as connection:
            return list(connection.execute(query))

    def change(self, statement: sa.Executable) -> None:
        with self.writing() as connection:
            connection.execute(statement)

    def setting(self, key: str) -> Any:
        found = self.rows(sa.select(tables.settings.c.value).filter_by(key=key))
        return found[0].value if found else None

    def remember(self, key: str, value: Any) -> None:
        with self.writing() as connection:
            put(connection, tables.settings, {"key": key}, {"value": value})

    def _prepare(self, file: Path, create: bool) -> None:
        if not create:
            raise self._missing()
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise CatalogError(
                f"{file}: cannot be made ({error.strerror}). Choose another place for the catalog."
            ) from None

    def _missing(self) -> CatalogError:
        return CatalogError(
            f"{self.name}: there is no catalog here. Set KLOEPY_CATALOG to yours, or start one "
            "with kloepy catalog add."
        )

    def _migrate(self, create: bool) -> bool:
        with self.reading() as connection:
            names = sa.inspect(connection).get_table_names()
            version = None
            if VERSION_TABLE in names:
                version = connection.scalar(
                    sa.table(VERSION_TABLE, sa.column("version_num")).select()
                )
        if version == FORMAT_VERSION:
            return False
        if version is None and names:
            raise CatalogError(
                f"{self.name}: holds other tables. Give the catalog its own database."
            )
        if version is None and not create:
            raise self._missing()
        if version and self.file and not self.is_writable:
            self._use_a_private_copy(self.file)
        elif self._is_preview:  # a server's catalog is not copied
            raise CatalogError(
                f"{self.name}: has format version {version}, not {FORMAT_VERSION}, and nothing was "
                "changed. To migrate an earlier format, run: kloepy catalog runs"
            )
        from alembic import command, config, util

        settings = config.Config()
        settings.set_main_option("script_location", "kloepy.catalog:_migrations")
        with self.writing() as connection:
            settings.attributes |= {"connection": connection, "file": self.file}
            try:
                command.upgrade(settings, FORMAT_VERSION)
            except util.CommandError:
                raise CatalogError(
                    f"{self.name}: has format version {version}, but this kloepy reads up to "
                    f"{FORMAT_VERSION}. Upgrade kloepy."
                ) from None
        return version is not None

    def _use_a_private_copy(self, file: Path) -> None:
        """Let a reader who may not migrate the catalog do so in a copy."""
        copy = self.private_folder / f"{uuid.uuid4().hex}.sqlite"
        with closing(sqlite3.connect(file)) as source, closing(sqlite3.connect(copy)) as target:
            source.backup(target)
        self.engine = _engine(sa.URL.create("sqlite", database=str(copy)))

    @property
    def private_folder(self) -> Path:
        """A folder of this process alone, which goes when it ends."""
        return Path(_temporary().name)


def put(
    connection: sa.Connection, table: sa.Table, key: Mapping[str, Any], values: Mapping[str, Any]
) -> None:
    """Update the row with this key, or insert it."""
    if not connection.execute(table.update().filter_by(**key).values(values)).rowcount:
        connection.execute(table.insert().values({**key, **values}))


@cache
def _temporary() -> tempfile.TemporaryDirectory[str]:
    folder = tempfile.TemporaryDirectory(prefix="kloepy-")
    atexit.register(folder.cleanup)
    return folder


def _engine(url: sa.URL) -> sa.Engine:
    is_sqlite = url.drivername == "sqlite"
    options = {"timeout": 120} if is_sqlite else {"connect_timeout": 20}
    engine = sa.create_engine(url, poolclass=sa.NullPool, connect_args=options)
    if is_sqlite:
        sa.event.listen(engine, "connect", _configure_sqlite)
    return engine


def _url_of(location: str) -> sa.URL:
    scheme, is_url, rest = location.partition("://")
    if is_url and scheme != "sqlite":
        try:
            if scheme.partition("+")[0] in ("postgresql", "postgres"):
                return sa.make_url(f"postgresql+psycopg://{rest}")
        except (sa.exc.ArgumentError, ValueError):
            pass
        raise CatalogError(  # without the rest, which may hold a password
            f"{scheme}://...: not a catalog. Give a folder, or postgresql://user@host:port/database."
        )
    path = users_path(rest[1:] if is_url else location).absolute()
    if not (is_url or path.is_file() or path.suffix in _SUFFIXES):
        path /= "catalog.sqlite"
    return sa.URL.create("sqlite", database=str(path))


def _configure_sqlite(connection: Any, _: Any) -> None:
    connection.isolation_level = None  # so that writing() decides how a transaction begins
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA case_sensitive_like = ON")
