"""KLOE ntuples and kloepy files as coffea NanoEvents."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial
from typing import Any, ClassVar

import awkward as ak
from coffea.nanoevents import BaseSchema
from coffea.nanoevents.mapping.base import Accessed
from coffea.nanoevents.util import key_to_tuple

from kloepy.errors import UsageError
from kloepy.events._build import EVENTS, PROVENANCE, in_model_order
from kloepy.io._patches import patch_coffea
from kloepy.io._source import Request, Source

__all__ = ["KloeSchema"]

patch_coffea()


class KloeSchema(BaseSchema):
    """Gives coffea the events that ``kloepy.read`` gives, each column read when first used.

    It serves ROOT files in coffea's ``virtual`` and ``eager`` modes. To carry your own branches
    or read a private dialect, subclass it and set ``branches`` or ``rename`` as for ``read``.
    """

    __dask_capable__ = False

    branches: ClassVar[Sequence[str]] = ()
    rename: ClassVar[Mapping[str, str | None]] = {}

    def __init__(self, base_form: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        if base_form.get("parameters", {}).get("__record__") != EVENTS:
            raise UsageError("KloeSchema works with from_root, in mode 'virtual' or 'eager'.")
        self._form = base_form

    @classmethod
    def behavior(cls) -> None:
        """Return no behaviours: kloepy's are registered with awkward globally."""

    @classmethod
    def _kloepy_buffers(
        cls, mapping: Any, key: tuple[str, str, str], metadata: Any, mode: str
    ) -> tuple["_Buffers", dict[str, Any], dict[str, Any]]:
        """Replace coffea's view of the branches by one of kloepy's columns."""
        if not hasattr(mapping, "decompression_executor"):
            raise UsageError("KloeSchema reads ROOT files only. Use NanoEventsFactory.from_root.")
        uuid, tree, entries = key
        file = mapping._column_source(uuid, tree).file
        request = Request.of(None, cls.branches, cls.rename)
        source = Source(file.root_directory, str(file.file_path), tree, request)
        source.warn()
        start, stop = map(int, entries.split("-"))
        buffers = _Buffers(source, start, stop, mapping, lazy=mode == "virtual")
        return buffers, buffers.form, {**(metadata or {}), PROVENANCE: source.provenance()}


class _Buffers(Mapping[str, Any]):
    """The form of a range of events, and its buffers under the keys that coffea asks for."""

    def __init__(self, source: Source, start: int, stop: int, coffea: Any, lazy: bool) -> None:
        self._access_log, self._file_handle = coffea._access_log, coffea._file_handle
        self._source, self._lazy = source, lazy
        self._chunk, self._sample = source.chunk(start, stop), source.chunk(0, 0)
        self._loaders: dict[str, Callable[[str], Any]] = {}
        fields = source.fields()
        order = in_model_order(fields)
        self.form = {
            "class": "RecordArray",
            "fields": order,
            "contents": [self._field_form(owner, fields[owner]) for owner in order],
            "parameters": {"__record__": EVENTS},
        }

    def __getitem__(self, key: str) -> Any:
        return partial(self._load, key) if self._lazy else self._load(key)

    def __iter__(self) -> Iterator[str]:
        return iter(self._loaders)

    def __len__(self) -> int:
        return len(self._loaders)

    def _load(self, key: str) -> Any:
        attribute, form_key = key_to_tuple(key)[3:5]
        node = form_key.partition(",")[0]
        seen = len(self._chunk.branches_read)
        buffer = self._loaders[node.partition("_")[0]](f"{node}-{attribute}")
        if self._access_log is not None:
            self._access_log += [Accessed(name, key) for name in self._chunk.branches_read[seen:]]
        return buffer

    def _register(self, loader: Callable[[str], Any]) -> str:
        node = f"n{len(self._loaders)}"
        self._loaders[node] = loader
        return node

    def _field_form(self, owner: str, names: list[str]) -> dict[str, Any]:
        form = self._source.assemble(self._sample, owner, names).form.to_dict()
        outer = {"content": form}
        if owner in self._source.layout.blocks:
            form["form_key"] = self._register(lambda _: self._chunk.offsets(owner))
            outer = form
        columns = [self._column_form(name) for name in names]
        if names == [owner]:
            outer["content"] = columns[0]
        else:
            outer["content"]["contents"] = columns
        return form if outer is form else outer["content"]

    def _column_form(self, name: str) -> dict[str, Any]:
        def split(chunk: Any) -> tuple[Any, int, dict[str, Any]]:
            return ak.to_buffers(chunk.content(name), form_key=f"{node}_{{id}}")

        loaded = cache(lambda: split(self._chunk)[2])
        node = self._register(lambda key: loaded()[key])
        return dict(split(self._sample)[0].to_dict())
