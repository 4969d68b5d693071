"""Fits to histograms, and weighted sums for linear fits."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from hist import Hist
from hist.axis import Integer, Regular

from kloepy._kernels import linear, portable
from kloepy.calibration._minimiser import minimise
from kloepy.calibration._procedure import Curve, FitError, Measurement, Panel

MIN_ENTRIES = 30
_STRAY = 0.02  # entries per bin; it also keeps the deviance smooth in empty bins
_HIGHEST = 100  # times the first guess of a height
_LOSSES = portable.exp(np.linspace(portable.log(2e-5), portable.log(0.1), 80))  # radiated shares
# Hastings's approximation of the Gaussian's tail; a test compares it with scipy.
_CDF_SCALE = 0.2316419
_CDF_TERMS = (0.0, 0.319381530, -0.356563782, 1.781477937, -1.821255978, 1.330274429)


class Fit(NamedTuple):
    """A peak's or an edge's position and width, with what to draw."""

    centre: Measurement
    width: Measurement
    curves: list[Curve]

    def panel(self, xlabel: str) -> Panel:
        return Panel(xlabel, "entries", self.curves)


def histogram(values: Any, bins: int, low: float, high: float) -> Any:
    return Hist(Regular(bins, low, high, flow=False)).fill(values)


def by_channel(channel: Any, size: int, values: Any, bins: int, low: float, high: float) -> Any:
    axes = Integer(0, size, flow=False), Regular(bins, low, high, flow=False)
    return Hist(*axes).fill(channel, values)


def normal_equations(
    channel: np.ndarray, size: int, terms: Sequence[Any], y: np.ndarray, weight: Any = 1.0
) -> np.ndarray:
    """Return, per channel, the weighted sums of all products of the terms and then ``y``."""
    columns = [*terms, y]
    sums = np.empty((size, len(columns), len(columns)))
    for i, j in zip(*np.triu_indices(len(columns)), strict=True):
        products = np.broadcast_to(weight * columns[i] * columns[j], len(channel))
        sums[:, i, j] = sums[:, j, i] = np.bincount(channel, products, size)
    return sums


def solve_linear(sums: np.ndarray, prior: Any) -> Measurement:
    """Solve ``normal_equations`` weighted by 1/σ², for terms that are 0 within ``prior``."""
    matrix = sums[..., :-1, :-1] + np.diag(1 / np.square(prior, dtype=float))
    values, variances = linear.solve(matrix, sums[..., :-1, -1])
    return Measurement(values, np.sqrt(variances))


def with_slope_where(known: np.ndarray, free: Measurement, sums: np.ndarray, prior: float) -> Any:
    """Return values and errors of lines: ``free`` where the slope is known, else with none."""
    level = solve_linear(sums, [prior, 1e-9])
    return [np.where(known[:, None], *pair).T for pair in zip(free, level, strict=True)]


def worth_taking(change: Any, error: Any, precision: float) -> np.ndarray:
    """A rough measurement must not replace a good constant, unless it shows that to be wrong."""
    return np.asarray((error < precision) | (np.abs(change) > 3 * error))


def gaussian_peak(x: np.ndarray, counts: np.ndarray, what: str, reach: float = 2.5) -> Fit:
    """Fit a Gaussian within ``reach`` widths of the peak."""
    centre, width = _core(x, counts, what)
    for _ in range(2):
        near = np.abs(x - centre) <= max(reach * width, 3 * (x[1] - x[0]))
        start = [centre, width, max(counts[near].max(), 1)]
        fit = _fit(_gaussian, x, counts, near, start, what)
        centre, width = fit.centre.value, fit.width.value
    return fit


def radiative_peak(x: np.ndarray, counts: np.ndarray, what: str) -> Fit:
    """Fit a line at about 1 that loses a share ξ as ξ^(β-1), seen with two Gaussian widths."""
    core = gaussian_peak(x, counts, what, 1.5)
    centre, width = core.centre.value, core.width.value
    losses = np.append(0, np.sqrt(_LOSSES[1:] * _LOSSES[:-1]))

    def model(x: Any, centre: Any, width: Any, height: Any, beta: Any, wide: Any) -> Any:
        apart = (x[:, None] - centre * (1 - losses)) / width
        shape = portable.exp(-(apart**2) / 2) + wide * portable.exp(-(apart**2) / 8)
        return height * linear.dot(shape, np.diff(portable.power(_LOSSES / width, beta), prepend=0))

    near = (x > centre - 7 * width) & (x < centre + 4 * width)
    start = [centre, 0.8 * width, counts.max(), 0.1, 0.1]
    return _fit(model, x, counts, near, start, what, limits=[1.0, 2.0])


def rising_edge(x: np.ndarray, counts: np.ndarray, what: str) -> Fit:
    """Fit a smoothed step up to a sloping plateau."""
    _enough(counts, what, 10 * MIN_ENTRIES)
    plateau = max(counts[-len(x) // 8 :].mean(), 0.1)
    centre = x[np.argmin(np.cumsum(counts - plateau / 2))]

    def model(x: Any, centre: Any, width: Any, height: Any, far: Any, floor: Any) -> Any:
        top = 1 + (far - 1) * (x - centre) / 100
        return height * (top * _normal_cdf((x - centre) / width) + floor)

    start = [centre, 2 * (x[1] - x[0]), plateau, 1.0, 0.01]
    return _fit(model, x, counts, np.abs(x - centre) < 50, start, what, limits=[2.5, 0.5])


def _gaussian(x: Any, centre: Any, width: Any, height: Any) -> Any:
    return height * portable.exp(-(((x - centre) / width) ** 2) / 2)


def _normal_cdf(x: np.ndarray) -> np.ndarray:
    """Like scipy's ``ndtr`` to 1e-7, but the same on every processor."""
    t = 1 / (1 + _CDF_SCALE * np.abs(x))
    density = portable.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)
    tail = density * np.polynomial.polynomial.polyval(t, _CDF_TERMS)
    return np.where(x < 0, tail, 1 - tail)


