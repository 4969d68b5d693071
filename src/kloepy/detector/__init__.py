"""The detector: geometry, field, material, helix propagation and run conditions."""

from importlib import import_module
from typing import Any

__all__ = ["calorimeter", "chamber", "conditions", "drift", "field", "helix", "material"]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
