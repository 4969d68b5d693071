"""What all classifiers have in common: candidates, named cuts, and a mask of events."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple, SupportsIndex, TypeAlias

import awkward as ak
import numpy as np

from kloepy._support.settings import Loadable, Settings
from kloepy.classify._cuts import ClassifyConfig
from kloepy.classify._view import View
from kloepy.detector.conditions import Conditions
from kloepy.events.internal import require

if TYPE_CHECKING:
    from coffea.analysis_tools import PackedSelection


class Candidates(NamedTuple):
    event: np.ndarray
    cuts: dict[str, np.ndarray]
    """Whether each candidate passes each cut. An event needs one that passes all."""

    @property
    def passing(self) -> np.ndarray:
        return np.logical_and.reduce(list(self.cuts.values()))

    def best_by(self, rank: np.ndarray) -> np.ndarray:
        """Return the passing candidate of lowest rank in each event that has one."""
        rows = np.flatnonzero(self.passing)
        rows = rows[np.lexsort((rank[rows], self.event[rows]))]
        return rows[np.unique(self.event[rows], return_index=True)[1]]

    def mask(self, size: int) -> np.ndarray:
        return np.bincount(self.event[self.passing], minlength=size) > 0


_Select: TypeAlias = Callable[[View, Any], Candidates]
Cuts: TypeAlias = Loadable[Settings]

BUILT_IN: dict[str, "Classifier"] = {}
"""Every classifier that a module of this package defines."""


class Classifier:
    """A function from events to a mask, which knows its stream and the columns it needs.

    ``classifier`` makes one.
    """

    def __init__(
        self, select: _Select, stream: str | None, group: str, needs: Iterable[str]
    ) -> None:
        self.name = self.__name__ = select.__name__
        self.__doc__, self.__module__ = select.__doc__, select.__module__
        self.stream = stream
        self.needs = (needs,) if isinstance(needs, str) else tuple(needs)
        self._select, self._group = select, group
        if str(self.__module__).startswith(f"{__package__}."):
            BUILT_IN[self.name] = self

    def __call__(
        self, events: ak.Array, cuts: Cuts = None, *, conditions: Loadable[Conditions] = None
    ) -> ak.Array:
        """Return one boolean per event. ``cuts`` is this classifier's group of cuts, or a dict."""
        candidates = self._candidates(self._view(events, conditions), cuts)
        return ak.Array(candidates.mask(len(events)))

    def cutflow(
        self, events: ak.Array, cuts: Cuts = None, *, conditions: Loadable[Conditions] = None
    ) -> "PackedSelection":
        """Return a coffea ``PackedSelection``: per cut, the events that pass it and all before."""
        from kloepy.classify._cutflow import CutFlow  # coffea is slow to import

        candidates = self._candidates(self._view(events, conditions), cuts)
        selection = CutFlow(self.name, len(events))
        so_far = {}
        for name, passes in candidates.cuts.items():
            so_far[name] = passes
            selection.add(name, Candidates(candidates.event, so_far).mask(len(events)))
        return selection

    def __repr__(self) -> str:
        return f"<classifier {self.name}, stream {self.stream}>"

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        # kloepy's own go by name. A user's goes whole, as a worker may not have its module.
        return self.name if BUILT_IN.get(self.name) is self else super().__reduce_ex__(protocol)

    def _view(self, events: ak.Array, conditions: Loadable[Conditions]) -> View:
        require(events, self.needs, f"Classifier {self.name!r}")
        return View(events, Conditions.load(conditions))

    def _candidates(self, view: View, cuts: Cuts) -> Candidates:
        if isinstance(cuts, ClassifyConfig):
            own = getattr(cuts, self._group)
        else:
            own = getattr(ClassifyConfig(), self._group).load(cuts)
        with np.errstate(all="ignore"):  # a NaN fails its cut
            return self._select(view, own)


def view_classifier(
    stream: str, group: str, needs: Iterable[str]
) -> Callable[[_Select], Classifier]:
    """Like ``classifier``, for a function of the shared views and a group of ClassifyConfig."""
    return lambda select: Classifier(select, stream, group, needs)


def between(low: float, values: np.ndarray, high: float) -> np.ndarray:
    return np.asarray((low < values) & (values < high))
