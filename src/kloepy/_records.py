"""Structured types, which kernels pass around as one pointer."""

import numpy as np


def record(reals: str, integers: str = "", **shapes: int | tuple[int, ...]) -> np.dtype:
    """Make a type of float64 and int64 fields; keywords add float64 arrays of these shapes."""
    fields = [(name, "f8") for name in reals.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype([*fields, *((name, "f8", shape) for name, shape in shapes.items())], align=True)
