"""Where a job's time goes."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_SECONDS: ContextVar[dict[str, float] | None] = ContextVar("seconds", default=None)


@contextmanager
def recording() -> Iterator[dict[str, float]]:
    """Yield the seconds that ``timed`` blocks spend from here on, by name."""
    seconds: dict[str, float] = {}
    token = _SECONDS.set(seconds)
    try:
        yield seconds
    finally:
        _SECONDS.reset(token)


@contextmanager
def timed(name: str) -> Iterator[None]:
    """Count a block's time under ``name``, unless an outer block counts it already."""
    seconds, start = _SECONDS.get(), time.perf_counter()
    token = _SECONDS.set(None)
    try:
        yield
    finally:
        _SECONDS.reset(token)
        if seconds is not None:
            seconds[name] = seconds.get(name, 0.0) + time.perf_counter() - start
