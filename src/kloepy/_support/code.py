"""Hashes of kloepy's own source, which tell when compiled or stored results are stale."""

import hashlib
import re
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from (kloepy[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_NO_EFFECT = ("kloepy", "kloepy._version")


@cache
def source_hash(*modules: str) -> str:
    """Hash these modules with all of kloepy that they import."""
    sources: dict[str, str] = {}
    pending = list(modules)
    while pending:
        name = pending.pop()
        if name not in sources and name not in _NO_EFFECT and (text := _source(name)):
            sources[name] = text
            for parent, names in _IMPORT.findall(text):
                pending += [parent, *(f"{parent}.{child}" for child in re.findall(r"\w+", names))]
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()[:16]


@cache
def _source(module: str) -> str:
    stem = _PACKAGE.joinpath(*module.split(".")[1:])
    paths = [stem / "__init__.py", *sorted(stem.rglob("*.toml"))] if stem.is_dir() else []
    paths = paths or [stem.with_suffix(".py")]
    return "".join(path.read_text(encoding="utf-8") for path in paths if path.is_file())
