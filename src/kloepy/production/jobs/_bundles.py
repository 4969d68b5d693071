"""An output folder in which small inputs may share files, and can still be replaced alone.

A bundle's record lists its members in the order of their events, with the number of events that
each has in each selection. To replace a member, its events are first cut out of the bundle.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import awkward as ak
import numpy as np

from kloepy.errors import FileError
from kloepy.events.internal import attrs_with, merged
from kloepy.io.internal import TREE, Request, encode, open_source, write_batches
from kloepy.production.jobs._bundling import MARK, PER_INPUT, common_part
from kloepy.production.jobs._output import Origin, OutputFolder, Record

Result = dict[str, Any]


class _Member(NamedTuple):
    bundle: str
    lineage: str
    origin: Origin | None
    result: Result
    """Its part of the bundle's."""


class BundleFolder(OutputFolder):
    """Answers for a bundle's members as if each had its own record."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._bundles: dict[str, Result] = {}
        self._records: dict[str, Record] = {}
        self._damaged: set[str] = set()
        self._members: dict[str, _Member] = {}
        self._unclaimed: set[str] = set()
        """The members that this job has neither reused nor replaced."""

    def record(self, stem: str) -> Record | None:
        if (member := self._members.get(stem)) is None:
            return super().record(stem)
        return self._records[member.bundle]._replace(lineage=member.lineage)

    def published(self, stem: str) -> Result | None:
        if (member := self._members.get(stem)) is None:
            return super().published(stem)
        if member.bundle in self._damaged:
            return None
        self._unclaimed.discard(stem)
        return member.result

    def publish(self, stem: str, *details: Any, **named: Any) -> None:
        super().publish(stem, *details, **named)
        if MARK in stem:
            self._enter(stem)

    def make_room(self, stems: Iterable[str], shared: Iterable[str] = ()) -> None:
        shared = list(shared)
        leaving = defaultdict(set)
        for stem in self._members.keys() & {*stems, *shared}:
            leaving[self._members.pop(stem).bundle].add(stem)
            self._unclaimed.discard(stem)
        with self._explained():
            for stem in shared:
                self._remove(stem)
                self._discard(stem)
            for bundle, members in sorted(leaving.items()):
                self._cut_out(bundle, members)

    def forget_former_names(self, origins: Iterable[Origin]) -> None:
        origins = list(origins)
        former = {stem for origin in origins for stem in self._former_stems(origin)}
        self.make_room(former & self._unclaimed)  # not what has taken a former name since
        super().forget_former_names(origins)

    def leftovers(self) -> list[str]:
        notes = super().leftovers()
        hurt = {stem for stem in self._unclaimed if self._members[stem].bundle in self._damaged}
        if whole := self._unclaimed - hurt:
            notes.append(
                f"{self.path}: its bundles also hold the events of {self._in_words(whole)}, which "
                "are read with these. If they are not wanted, choose another output folder."
            )
        if hurt:
            notes.append(
                f"{self.path}: may lack events of {self._in_words(hurt)}, since a file of their "
                "bundle was lost or changed. Give them to a job again."
            )
        return notes

    def discard_unfinished_bundles(self) -> None:
        """Another job would group its inputs otherwise, and never come back to them."""
        for stem in [stem for stem in self._unfinished if MARK in stem]:
            self._discard(stem)

    def _in_words(self, stems: set[str]) -> str:
        origins = {stem: self._members[stem].origin for stem in stems}
        paths = sorted(origin.path if origin else stem for stem, origin in origins.items())
        names = ", ".join(paths[:3]) + ", ..." * (len(paths) > 3)
        return f"{len(paths):,} inputs of earlier jobs ({names})"

    def _survey(self) -> None:
        super()._survey()
        for path in sorted(self._state.glob(f"*{MARK}*.json")):
            self._enter(path.stem)
        self._unclaimed = set(self._members)
        for stem, member in self._members.items():
            if member.origin:
                self._note_origin(stem, member.origin)

    def _enter(self, bundle: str) -> None:
        """Take note of a bundle, and finish moving its files in if a job was killed at that."""
        stored, record = self._stored(bundle), super().record(bundle)
        if stored is None or record is None:
            raise FileError(
                f"{self._state / bundle}.json: cannot be read, so it is unknown which inputs the "
                f"files {bundle}-* hold. Delete it and them, and run the job again."
            )
        result = stored["result"]
        if super().published(bundle) is None or result.get("is_damaged"):
            self._damaged.add(bundle)
        else:
            self._damaged.discard(bundle)
        self._present.pop(bundle, None)
        self._bundles[bundle], self._records[bundle] = result, record
        self._members.update(_members_of(bundle, result))

    def _cut_out(self, bundle: str, leaving: set[str]) -> None:
        before = self._bundles[bundle]
        staying = [each for each in before["members"] if each["stem"] not in leaving]
        # The next record names the files that stay, and publishing it deletes the others.
        self._present[bundle] = [self.path / name for name in before["outputs"]]
        if not staying:
            self._remove(bundle)
            return
        work = self.work(bundle, "cut")
        after = {**before, "members": staying, "outputs": {}, "is_damaged": bundle in self._damaged}
        sources = {}
        for number, name in enumerate(before["outputs"]):
            counts = [_count(each, name) for each in before["members"]]
            stays = np.repeat([each["stem"] not in leaving for each in before["members"]], counts)
            if not stays.any():
                continue
            try:
                events = _read_output(self.path / name, len(stays), staying)
            except FileError:
                if bundle in self._damaged:  # its members are made again when they are next given
                    continue
                raise
            sources[name] = work / f"{number}.merged"
            write_batches(sources[name], encode(events[stays]))
            after["outputs"][name] = int(stays.sum())
        record = self._records[bundle]
        self.publish(bundle, record.lineage, record.versions, after, sources, None)


def _count(member: Result, name: str) -> int:
    return int(member["written"].get(name.rpartition("/")[0], 0))


def _members_of(stem: str, bundle: Result) -> Iterator[tuple[str, _Member]]:
    reached = dict.fromkeys(bundle["outputs"], 0)
    for each in bundle["members"]:
        outputs = {name: count for name in reached if (count := _count(each, name))}
        entries = {name: [reached[name], reached[name] + n] for name, n in outputs.items()}
        reached |= {name: stop for name, (_, stop) in entries.items()}
        share = each["tally"]["events_read"] / bundle["events_read"]
        result = {
            **each["tally"],
            "seconds": {step: share * seconds for step, seconds in bundle["seconds"].items()},
            "left_out": bundle["left_out"],
            "warned": bundle["warned"],
            "outputs": outputs,
            "entries": entries,
        }
        origin = Origin(*each["origin"]) if each["origin"] else None
        yield each["stem"], _Member(stem, each["lineage"], origin, result)


def _read_output(path: Path, entries: int, staying: list[Result]) -> ak.Array:
    """Return a bundle's file, with the provenance of these members."""
    with open_source(str(path), TREE, Request()) as source:
        if source.tree.num_entries != entries or not source.layout.metadata:
            raise FileError(
                f"{path}: is not as the job wrote it. Delete it, and run the job again."
            )
        stored, events = source.layout.metadata["provenance"], source.read(0, entries)
    own = merged(each["provenance"] for each in staying)
    mixed = stored.pop("mixed", {}).items()
    kept = {key: each for key, each in mixed if key.partition(".")[0] not in PER_INPUT}
    kept |= own.get("mixed", {})
    record = common_part(stored) | own | ({"mixed": kept} if kept else {})
    return ak.Array(events.layout, behavior=events.behavior, attrs=attrs_with(record))
