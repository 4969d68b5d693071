"""Choose the small inputs that are processed together, and may share their output files."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from coffea.processor.executor import WorkItem

from kloepy.production._lineage import digest
from kloepy.production.jobs._output import OutputFolder
from kloepy.production.jobs._unit import Unit

MARK = "+etc-"
"""In the stem of a bundle, between the name of its first input and its hash. No input's stem
has a plus sign."""
PER_INPUT = ("inputs", "origins", "identities", "generated", "seed", "simulation")
"""The entries of the provenance in which a bundle's inputs may differ."""

_MOST_MEMBERS = 500  # each is listed in the provenance of every output


def common_part(provenance: dict[str, Any]) -> dict[str, Any]:
    """Return the entries of a provenance that all inputs of a group have alike."""
    return {key: each for key, each in provenance.items() if key not in PER_INPUT}


def kind_of(columns: list[str], provenance: dict[str, Any]) -> str:
    """Return what is equal for inputs that are reconstructed alike, and give the same columns."""
    return digest(columns, common_part(provenance))


def grouped(units: Iterable[Unit], size: int, workers: int) -> list[list[Unit]]:
    """Put like inputs, in their order, into groups of at most ``size`` events; others are alone."""
    groups, by_kind = [], defaultdict(list)
    for unit in units:
        if unit.kind and 0 < unit.entries <= size // 2:
            by_kind[unit.kind].append(unit)
        else:
            groups.append([unit])
    for alike in by_kind.values():
        groups += _groups(alike, size, math.ceil(sum(unit.entries for unit in alike) / workers))
    return groups


def as_one_chunk(members: list[WorkItem]) -> WorkItem:
    """Return work on several whole inputs, each of which keeps its own files and checkpoint."""
    first = members[0]
    metadata = {"stem": f"{first.usermeta['stem']}{MARK}", "members": members}
    return replace(first, entrystop=sum(map(len, members)), usermeta=metadata)


def _groups(units: list[Unit], size: int, share: int) -> Iterator[list[Unit]]:
    """End a group when it is full, or has one worker's ``share`` of the events."""
    group: list[Unit] = []
    events = 0
    for unit in units:
        if events + unit.entries > size or events >= share or len(group) == _MOST_MEMBERS:
            yield group
            group, events = [], 0
        group.append(unit)
        events += unit.entries
    yield group


def as_bundle(members: list[Unit], folder: OutputFolder) -> Unit:
    """Return one unit for a group whose inputs share their files."""
    first = members[0]
    if len(members) == 1:
        return first
    name, key = first.stem.rpartition("-")[0], digest([each.stem for each in members])
    while folder.record(stem := f"{name}{MARK}{key[:10]}"):
        key = digest(key)  # the earlier bundle must stand until this one is ready
    return Unit(
        stem,
        digest([each.lineage for each in members]),
        first.input,
        sum(each.entries for each in members),
        members=tuple(members),
    )
