"""What a calibration procedure is: sums over chunks, and constants from the sums."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import awkward as ak
import numpy as np

from kloepy.chain import Config
from kloepy.detector.conditions import Conditions

Sums = dict[str, Any]


class Measurement(NamedTuple):
    """A number, or one per channel, with its statistical error; that is NaN if it was kept."""

    value: Any
    error: Any


class Context(NamedTuple):
    conditions: Conditions
    config: Config
    turn: int
    """How many passes over the events came before."""
    wire_group: int


class Curve(NamedTuple):
    x: Any
    y: Any
    label: str = ""
    style: str = "."


class Panel(NamedTuple):
    xlabel: str
    ylabel: str
    curves: Sequence[Curve]


class FitError(Exception):
    """The sums do not determine a constant; the message says why."""


@dataclass
class Outcome:
    """What one pass found."""

    constants: dict[str, Measurement] = field(default_factory=dict)
    """By their path in the conditions, such as ``beam.x``."""
    checks: dict[str, Measurement] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    panels: list[Panel] = field(default_factory=list)
    settled: bool = True
    """Whether another pass would change little."""

    def per_channel(self, name: str, old: Any, new: Any, error: Any, good: np.ndarray) -> None:
        """Set a constant in the ``good`` channels, and say which others keep the old one."""
        good = good & np.isfinite(new + error)
        if not good.all():
            kept = np.flatnonzero(~good)
            listed = ", ".join(map(str, kept[:5])) + ", ..." * (len(kept) > 5)
            self.notes.append(
                f"{name} is kept in {len(kept)} of {len(good)} channels, which have too few "
                f"entries or no fit (numbers {listed})."
            )
        if good.any():
            values = np.where(good, np.round(new, 4), old)
            self.constants[name] = Measurement(values, np.where(good, error, np.nan))


class Procedure(NamedTuple):
    needs: Sequence[str]
    fill: Callable[[ak.Array, Context], Sums]
    solve: Callable[[Sums, Context], Outcome]
    passes: int = 1
    """At most."""
