"""Wrappers for what coffea has no hook for. They do nothing unless the schema is kloepy's."""

import copy
import functools
from contextlib import suppress
from pathlib import Path
from typing import Any

import awkward as ak
import uproot
from coffea.nanoevents import NanoEventsFactory
from coffea.processor import Runner, set_accumulator
from coffea.processor.executor import FileMeta

from kloepy.errors import FileError, UsageError
from kloepy.events.internal import attrs_with, behavior_for, record_of
from kloepy.io._buffers import Buffers
from kloepy.io.root import Tree, open_file
from kloepy.io.sources import Source, recent_source

_coffea_from_root = NanoEventsFactory.from_root.__func__
_coffea_build = NanoEventsFactory._from_mapping.__func__
_coffea_preprocess = Runner._preprocess_fileset_root


def _is_ours(schema: Any) -> bool:
    return hasattr(schema, "_kloepy_request")


class _Factory(NanoEventsFactory):
    """Adds the provenance, and the behaviour of stored vectors."""

    source: Source

    def events(self) -> ak.Array:
        events = super().events()
        if not record_of(events):
            events.attrs.update(attrs_with(self.source.provenance()))
            events.behavior = behavior_for(events.layout.contents, [events.behavior])
        return events


def factory_for(buffers: Buffers, schema: type, metadata: Any, mode: str = "virtual") -> _Factory:
    """Return coffea's factory of these events."""
    source, entries = buffers.source, buffers.entries
    key = source.identity, source.tree.name, f"{entries.start}-{entries.stop}"
    factory = _coffea_build(_Factory, buffers, key, buffers.form, schema, metadata or {}, mode)
    factory.source = source
    return factory


@functools.wraps(_coffea_from_root)
def _from_root(cls: type, file: Any, **options: Any) -> Any:
    """Spare each chunk of a Runner the tree's header, and coffea's form of every branch."""
    schema: Any = options.get("schemaclass")
    if _is_ours(schema):  # that form is not used, and coffea fails on a branch of optional type
        options["iteritems_options"] = {"filter_name": []}
    tree, mode = options.get("treepath"), options.get("mode", "virtual")
    if not (_is_ours(schema) and mode == "virtual" and isinstance(tree, str) and _is_local(file)):
        return _coffea_from_root(cls, file, **options)
    source = recent_source(str(file.file_path), tree, schema._kloepy_request())
    if (source.file.fUUID, source.file.fEND) != (file.file.fUUID, file.file.fEND):
        return _coffea_from_root(cls, file, **options)  # it was replaced since it was opened
    source.warn()
    start, stop = int(max(options.get("entry_start") or 0, 0)), options.get("entry_stop")
    entries = range(source.tree.num_entries)[start : None if stop is None else int(stop)]
    buffers = Buffers(source, entries, True, options.get("access_log"), file)
    return factory_for(buffers, schema, options.get("metadata"))


def _is_local(file: Any) -> bool:
    if not isinstance(file, uproot.ReadOnlyDirectory) or file.path:
        return False
    return isinstance(file.file_path, str | Path) and Path(file.file_path).is_file()


@functools.wraps(_coffea_build)
def _build(cls: type, *args: Any, **kwargs: Any) -> Any:
    """Show a schema its tree, since types of branches do not show empty blocks or bad counters."""
    if len(args) < 4 or not _is_ours(args[3]):
        return _coffea_build(cls, *args, **kwargs)
    return _build_ours(*args, **kwargs)


def _build_ours(mapping: Any, key: Any, _: Any, schema: Any, metadata: Any, mode: str) -> _Factory:
    if not hasattr(mapping, "decompression_executor"):
        raise UsageError("KloeSchema reads ROOT files only. Use NanoEventsFactory.from_root.")
    uuid, tree, entries = key
    file = mapping._column_source(uuid, tree).file
    source = Source(file.root_directory, str(file.file_path), tree, schema._kloepy_request())
    source.warn()
    start, stop = (int(float(each)) for each in entries.split("-"))  # ROOT 3 counts in floats
    size = source.tree.num_entries  # coffea counts an RNTuple's skipped entries too
    logs = mapping._access_log, mapping._file_handle
    buffers = Buffers(source, range(size)[start:stop], mode == "virtual", *logs)
    return factory_for(buffers, schema, metadata, mode)


@functools.wraps(_coffea_preprocess)
def _preprocess(runner: Runner, *args: Any, **kwargs: Any) -> Any:
    """Let the workers of a job with kloepy's schema count the entries of old files."""
    if _is_ours(runner.schema):
        runner = copy.copy(runner)
        runner.metadata_fetcher_root = _fetch_metadata
    return _coffea_preprocess(runner, *args, **kwargs)


def _fetch_metadata(timeout: int, align_clusters: bool, options: Any, item: Any) -> Any:
    """Count as coffea does. A worker that unpickles this imports the reader of CS blocks too."""
    if not align_clusters and Path(item.filename).is_file():
        # uproot is slow to parse an ntuple's header. Faults are left to coffea to tell.
        with suppress(FileError, LookupError), open_file(item.filename) as directory:
            entries = Tree.open(directory, item.filename, item.treename).num_entries
            known = {**(item.metadata or {}), "numentries": entries, "uuid": directory.file.fUUID}
            return set_accumulator([FileMeta(item.dataset, item.filename, item.treename, known)])
    found = Runner.metadata_fetcher_root(timeout, align_clusters, options, item)
    for file in found:
        file.metadata["numentries"] = int(file.metadata["numentries"])
    return found


NanoEventsFactory.from_root = classmethod(_from_root)
NanoEventsFactory._from_mapping = classmethod(_build)
Runner._preprocess_fileset_root = _preprocess
