"""coffea processors for reconstruction, streaming and DST reduction. Use them with KloeSchema."""

import hashlib
import os
import re
from pathlib import Path
from typing import Any

import awkward as ak
import numpy as np
from coffea.processor import ProcessorABC

from kloepy.chain import Config, reconstruct
from kloepy.chain._reconstruct import Stages, checked_stages
from kloepy.detector.conditions import Conditions
from kloepy.errors import UsageError
from kloepy.events import STREAMS, has
from kloepy.events._build import PROVENANCE, with_provenance
from kloepy.io import write
from kloepy.io._tree import is_url
from kloepy.production._dst import DST_STREAMS, make_dst


def output_stem(path: str, tree: str) -> str:
    """Name an input's outputs; the hash keeps inputs of one base name apart."""
    identity = path if is_url(path) else str(Path(path).resolve())
    digest = hashlib.sha256(os.fsencode(f"{identity}:{tree}")).hexdigest()[:10]
    stem = re.sub(r"[^\w.-]", "_", Path(identity).stem, flags=re.ASCII).lstrip(".")
    return f"{stem[:100]}-{digest}"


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
        if "filename" not in chunk or PROVENANCE not in chunk:
            raise UsageError("Run this processor with coffea's Runner and schema=KloeSchema.")
        name = (
            f"{output_stem(chunk['filename'], chunk['treename'])}-{chunk['entrystart']:010d}.root"
        )
        for stages in [self.stages, None] if self.stages else [None]:
            events = reconstruct(events, stages, conditions=self.conditions, config=self.config)
        files = [
            str(write(self.output / folder / name, with_provenance(selected, selection=folder)))
            for folder, selected in self._outputs(events).items()
            if len(selected)
        ]
        return {"events_read": len(events), **_counts(events), "files": files}

    def postprocess(self, accumulator: dict[str, Any]) -> dict[str, Any]:
        """Sort the files, whose order would depend on the workers."""
        accumulator.get("files", []).sort()
        return accumulator

    def _outputs(self, events: ak.Array) -> dict[str, ak.Array]:
        raise NotImplementedError


class ReconstructionProcessor(_WritingProcessor):
    """Writes every event, reconstructed, to ``output/reconstructed``.

    ``stages`` run afresh first; then whatever is still missing is made. ``conditions`` and
    ``config`` are as for ``reconstruct``.
    """

    def _outputs(self, events: ak.Array) -> dict[str, ak.Array]:
        return {"reconstructed": events}


class StreamProcessor(_WritingProcessor):
    """Like ``ReconstructionProcessor``, but writes each stream to ``output/streams/<stream>``."""

    def _outputs(self, events: ak.Array) -> dict[str, ak.Array]:
        return {f"streams/{name}": _stream(events, name) for name in STREAMS}


class DstProcessor(_WritingProcessor):
    """Like ``ReconstructionProcessor``, but writes each stream's DST to ``output/dst/<stream>``."""

    def _outputs(self, events: ak.Array) -> dict[str, ak.Array]:
        settings = {"conditions": self.conditions, "config": self.config}
        return {f"dst/{name}": make_dst(events, name, **settings) for name in DST_STREAMS}


class StreamAndDstProcessor(StreamProcessor, DstProcessor):
    def _outputs(self, events: ak.Array) -> dict[str, ak.Array]:
        return StreamProcessor._outputs(self, events) | DstProcessor._outputs(self, events)


def _stream(events: ak.Array, name: str) -> ak.Array:
    if not has(events, "Stream"):
        events = reconstruct(events, ["classify"])  # raises, naming what is missing
    return events[events.Stream[name]]


def _counts(events: ak.Array) -> dict[str, Any]:
    counts: dict[str, Any] = {
        key: {name: int(np.count_nonzero(events[owner][name])) for name in events[owner].fields}
        for key, owner in (
            ("streams", "Stream"),
            ("tags", "Tag"),
            ("stored", "StoredStream"),
            ("filter", "Filter"),
        )
        if has(events, owner)
    }
    if "streams" in counts:
        streamed = np.logical_or.reduce([np.asarray(events.Stream[name]) for name in STREAMS])
        counts["unclassified"] = int(np.count_nonzero(~streamed))
    return counts
