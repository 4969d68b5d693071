"""From a run's counts to its figures, each with its statistical error."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from kloepy._kernels import linear
from kloepy.analysis.internal import Skim
from kloepy.calibration.internal import OF_ELASTIC_PAIRS, FitError, radiative_peak
from kloepy.detector.conditions import Beam, Conditions, Timing
from kloepy.events import STREAMS
from kloepy.production.quality._counting import AXES, as_array

QUANTITIES = {
    "energy_scale": ("energy scale", ""),
    "time_offset": ("time offset", "ns"),
    "time_scale": ("time scale", ""),
    "energy_correction": ("calibration's factor on the energy scale", ""),
    "clock_correction": ("calibration's shift of the clock", "ns"),
    "sqrt_s": ("√s", "MeV"),
    **{f"p{axis}": (f"φ momentum in {axis}", "MeV") for axis in "xyz"},
    **{axis: (f"beam spot in {axis}", "cm") for axis in "xyz"},
    "ks_mass": ("K_S mass", "MeV"),
    **{f"rate_{name}": (f"rate of {name}", "nb") for name in STREAMS},
}
"""Each one's name in words, and its unit."""

NOT_OF_SKIMS = ("energy_scale", *OF_ELASTIC_PAIRS)
"""What radiative events get wrong, since a photon has taken some of their energy."""

_FEWEST = 20  # entries
_MEDIAN_ERROR = 1.253 / 1.349  # of a Gaussian's median, in units of its quartiles' range over √n

_Value = tuple[str, tuple[float, float]]


def measure(
    sums: dict[str, Any],
    streams: dict[str, int],
    given: Conditions,
    used: Conditions,
    skim: Skim | None = None,
) -> dict[str, Any]:
    """Return what a run is judged by, as JSON can hold it.

    ``given`` are the run's conditions before calibration, and ``used`` those after. Both have a
    beam and a clock. Of a ``skim``, only what survives its selection is measured.
    """
    with np.errstate(all="ignore"):
        found = [*_medians(sums), *_beam(sums), *_clock(sums), *_corrections(given, used)]
    values = {name: list(map(float, pair)) for name, pair in found if np.isfinite(pair).all()}
    maps: dict[str, Any] = {name: sums[name] for name in ("modules", "regions") if name in sums}
    if skim:
        streams = {name: count for name, count in streams.items() if name in skim.streams}
    if skim and not skim.has_bhabhas:
        values = {name: pair for name, pair in values.items() if name not in NOT_OF_SKIMS}
        maps["skim"] = skim.because()
    return {"values": values, "streams": streams, "beam": (given.beam or Beam()).to_dict(), **maps}


def rates(streams: dict[str, int], luminosity: float | None) -> dict[str, list[float]]:
    """Return the events of each stream per luminosity, which may be given after the run is made."""
    if not luminosity:
        return {}
    return {
        f"rate_{name}": [count / luminosity, math.sqrt(max(count, 1)) / luminosity]
        for name, count in streams.items()
    }


def _medians(sums: dict[str, Any]) -> Iterator[_Value]:
    for name in sums.keys() & AXES.keys() - {"sqrt_s"}:
        axis = AXES[name]
        below = np.cumsum([0, *as_array(sums[name], axis.bins)])
        if below[-1] >= _FEWEST:
            edges = np.linspace(axis.low, axis.high, axis.bins + 1)
            low, median, high = np.interp(below[-1] * np.array([0.25, 0.5, 0.75]), below, edges)
            yield name, (median, _MEDIAN_ERROR * (high - low) / math.sqrt(below[-1]))


def _beam(sums: dict[str, Any]) -> Iterator[_Value]:
    axis = AXES["sqrt_s"]
    with suppress(FitError):
        peak = radiative_peak(axis.centres(), as_array(sums.get("sqrt_s"), axis.bins), "√s").centre
        yield "sqrt_s", (peak.value * Beam().sqrt_s, peak.error * Beam().sqrt_s)
    *equations, pairs = as_array(sums.get("impact"), 10)
    if pairs >= _FEWEST:
        yield from zip("xy", _solved(np.reshape(equations, (3, 3)), pairs), strict=False)


def _clock(sums: dict[str, Any]) -> Iterator[_Value]:
    equations = as_array(sums.get("clock"), 9).reshape(3, 3)
    if equations[0, 0] >= _FEWEST:
        for slope, error in _solved(equations, equations[0, 0])[1:]:
            yield "time_scale", (1 + slope, error)


def _solved(equations: np.ndarray, size: float) -> list[tuple[float, float]]:
    """Solve for two terms, with errors from the scatter; give none if they are not determined."""
    if np.linalg.matrix_rank(equations[:2, :2]) < 2:
        return []
    terms, variances = linear.solve(equations[:2, :2], equations[:2, 2])
    scatter = (equations[2, 2] - linear.dot(terms, equations[:2, 2])) / (size - 2)
    return list(zip(terms, np.sqrt(scatter * variances), strict=True))


def _corrections(given: Conditions, used: Conditions) -> Iterator[_Value]:
    """A fault that calibration has mended was still one of the detector."""
    yield "energy_correction", (used.calorimeter.energy_scale / given.calorimeter.energy_scale, 0.0)
    before, after = given.timing or Timing(), used.timing or Timing()
    yield "clock_correction", (math.remainder(after.delay - before.delay, after.period), 0.0)
