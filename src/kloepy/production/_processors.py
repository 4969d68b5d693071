"""coffea processors for reconstruction, streaming and DST reduction. Use them with KloeSchema."""

import hashlib
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import awkward as ak
from coffea.processor import ProcessorABC

from kloepy._stopwatch import recording, timed
from kloepy._text import safe_name
from kloepy.chain import Config, reconstruct
from kloepy.chain._reconstruct import Stages, checked_stages
from kloepy.detector.conditions import Conditions
from kloepy.errors import UsageError
from kloepy.events import STREAMS, has
from kloepy.events._provenance import record_of, with_provenance
from kloepy.io import write
from kloepy.io._inputs import Input
from kloepy.io._local import is_url
from kloepy.production import _checkpoint, _pieces
from kloepy.production._dst import DST_STREAMS, make_dst
from kloepy.production._quality import tally

Selections = Iterable[tuple[str, ak.Array]]


def output_stem(item: Input) -> str:
    """Name an input's outputs; the hash keeps inputs of one base name apart."""
    place = item.path if is_url(item.path) else str(Path(item.path).resolve())
    digest = hashlib.sha256(os.fsencode(f"{item.checksum or place}:{item.tree}")).hexdigest()
    name = re.sub(r"-[0-9a-f]{10}-\d{10}$", "", safe_name(item.name or place))  # of an earlier job
    return f"{name}-{digest[:10]}"


def write_selections(
    selections: Selections,
    path_of: Callable[[str], Path],
    save: Callable[[Path, ak.Array], Any] = _pieces.save,
) -> dict[str, int]:
    """Write each selection that has events, and count them."""
    written = {}
    for name, selected in selections:
        if len(selected):
            with timed("write"):
                save(path_of(name), with_provenance(selected, selection=name))
            written[name] = len(selected)
    return written


class _WritingProcessor(ProcessorABC):
    """Reconstructs each chunk and writes parts of it under ``output``, one file per chunk."""

    def __init__(
        self,
        output: str | os.PathLike[str],
        *,
        stages: Stages = None,
        conditions: Any = None,
        config: Any = None,
    ) -> None:
        self.output = Path(output).absolute()  # workers may have another working folder
        self.stages = checked_stages(stages)
        self.conditions = None if conditions is None else Conditions.load(conditions)
        self.config = None if config is None else Config.load(config)

    def process(self, events: ak.Array) -> dict[str, Any]:
        """Return ``events_read``, counts of ``streams`` and ``tags``, and the ``files`` written."""
        chunk = getattr(events, "metadata", {})
        if "filename" not in chunk or not record_of(events):
            raise UsageError("Run this processor with coffea's Runner and schema=KloeSchema.")
        with recording() as seconds:
            with timed("read"):
                events = with_provenance(ak.materialize(events))
            events = self._reconstruct(events)
            save = _pieces.save if _is_job(chunk) else write
            written = write_selections(self._outputs(events), partial(self._path, chunk), save)
        result = {**self._tally(events), "seconds": seconds}
        if _is_job(chunk):
            return {**result, "written": written}
        return {**result, "files": [str(self._path(chunk, name)) for name in written]}

    def postprocess(self, accumulator: dict[str, Any]) -> dict[str, Any]:
        """Sort the files, whose order would depend on the workers."""
        accumulator.get("files", []).sort()
        return accumulator

    def _reconstruct(self, events: ak.Array) -> ak.Array:
        for stages in [self.stages, None] if self.stages else [None]:
            events = reconstruct(events, stages, conditions=self.conditions, config=self.config)
        return events

    def _tally(self, events: ak.Array) -> dict[str, Any]:
        return tally(events)

    def _outputs(self, events: ak.Array) -> Selections:
        raise NotImplementedError

    def _path(self, chunk: Mapping[str, Any], selection: str) -> Path:
        start, stop = chunk["entrystart"], chunk["entrystop"]
        if _is_job(chunk):
            return _checkpoint.piece(_checkpoint.folder_of(chunk["work"], start, stop), selection)
        stem = output_stem(Input(chunk["filename"], chunk["treename"]))
        return self.output / selection / f"{stem}-{start:010d}.root"


class ReconstructionProcessor(_WritingProcessor):
    """Writes every event, reconstructed, to ``output/reconstructed``.

    ``stages`` run afresh first; then whatever is still missing is made. ``conditions`` and
    ``config`` are as for ``reconstruct``.
    """

    def _outputs(self, events: ak.Array) -> Selections:
        return [("reconstructed", events)]


class StreamProcessor(_WritingProcessor):
    """Like ``ReconstructionProcessor``, but writes each stream to ``output/streams/<stream>``."""

    def _outputs(self, events: ak.Array) -> Selections:
        if not has(events, "Stream"):
            events = reconstruct(events, ["classify"])  # raises, naming what is missing
        return ((f"streams/{name}", events[events.Stream[name]]) for name in STREAMS)


class DstProcessor(_WritingProcessor):
    """Like ``ReconstructionProcessor``, but writes each stream's DST to ``output/dst/<stream>``."""

    def _outputs(self, events: ak.Array) -> Selections:
        return self._dsts(events, DST_STREAMS)

    def _dsts(self, events: ak.Array, streams: Iterable[str]) -> Iterator[tuple[str, ak.Array]]:
        for name in streams:
            with timed("dst"):
                made = make_dst(events, name, conditions=self.conditions, config=self.config)
            yield f"dst/{name}", made


class StreamAndDstProcessor(StreamProcessor, DstProcessor):
    def _outputs(self, events: ak.Array) -> Selections:
        yield from StreamProcessor._outputs(self, events)
        yield from DstProcessor._outputs(self, events)


class Reducer(DstProcessor):
    """Makes DSTs of events that are reconstructed already; the dataset lists the streams."""

    def _reconstruct(self, events: ak.Array) -> ak.Array:
        return with_provenance(events, config=Config.load(self.config).to_dict())

    def _tally(self, events: ak.Array) -> dict[str, Any]:
        return {}

    def _outputs(self, events: ak.Array) -> Selections:
        return self._dsts(events, events.metadata["dataset"].split())


def _is_job(chunk: Mapping[str, Any]) -> bool:
    return "work" in chunk and "stem" in chunk