def _enough(counts: np.ndarray, what: str, least: int = MIN_ENTRIES) -> None:
    if counts.sum() < least:
        raise FitError(f"{what} has {counts.sum():.0f} entries and needs {least}")


def _core(x: np.ndarray, counts: np.ndarray, what: str) -> tuple[float, float]:
    """Estimate a peak from the shortest interval that holds half of the entries."""
    _enough(counts, what)
    total = np.cumsum(counts)
    end = np.searchsorted(total, total - counts + total[-1] / 2)
    first = np.argmin(np.where(end < len(x), end - np.arange(len(x)), len(x)))
    return (x[first] + x[end[first]]) / 2, (x[end[first]] - x[first] + x[1] - x[0]) / 1.35


def _fit(
    model: Callable[..., Any],
    x: np.ndarray,
    counts: np.ndarray,
    used: np.ndarray,
    start: Sequence[float],
    what: str,
    limits: Sequence[float] = (),
) -> Fit:
    """Maximise the Poisson likelihood of centre, width, height and shares up to ``limits``."""
    x, counts, step = x[used], counts[used], x[1] - x[0]

    log_counts = portable.log(np.where(counts > 0, counts, 1))

    def deviance(parameters: np.ndarray) -> Any:
        expected = model(x, *parameters) + _STRAY
        half = counts * (log_counts - portable.log(expected)) + expected - counts
        return np.sign(expected - counts) * np.sqrt(2 * np.abs(half))

    low = np.array([x[0], step / 3, 0, *[0] * len(limits)])
    high = np.array([x[-1], x[-1] - x[0], _HIGHEST * start[2], *limits])
    found = minimise(deviance, np.array(start), low, high, np.array([start[1], *start[1:]]))
    lost = found.at_limit[0] or found.at_limit[1] > 0
    if not found.success or lost or not 0 < found.errors[0] < (x[-1] - x[0]) / 8:
        raise FitError(f"the fit to {what} failed")
    centre, width = (Measurement(float(found.values[i]), float(found.errors[i])) for i in (0, 1))
    return Fit(centre, width, [Curve(x, counts), Curve(x, model(x, *found.values), style="-")])
