"""A step of reconstruction that declares what it reads and what it makes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import awkward as ak
import numpy as np

from kloepy.chain._config import Config
from kloepy.detector.conditions import Conditions
from kloepy.errors import UsageError
from kloepy.events import AnyOf
from kloepy.events.internal import lacking


class Part(NamedTuple):
    """A piece of a stage that runs if its own needs are met, as each classifier does."""

    needs: Sequence[str]
    makes: Sequence[str] = ()
    """Those of the stage's outputs that only this part makes."""


@dataclass(frozen=True)
class Stage:
    """One step. Names are of collections (``"Cluster"``) or columns (``"Cluster.t"``).

    Attributes:
        name: What users call it.
        run: Takes events, conditions and configuration; returns new values by name.
        needs: Inputs without which it cannot run; ``events.AnyOf`` gives a choice.
        makes: Its outputs. It counts as done when the first is there.
        uses: Inputs that it reads if they are there.
        updates: Outputs of other stages that it changes, and that stay when it is undone.
        then: A stage that must follow whenever this one runs.
        parts: If it has any, it runs only when one of them can.
        voids: Outputs of later stages that it makes untrue, although it is no input of theirs.
    """

    name: str
    run: Callable[[ak.Array, Conditions, Config], Mapping[str, ak.Array | np.ndarray]]
    needs: Sequence[str | AnyOf]
    makes: Sequence[str]
    uses: Sequence[str | AnyOf] = ()
    updates: Sequence[str] = ()
    then: str | None = None
    parts: Sequence[Part] = ()
    voids: Sequence[str] = ()

    def __post_init__(self) -> None:
        for field in ("needs", "makes", "uses", "updates"):
            names = getattr(self, field)
            names = (names,) if isinstance(names, str) else tuple(names)
            if not all(isinstance(name, str) for name in names):
                raise UsageError(f"Stage {self.name!r}: {field} must list names, not {names!r}.")
            object.__setattr__(self, field, tuple(AnyOf(n) if "|" in n else n for n in names))
        if not self.makes:
            raise UsageError(f"Stage {self.name!r} must name what it makes.")

    def lacking(self, columns: Sequence[str]) -> list[str]:
        """Name what keeps this stage from running on events with these columns."""
        of_parts = [lacking(part.needs, columns) for part in self.parts]
        return lacking(self.needs, columns) or min(of_parts, key=len, default=[])
