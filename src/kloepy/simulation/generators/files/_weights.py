"""Add up the weights of a file, and give each of its processes its share."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from kloepy.simulation.generators.files._event import FileEvent

_NEGLIGIBLE = 0.01  # of the cross section; so rare a process may well have no event

_Process = tuple[float, float, float] | None


class Weights(NamedTuple):
    """What is known of the weights once all events have been read."""

    names: list[str]
    """Of the variations."""
    factors: dict[_Process, float]
    """For the weights of each process."""
    totals: dict[str, Any]
    """The sum of the weights, of their squares, and the cross section in nb, if they are given."""
    remark: str

    def of(self, event: FileEvent) -> np.ndarray:
        """Return the nominal weight, and then its variations."""
        return self.factors[event.process] * np.append(_nominal(event), _others(event, self.names))


class WeightSums:
    """The sums for each process, while the events are read."""

    def __init__(self) -> None:
        self._weights: dict[_Process, list[float]] = defaultdict(list)
        self._others: dict[_Process, np.ndarray] = {}
        self._names: list[str] = []
        self._is_weighted = False
        self._cross_section: tuple[float, float] | None = None

    def add(self, event: FileEvent) -> None:
        self._weights[event.process].append(_nominal(event))
        self._is_weighted |= event.weight is not None
        self._cross_section = event.cross_section or self._cross_section
        self._names = self._names or list(event.other_weights)
        if self._names:
            others = np.nan_to_num(_others(event, self._names), posinf=0, neginf=0)
            self._others[event.process] = self._others.get(event.process, 0) + others

    def finished(self) -> Weights:
        factors, cross_section, remark = self._mixed()
        given = [factors[key] * each for key, own in self._weights.items() for each in own]
        totals: dict[str, Any] = {"events": len(given)}
        if self._is_weighted:
            totals["sum_of_weights"] = math.fsum(given)
            totals["sum_of_squares"] = math.fsum(each * each for each in given)
        if cross_section and all(map(math.isfinite, cross_section)):
            totals["cross_section"], totals["cross_section_error"] = cross_section
        if self._names:
            sums = np.sum([factors[key] * own for key, own in self._others.items()], axis=0)
            totals["weight_names"], totals["weight_sums"] = self._names, sums.tolist()
        return Weights(self._names, factors, totals, remark)

    def _mixed(self) -> tuple[dict[_Process, float], tuple[float, float] | None, str]:
        """Scale each process to its share of the cross section, and keep the sum of the sizes."""
        factors = dict.fromkeys(self._weights, 1.0)
        sums = {
            key: total for key, own in self._weights.items() if key and (total := math.fsum(own))
        }
        size = sum(abs(sigma) for _, sigma, _ in sums)
        if not size or not self._cross_section:
            return factors, self._cross_section, ""
        weight_per_nb = sum(map(abs, sums.values())) / size
        for process, total in sums.items():
            factors[process] = weight_per_nb * process[1] / total
        present, stated = sum(sigma for _, sigma, _ in sums), self._cross_section[0]
        remark = (
            f"the events read are of processes with {present:.4g} nb of its {stated:.4g} nb, and "
            "stand for those alone. For the other processes, read more events"
        )
        error = math.hypot(*(error for _, _, error in sums))
        return factors, (present, error), remark if abs(present / stated - 1) > _NEGLIGIBLE else ""


def _nominal(event: FileEvent) -> float:
    return 1.0 if event.weight is None else event.weight


def _others(event: FileEvent, names: list[str]) -> np.ndarray:
    return np.array([event.other_weights.get(name, math.nan) for name in names])
