"""How memory is given back: in processes that are kloepy's own, and for the length of a task."""

import atexit
import ctypes
import gc
import platform
from collections.abc import Iterator
from contextlib import contextmanager

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # the numbers of mallopt's settings
_MB = 1 << 20
_NEW_OBJECTS = 50_000  # between two searches for garbage; Python takes 700


def collect_less() -> None:
    """Save the time that goes into searching the libraries' objects, and into fresh pages."""
    gc.set_threshold(_NEW_OBJECTS, 10, 10)
    atexit.register(gc.freeze)
    if platform.libc_ver()[0] == "glibc":  # it would return every large array to the system
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_TRIM_THRESHOLD, 256 * _MB)
        mallopt(_MMAP_THRESHOLD, 32 * _MB)


@contextmanager
def collecting_less() -> Iterator[None]:
    """Search for garbage less often in a user's process, and then as before."""
    usual, *older = gc.get_threshold()
    gc.set_threshold(usual and max(usual, _NEW_OBJECTS), *older)  # 0 means never
    try:
        yield
    finally:
        gc.set_threshold(usual, *older)
