"""What a job finishes, publishes and replaces as one."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from coffea.processor.executor import WorkItem

from kloepy.io.internal import Input, is_url
from kloepy.production.jobs._output import Origin

_SMALLEST_CHUNK = 0.05  # of the usual size; a smaller rest is not worth the cost of a chunk


class Unit(NamedTuple):
    """An input, a bundle of small inputs, or a sample to simulate."""

    stem: str
    """What its outputs are named after."""
    lineage: str
    input: Input
    entries: int
    identity: str | None = None
    """Of the input file, which a worker must find again."""
    kind: str | None = None
    """Equal for inputs whose events can share a file."""
    members: tuple["Unit", ...] = ()
    """The inputs of a bundle."""

    def changed(self) -> int:
        """Return when the input was last written, in ns; 0 if its name tells its content."""
        is_timed = self.identity and not (self.input.checksum or is_url(self.input.path))
        return Path(self.input.path).stat().st_mtime_ns if is_timed else 0

    def origin(self) -> Origin | None:
        if self.identity is None or self.input.checksum:
            return None
        return Origin(self.identity, str(self.input.tree), self.input.absolute().path)

    def chunks(self, size: int, start: int, stop: int, **metadata: Any) -> Iterator[WorkItem]:
        path = self.input.absolute().path if self.identity else self.input.path
        metadata |= {"stem": self.stem, "identity": self.identity}
        if self.members:
            metadata["members"] = [each._whole() for each in self.members]
        edges = [*range(start, stop, size), stop]
        if len(edges) > 2 and stop - edges[-2] < _SMALLEST_CHUNK * size:
            del edges[-2]
        for first, last in pairwise(edges):
            yield WorkItem(self.input.dataset, path, self.input.tree, first, last, b"", metadata)

    def _whole(self) -> WorkItem:
        label = {"stem": self.stem, "lineage": self.lineage, "origin": self.origin()}
        return next(self.chunks(self.entries, 0, self.entries, label=label))
