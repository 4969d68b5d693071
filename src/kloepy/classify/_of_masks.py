"""Classifiers that are written as functions from events to awkward masks."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias, cast

import awkward as ak
import numpy as np

from kloepy._support.text import check_name
from kloepy.classify._classifier import BUILT_IN, Candidates, Classifier, Cuts
from kloepy.classify._cuts import ClassifyConfig
from kloepy.classify._view import View
from kloepy.errors import UsageError
from kloepy.events import STREAMS

Masks: TypeAlias = ak.Array | Mapping[str, ak.Array]


def classifier(
    stream: str | None = None, *, needs: Iterable[str]
) -> Callable[[Callable[..., Masks]], Classifier]:
    """Make a ``Classifier`` of a function of events, for ``reconstruct`` and ``process`` to run.

    The function's name becomes a column of ``Tag``. It returns a mask, or a dict of named masks,
    which gives it a cut flow. A mask has one value per event, or one per candidate, such as a
    cluster; an event passes if one candidate passes all masks. None fails. The function's further
    arguments are its cuts, and need defaults.

    Args:
        stream: The stream that also gets the events which pass; None to tag them only.
        needs: The collections or columns that the function reads.
    """
    if stream is not None:
        check_name("stream", stream, STREAMS)
    return lambda function: _OfMasks(cast(Any, function), stream, "", needs)


def checked_classifiers(classifiers: Iterable[Classifier] | Classifier | None) -> list[Classifier]:
    """Return a user's own classifiers, each with a name that no other has."""
    listed = [classifiers] if callable(classifiers) else list(classifiers or ())
    own: dict[str, Classifier] = {}
    for each in listed:
        if not isinstance(each, Classifier):
            raise UsageError(
                f"{each!r:.60} is not a classifier. Decorate it with kloepy.classify.classifier."
            )
        if BUILT_IN.get(each.name, each) is not each or own.setdefault(each.name, each) is not each:
            raise UsageError(f"Two classifiers are named {each.name!r}. Rename yours.")
    return [each for name, each in own.items() if name not in BUILT_IN]


class _OfMasks(Classifier):
    _select: Callable[..., Any]

    def _candidates(self, view: View, cuts: Cuts) -> Candidates:
        changes = {} if cuts is None or isinstance(cuts, ClassifyConfig) else cuts
        if not isinstance(changes, Mapping):
            raise UsageError(f"The cuts of {self.name} must be a dict of its arguments.")
        for name in changes:
            check_name(
                f"cut of {self.name}", name, list(inspect.signature(self._select).parameters)[1:]
            )
        masks = self._select(view.events, **changes)
        masks = masks if isinstance(masks, Mapping) else {self.name: masks}
        checked = [self._checked(name, mask, len(view)) for name, mask in masks.items()]
        try:
            event, *columns = ak.broadcast_arrays(np.arange(len(view)), *checked)
        except ValueError:
            raise UsageError(
                f"The masks of classifier {self.name!r} are of different candidates. Reduce some "
                "to one value per event, with ak.any(mask, axis=1)."
            ) from None
        flat = [np.asarray(ak.ravel(column), np.bool_) for column in columns]
        return Candidates(
            np.asarray(ak.ravel(event), np.int64), dict(zip(masks, flat, strict=True))
        )

    def _checked(self, name: str, mask: ak.Array, size: int) -> ak.Array:
        mask = ak.Array(mask) if isinstance(mask, np.ndarray) else mask
        is_mask = isinstance(mask, ak.Array) and len(mask) == size and not mask.fields
        if not is_mask or np.asarray(ak.ravel(ak.drop_none(mask))).dtype != np.bool_:
            raise UsageError(
                f"Classifier {self.name!r} must return masks of True and False with an entry for "
                f"each event, but {name!r} is not one."
            )
        for axis in range(mask.ndim - 1):
            mask = ak.fill_none(mask, [], axis=axis)
        return ak.fill_none(mask, False)
