"""Structured types, which kernels pass around as one pointer."""

import dataclasses
from collections import namedtuple

import numpy as np


def record(reals: str, integers: str = "", **shapes: int | tuple[int, ...]) -> np.dtype:
    """Make a type of float64 and int64 fields; keywords add float64 arrays of these shapes."""
    fields = [(name, "f8") for name in reals.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype([*fields, *((name, "f8", shape) for name, shape in shapes.items())], align=True)


def tuple_type(settings: type, name: str) -> type:
    """Make a named tuple with the fields of a settings class, since kernels take no dataclass.

    It must be assigned to ``name`` in that class's module, where numba's cache looks for it.
    """
    names = [field.name for field in dataclasses.fields(settings)]
    return namedtuple(name, names, module=settings.__module__)
