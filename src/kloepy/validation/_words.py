"""Figures in words, for the command and for the manual's pages."""

import math

from kloepy.validation._figure import Figure
from kloepy.validation._reference import decimals, with_error


def measured(figure: Figure) -> str:
    if math.isnan(figure.value):
        return "no value"
    return f"{with_error(figure.value, figure.error)} {figure.unit}".strip()


def band(figure: Figure) -> str:
    """Give the baseline, and how far from it the value may lie."""
    if math.isnan(figure.baseline):
        return ""
    reach = figure.high - figure.baseline
    if not 0 < reach < math.inf:
        return f"{figure.baseline:.4g}"
    return f"{figure.baseline:z.{decimals(reach)}f} within {reach:.{decimals(reach)}f}"


def verdict(figure: Figure) -> str:
    if math.isnan(figure.low):
        return "FAILED: no baseline"
    if not figure.passed:
        return "FAILED: not measured" if math.isnan(figure.value) else "FAILED: drifted"
    return "not judged" if figure.low == -figure.high == -math.inf else "ok"


def references(figure: Figure) -> str:
    """List the references, and mark each that the value disagrees with."""
    marked = [
        f"{each}{' DISAGREES' * (each in figure.disagreements)}" for each in figure.references
    ]
    return ", ".join(marked) or figure.reference
