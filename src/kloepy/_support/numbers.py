"""Let numpy's numbers stand wherever Python's do."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")


def plain_numbers(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Hand a function Python's numbers, since numpy's overflow, and SQL and JSON misread them."""

    @functools.wraps(function)
    def converting(*args: Any, **kwargs: Any) -> Result:
        return function(*map(_plain, args), **{key: _plain(each) for key, each in kwargs.items()})

    return converting


def _plain(value: Any) -> Any:
    if isinstance(value, np.datetime64):
        return value.astype("datetime64[us]").item()
    is_number = isinstance(value, np.generic) or (isinstance(value, np.ndarray) and not value.ndim)
    return value.item() if is_number else value
