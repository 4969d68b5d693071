"""What all classifiers have in common: candidates, named cuts, and a mask of events."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import awkward as ak
import numpy as np

from kloepy._settings import Settings
from kloepy.classify._cuts import ClassifyConfig
from kloepy.classify._view import View
from kloepy.detector.conditions import Conditions
from kloepy.events._build import require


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


_Select = Callable[[View, Any], Candidates]


class Classifier:
    """A function from events to a mask, which knows its stream and the columns it needs."""

    def __init__(self, select: _Select, stream: str, group: str, needs: Iterable[str]) -> None:
        self.name = self.__name__ = select.__name__
        self.__doc__, self.__module__ = select.__doc__, select.__module__
        self.stream, self.needs = stream, tuple(needs)
        self._select, self._group = select, group

    def __call__(
        self, events: ak.Array, cuts: Any = None, *, conditions: Conditions | None = None
    ) -> ak.Array:
        """Return one boolean per event. ``cuts`` is this classifier's group of cuts, or a dict."""
        view, cuts = self._prepare(events, cuts, conditions)
        return ak.Array(self._candidates(view, cuts).mask(len(view)))

    def cutflow(
        self, events: ak.Array, cuts: Any = None, *, conditions: Conditions | None = None
    ) -> Any:
        """Return a coffea ``PackedSelection``: per cut, the events that pass it and all before."""
        from kloepy.classify._cutflow import CutFlow  # coffea is slow to import

        view, cuts = self._prepare(events, cuts, conditions)
        (event, steps), selection, so_far = (
            self._candidates(view, cuts),
            CutFlow(self.name, len(view)),
            {},
        )
        for name, passes in steps.items():
            so_far[name] = passes
            selection.add(name, Candidates(event, so_far).mask(len(view)))
        return selection

    def __repr__(self) -> str:
        return f"<classifier {self.name}, stream {self.stream}>"

    def __reduce__(self) -> str:
        return self.name  # pickled by name, like the function that it replaces

    def _prepare(self, events: ak.Array, cuts: Any, conditions: Any) -> tuple[View, Settings]:
        require(events, self.needs, f"Classifier {self.name!r}")
        config = cuts if isinstance(cuts, ClassifyConfig) else None
        own = getattr(ClassifyConfig.load(config), self._group)
        return View(events, Conditions.load(conditions)), own if config else own.load(cuts)

    def _candidates(self, view: View, cuts: Settings) -> Candidates:
        with np.errstate(all="ignore"):  # a NaN fails its cut
            return self._select(view, cuts)


def classifier(stream: str, group: str, needs: Iterable[str]) -> Callable[[_Select], Classifier]:
    """Make a classifier of a function that lists candidates, given a group of ClassifyConfig."""
    return lambda select: Classifier(select, stream, group, needs)


def between(low: float, values: Any, high: float) -> np.ndarray:
    return np.asarray((low < values) & (values < high))
