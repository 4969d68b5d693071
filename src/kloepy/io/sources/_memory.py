"""Say so when events do not fit in memory."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from kloepy.errors import OutOfMemoryError

REMEDY = (
    "Take fewer at a time, with --chunk-size, chunk_size or kloepy.iterate's step_size, or read "
    "fewer collections."
)


def check_size(what: str, size: float) -> None:
    """Refuse ``size`` bytes that cannot fit: the system would kill the process unannounced."""
    if size > _installed():
        raise OutOfMemoryError(
            f"{what} take {size / 1e9:.1f} GB, but there are {_installed() / 1e9:.1f} GB of "
            f"memory. {REMEDY}"
        )


@contextmanager
def within_memory(what: str) -> Iterator[None]:
    """Explain a failure to allocate memory for ``what``."""
    try:
        yield
    except OutOfMemoryError:
        raise
    except MemoryError:
        raise OutOfMemoryError(f"{what} do not fit in memory. {REMEDY}") from None


@cache
def _installed() -> float:
    """Return the machine's memory in bytes, or a container's or batch job's limit if lower."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(ValueError, OSError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text(encoding="ascii")))
    return min(limits)
