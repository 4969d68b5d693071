"""KLOE ntuples and kloepy files as coffea NanoEvents."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import awkward as ak
from coffea.nanoevents import BaseSchema

from kloepy.errors import UsageError
from kloepy.events.internal import EVENTS
from kloepy.io import _coffea
from kloepy.io._buffers import Buffers
from kloepy.io.ntuple import DialectLike
from kloepy.io.sources import Request, Source

__all__ = ["KloeSchema"]


def lazy_events(source: Source, entries: range, metadata: dict[str, Any]) -> ak.Array:
    """Return what coffea gives a processor with ``KloeSchema``. This is internal to kloepy."""
    return _coffea.factory_for(Buffers(source, entries, lazy=True), KloeSchema, metadata).events()


class KloeSchema(BaseSchema):
    """Gives coffea the events that ``kloepy.read`` gives, each column read when first used.

    It serves ROOT files in coffea's ``virtual`` and ``eager`` modes. To read a private dialect,
    subclass it and set ``dialect``, ``rename`` or ``branches`` as for ``read``.
    """

    __dask_capable__ = False

    branches: ClassVar[Sequence[str]] = ()
    rename: ClassVar[Mapping[str, str | None]] = {}
    dialect: ClassVar[DialectLike] = None

    def __init__(self, base_form: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        if base_form.get("parameters", {}).get("__record__") != EVENTS:
            raise UsageError("KloeSchema works with from_root, in mode 'virtual' or 'eager'.")
        self._form = base_form

    @classmethod
    def behavior(cls) -> None:
        """Return no behaviours: kloepy's are registered with awkward globally."""

    @classmethod
    def _kloepy_request(cls) -> Request:
        return Request.of(None, cls.branches, cls.rename, cls.dialect)
