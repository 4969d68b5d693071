"""Notice inputs that share events, which would then count twice."""

import hashlib
from typing import Any

from kloepy.io._source import Source

_HEAD = 5  # events


class Overlaps:
    """Remembers inputs, and tells once if they are different selections of one origin."""

    def __init__(self) -> None:
        self._selections: dict[str, str] = {}
        self._told = False

    def add(self, provenance: dict[str, Any]) -> list[str]:
        own, notes = provenance.get("selection", "the whole"), []
        for origin in provenance["origins"] or [f"the sample of seed {provenance.get('seed')}"]:
            other = self._selections.setdefault(origin, own)
            if other != own and not self._told:
                self._told = True
                notes.append(
                    f"{origin}: its events may count twice, as the inputs hold both {other} and "
                    f"{own}. Read one stream at a time."
                )
        return notes


def first_events(source: Source) -> str | None:
    """Return a hash that is the same for files that start with the same events."""
    if not source.tree.num_entries or not {"run", "event"} <= set(source.columns):
        return None
    head, record = source.chunk(0, min(_HEAD, source.tree.num_entries)), source.provenance()
    numbers = [head.content(name).data.tolist() for name in ("run", "event")]
    simulation = record.get("simulation", {})
    identity = numbers, record.get("seed"), simulation.get("process"), simulation.get("config")
    return hashlib.sha256(repr(identity).encode()).hexdigest()[:16]


def same_start(path: str, other: str) -> str:
    return f"{path}: starts with the same events as {other}, so they count twice."
