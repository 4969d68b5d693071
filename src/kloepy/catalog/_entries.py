"""What the catalog returns."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple


class File(NamedTuple):
    """A file, wherever its copies are. Every field is a column of KID URLs. Times are UTC."""

    file_id: int
    kind: str
    """``raw``, ``datarec``, ``dst``, ``mc``, ``mcdst`` or ``background``."""
    run_nr: int
    stream_code: str | None
    campaign: str | None
    name: str
    tree: str
    events: int
    size: int
    """In bytes."""
    checksum: str
    """SHA-256."""
    lineage: str | None
    """A hash of the input, code and settings that made it; None for raw files."""
    status: str
    """``current``; ``pending`` until its run is complete; ``outdated``; or ``retired``."""
    created: datetime
    analyzed: datetime | None
    """When what is made from it last became current."""
    archived: datetime | None
    """When its archive copy was last found good."""


class Copy(NamedTuple):
    """One location of a file."""

    location: str
    place: str
    """``disk``, ``archive`` or ``cache``."""
    verified: datetime | None
    """When its checksum last agreed; None if it has failed since."""


class Run(NamedTuple):
    """A run, and how far the job manager has got with it."""

    run_nr: int
    taken: datetime
    luminosity: float | None
    """In 1/nb: as given, or else as measured from its Bhabha events."""
    status: str
    """``empty``, ``open``, ``ready``, ``running``, ``interrupted``, ``failed`` or ``done``."""
    files: int
    """Its raw files."""
    events: int
    error: str | None


class Storage(NamedTuple):
    """Where the files are kept. Limits are in bytes; None is no limit."""

    disk: str | None
    archive: str | None
    cache: str | None
    disk_limit: int | None
    cache_limit: int | None


@dataclass
class Outcome:
    """What an operation on many files did. One bad file does not stop the others."""

    done: list[File] = field(default_factory=list)
    kept: list[str] = field(default_factory=list)
    """What was left as it is, and why."""
    failed: list[str] = field(default_factory=list)
    """Errors, each naming its file."""
