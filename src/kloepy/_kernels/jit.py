"""The one place where numba is configured."""

import hashlib
import os
import pickle
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite
import llvmlite.binding as llvm
import numba
import numpy as np
from numba.extending import overload, register_jitable

from kloepy._kernels.compiler import FOR_HELPERS, FOR_KERNELS
from kloepy._support.code import source_hash
from kloepy._support.stopwatch import COMPILING, timed_apart

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: results must be the same on every machine of a cluster.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_INNER = _OPTIONS | FOR_HELPERS


def kernel(function: Function) -> Function:
    """Compile an entry point on first call and keep it on disk."""
    # numba reads the folder when it decorates, so other users of numba are not affected.
    previous = numba.config.CACHE_DIR
    # By itself, numba misses a change in another file's callee.
    numba.config.CACHE_DIR = str(_cache_root() / _target() / source_hash(function.__module__))
    try:
        dispatcher = numba.njit(cache=True, nogil=True, **_OPTIONS, **FOR_KERNELS)(function)
    finally:
        numba.config.CACHE_DIR = previous
    if not numba.config.DISABLE_JIT:
        dispatcher.compile = timed_apart(COMPILING)(_despite_damage(dispatcher))
    return cast(Function, dispatcher)


def _despite_damage(dispatcher: Any) -> Callable[[Any], Any]:
    """Compile again if a file of the cache was cut short, as a full disk or a crash leaves it."""
    load_or_compile, function = dispatcher.compile, dispatcher.py_func

    def compile_(signature: Any) -> Any:
        try:
            return load_or_compile(signature)
        except (EOFError, pickle.UnpicklingError):
            for file in Path(dispatcher.stats.cache_path).glob(f"*.{function.__qualname__}-*"):
                file.unlink(missing_ok=True)
            return load_or_compile(signature)

    return compile_


def jitable(function: Function) -> Function:
    """Let kernels call a function that allocates; from Python it runs interpreted."""
    return cast(Function, register_jitable(**_INNER)(function))


def helper(function: Function) -> Function:
    """Like ``jitable``, for a function that neither allocates nor returns an array.

    It skips reference counting, which otherwise dominates calls that pass tuples of arrays.
    """
    return cast(Function, register_jitable(_nrt=False, **_INNER)(function))


def inlined(function: Function) -> Function:
    """Like ``helper``, for a hot function whose arguments would cost more than its work."""
    return cast(Function, register_jitable(_nrt=False, forceinline=True, **_INNER)(function))


def in_kernels(stand_in: Callable[..., Any]) -> Callable[[Function], Function]:
    """Let kernels compile ``stand_in``, as a helper, wherever they call the decorated function."""

    def register(function: Function) -> Function:
        options = {"_nrt": False, **_INNER}
        overload(function, jit_options=options, strict=False)(lambda *_: stand_in)
        return function

    return register


@cache
def _cache_root() -> Path:
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    root = Path(os.environ.get("KLOEPY_CACHE") or numba.config.CACHE_DIR or Path(user, "kloepy"))
    shared = Path(tempfile.gettempdir(), f"kloepy-{getattr(os, 'getuid', int)()}")
    for folder in root, shared:
        with suppress(OSError):
            folder.mkdir(0o777 if folder is root else 0o700, parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=folder) as own:
                # Code from a folder that another user made there must never be loaded.
                if folder is root or folder.lstat().st_uid == os.fstat(own.fileno()).st_uid:
                    return folder
    return Path(tempfile.mkdtemp(prefix="kloepy-"))


@cache
def _target() -> str:
    """Name what compiled code is good for, since unlike machines may share a home folder.

    numba keeps one index per folder, which machines that compile at once would mix up.
    """
    processor = numba.config.CPU_NAME or llvm.get_host_cpu_name()
    features = numba.config.CPU_FEATURES
    if features is None:
        features = llvm.get_host_cpu_features().flatten()
    details = repr([llvm.get_process_triple(), features, llvmlite.__version__, np.__version__])
    digest = hashlib.sha256(details.encode()).hexdigest()[:8]
    checked = "-checked" if numba.config.BOUNDSCHECK else ""
    return f"{processor}-numba{numba.__version__}-{digest}{checked}"
