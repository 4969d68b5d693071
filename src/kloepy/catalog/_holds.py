"""Who is using a file or working on a run. A hold ends with its process, however that ends."""

import os
import socket
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

import psutil
import sqlalchemy as sa

from kloepy.catalog._database import Database
from kloepy.catalog._tables import holds, now
from kloepy.errors import CatalogError

_RENEWAL = 60.0  # s
_SILENCE = timedelta(minutes=10)  # after which a process on another machine counts as dead


class Holds:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._lock = threading.Lock()
        self._active = 0
        self._idle = threading.Event()

    @contextmanager
    def hold(self, subject: str, *, exclusive: bool = False) -> Iterator[str | None]:
        """Yield the hold's token, or None if it is ``exclusive`` and another came first."""
        token = uuid.uuid4().hex
        with self._database.writing() as connection:
            refused = exclusive and is_held(connection, subject)
            if not refused:
                row = {"token": token, "subject": subject, "renewed": now(), **_this_process()}
                connection.execute(holds.insert().values(row))
        if refused:
            yield None
            return
        self._count(+1)
        try:
            yield token
        finally:
            self._count(-1)
            with suppress(CatalogError):  # it lapses when this process ends
                self._database.change(holds.delete().filter_by(token=token))

    def _count(self, change: int) -> None:
        with self._lock:
            if not self._active:
                self._idle = threading.Event()
                threading.Thread(target=self._renew, args=[self._idle], daemon=True).start()
            self._active += change
            if not self._active:
                self._idle.set()

    def _renew(self, idle: threading.Event) -> None:
        mine = holds.update().filter_by(**_this_process())
        while not idle.wait(_RENEWAL):
            with suppress(CatalogError):
                self._database.change(mine.values(renewed=now()))


def is_held(connection: sa.Connection, subject: str) -> bool:
    """Tell whether a live process holds this, and clear the holds of dead ones."""
    rows = connection.execute(holds.select().filter_by(subject=subject)).all()
    dead = [row.token for row in rows if not is_alive(row)]
    if dead:
        connection.execute(holds.delete().where(holds.c.token.in_(dead)))
    return len(rows) > len(dead)


def is_alive(hold: Any) -> bool:
    if hold.host != _host():
        return bool(now() - hold.renewed < _SILENCE)
    try:
        process = psutil.Process(hold.pid)
        return process.status() != psutil.STATUS_ZOMBIE and abs(_start(process) - hold.started) < 2
    except psutil.Error:  # it is gone, or hidden because it is another user's
        return psutil.pid_exists(hold.pid) and bool(now() - hold.renewed < _SILENCE)


def _this_process() -> dict[str, Any]:
    return {"host": _host(), "pid": os.getpid(), "started": _start(psutil.Process())}


def _start(process: psutil.Process) -> float:
    """Tell a process from a later one with its number; from boot, as the clock may be set."""
    return float(process.create_time() - psutil.boot_time())


def _host() -> str:
    """Containers may share a host name without seeing each other's processes."""
    namespace = Path("/proc/self/ns/pid")
    return f"{socket.gethostname()} {namespace.readlink() if namespace.is_symlink() else ''}"
