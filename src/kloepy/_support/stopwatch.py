"""Where a job's time goes."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

COMPILING = "compile"
"""Compiling or loading kernels, which a process does once however many events it has."""


class _Running(NamedTuple):
    seconds: dict[str, float]
    block: str | None


_RUNNING: ContextVar[_Running | None] = ContextVar("running", default=None)


@contextmanager
def recording() -> Iterator[dict[str, float]]:
    """Yield the seconds that timed blocks spend from here on, by name."""
    seconds: dict[str, float] = {}
    token = _RUNNING.set(_Running(seconds, None))
    try:
        yield seconds
    finally:
        _RUNNING.reset(token)


@contextmanager
def timed(name: str) -> Iterator[None]:
    """Count a block's time under ``name``, unless an outer block counts it already."""
    running = _RUNNING.get()
    if running and running.block:
        yield
        return
    with timed_apart(name):
        yield


@contextmanager
def timed_apart(name: str) -> Iterator[None]:
    """Count a block's time under ``name``, and take it out of the outer block's."""
    if (running := _RUNNING.get()) is None:
        yield
        return
    seconds = running.seconds
    start = time.perf_counter()
    token = _RUNNING.set(_Running(seconds, name))
    try:
        yield
    finally:
        _RUNNING.reset(token)
        taken = time.perf_counter() - start
        seconds[name] = seconds.get(name, 0.0) + taken
        if running.block:
            seconds[running.block] = seconds.get(running.block, 0.0) - taken
