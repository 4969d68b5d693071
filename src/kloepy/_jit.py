"""The one place where numba is configured."""

import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^from (kloepy[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile an entry point on first call and keep it on disk."""
    # numba reads the folder when it decorates, so other users of numba are not affected.
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_cache_root() / _source_hash(function.__module__))
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = previous


def jitable(function: Function) -> Function:
    """Let kernels call a function that allocates; from Python it runs interpreted."""
    return cast(Function, register_jitable(error_model="numpy")(function))


def helper(function: Function) -> Function:
    """Like ``jitable``, for a function that neither allocates nor returns an array.

    It skips reference counting, which otherwise dominates calls that pass tuples of arrays.
    """
    return cast(Function, register_jitable(error_model="numpy", _nrt=False)(function))


@cache
def _cache_root() -> Path:
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    root = Path(os.environ.get("KLOEPY_CACHE") or numba.config.CACHE_DIR or Path(user, "kloepy"))
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="kloepy-"))
    return root


@cache
def _source_hash(module: str) -> str:
    """Hash a module with all it imports: numba misses a change in another file's callee."""
    sources: dict[str, str] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        stem = _PACKAGE.joinpath(*name.split(".")[1:])
        path = stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")
        if name in sources or not path.is_file():
            continue
        sources[name] = path.read_text(encoding="utf-8")
        for parent, names in _IMPORT.findall(sources[name]):
            pending += [parent, *(f"{parent}.{child}" for child in re.findall(r"\w+", names))]
    checked = numba.config.BOUNDSCHECK
    return hashlib.sha256(repr((sorted(sources.items()), checked)).encode()).hexdigest()[:16]


class _CompileNotice(event.Listener):
    """Explains the first long pause."""

    shown = False

    def on_start(self, started: Any) -> None:
        if not self.shown and started.data["dispatcher"].py_func.__module__.startswith("kloepy."):
            self.shown = True
            print("kloepy: compiling kernels, once per installation ...", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
