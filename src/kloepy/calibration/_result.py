"""New conditions, with their errors and control plots."""

import dataclasses
import os
from pathlib import Path
from typing import Any

import numpy as np

from kloepy._support.paths import users_path
from kloepy._version import __version__
from kloepy.calibration._procedure import Measurement, Panel
from kloepy.detector.conditions import Conditions
from kloepy.io.internal import replacing, write_text

_VALUE_DIGITS = 7  # √s can be known to a part in 10⁵


@dataclasses.dataclass(frozen=True)
class Calibration:
    """What ``calibrate`` found. Units are those of the conditions, or are in a check's name."""

    conditions: Conditions
    constants: dict[str, Measurement]
    """What was measured, by its path in the conditions, such as ``beam.sqrt_s``. A value that the
    measurement confirms is the old one."""
    checks: dict[str, Measurement]
    """Figures that are no constants, such as resolutions."""
    notes: list[str]
    """What kept its old value, and why."""
    events: int
    _panels: dict[str, list[Panel]] = dataclasses.field(repr=False)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write a conditions file, with errors, checks and notes in its ``[calibration]`` table."""
        record = {
            "kloepy": __version__,
            "procedures": list(self._panels),
            "events": self.events,
            "notes": self.notes,
            "errors": {name: _short(each.error) for name, each in self.constants.items()},
            "checks": {
                name: [_short(value, _VALUE_DIGITS), _short(error)]
                for name, (value, error) in self.checks.items()
            },
        }
        target = users_path(path)
        write_text(target, self.conditions.to_toml(record))
        return target

    def plot(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Draw the control plots of each procedure's last pass, as ``<procedure>.png``."""
        from matplotlib.figure import Figure

        paths = []
        for name, panels in filter(lambda item: item[1], self._panels.items()):
            figure = Figure(figsize=(4.2 * len(panels), 3.4), layout="constrained")
            for axes, panel in zip(
                figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True
            ):
                for curve in panel.curves:
                    axes.plot(curve.x, curve.y, curve.style, label=curve.label, markersize=3)
                axes.set(xlabel=panel.xlabel, ylabel=panel.ylabel)
                if any(curve.label for curve in panel.curves):
                    axes.legend()
            paths.append(users_path(folder) / f"{name}.png")
            with replacing(paths[-1]) as temporary:
                figure.savefig(temporary, format="png", dpi=90)
        return paths


def _short(values: Any, digits: int = 4) -> Any:
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(values).tolist()
